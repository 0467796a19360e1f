"""One run with subscribers: faults on, faults off, every paid month given, and the reckoning."""

from collections import Counter
from typing import Any
from unittest import mock

from evidence.simulation.chaos import Chaos, Violation, require
from evidence.simulation.run import Outcome, delta, outcome_of
from evidence.simulation.subscribers.actors import DAILY_LIMIT, MARKUP_PERCENT, Subscribers
from evidence.simulation.subscribers.referee import next_order, paid_seats, takings_from
from evidence.simulation.subscribers.teams import Teams
from evidence.simulation.world import World
from tokentill.base.times import DAY, HOUR, SECOND, iso, utc_day
from tokentill.payments import intentions, plan_change
from tokentill_tools.sandbox.stripe import billing, charges

OPERATIONS_PER_RUN = 300
_TRIAL_ALLOWANCE = 300

Journal = list[dict[str, Any]]


def simulate_subscribers(seed: int, operations: int = OPERATIONS_PER_RUN) -> Outcome:
    chaos, journals, violation = Chaos(seed), dict[str, Journal](), None
    with World(chaos, "subscribers/catalog.toml") as world:
        world.enter_context(mock.patch.object(plan_change, "_PAUSE_SECONDS", 0))
        cast = Teams(world) if seed % 3 else Subscribers(world)
        try:
            with chaos.calm():
                cast.set_up()
            while cast.operations < operations:
                cast.act()
            with chaos.calm():
                _come_to_rest(cast)
                _check_outlooks(cast)
                _check_changes(cast)
                _end_every_subscription(cast)
                lapsed = {account: _lapsed(cast.journal(account)) for account in cast.accounts}
                _give_every_month(cast)
                journals = {account: cast.journal(account) for account in cast.accounts}
                for account, journal in journals.items():
                    _check_account(cast, account, journal, lapsed[account])
                _check_limit(journals[cast.limited])
                _check_payouts(world, journals)
        except Violation as broken:
            violation = str(broken)
    return outcome_of(seed, cast, journals, violation)


def _come_to_rest(cast: Subscribers) -> None:
    for _ in range(3):  # a lock runs out, and Stripe forgets a 500. Each may stop at a renewal
        cast.wait(DAY + HOUR)
    cast.world.stripe.state.unsent.clear()
    cast.run_schedule("reconcile")
    cast.deliver_all()
    require(not cast.has_deliveries, "all work ends once faults stop")


def _check_outlooks(cast: Subscribers) -> None:
    for found in cast.world.stripe.state.all("subscription", ended_at=None):
        shown = cast.view(found["metadata"]["tokentill_account"])["subscription"]
        if shown and shown["id"] == found["id"]:
            cancel_at = found["cancel_at"] and iso(found["cancel_at"] * SECOND)
            require(shown["cancel_at"] == cancel_at, f"a cancellation shows: {cancel_at}")
            account, state = found["metadata"]["tokentill_account"], cast.world.stripe.state
            seats, extras = next_order(state, found)
            coming = shown["extras"] if shown["next_extras"] is None else shown["next_extras"]
            require(coming == extras, f"{account}'s next extras show: {extras}")
            require(shown["next_seats"] in (None, seats), f"{account}'s next seats show: {seats}")
            paid = paid_seats(state, found)
            require(shown["seats"] in (None, paid), f"{account} has the seats it paid for: {paid}")


def _check_changes(cast: Subscribers) -> None:
    """Only one whose invoice can still be paid may be waiting."""
    state, runtime = cast.world.stripe.state, cast.world.functions["reconcile"].runtime
    for found in state.all("subscription"):
        account, left = (
            found["metadata"]["tokentill_account"],
            intentions.find(runtime, found["id"]),
        )
        is_payable = (
            left and left.invoice and state.get("invoice", left.invoice)["status"] == "open"
        )
        is_done = found["ended_at"] or found["id"] not in cast.ended
        require(is_done and (is_payable or not left), f"{account}'s change is finished: {left}")
    ours = [refund for refund in state.all("refund") if refund["metadata"]]
    require(len(ours) == len({r["payment_intent"] for r in ours}), "an ending is refunded once")


def _end_every_subscription(cast: Subscribers) -> None:
    state = cast.world.stripe.state
    for dispute in state.all("dispute", status="needs_response"):
        intent = state.get("payment_intent", dispute["payment_intent"])
        charges.close_dispute(state, intent, won=cast.chance.random() < 0.5)
    for subscription in state.all("subscription", ended_at=None):
        billing.end(state, subscription)
    cast.deliver_all()


def _give_every_month(cast: Subscribers) -> None:
    for _ in range(2):
        cast.world.clock.stopped_at = cast.world.clock() + 400 * DAY
        for function in ("monthly_reset", "payouts"):
            cast.run_schedule(function)
            cast.deliver_all()


def _lapsed(journal: Journal) -> int:
    """Allowance that expired, or ended with its plan."""
    return -sum(min(0, delta(e)) for e in journal if e["reason"] in ("expiry", "plan_change"))


def _check_account(cast: Subscribers, account: str, journal: Journal, lapsed_in_play: int) -> None:
    """The only slack: allowance that lapsed, or is too old to tell, is not taken back."""
    paid = takings_from(cast.world.stripe.state, account)
    changes = [entry.get("details", {}) for entry in journal if entry["reason"] == "plan_change"]
    trials = sum(change.get("trial", False) and change["plan"] != "none" for change in changes)
    require(trials <= 1, f"{account} has one trial at most")
    spent = sum(entry["cost"] for entry in journal if entry["reason"] == "debit")
    spent -= sum(entry["cost"] for entry in journal if entry["reason"] == "refund")
    given = spent + cast.view(account)["current_balance"] + _lapsed(journal)
    excess = given - paid.net - trials * _TRIAL_ALLOWANCE
    forgiven = min(lapsed_in_play + paid.returned_late, paid.returned)
    require(
        -paid.roundings <= excess <= paid.roundings + forgiven,
        f"{account} was given what it paid: {excess:+} on {paid}",
    )
    audit = cast.world.send("GET", f"/v1/accounts/{account}/audit").json()
    require(audit["ok"], f"{account}'s audit is clean: {audit}")


def _check_limit(journal: Journal) -> None:
    days = Counter[str]()
    for entry in journal:
        days[utc_day(entry["at"])] += entry.get("cost", 0)
    require(max(days.values(), default=0) <= DAILY_LIMIT, f"a limit holds: {days.most_common(1)}")


def _check_payouts(world: World, journals: dict[str, Journal]) -> None:
    state = world.stripe.state
    sent = sum(transfer["amount"] for transfer in state.all("transfer"))
    earned = sum(sum(e.get("earned", {}).values()) for j in journals.values() for e in j)
    require(sent == earned, f"an app is paid its {earned} once, and not {sent}")
    packs = [i["amount"] for i in state.all("payment_intent", status="succeeded") if i["metadata"]]
    most = sum(packs) * MARKUP_PERCENT / (100 + MARKUP_PERCENT)
    require(sent <= most * 1.01, "an app earns only its markup on what was bought")
