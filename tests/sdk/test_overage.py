"""Overage through the Python client. A unit of it costs 1.5 cents."""

import pytest

from tests.payments.test_overage import CATALOG, over
from tests.sdk.rig import Rig
from tests.support.subscribers import Subscriber
from tokentill.ledger.funding.overage import OverageView
from tokentill_client import InsufficientCredits, Overage


@pytest.fixture
def service(deploy):
    return deploy(CATALOG + '[models."*"]\ninput = 1\noutput = 1\n', now="2026-04-01T00:00:00Z")


def test_it_is_set_used_and_named_in_a_refusal(service, connect):
    Subscriber(service, "pro")
    till = connect(service)
    with pytest.raises(InsufficientCredits) as refused:
        till.charge("ada", amount=1100)
    assert refused.value.overage is None
    assert till.set_overage("ada", limit_cents=150).enabled is False
    assert till.set_overage("ada", enabled=True).room == 100
    assert till.charge("ada", amount=1100).overage == 100
    with pytest.raises(InsufficientCredits) as refused:
        till.charge("ada", amount=1)
    assert refused.value.overage == till.balance("ada").overage
    assert Overage.__annotations__.keys() == OverageView.__annotations__.keys()


def test_a_grant_records_what_was_paid(service, connect):
    service.account()
    till = connect(service)
    till.grant("ada", 500, paid_cents=400)
    assert till.billing_history("ada").history[0].amount_cents == 400


@pytest.mark.parametrize("held", [0, 40])
def test_a_lease_takes_the_room_that_is_left_and_stops_at_the_limit(service, connect, held):
    ada, till = over(service, limit_cents=150), connect(service)
    if held:
        ada.hold(held).ok
    spent = 0
    with till.lease("ada", 1000) as lease:
        assert ada.view["held"] == 100
        with pytest.raises(InsufficientCredits):
            while spent < 200:
                lease.spend(1)
                spent += 1
    assert spent == ada.view["overage"]["used"] == 100 - held


def test_a_wrapped_call_goes_on_with_nothing_available(service, is_async):
    ada = over(service)
    rig = Rig(service, is_async)
    rig.asker()(max_completion_tokens=100)
    assert len(rig.model.caps) == 1 and ada.view["overage"]["used"] > 0
