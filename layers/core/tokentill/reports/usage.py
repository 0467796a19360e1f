"""An account's usage by day, endpoint, model and member: the rollups plus the entries past them."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from tokentill.base.answers import Answer, DecimalText, Time
from tokentill.base.times import DAY, iso, utc_day
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.display import money_text
from tokentill.pricing.costs import worth
from tokentill.reports.rollups import Day, Subtotal
from tokentill.reports.watermark import read_progress
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.documents import read_range

TOP_ENDPOINTS = 10


class _Spend(Answer):
    calls: int
    cost: Annotated[DecimalText | None, Field(description="In money, where the unit has a price")]


class DailyUsage(_Spend):
    day: str
    tokens_consumed: int


class EndpointUsage(_Spend):
    endpoint: str
    tokens: int


class ModelUsage(_Spend):
    model: str
    tokens: int
    input_tokens: int
    output_tokens: int


class MemberUsage(_Spend):
    member: str
    tokens: int


class Trend(Answer):
    """The last seven UTC days, today among them, against the seven before."""

    this_week: int
    last_week: int
    change_percent: DecimalText | None


class UsageView(Answer):
    window_days: int
    daily: list[DailyUsage]
    top_endpoints: list[EndpointUsage]
    by_model: list[ModelUsage]
    by_member: list[MemberUsage]
    trend: Trend
    as_of: Time


def usage_report(runtime: Runtime, books: Books, window_days: int, member: str | None) -> UsageView:
    account_id, catalog = books.account_id, books.catalog

    def start_of(length: int) -> str:
        return utc_day(books.now - (length - 1) * DAY)

    first, last = start_of(max(window_days, 14)), utc_day(books.now)
    progress = read_progress(runtime, account_id)
    days = rolled_up_days(runtime, account_id, first, last, member)
    # These reads are no snapshot. A day that is ahead of the watermark skips what it has counted;
    # one that is behind it gets the last commit's entries again.
    is_behind = any(
        first <= day <= last and days.get(day, Day()).through < through
        for day, through in progress.last_days.items()
    )
    start = (progress.previous_seq if is_behind else progress.seq) + 1
    for entry in runtime.journal.entries(account_id, start, books.account.seq):
        if (
            entry.spend
            and first <= (day := utc_day(entry.at)) <= last
            and member in (None, entry.member)
        ):
            days.setdefault(day, Day()).count(entry)
    week, fortnight = (
        sum(d.total.cost for day, d in days.items() if day >= start_of(n)) for n in (7, 14)
    )
    days = {day: spent for day, spent in days.items() if day >= start_of(window_days)}

    def spend(amount: Subtotal) -> _Spend:
        value = worth.value(books.catalogs, catalog, amount.cost, amount.repriced)
        return {"calls": amount.calls, "cost": money_text(value)}

    endpoints = ranked(day.endpoints for day in days.values())[:TOP_ENDPOINTS]
    return {
        "window_days": window_days,
        "daily": [
            {"day": day, "tokens_consumed": days[day].total.cost, **spend(days[day].total)}
            for day in sorted(days, reverse=True)
        ],
        "top_endpoints": [
            {"endpoint": name, "tokens": t.cost, **spend(t)} for name, t in endpoints
        ],
        "by_model": [
            {
                "model": name,
                "tokens": t.cost,
                **spend(t),
                "input_tokens": t.input_tokens,
                "output_tokens": t.output_tokens,
            }
            for name, t in ranked(day.models for day in days.values())
        ],
        "by_member": [
            {"member": name, "tokens": t.cost, **spend(t)}
            for name, t in ranked(day.members for day in days.values())
        ],
        "trend": _trend(week, fortnight - week),
        "as_of": iso(books.now),
    }


def _trend(this_week: int, last_week: int) -> Trend:
    change = f"{Decimal(100 * (this_week - last_week)) / last_week:.2f}" if last_week else None
    return {"this_week": this_week, "last_week": last_week, "change_percent": change}


def rolled_up_days(
    runtime: Runtime, account_id: str, first: str, last: str, member: str | None = None
) -> dict[str, Day]:
    span = [
        layout.member_day_key(account_id, member, day)
        if member
        else layout.day_key(account_id, day)
        for day in (first, last)
    ]
    return {layout.day_of(key): day for key, day in read_range(runtime.table, Day, *span)}


def ranked(parts: Iterable[dict[str, Subtotal]]) -> list[tuple[str, Subtotal]]:
    """Summed by label, costliest first."""
    totals: dict[str, Subtotal] = {}
    for part in parts:
        for label, amount in part.items():
            totals[label] = totals.get(label, Subtotal()).plus(amount)
    return sorted(totals.items(), key=lambda pair: (-pair[1].cost, pair[0]))
