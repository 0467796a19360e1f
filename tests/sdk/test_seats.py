"""Seats, extras, cancelling and receipts through the Python client."""

import pytest

from tests.sdk.rig import Rig
from tests.support.subscribers import TEAMS, Subscriber
from tokentill_client import Conflict, NoFreeSeat, PlanRequired, error_behind

ONE_SEAT = """
default_plan = "team"
unit.name = "credit"
models."*" = { input = 1, output = 1 }
plans.team = { allowance = 100000, seats.min = 1 }
"""


def test_seats_and_extras_are_priced_changed_and_cancelled(deploy, connect):
    service = deploy(TEAMS, now="2026-04-01T00:00:00Z")
    ada, till = Subscriber(service, "team"), connect(service)
    wish = {"seats": 3, "extras": {"more": 2}}
    priced = till.preview("ada", **wish)
    assert (priced.charged_today_cents, priced.next_invoice_cents) == (5000, 11_000)
    assert till.preview("ada", "big_team").plan == "big_team"
    assert till.checkout("ada", **wish).change == "upgraded"
    for name in "abc":
        ada.charge(1, member=name).ok
    with pytest.raises(Conflict) as refused:
        till.checkout("ada", seats=2)
    assert (refused.value.code, refused.value.details["members"]) == ("seats_in_use", 3)
    assert till.receipt("ada", till.payments("ada").payments[0].id).url.startswith("http")
    assert till.cancel("ada").change == "at_period_end"
    assert till.cancel("ada", now=True, refund=True).refunded_cents == 11_000


@pytest.mark.parametrize("fail_open", [False, True])
def test_a_wrapped_call_with_no_seat_is_refused_and_has_a_link(deploy, is_async, fail_open):
    service = deploy(ONE_SEAT)
    service.account().charge(1, member="first").ok
    rig = Rig(service, is_async)
    refusal = error_behind(rig.clock.time_of(rig.asker(member="second", fail_open=fail_open))[1])
    assert isinstance(refusal, NoFreeSeat) and isinstance(refusal, PlanRequired)
    assert (refusal.seats, rig.model.caps) == (1, [])
    assert "#token=" in rig.done(refusal.payment_link())


def test_a_lease_needs_a_seat_and_stops_when_it_is_lost(deploy, connect):
    service = deploy(ONE_SEAT)
    ada, till = service.account(seats=2), connect(service)
    ada.charge(1, member="first").ok
    with till.lease("ada", 100, member="second") as lease:
        with pytest.raises(NoFreeSeat):
            till.lease("ada", 100, member="third")
        lease.spend(5)
        till.put_account("ada", seats=1)
        lease.flush()
        with pytest.raises(NoFreeSeat):
            lease.spend(1)
    assert (lease.charged, ada.view["held"]) == (5, 0)
