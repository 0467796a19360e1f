"""The differences from the release that the upgrade notes list, and when each may show.

A condition reads the steps as they were played, up to the first one that was answered otherwise.
It gives the number of each step at which its case began.
"""

from collections.abc import Callable, Iterator

from evidence.released.playing import Played
from tokentill.base.times import DAY, parse_time
from tokentill.ledger.core.calendar import next_month

Condition = Callable[[list[Played]], Iterator[int]]

_WORK = ("charge", "usage", "hold", "settle", "release")
_TERMS = (
    *("allowance_remaining", "credits_remaining", "debt", "expiring_credits"),
    *("plan", "unlimited", "billing_cycle_end", "subscription"),
)


def _accepted(played: list[Played], *kinds: str) -> Iterator[tuple[int, Played]]:
    for n, one in enumerate(played):
        if one.step.do in kinds and one.answer and one.answer.get("status", 200) < 300:
            yield n, one


def _lives(played: list[Played]) -> Iterator[tuple[int, Played, range]]:
    """Each hold, with the numbers of the steps that began while it was live."""
    for n, hold in _accepted(played, "hold"):
        assert hold.answer
        end, expiry = n + 1, parse_time(hold.answer["expires_at"])
        while end < len(played) and played[end - 1].at < expiry:
            end += 1
            if played[end - 1].step.args.get("id") == hold.step.args["id"]:
                break
        yield n, hold, range(n + 1, end)


def _settles(played: list[Played]) -> Iterator[tuple[int, Played, int, Played]]:
    for n, hold in _accepted(played, "hold"):
        for m, settle in _accepted(played, "settle"):
            if settle.step.args["id"] == hold.step.args["id"]:
                yield n, hold, m, settle


def _trial(played: list[Played]) -> Iterator[int]:
    return (n for n, _ in _accepted(played, "trial"))


def _hold_outlives_a_change(played: list[Played]) -> Iterator[int]:
    for n, _, life in _lives(played):
        for m in life:
            before, after = played[m - 1].view, played[m].view
            if played[m].step.do not in _WORK and any(before[t] != after[t] for t in _TERMS):
                yield n


def _subscribes_too_late(played: list[Played]) -> Iterator[int]:
    """The cheapest plan is under Stripe's minimum in the last twentieth of a month."""
    for n, one in _accepted(played, "choose"):
        is_new = n == 0 or not played[n - 1].view.get("subscription")
        if is_new and next_month(one.at) - one.at < 31 * DAY // 20:
            yield n


def _empty_settle(played: list[Played]) -> Iterator[int]:
    for n, hold, _, settle in _settles(played):
        if "label" in hold.step.args and "amount" not in settle.step.args:
            yield n


def _settle_for_another(played: list[Played]) -> Iterator[int]:
    for n, hold, _, settle in _settles(played):
        if settle.step.args.get("member") not in (None, hold.step.args.get("member")):
            yield n


def _settle_for_the_removed(played: list[Played]) -> Iterator[int]:
    for n, hold, m, _ in _settles(played):
        for _, removal in _accepted(played[n:m], "remove_member"):
            if removal.step.args["name"] == hold.step.args.get("member"):
                yield n


def _refunds(played: list[Played]) -> Iterator[tuple[int, list[Played]]]:
    """Each refunded charge, with all from it to its refund."""
    for m, refund in _accepted(played, "refund"):
        for n, charge in _accepted(played[:m], "charge", "usage"):
            if charge.step.args["id"] == refund.step.args["id"]:
                yield n, played[n:m]


def _refund_after_a_claw_back(played: list[Played]) -> Iterator[int]:
    for n, between in _refunds(played):
        credits_time = any(one.step.args.get("when") == "prorated" for one in between)
        if credits_time or any(_accepted(between, "refund_payment", "dispute")):
            yield n


def _refund_after_a_change_of_plan(played: list[Played]) -> Iterator[int]:
    for n, between in _refunds(played):
        if any(_accepted(between, "choose")) and len({one.view["plan"] for one in between}) > 1:
            yield n


def _invoice_refund_under_an_admin(played: list[Played]) -> Iterator[int]:
    """In the period in which an admin set the plan or the quota."""
    for m, claim in _accepted(played, "refund_payment", "dispute"):
        for n, change in _accepted(played[:m], "admin"):
            sets_terms = change.step.args.keys() & {"plan", "monthly_quota"}
            is_running = claim.at < parse_time(change.view["billing_cycle_end"])
            if sets_terms and is_running and claim.answer and claim.answer["of"] == "invoice":
                yield n


def _more_allowance_after_a_claw_back(played: list[Played]) -> Iterator[int]:
    for n, claim in _accepted(played, "refund_payment", "dispute"):
        running = (
            one for one in played[n:] if one.at < parse_time(claim.view["billing_cycle_end"])
        )
        is_spent = not claim.view["allowance_remaining"]
        if is_spent and any(
            one.view["allowance_granted"] > claim.view["allowance_granted"] for one in running
        ):
            yield n


def _invoice_refund_after_a_rollover_ended(played: list[Played]) -> Iterator[int]:
    for m, claim in _accepted(played, "refund_payment", "dispute"):
        for n, one in enumerate(
            played[:m] if claim.answer and claim.answer["of"] == "invoice" else ()
        ):
            has_rollover = one.view["allowance_granted"] > (one.view["monthly_quota"] or 0)
            has_rollover |= bool((one.view["subscription"] or {}).get("next_plan"))  # or will have
            if has_rollover and parse_time(one.view["billing_cycle_end"]) <= claim.at:
                yield n


def _refund_in_the_grace(played: list[Played]) -> Iterator[int]:
    for n, between in _refunds(played):
        subscription, last = between[-1].view["subscription"], between[-1]
        if subscription and between[0].at < parse_time(subscription["paid_through"]) <= last.at:
            yield n


CORRECTIONS: dict[str, Condition] = {
    "a trial is added on top of the running period": _trial,
    "a live hold is paid as a charge at its own time would have been": _hold_outlives_a_change,
    "a first invoice that is too small to charge is for a whole month": _subscribes_too_late,
    "an empty settle bills what was held": _empty_settle,
    "a settle cannot change whose work it was": _settle_for_another,
    "a settle does not bring a removed member back": _settle_for_the_removed,
    "a refunded charge first undoes what a claw-back took in its place": _refund_after_a_claw_back,
    "a refunded charge gives back what a new subscription would have kept": (
        _refund_after_a_change_of_plan
    ),
    "an invoice's refund takes first what was paid for and not given": (
        _invoice_refund_under_an_admin
    ),
    "more allowance pays for a claw-back in place of other credit": (
        _more_allowance_after_a_claw_back
    ),
    "a rollover that expired is not taken again by its invoice's refund": (
        _invoice_refund_after_a_rollover_ended
    ),
    "a refund while a renewal is unpaid keeps no more than rolls over": _refund_in_the_grace,
}


def permitting(played: list[Played], begun_before: int | None = None) -> list[str]:
    limit = len(played) if begun_before is None else begun_before
    return [name for name, case in CORRECTIONS.items() if any(n < limit for n in case(played))]
