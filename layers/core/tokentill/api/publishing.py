"""Checking and publishing a catalog."""

from decimal import Decimal
from typing import Literal

from tokentill.base.answers import Answer, Time
from tokentill.base.errors import Refusal
from tokentill.base.times import iso
from tokentill.pricing.catalog.changes import unit_changes
from tokentill.pricing.catalog.edits import with_unit_price
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.parse import CatalogError, parse_new_catalog
from tokentill.pricing.catalog.versions import CatalogHistory, Version
from tokentill.pricing.catalog.wording import key_path
from tokentill.pricing.previews.advice import advice_on
from tokentill.runtime.wiring import Runtime

Status = Literal["past", "current", "scheduled", "cancelled"]


class _Summary(Answer):
    version: int
    effective_at: Time
    grandfather_days: int
    admin_user_id: str | None


class Published(_Summary):
    published: bool
    warnings: list[str]


class CatalogVersionView(_Summary):
    status: Status
    toml: str


class CatalogVersionList(Answer):
    current: int
    versions: list[CatalogVersionView]


def parse_draft(toml: str) -> Catalog:
    try:
        return parse_new_catalog(toml)
    except CatalogError as error:
        message = f"toml: {'; '.join(error.problems[:10])}"
        raise Refusal(
            "invalid_request", message, field="toml", problems=error.problems[:100]
        ) from None


def repriced(runtime: Runtime, unit_price: Decimal) -> str:
    catalogs = runtime.catalogs.refresh()
    current = catalogs.in_force(runtime.clock())
    for waiting in catalogs.versions[current.number :]:
        if not catalogs.superseded(waiting):
            message = (
                f"Version {waiting.number} is scheduled, and a new price would call it off. "
                "Publish the whole catalog instead."
            )
            raise Refusal("catalog_conflict", message, problems=[message])
    return with_unit_price(current.toml, unit_price)


def publish(
    runtime: Runtime,
    toml: str,
    effective_at: int | None,
    grandfather_days: int,
    *,
    dry_run: bool,
    admin_id: str | None,
) -> Published:
    draft, now = parse_draft(toml), runtime.clock()

    def attempt() -> Version:
        catalogs = runtime.catalogs.refresh()
        latest = catalogs.versions[-1]
        # What has been priced cannot be priced again, so a time in the past means now.
        start = max(now, effective_at or now)
        is_same = (latest.toml, latest.grandfather_days) == (toml, grandfather_days)
        if is_same and latest.number > 1 and max(now, latest.effective_at) == start:
            return latest  # sent twice
        _check_strands_nobody(runtime, catalogs, draft, now)
        version = Version(
            number=latest.number + 1,
            toml=toml,
            effective_at=start,
            grandfather_days=grandfather_days,
            published_at=now,
            published_by=admin_id,
        )
        if not dry_run:
            runtime.catalogs.add(version)
        return version

    version = runtime.table.pacer.run(attempt)
    warnings = list(advice_on(draft, now))
    return {**_summary(version), "published": not dry_run, "warnings": warnings}


def versions_view(runtime: Runtime) -> CatalogVersionList:
    catalogs, now = runtime.catalogs.refresh(), runtime.clock()
    current = catalogs.in_force(now)

    def status(version: Version) -> Status:
        if catalogs.superseded(version):
            return "cancelled"
        if version is current:
            return "current"
        return "scheduled" if version.effective_at > now else "past"

    return {
        "current": current.number,
        "versions": [
            {**_summary(v), "status": status(v), "toml": v.toml} for v in catalogs.versions
        ],
    }


def _summary(version: Version) -> _Summary:
    return {
        "version": version.number,
        "effective_at": iso(version.effective_at),
        "grandfather_days": version.grandfather_days,
        "admin_user_id": version.published_by,
    }


def _check_strands_nobody(
    runtime: Runtime, catalogs: CatalogHistory, draft: Catalog, now: int
) -> None:
    coming = catalogs.versions[catalogs.in_force(now).number - 1 :]
    problems = list(dict.fromkeys(p for v in coming for p in unit_changes(v.catalog, draft)))
    removed = {plan for version in coming for plan in version.catalog.plans} - draft.plans.keys()
    for listed in runtime.directory.accounts() if removed else ():
        if listed.plan in removed:
            removed.remove(listed.plan)
            key = key_path("plans", listed.plan)
            problems.append(f"{key}: cannot be removed while in use, as by {listed.account}")
            if not removed:
                break
    if problems:
        raise Refusal("catalog_conflict", "; ".join(problems), problems=problems)
