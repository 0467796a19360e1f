"""Billing periods, in seconds. It shares nothing with the ledger's calendar, and so checks it."""

from calendar import monthrange
from datetime import UTC, datetime

from tokentill_tools.sandbox.stripe.state import Object, StripeError


def period_around(at: int, anchor: int, price: Object) -> tuple[int, int]:
    """The anchor may be in the past or the future."""
    step = 12 if price["recurring"]["interval"] == "year" else 1
    months = 0
    while _shifted(anchor, months) > at:
        months -= step
    while _shifted(anchor, months + step) <= at:
        months += step
    return _shifted(anchor, months), _shifted(anchor, months + step)


def next_anchor(now: int, config: Object, price: Object) -> int:
    """The first time after now that suits a `billing_cycle_anchor_config`."""
    today = datetime.fromtimestamp(now, UTC)
    time = {name: config.get(name, getattr(today, name)) for name in ("hour", "minute", "second")}
    if config["day_of_month"] > 28:
        raise StripeError("The stand-in anchors on the days that every month has.")
    found = today.replace(
        month=config.get("month", today.month), day=config["day_of_month"], **time
    )
    return period_around(now, int(found.timestamp()), price)[1]


def _shifted(anchor: int, months: int) -> int:
    moment = datetime.fromtimestamp(anchor, UTC)
    years, month = divmod(moment.month - 1 + months, 12)
    first = moment.replace(year=moment.year + years, month=month + 1, day=1)
    return int(
        first.replace(day=min(moment.day, monthrange(first.year, first.month)[1])).timestamp()
    )
