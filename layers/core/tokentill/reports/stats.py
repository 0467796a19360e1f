"""Totals for the operator, from the shards' rollups. They trail the ledger by the stream's lag."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import reduce
from operator import or_
from typing import Literal

from pydantic import ValidationError

from tokentill.base.answers import Answer, DecimalText, Time
from tokentill.base.times import DAY, iso, to_datetime, utc_day
from tokentill.base.values import decimal_text
from tokentill.pricing.catalog.display import money_text
from tokentill.pricing.costs import worth
from tokentill.pricing.costs.exact import ONE
from tokentill.reports.rollups import ShardDay, ShardTotal, Subtotal
from tokentill.reports.usage import ranked, rolled_up_days
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.documents import DocumentBatch, read_range

TOP_CUSTOMERS = 10

Span = Literal["today", "week", "month"]
Valuer = Callable[[Subtotal], Decimal | None]


class _Sums(Answer):
    spent: int
    calls: int
    refunded: int
    purchased_cents: int


class DailyStats(_Sums):
    day: str
    accounts: int


class _Margin(Answer):
    revenue: DecimalText | None
    provider_cost: DecimalText | None
    margin: DecimalText | None
    margin_percent: DecimalText | None


class ProviderStats(_Margin):
    provider: str
    spent: int
    calls: int
    tokens: int
    share_percent: DecimalText
    calls_share_percent: DecimalText


class TopCustomer(Answer):
    account: str
    spent: int
    calls: int


class OverageStats(Answer):
    """As of now, for all accounts, and before tax."""

    unbilled_cents: int
    unpaid_cents: int
    written_off_cents: int


class Stats(_Sums, _Margin):
    window_days: int
    spent_value: DecimalText | None
    credits_in_circulation: int
    overage: OverageStats
    average_per_request: DecimalText
    average_per_model_request: DecimalText
    daily: list[DailyStats]
    providers: list[ProviderStats]
    spend_by_provider: dict[Span, dict[str, int]]
    top_customers: list[TopCustomer]
    as_of: Time


def shard_days(runtime: Runtime, first: str, last: str) -> dict[str, list[ShardDay]]:
    days = defaultdict(list)
    for shard in range(layout.SHARDS):
        span = layout.shard_day_key(shard, first), layout.shard_day_key(shard, last)
        for key, part in read_range(runtime.table, ShardDay, *span):
            days[layout.day_of(key)].append(part)
    return dict(days)


def shard_totals(runtime: Runtime) -> list[ShardTotal]:
    documents, keys = (
        DocumentBatch(runtime.table),
        map(layout.shard_total_key, range(layout.SHARDS)),
    )
    documents.prefetch(wanted := list(keys))
    return [documents.get(key, ShardTotal) for key in wanted]


def statistics(runtime: Runtime, window_days: int) -> Stats:
    now = runtime.clock()
    catalogs, today = runtime.catalogs.get(), utc_day(now)
    first = utc_day(now - (window_days - 1) * DAY)
    starts: dict[Span, str] = {
        "today": today,
        "week": utc_day(now - to_datetime(now).weekday() * DAY),
        "month": today[:-2] + "01",
    }
    days = shard_days(runtime, min(first, *starts.values()), today)

    def since(start: str) -> list[ShardDay]:
        return [part for day, parts in days.items() if day >= start for part in parts]

    def value_of(amount: Subtotal) -> Decimal | None:
        return worth.value(catalogs, catalogs.in_force(now).catalog, amount.cost, amount.repriced)

    def owed(name: str) -> int:
        return sum(shard.owed.get(name, 0) for shard in shards) // ONE

    window, shards = since(first), shard_totals(runtime)
    totals = _sums(window)
    of_models = _sum(amount for part in window for amount in part.providers.values())
    return {
        "window_days": window_days,
        "credits_in_circulation": sum(shard.balance for shard in shards),
        "overage": {
            "unbilled_cents": owed("unbilled"),
            "unpaid_cents": owed("unpaid"),
            "written_off_cents": owed("written_off"),
        },
        **totals,
        "spent_value": money_text(value_of(_sum(part.total for part in window))),
        "average_per_request": _ratio(totals["spent"], totals["calls"]),
        "average_per_model_request": _ratio(of_models.cost, of_models.calls),
        "daily": [
            {"day": day, **_sums(days[day]), "accounts": sum(part.accounts for part in days[day])}
            for day in sorted(days, reverse=True)
            if day >= first
        ],
        "providers": _providers(value_of, window),
        "spend_by_provider": {
            name: {provider: t.cost for provider, t in ranked(p.providers for p in since(start))}
            for name, start in starts.items()
        },
        **_margin(value_of, window, None),
        "top_customers": _top_customers(runtime, days, first, today),
        "as_of": iso(now),
    }


def _sum(amounts: Iterable[Subtotal]) -> Subtotal:
    return reduce(Subtotal.plus, amounts, Subtotal())


def _sums(parts: list[ShardDay]) -> _Sums:
    total = _sum(part.total for part in parts)
    return {
        "spent": total.cost,
        "calls": total.calls,
        "refunded": sum(part.refunded for part in parts),
        "purchased_cents": sum(part.purchased_cents for part in parts),
    }


def _providers(value_of: Valuer, parts: list[ShardDay]) -> list[ProviderStats]:
    providers = ranked(part.providers for part in parts)
    whole = _sum(amount for _, amount in providers)
    return [
        {
            "provider": name,
            "spent": amount.cost,
            "calls": amount.calls,
            "tokens": amount.input_tokens + amount.output_tokens,
            "share_percent": _ratio(100 * amount.cost, whole.cost),
            "calls_share_percent": _ratio(100 * amount.calls, whole.calls),
            **_margin(value_of, parts, name),
        }
        for name, amount in providers
    ]


def _margin(value_of: Valuer, parts: list[ShardDay], provider: str | None) -> _Margin:
    """Over the calls whose provider cost is known, valued at the unit's price."""
    sold = _sum(t for p in parts for name, t in p.costed.items() if provider in (None, name))
    nanos = sum(
        n for p in parts for name, n in p.provider_nanos.items() if provider in (None, name)
    )
    revenue, cost = value_of(sold), Decimal(nanos).scaleb(-9)
    known = revenue is not None and revenue > 0
    margin = (revenue or 0) - cost
    return {
        "revenue": decimal_text(revenue or Decimal()) if known else None,
        "provider_cost": decimal_text(cost) if nanos or known else None,
        "margin": decimal_text(margin) if known else None,
        "margin_percent": _ratio(100 * margin, revenue or 0) if known else None,
    }


def _top_customers(
    runtime: Runtime, days: dict[str, list[ShardDay]], first: str, last: str
) -> list[TopCustomer]:
    """Candidates are those who led a shard on some day. Their sums are then read in full."""
    seen: Counter[str] = Counter()
    for parts in (parts for day, parts in days.items() if first <= day):
        seen.update(reduce(or_, (Counter(part.top) for part in parts)))  # each one's latest
    totals = {}
    for account, spent in seen.most_common(2 * TOP_CUSTOMERS):
        try:
            own = rolled_up_days(runtime, account, first, last).values()
            totals[account] = _sum(day.total for day in own)
        except ValidationError:  # one damaged account must not take everybody's totals away
            runtime.logger.exception("An account's rollups could not be read")
            totals[account] = Subtotal(spent)
    exact = ranked([totals])
    return [{"account": a, "spent": t.cost, "calls": t.calls} for a, t in exact[:TOP_CUSTOMERS]]


def _ratio(part: Decimal | int, whole: Decimal | int) -> str:
    return f"{Decimal(part) / whole:.2f}" if whole else "0.00"
