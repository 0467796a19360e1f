"""A deployment's catalogs over time, and which one applies to whom."""

from dataclasses import dataclass
from functools import lru_cache

from tokentill.base.errors import Refusal
from tokentill.base.times import DAY
from tokentill.base.values import Stored
from tokentill.pricing.catalog import Catalog, Plan
from tokentill.pricing.parse import parse_catalog

_parse_once = lru_cache(maxsize=32)(parse_catalog)


class StaleCatalogs(Exception):
    """Stored data names a version that is newer than this cached list."""


class Version(Stored):
    number: int
    toml: str
    effective_at: int = 0
    grandfather_days: int = 0

    @property
    def catalog(self) -> Catalog:
        return _parse_once(self.toml)

    @property
    def grandfathered_until(self) -> int:
        return self.effective_at + self.grandfather_days * DAY


@dataclass(frozen=True)
class CatalogHistory:
    versions: tuple[Version, ...]  # numbered from 1, in the order of publication

    def numbered(self, number: int) -> Version:
        if number > len(self.versions):
            raise StaleCatalogs
        return self.versions[number - 1]

    def in_force(self, at: int, subscribed_under: int | None = None) -> Version:
        """The newest effective version, or the one that a subscriber was promised for now."""
        current = self.versions[0]
        for version in self.versions[1:]:
            if version.effective_at > at or self.superseded(version):
                continue
            protected = subscribed_under is not None and subscribed_under < version.number
            if protected and at < version.grandfathered_until:
                break
            current = version
        return current

    def find_plan(self, name: str, number: int) -> Plan:
        """In that version, or failing that the newest: a subscriber may move to a newer plan."""
        for version in (self.numbered(number), *reversed(self.versions)):
            if plan := version.catalog.plans.get(name):
                return plan
        message = f"The account is on the plan {name}, which the catalog no longer has."
        raise Refusal("unknown_plan", message, plan=name)

    def has_plan(self, name: str | None) -> bool:
        return any(name in version.catalog.plans for version in reversed(self.versions))

    def before(self, version: Version) -> Version:
        """The one that it replaces."""
        return next(
            v for v in reversed(self.versions[: version.number - 1]) if not self.superseded(v)
        )

    def applies_at(self, version: Version, subscribed_under: int | None) -> int:
        if subscribed_under is None:
            return version.effective_at
        since = self.versions[subscribed_under : version.number]
        promised = (v.grandfathered_until for v in since if not self.superseded(v))
        return max(promised, default=version.effective_at)

    def superseded(self, version: Version) -> bool:
        """A later publication took effect before this one did, so it never applies."""
        later = self.versions[version.number :]
        return any(other.effective_at < version.effective_at for other in later)
