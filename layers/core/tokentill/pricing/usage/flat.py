"""One flat usage object: finds its shape, checks its fields, and sorts them by what they mean."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any

from tokentill.base.errors import Refusal, invalid
from tokentill.base.values import MAX_AMOUNT, MAX_BALANCE
from tokentill.pricing.usage import kinds
from tokentill.pricing.usage.fields import Field, fields_of
from tokentill.pricing.usage.roles import Place, Role, Shape, Use
from tokentill.pricing.usage.shapes import SHAPES

MAX_DOLLARS = 10_000
MAX_OTHER_COUNT = 10**7  # of searches, seconds, pages and the like

_TICKS_PER_DOLLAR = 10**10
_PICODOLLAR = Decimal("1e-12")  # anything finer is a float's noise
_LOOKS_LIKE_A_COUNT = re.compile(r"(tokens|tokencount|requests)$")
_WORD = re.compile(r"[\w./-]{0,64}", re.ASCII)
_EXPECTED = (
    "must be a provider's or a framework's usage object, input_tokens with output_tokens, "
    "or a count of seconds, pages or characters"
)

# Outside its own shape, a count may or may not have been added to the input or output already.
_BORROWED = {
    name: role._replace(place=Place.EITHER) if role.kind != kinds.CITATION else role
    for shape in reversed(SHAPES)
    for name, role in shape.roles.items()
}
_HOLDERS = {name.rpartition(".")[0] for name in _BORROWED}  # `cost` is a number or has several


class NotUsage(Refusal):
    """No shape fits the object."""

    def __init__(self, field: str, problem: str, numbers: kinds.CountsByKind) -> None:
        super().__init__("invalid_request", f"{field}: {problem}", field=field)
        self.numbers = numbers


class FlatUsage:
    def __init__(self, usage: Mapping[str, Any], path: str, seller: str) -> None:
        """`seller` is the provider's name, or failing that the model's."""
        self.path = path
        self.values: dict[str, Any] = {}  # by name
        self.paths: dict[str, str] = {}  # by kind: a field that gave it
        self.places: set[tuple[str, Place]] = set()  # of each kind that was given
        self.total: int | None = None
        self.requests = 1
        self.settings: dict[str, str] = {}
        self.dollars: dict[str, Decimal] = {}
        self.unread: kinds.CountsByKind = {}  # by path
        self._shares: dict[tuple[str, str, int], int | float] = {}

        fields = list(fields_of(usage, path))
        for field in fields:
            self.values.setdefault(field.name, field.value)
        self.shape = self._recognise(fields, seller.lower())
        for field in fields:
            self._file(field, self.shape.roles.get(field.name) or _BORROWED.get(field.name))

    def counts(self) -> kinds.CountsByKind:
        """As the object states them: nothing is added to the input or the output yet."""
        counts: kinds.CountsByKind = {}
        for (kind, _, _), count in self._shares.items():
            counts[kind] = counts.get(kind, 0) + count
        return counts

    def _recognise(self, fields: list[Field], seller: str) -> Shape:
        values = self.values

        def fit(candidate: _Candidate) -> tuple[float, int, bool]:
            # An object with two inputs is read by the larger, which is the one with the cache.
            shape, inputs, known = candidate
            sizes = [values[name] for name in inputs if type(values[name]) in (int, float)]
            return (
                max(sizes, default=0),
                known,
                bool(shape.sellers and re.search(shape.sellers, seller)),
            )

        if candidates := _candidates(frozenset(values.keys() & _BORROWED.keys())):
            return max(candidates, key=fit)[0]
        for field in fields:
            self._file_unknown(field)
        if "inputtokens" in values:
            missing = f"{self.path}.output_tokens"
            raise NotUsage(missing, "is required with input_tokens", self.unread)
        raise NotUsage(self.path, _EXPECTED, self.unread)

    def _file(self, field: Field, role: Role | None) -> None:
        if role is None:
            self._file_unknown(field)
            return
        if role.says:
            self.settings.setdefault(*role.says)
        match role.use:
            case Use.PRICED:
                if count := _count(field, role.kind):
                    key = role.kind, role.share, field.turn
                    self._shares[key] = max(count, self._shares.get(key, 0))
                    self.places.add((role.kind, role.place))
                    self.paths.setdefault(role.kind, field.path)
            case Use.PART:
                _count(field)
            case Use.FREE:
                _number(field, MAX_BALANCE, "a number from 0 to 2^53")
            case Use.TOTAL:
                self.total = max(int(_count(field)), self.total or 0) or None
            case Use.REQUESTS:
                self.requests = max(1, int(_count(field, "requests")))
            case Use.SETTING if isinstance(field.value, str):  # protobuf's enums say too little
                if not _WORD.fullmatch(field.value):
                    raise invalid(field.path, "must be a name of at most 64 letters and digits")
                if kinds.is_a_statement(field.value):
                    self.settings[role.kind] = field.value
            case Use.DOLLARS:
                self.dollars[role.kind] = _dollars(field, role.kind)

    def _file_unknown(self, field: Field) -> None:
        value, holder = field.value, field.name.rpartition(".")[0]
        if holder in _BORROWED and holder not in _HOLDERS and holder not in self.values:
            raise invalid(
                field.path.rpartition(".")[0], "must be one value, not a list or an object"
            )
        if _LOOKS_LIKE_A_COUNT.search(field.name):
            _number(field, MAX_AMOUNT, "a number from 0 to 10^12")
        elif type(value) is int or (type(value) is float and abs(value) > MAX_BALANCE):
            _number(field, MAX_BALANCE, "a number from 0 to 2^53")
        if value and type(value) in (int, float):
            self.unread[field.path] = self.unread.get(field.path, 0) + value


_Candidate = tuple[Shape, frozenset[str], int]  # the fields of its input; how many it knows


@lru_cache(maxsize=256)
def _candidates(names: frozenset[str]) -> list[_Candidate]:
    """Shapes that would fit equally well whatever the values are, are one candidate."""
    found: dict[object, _Candidate] = {}
    for shape in (shape for shape in SHAPES if shape.fits(names)):
        known = names & shape.roles.keys()
        inputs = frozenset(name for name in known if shape.roles[name].kind == kinds.INPUT)
        found.setdefault((inputs, len(known), shape.sellers), (shape, inputs, len(known)))
    return list(found.values())


def _dollars(field: Field, whose: str) -> Decimal:
    if whose == "estimate" and isinstance(field.value, str):  # how pydantic writes a Decimal
        with suppress(ValueError):
            field = field._replace(value=float(field.value))
    per_dollar = _TICKS_PER_DOLLAR if whose == "ticks" else 1
    cost = _number(field, MAX_DOLLARS * per_dollar, f"a cost from $0 to ${MAX_DOLLARS:,}")
    return (Decimal(repr(cost)) / per_dollar).quantize(_PICODOLLAR).normalize()


def _count(field: Field, kind: str = kinds.INPUT) -> int | float:
    if type(field.value) is int and 0 <= field.value <= MAX_OTHER_COUNT:
        return field.value
    is_large = kind.endswith("_tokens") or kind == kinds.CHARACTERS
    most, bound = (MAX_AMOUNT, "10^12") if is_large else (MAX_OTHER_COUNT, "10^7")
    if kind == kinds.SECONDS:
        seconds = round(_number(field, most, f"a number from 0 to {bound}"), 6)
        return seconds if seconds % 1 else int(seconds)
    expected = f"a whole number from 0 to {bound}"
    if (count := _number(field, most, expected)) % 1:  # Cohere's library gives 13.0
        raise invalid(field.path, f"must be {expected}")
    return int(count)


def _number(field: Field, most: int, expected: str) -> int | float:
    value: int | float = field.value
    if type(value) not in (int, float) or not 0 <= value <= most:
        raise invalid(field.path, f"must be {expected}")
    return value
