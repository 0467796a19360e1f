"""Mail to customers, through SES. It is plain text, and no customer's words reach a header."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from tokentill.base.times import MINUTE
from tokentill.ledger.spending.budget_alerts import Gauge
from tokentill.pricing.catalog.display import display, display_cents
from tokentill.pricing.catalog.keys import Catalog
from tokentill.runtime.wiring import Runtime
from tokentill.store.locks import once

_CAUSES = {
    "no_payment_method": "there is no saved card",
    "card_declined": "your card was declined",
    "authentication_required": "your bank asked you to confirm the payment",
    "customer_tax_location_invalid": "we need your address to work out the tax",
    "payment_reversed": "a payment was refunded or disputed",
}


def send_mail(runtime: Runtime, event: Mapping[str, Any]) -> None:
    books = runtime.ledger.read(event["account"])
    sender, alerts = runtime.settings["MAIL_FROM"], books.account.alerts
    copy = alerts.key_email if event["type"] == "budget.threshold_reached" else None
    addresses = dict.fromkeys(filter(None, (alerts.email or books.account.email, copy)))
    if not (sender and addresses):
        return
    subject, text = MAILED_EVENTS[event["type"]](books.catalog, event["data"])
    content = {
        "Subject": {"Data": subject, "Charset": "UTF-8"},
        "Body": {"Text": {"Data": text, "Charset": "UTF-8"}},
    }

    def send(to: str) -> None:  # SES has no idempotency token
        runtime.client("sesv2").send_email(
            FromEmailAddress=sender, Destination={"ToAddresses": [to]}, Content={"Simple": content}
        )

    for number, to in enumerate(addresses):
        name = f"mail:{event['id']}{':copy' * number}"
        once(runtime.table, name, runtime.clock(), 5 * MINUTE, partial(send, to))


def _when(time: str) -> str:
    return f"{time[:10]} at {time[11:16]} UTC"


def _budget(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    def headline(gauge: Gauge) -> str:
        name = whole = f"{gauge.get('allowance', 'monthly')} allowance"
        if gauge["name"] != "allowance":
            name = f"{whole}'s " * ("allowance" in gauge) + f"{gauge['name']} limit"
        return f"You have used {gauge['percent']}% of your {name}"

    def paragraph(gauge: Gauge) -> str:
        used, limit, resets_at = gauge["used"], gauge["limit"], gauge["resets_at"]
        return (
            f"{headline(gauge)}.\n"
            f"Used: {display(catalog, used)} of {display(catalog, limit)}\n"
            f"Remaining: {display(catalog, max(0, limit - used))}\n"
            + (f"It resets on {_when(resets_at)}.\n" if resets_at else "It never resets.\n")
        )

    return headline(data["limits"][0]), "\n".join(map(paragraph, data["limits"]))


def _recharge_failed(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    return "Auto-recharge is paused", (
        f"Auto-recharge is paused because {_CAUSES[data['reason']]}.\n"
        f"Your balance is {display(catalog, data['balance'])}.\n\n"
        "Buy a pack on your billing page. That saves the card and turns auto-recharge back on.\n"
    )


def _ceiling(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    ceiling = display_cents(catalog, data["monthly_cap_cents"])
    return "Auto-recharge has reached its monthly ceiling", (
        f"Another recharge would pass your monthly ceiling of {ceiling}.\n"
        f"Your balance is {display(catalog, data['balance'])}.\n\n"
        f"It starts again on {_when(data['resumes_at'])}, or when you raise the ceiling.\n"
    )


def _price_rise(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    listed = "".join(f"- {item}\n" for item in data["rises"])
    return "Our prices are going up", (
        f"From {_when(data['applies_at'])}, these will cost you more:\n\n{listed}\n"
        "Until then you pay the prices that you pay today.\n"
    )


def _trial_ending(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    name = _plan_name(catalog, data["plan"])
    return "Your trial ends soon", (
        f"Your trial of {name} ends on {_when(data['ends_at'])}. You will not be charged.\n\n"
        "To keep the plan, subscribe on your billing page.\n"
    )


def _renewal_failed(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    where = f"here:\n{data['invoice_url']}" if data.get("invoice_url") else "on your billing page."
    return "Your payment did not go through", (
        f"We could not collect {display_cents(catalog, data['amount_cents'])} for your "
        f"{_plan_name(catalog, data['plan'])} plan. It gives no more credit until that is paid.\n\n"
        f"You can pay, with the same card or another, {where}\n"
    )


def _overage_near_limit(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    used, limit = (display_cents(catalog, data[name]) for name in ("used_cents", "limit_cents"))
    return "You are near your limit for extra usage", (
        f"You have used {used} beyond your plan this month, and your limit is {limit}.\n"
        f"At the limit, new work stops until {_when(data['resets_at'])}.\n\n"
        "You can raise the limit on your billing page.\n"
    )


def _overage_failed(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    url = data.get("invoice_url")
    what_next = f"You can pay it here:\n{url}" if url else "Please check your billing details."
    return "Extra usage is paused", (
        f"We could not collect {display_cents(catalog, data['amount_cents'])} for usage beyond "
        "your plan, so that is paused until it is paid. Your other credit still works.\n\n"
        f"{what_next}\n"
    )


def _plan_name(catalog: Catalog, plan_id: str) -> str:
    plan = catalog.plans.get(plan_id)
    return plan.display_name if plan and plan.display_name else plan_id


def _credits_expiring(catalog: Catalog, data: dict[str, Any]) -> tuple[str, str]:
    return "Credit that you bought expires soon", (
        f"You have {display(catalog, data['amount'])} left from a purchase that expires on "
        f"{_when(data['expires_at'])}.\nWhat is not spent by then is lost.\n"
    )


MAILED_EVENTS: dict[str, Callable[[Catalog, dict[str, Any]], tuple[str, str]]] = {
    "budget.threshold_reached": _budget,
    "credits.expiring": _credits_expiring,
    "overage.failed": _overage_failed,
    "overage.near_limit": _overage_near_limit,
    "prices.rising": _price_rise,
    "recharge.failed": _recharge_failed,
    "recharge.ceiling_reached": _ceiling,
    "renewal.failed": _renewal_failed,
    "trial.ending": _trial_ending,
}
