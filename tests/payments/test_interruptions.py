"""Each call to Stripe in each kind of change goes wrong, one at a time, and in each way."""

import itertools
import time

import pytest

from tests.support.stripe import server_error
from tests.support.subscribers import TEAMS, Subscriber
from tokentill.payments import client, plan_change
from tokentill_tools.sandbox.gateway import json_reply

TEAM = {"plan": "team", "seats": 3, "extras": {"more": 2}}
CHANGES = {  # what is bought, what then waits, and the request
    "upgrade": ({"plan": "small"}, None, {"plan": "large"}),
    "upgrade_when_cancelled": ({"plan": "small"}, "cancel", {"plan": "large_yearly"}),
    "declined": ({"plan": "small", "card": "declines_later"}, "cancel", {"plan": "large"}),
    "upgrade_past_a_schedule": (
        {"plan": "small_yearly"},
        {"plan": "small"},
        {"plan": "large_yearly"},
    ),
    "downgrade": ({"plan": "large"}, "cancel", {"plan": "small"}),
    "to_monthly": ({"plan": "small_yearly"}, "cancel", {"plan": "small"}),
    "stay": ({"plan": "small_yearly"}, {"plan": "small"}, {"plan": "small_yearly"}),
    "more_seats_fewer_extras": (TEAM, "cancel", {"seats": 5, "extras": {"more": 1}}),
    "seats_before_a_downgrade": (TEAM | {"plan": "team_yearly"}, {"plan": "team"}, {"seats": 4}),
    "cancel": ({"plan": "small_yearly"}, {"plan": "small"}, {"now": False}),
    "end_and_refund": (TEAM, {"seats": 4}, {"now": True, "refund": True}),
}


def throttled(execute):
    return json_reply({"error": {"type": "rate_limit_error"}}, 429)


def lost(execute):
    execute()
    return server_error()


def late(execute):
    time.sleep(0.4)
    return execute()


FAULTS = {  # what becomes of the call, and whether all that follow it fail
    "fails": (lambda execute: server_error(), False),
    "throttled": (throttled, False),
    "reply_lost": (lost, False),
    "late": (late, False),
    "dies_before": (lambda execute: server_error(), True),
    "dies_after": (lost, True),
}


def ask(account, request):
    return account.post("/cancel" if "now" in request else "/checkout", **request)


def state(account):
    at_stripe, objects = account.at_stripe, account.service.stripe.stand_in.state.objects
    phases = objects[at_stripe["schedule"]]["phases"][1:] if at_stripe["schedule"] else None
    view = account.view
    return {
        "items": [(i["price"]["id"], i["quantity"]) for i in at_stripe["items"]["data"]],
        "scheduled": phases and [sorted(map(str, phase["items"])) for phase in phases],
        "ends": (at_stripe["cancel_at"], at_stripe["ended_at"]),
        "paid": account.paid,
        "ledger": (*view.pick("plan", "current_balance"), (view["subscription"] or {}) | {"id": 0}),
    }


class Rehearsal:
    def __init__(self, till, change):
        self.till, (self.bought, self.waits, self.request) = till, CHANGES[change]
        self.names = (f"customer {n}" for n in itertools.count())

    def subscriber(self):
        account = Subscriber(self.till, account_id=next(self.names), **self.bought)
        if self.waits == "cancel":
            account.stripe("cancel", at_period_end=True)
        elif self.waits:
            account.choose(**self.waits)
        return account

    def ask(self, account, at=None, act=None, is_fatal=False):
        """Returns the answer, and the calls that it made."""
        stand_in, calls = self.till.stripe.stand_in, []

        def intercept(request, execute):
            calls.append(request)
            if at is not None and len(calls) > at + 1 and is_fatal:
                return server_error()
            return act(execute) if len(calls) - 1 == at else execute()

        stand_in.intercept = intercept
        answer = ask(account, self.request)
        stand_in.intercept = lambda request, execute: execute()
        return answer, calls


QUICK = [("upgrade_when_cancelled", "dies_after"), ("to_monthly", "dies_after")]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        pytest.param(*case, marks=() if case in QUICK else pytest.mark.long)
        for case in itertools.product(CHANGES, FAULTS)
    ],
)
def test_a_change_is_made_whole_or_not_at_all(deploy, monkeypatch, change, fault):
    monkeypatch.setattr(plan_change, "_PAUSE_SECONDS", 0.01)
    till = deploy(TEAMS)
    run = Rehearsal(till, change)
    first, untouched, whole = run.subscriber(), run.subscriber(), run.subscriber()
    run.ask(first)  # it makes the prices
    expected, calls = run.ask(whole)
    writes = [n for n, call in enumerate(calls) if call.method != "GET"]
    # A read has no effect to lose, so however it goes wrong, it has failed.
    is_for_reads = fault == "fails" or (change, fault) == ("upgrade", "late")
    accounts = {n: run.subscriber() for n in (range(len(calls)) if is_for_reads else writes)}
    till.drain()
    till.stripe.pause()  # so that `reconcile` has to do it all
    if fault == "late":
        monkeypatch.setattr(client, "TIMEOUT_SECONDS", (2.0, 0.25))
    answers = {n: run.ask(account, n, *FAULTS[fault])[0] for n, account in accounts.items()}
    monkeypatch.setattr(client, "TIMEOUT_SECONDS", (2.0, 5.0))
    till.run_schedules()
    before, after = state(untouched), state(whole)
    for n, account in accounts.items():
        answer, found, call = answers[n], state(account), f"call {n}, {calls[n].path}"
        if answer.status == 503:
            assert found == before, call
        elif answer.ok["change"] != "pending":
            assert (answer["change"], found) == (expected["change"], after), call
        elif "now" in run.request:
            continue
        assert found in (before, after), call
        if found != after:
            assert ask(account, run.request).ok and state(account) == after, f"again, after {call}"
    if any(state(account) != after for account in accounts.values()):
        assert change == "end_and_refund"  # whose 500 Stripe replays for a day
        till.wait(days=1)
        till.run_schedules()
        assert [state(account) for account in accounts.values()] == [after] * len(accounts)


def test_an_upgrade_makes_few_calls(deploy):
    run = Rehearsal(deploy(TEAMS), "upgrade_when_cancelled")
    run.ask(run.subscriber())
    _, calls = run.ask(run.subscriber())
    assert ([call.method for call in calls].count("POST"), len(calls) <= 11) == (2, True)
