"""From a catalog file's bytes to a checked `Catalog`, or to errors that name key and cause."""

import codecs
import re
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tokentill.pricing.catalog.bounds import excess
from tokentill.pricing.catalog.checks import find_mistakes, find_unsellable
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.wording import key_path, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class CatalogError(Exception):
    def __init__(self, problems: Sequence[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = list(problems)


def unicode_encoding(data: bytes) -> str:
    """The encoding that a text file's first bytes mark; UTF-8 when they mark none."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode_catalog(data: bytes) -> str:
    try:
        return data.decode(unicode_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise CatalogError([f"line {line}: not UTF-8 or UTF-16; save the file as UTF-8"]) from None


def parse_new_catalog(text: str) -> Catalog:
    """With the checks that a catalog already in use is spared."""
    if problem := excess(_plain(text)):
        raise CatalogError([problem])
    catalog = parse_catalog(text)
    if mistakes := list(find_unsellable(catalog)):
        raise CatalogError(mistakes)
    return catalog


def parse_catalog(text: str) -> Catalog:
    text = _plain(text)
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError, ArithmeticError) as error:
        raise CatalogError([f"not valid TOML: {error}{_quoted_line(text, str(error))}"]) from None
    try:
        catalog = Catalog.model_validate(document)
    except ValidationError as error:
        raise CatalogError([_describe(problem) for problem in error.errors()]) from None
    if mistakes := list(find_mistakes(catalog)):
        raise CatalogError(mistakes)
    return catalog


def _plain(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff"))


def _quoted_line(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    return ": " + text.split("\n")[int(found[1]) - 1].strip()[:120] if found else ""


def _describe(problem: ErrorDetails) -> str:
    location = [part for part in problem["loc"] if part != "[key]"]
    if problem["type"] == "extra_forbidden":
        cause = "unknown key" + suggest(str(location[-1]), _keys_of(location[:-1]))
    elif problem["type"] == "missing":
        cause = "is required"
    else:
        value = problem["input"]
        found = f'"{value:.60}"' if isinstance(value, str) else f"{value!s:.60}"
        cause = f"{problem['msg'].removeprefix('Value error, ')} (found {found})"
    return f"{key_path(*location)}: {cause}"


def _keys_of(location: Sequence[str | int]) -> list[str]:
    """The keys that the table at `location` may have."""
    table: type[BaseModel] | None = Catalog
    steps = iter(location)
    while table and (step := next(steps, None)) is not None:
        section = table.model_fields[str(step)].annotation
        if get_origin(section) is dict:
            next(steps, None)  # a name of the writer's own
        table = _table_in(section)
    return list(table.model_fields) if table else []


def _table_in(section: Any) -> type[BaseModel] | None:
    if isinstance(section, type) and issubclass(section, BaseModel):
        return section
    return next(filter(None, map(_table_in, get_args(section))), None)
