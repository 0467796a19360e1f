"""Changing one number in a catalog's text, and keeping its author's comments and layout."""

import re
import tomllib
from contextlib import suppress
from decimal import Decimal

from tokentill.base.errors import invalid
from tokentill.base.values import decimal_text

_A_PRICE = re.compile(r"""\bprice["']?[ \t]*=[ \t]*(["']?[\w.+-]+["']?)""")


def with_unit_price(toml: str, price: Decimal) -> str:
    """The key can be written in many ways, so each candidate is tried, and the parser judges."""
    text = re.sub(r"\r+\n?", "\n", toml.lstrip("\ufeff"))
    wanted = tomllib.loads(text, parse_float=Decimal)
    wanted["unit"]["price"] = price
    for found in _A_PRICE.finditer(text):
        edited = text[: found.start(1)] + decimal_text(price) + text[found.end(1) :]
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(edited, parse_float=Decimal) == wanted:
                return edited
    raise invalid("unit_price", "the catalog has no unit.price to change; publish one that has")
