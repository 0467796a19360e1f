"""What a shape can say of one of its fields."""

from collections.abc import Mapping
from enum import IntEnum, auto
from typing import NamedTuple

from tokentill.pricing.usage.fields import spelling


class Use(IntEnum):
    PRICED = auto()
    PART = auto()  # of another count, and with no price of its own
    FREE = auto()  # a number that nobody is billed for
    NOTE = auto()  # anything, and not looked at
    TOTAL = auto()
    REQUESTS = auto()
    SETTING = auto()
    DOLLARS = auto()


class Place(IntEnum):
    """Where a priced count stands to the input or the output that the object states."""

    WITHIN = auto()
    EITHER = auto()  # within, unless it does not fit or the total shows it beside
    LIKELY_BESIDE = auto()  # unless the total shows it within
    BESIDE = auto()


class Role(NamedTuple):
    """Fields of one kind and one `share` say the same thing. Different shares add up."""

    use: Use
    kind: str = ""
    place: Place = Place.WITHIN
    share: str = ""
    says: tuple[str, str] | None = None  # a setting that the field's presence states


RoleTable = dict[str, Role]

PART, FREE, NOTE = Role(Use.PART), Role(Use.FREE), Role(Use.NOTE)
TOTAL, REQUESTS = Role(Use.TOTAL), Role(Use.REQUESTS)


def priced(kind: str, share: str = "") -> Role:
    return Role(Use.PRICED, kind, share=share)


def either(kind: str) -> Role:
    return Role(Use.PRICED, kind, Place.EITHER)


def likely_beside(kind: str) -> Role:
    return Role(Use.PRICED, kind, Place.LIKELY_BESIDE)


def beside(kind: str) -> Role:
    return Role(Use.PRICED, kind, Place.BESIDE)


def setting(name: str) -> Role:
    return Role(Use.SETTING, name)


def dollars(whose: str) -> Role:
    return Role(Use.DOLLARS, whose)


def each(names: str, role: Role) -> RoleTable:
    return dict.fromkeys(names.split(), role)


def under(parents: str, roles: RoleTable) -> RoleTable:
    return {f"{parent}.{name}": role for parent in parents.split() for name, role in roles.items()}


def by_medium(pattern: str, kinds: Mapping[str, str], share: str = "") -> RoleTable:
    """Text has no price of its own, and a document's pages are billed as images."""
    return {
        **{pattern.format(name): PART for name in ("text", "unspecified", "modality_unspecified")},
        **{pattern.format(medium): priced(kind, share) for medium, kind in kinds.items()},
        pattern.format("document"): priced(kinds["image"], f"{share} document"),
    }


class Shape:
    """`needs` are the fields that it must have, with `|` between alternatives.

    `sellers` settles a tie between shapes that know an object equally well: a pattern, looked
    for in the provider's name, or failing that in the model's.
    """

    def __init__(self, name: str, needs: str, roles: RoleTable, sellers: str = "") -> None:
        self.name = name
        self._needs = [spelling(need).split("|") for need in needs.split()]
        self.roles = {spelling(field): role for field, role in roles.items()}
        self.sellers = sellers

    def fits(self, names: frozenset[str]) -> bool:
        return not any(names.isdisjoint(ways) for ways in self._needs)

    def keeps_beside(self, kind: str) -> bool:
        return beside(kind) in self.roles.values()
