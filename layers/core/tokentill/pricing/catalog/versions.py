"""A deployment's catalogs over time, and which one applies to whom."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from operator import attrgetter

from tokentill.base.errors import Refusal
from tokentill.base.times import DAY
from tokentill.base.values import Stored
from tokentill.pricing.catalog.changes import rises
from tokentill.pricing.catalog.keys import Catalog, Plan
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.pricing.catalog.windows import Rule

_parse_once = lru_cache(maxsize=32)(parse_catalog)
_SHARED = "shared:"


class StaleCatalogs(Exception):
    """Stored data names a version that is newer than this cached list."""


class Version(Stored):
    number: int
    toml: str
    effective_at: int = 0
    grandfather_days: int = 0
    published_at: int = 0
    published_by: str | None = None  # the id of an admin key

    @property
    def catalog(self) -> Catalog:
        return _parse_once(self.toml)

    @property
    def grandfathered_until(self) -> int:
        return self.effective_at + self.grandfather_days * DAY

    def calls_off(self, earlier: "Version") -> bool:
        """It starts sooner than that one, or at the same instant while that one was waiting."""
        if self.effective_at == earlier.effective_at:
            return self.published_at < earlier.effective_at
        return self.effective_at < earlier.effective_at


@dataclass(frozen=True)
class CatalogHistory:
    """What a request asks of it takes the same time however many versions there are."""

    versions: tuple[Version, ...]  # numbered from 1, in the order of publication

    def numbered(self, number: int) -> Version:
        if number > len(self.versions):
            raise StaleCatalogs
        return self.versions[number - 1]

    def in_force(self, at: int, subscribed_under: int | None = None) -> Version:
        """The newest effective version, or the one that a subscriber was promised for now."""
        applied = self._applied
        end = bisect_right(applied, at, lo=1, key=attrgetter("effective_at"))
        if subscribed_under is not None:
            start = max(
                bisect_right(applied, subscribed_under, lo=1, key=attrgetter("number")),
                bisect_right(applied, at - self._longest_promise, key=attrgetter("effective_at")),
            )
            end = next((n for n in range(start, end) if at < applied[n].grandfathered_until), end)
        return applied[end - 1]

    def find_plan(self, name: str, number: int) -> Plan:
        """In that version, or failing that the newest: a subscriber may move to a newer plan."""
        return self.home_of(name, number).catalog.plans[name]

    def home_of(self, name: str, number: int) -> Version:
        """The version in which `find_plan` finds it."""
        version = self.numbered(number)
        if found := version if name in version.catalog.plans else self._newest_with(name):
            return found
        message = f"The account is on the plan {name}, which the catalog no longer has."
        raise Refusal("unknown_plan", f"{message} An admin can give it another.", plan=name)

    def promised_plan(self, name: str, number: int, todays: int) -> Plan:
        """As it was promised, with the features, meters and entitlements that it has gained."""
        plan = self.find_plan(name, number)
        now = self.numbered(todays).catalog.plans.get(name) if todays != number else None
        if now is None:
            return plan
        gained = {
            "features": list(dict.fromkeys([*plan.features, *now.features])),
            "meters": now.meters | plan.meters,
            "entitlements": now.entitlements | plan.entitlements,
        }
        return plan.model_copy(update=gained)

    def has_plan(self, name: str | None) -> bool:
        return name is not None and self._newest_with(name) is not None

    def has_extra(self, name: str) -> bool:
        return any(name in version.catalog.extras for version in reversed(self.versions))

    def terms_of(self, plan: str, number: int) -> str:
        """How a stored allowance names the plan whose rules it follows."""
        return f"{self.home_of(plan, number).number}:{plan}"

    def rule(self, terms: str, allowance: str) -> Rule | None:
        if terms.startswith(_SHARED):
            return self.shared(terms.removeprefix(_SHARED), allowance)[0]
        number, _, name = terms.partition(":")
        is_known = number and int(number) <= len(self.versions)
        plan = self.numbered(int(number)).catalog.plans.get(name) if is_known else None
        return plan.rules.get(allowance) if plan else None

    def shared(self, terms: str, allowance: str) -> tuple[Rule, str]:
        """The rule and the terms of members' own allowance, once it is the whole account's."""
        rule = self.rule(terms, allowance)
        assert rule is not None
        return replace(rule, per_member=False), _SHARED + terms

    def before(self, version: Version) -> Version:
        """The one that it replaces."""
        return self._applied[self._places[version.number] - 1]

    def applies_at(self, version: Version, subscribed_under: int | None) -> int:
        if subscribed_under is None:
            return version.effective_at
        since = self.versions[subscribed_under : version.number]
        promised = (v.grandfathered_until for v in since if not self.superseded(v))
        return max(promised, default=version.effective_at)

    def superseded(self, version: Version) -> bool:
        """A later publication called it off, so it never applies."""
        return version.number not in self._places

    @cached_property
    def rises(self) -> Callable[[int, str], list[str]]:
        """What the version with this number makes dearer on this plan."""

        def find(number: int, plan: str) -> list[str]:
            version = self.numbered(number)
            return rises(self.before(version).catalog, version.catalog, plan)

        return cache(find)

    @cached_property
    def first_unit_price(self) -> Decimal | None:
        return next(filter(None, (v.catalog.unit.price for v in self._applied)), None)

    @cached_property
    def _newest_with(self) -> Callable[[str], Version | None]:
        def find(plan: str) -> Version | None:
            return next((v for v in reversed(self.versions) if plan in v.catalog.plans), None)

        return cache(find)

    @cached_property
    def _applied(self) -> list[Version]:
        """Those that are not called off, which is also the order of their starts."""
        applied = [self.versions[0]]
        for version in self.versions[1:]:
            while len(applied) > 1 and version.calls_off(applied[-1]):
                applied.pop()
            applied.append(version)
        return applied

    @cached_property
    def _places(self) -> dict[int, int]:
        return {version.number: place for place, version in enumerate(self._applied)}

    @cached_property
    def _longest_promise(self) -> int:
        return max(version.grandfather_days for version in self._applied) * DAY
