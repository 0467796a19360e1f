"""Numbers as spreadsheets write them, read exactly."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from tokentill_tools.cli.sheet.currency import is_currency

_MAX_CHARACTERS = 100
_FLOAT_DIGITS = 15  # a float keeps this many, so its noise shows only in a number as long
_LABEL = re.compile(r"(?![Ee][-+]?[0-9])[^-+0-9\s.,()'\u2019]+(?:\.(?![0-9]))?")


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Rounding(StrEnum):
    DOWN = "down"
    NEAREST = "nearest"
    UP = "up"


@dataclass(frozen=True)
class Number:
    value: Fraction
    digits: int
    currency: str | None
    may_be_cut: bool  # an exponent stands for digits that are not shown


def readings(text: str) -> dict[DecimalMark, Number]:
    """The number under each decimal mark that it makes sense with."""
    if len(text) > _MAX_CHARACTERS or any(unicodedata.category(c) == "No" for c in text):
        return {}  # normalising would make 5² into 52
    text, currency = _without_currency(unicodedata.normalize("NFKC", text).replace("\u2212", "-"))
    text = re.sub(r"^\( *(.*?) *\)$|^(.*?) *-$", r"-\1\2", text)
    found = {}
    for mark, point, group in ((DecimalMark.POINT, r"\.", ","), (DecimalMark.COMMA, ",", r"\.")):
        separator = f"[{group} '\u2019]"
        grouped = rf"[1-9][0-9]{{0,2}}(?:{separator}[0-9]{{2,3}})*{separator}[0-9]{{3}}(?![Ee])"
        pattern = rf"([-+]?) *([0-9]*|{grouped})(?:{point}([0-9]+))?(?:[Ee]([-+]?[0-9]{{1,3}}))?"
        if (parts := re.fullmatch(pattern, text)) and (parts[2] or parts[3]):
            digits = re.sub("[^0-9]", "", parts[2]) + (parts[3] or "")
            power = int(parts[4] or 0) - len(parts[3] or "")
            value = int(parts[1] + digits) * Fraction(10) ** power
            found[mark] = Number(value, len(digits.lstrip("0")), currency, power > 0 and value != 0)
    return found


def evident_mark(texts: Iterable[str]) -> DecimalMark | None:
    """The one that the file's unambiguous numbers agree on."""
    marks = {mark for found in map(readings, texts) if len(found) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def whole(amount: Fraction, number: Number) -> int | None:
    """`amount`, if it is whole but for the noise of the float that `number` was written from."""
    nearest = round(amount)
    noise = min(max(abs(amount), Fraction(1000)) / 10**12, Fraction(1, 1000))
    return nearest if abs(amount - nearest) <= noise * (number.digits >= _FLOAT_DIGITS) else None


def rounded(amount: Fraction, rounding: Rounding) -> int:
    if rounding is Rounding.NEAREST:
        return math.floor(abs(amount) + Fraction(1, 2)) * (1 if amount > 0 else -1)
    return math.floor(amount) if rounding is Rounding.DOWN else math.ceil(amount)


def _without_currency(text: str) -> tuple[str, str | None]:
    for label in _LABEL.finditer(text):
        before, after = text[: label.start()], text[label.end() :]
        is_inside = re.search("[0-9]", before) and re.search("[0-9]", after)
        if not is_inside and (is_currency(label[0]) or re.fullmatch("[A-Z]{3}", label[0])):
            return (before + after).strip(), label[0]
    return text.strip(), None
