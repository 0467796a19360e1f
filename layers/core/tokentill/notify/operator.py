"""Alerts for the operator, on the SNS topic."""

import json
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

from tokentill.base.times import DAY, HOUR, MINUTE, iso, utc_day
from tokentill.base.values import short_hash
from tokentill.ledger.core.records import Entry
from tokentill.pricing.catalog.display import display, display_cents
from tokentill.pricing.catalog.keys import Catalog
from tokentill.reports.rollups import Progress, ShardDay
from tokentill.reports.stats import shard_days
from tokentill.runtime.wiring import Runtime
from tokentill.store.locks import UnderWay, once

_BASELINE_DAYS = 7
_UNREAD = (
    "A usage count was not understood",
    "On {day}, the usage of {model} had the count {name}, which could not be read. "
    "The rest was billed. Its transactions have the count under unread_usage.",
)
_UNPRICED = (
    "Some usage has no price",
    "On {day}, the market had no price for {name} at {model}, so the bill may not be exact. "
    "Its transactions say so under unpriced_usage. The catalog can give the rate.",
)
_ROUGH = (
    "A bill is a rough estimate",
    "On {day}, a call to {model} was billed by an estimate that may be off by several times. "
    "The cause is {name}. Its transactions say so under rough_estimate. "
    "docs/reference/usage.md says how to avoid each cause.",
)
_MISLABELLED = (
    "Finished work had a wrong label",
    "On {day}, work was billed without its {name}, which is unknown, too large, or not its hold's "
    "or its key's. Its transactions say what was sent, under wrong_labels in their metadata.",
)
_UNMATCHED = {
    "no_plan": "None of its lines has the price of a plan, or a price of a plan's product.",
    "on_another_plan": "An admin has put the account on another plan, and Stripe still bills it.",
}


def check_account_spend(
    runtime: Runtime, account_id: str, progress: Progress, entries: Sequence[Entry]
) -> None:
    catalog = _catalog(runtime)
    if (bound := catalog.operator_alerts.account_hourly_spend) is None:
        return
    for entry in (entry for entry in entries if entry.spend):
        spent = progress.spend_in_the_hour_to(entry)
        if spent - entry.cost <= bound < spent:
            text = (
                f"The account {json.dumps(account_id)} spent {display(catalog, spent)} in an hour."
            )
            _alert_once(
                runtime, f"spend:{account_id}", entry.at // HOUR, "An account's spend", text
            )


def report_doubts(runtime: Runtime, entries: Sequence[Entry]) -> None:
    """One alert in a UTC day for each name and model, whichever accounts they turn up in."""
    found = {
        (utc_day(entry.at), spend.basis.model, name): problem
        for entry in entries
        if (spend := entry.spend)
        for names, problem in (
            (spend.basis.unread, _UNREAD),
            (spend.unpriced, _UNPRICED),
            ([spend.basis.rough], _ROUGH),
            (entry.details.get("wrong_labels", ()), _MISLABELLED),
        )
        for name in filter(None, names)
    }
    for (day, model, name), (subject, text) in found.items():
        text = text.format(name=json.dumps(name), model=json.dumps(model), day=day)
        lock = "doubt:" + short_hash(json.dumps([day, model, name]))
        with suppress(UnderWay):  # that worker tries again if it fails
            alert = partial(send_alert, runtime, subject, text)
            once(runtime.table, lock, runtime.clock(), MINUTE, alert)


def report_invoices(runtime: Runtime, account_id: str, entries: Sequence[Entry]) -> None:
    events = (event for entry in entries for event in entry.events)
    for data in (event.data for event in events if event.type == "invoice.unmatched"):
        invoice, paid = data["stripe_invoice_id"], data["amount_cents"]
        text = (
            f"The account {json.dumps(account_id)} paid {display_cents(_catalog(runtime), paid)} "
            f"on the invoice {invoice}, and got no allowance. {_UNMATCHED[data['cause']]}"
        )
        alert = partial(send_alert, runtime, "A paid invoice bought nothing", text)
        with suppress(UnderWay):
            once(runtime.table, f"invoice:{invoice}", runtime.clock(), MINUTE, alert)


def send_alert(runtime: Runtime, subject: str, text: str) -> None:
    topic = runtime.settings["ALERTS_TOPIC"]
    runtime.client("sns").publish(TopicArn=topic, Subject=subject, Message=text)


def check_totals(runtime: Runtime) -> None:
    catalog, now = _catalog(runtime), runtime.clock()
    wanted = catalog.operator_alerts
    if not (wanted.total_hourly_spend or wanted.provider_cost_rise_percent):
        return
    days = shard_days(runtime, utc_day(now - (_BASELINE_DAYS + 1) * DAY), utc_day(now))
    for hour in (now // HOUR - 1, now // HOUR):
        spent = sum(part.hours.get(hour % 24, 0) for part in days.get(utc_day(hour * HOUR), []))
        if wanted.total_hourly_spend and spent > wanted.total_hourly_spend:
            text = (
                f"All accounts spent {display(catalog, spent)} in the hour from {iso(hour * HOUR)}."
            )
            _alert_once(runtime, "burn", hour, "Total burn", text)
    if wanted.provider_cost_rise_percent:
        _check_provider_costs(runtime, days, Fraction(wanted.provider_cost_rise_percent))


def _check_provider_costs(
    runtime: Runtime, days: dict[str, list[ShardDay]], percent: Fraction
) -> None:
    """Compares the day so far with the days before it."""
    moment = runtime.clock() - HOUR  # the first run of a day looks back at the whole of the last
    day = max((d for d in (utc_day(moment), utc_day(moment + HOUR)) if d in days), default="")
    before = _cost_per_token([part for d, parts in days.items() if d < day for part in parts])
    for provider, cost in _cost_per_token(days.get(day, [])).items():
        if before.get(provider) and (rise := (cost / before[provider] - 1) * 100) > percent:
            text = f"The cost per token at {json.dumps(provider)} rose {int(rise)}% on {day}."
            number = int(day.replace("-", ""))
            _alert_once(runtime, f"cost:{provider}", number, "A provider's cost", text)


def _cost_per_token(parts: list[ShardDay]) -> dict[str, Fraction]:
    rates = {}
    for provider in {name for part in parts for name in part.costed}:
        costed = [part.costed[provider] for part in parts if provider in part.costed]
        if tokens := sum(amount.input_tokens + amount.output_tokens for amount in costed):
            rates[provider] = Fraction(
                sum(p.provider_nanos.get(provider, 0) for p in parts), tokens
            )
    return rates


def _alert_once(runtime: Runtime, name: str, occasion: int, subject: str, text: str) -> None:
    if runtime.bookmarks.get(f"alert:{name}") < occasion:
        send_alert(runtime, f"{subject} is high", text)
        runtime.bookmarks.set(f"alert:{name}", occasion)


def _catalog(runtime: Runtime) -> Catalog:
    return runtime.catalogs.get().in_force(runtime.clock()).catalog
