import json

import pytest
import stripe

from tests.support.aws import fail_with
from tests.support.sandbox import ROOT
from tests.support.stripe import server_error
from tokentill.payments import reconcile
from tokentill.payments.events import EVENT_TYPES
from tokentill.runtime.secrets import STRIPE_KEY, STRIPE_WEBHOOK_SECRET, write_secret
from tokentill_tools.sandbox.stripe.webhooks import signature


@pytest.fixture
def event(shop):
    """A paid checkout's event, not yet delivered."""
    shop.stripe.pause()
    shop.account().buy("fifty")
    return shop.stripe.objects("event")[-1]


def send(shop, event, secret=None, age=0):
    body = event if isinstance(event, bytes) else json.dumps(event).encode()
    header = signature(body, secret or shop.stripe.stand_in.state.secret, age)
    return shop.post("/webhooks/stripe", body, key=None, headers={"stripe-signature": header})


def test_a_wrong_stale_or_unreadable_delivery_is_a_400_and_changes_nothing(shop, event):
    answers = [
        send(shop, event, "whsec_wrong"),
        send(shop, event, age=301),
        send(shop, b"\xff\xfe"),
    ]
    for header in ("", "junk", "t=x,v1=y", "t=1,v1=é"):
        answers.append(
            shop.post("/webhooks/stripe", event, key=None, headers={"stripe-signature": header})
        )
    assert {answer.refusal for answer in answers} == {(400, "invalid_signature")}
    assert shop.account().balance == 0


def test_either_secret_serves_during_a_rotation(shop, event):
    write_secret(shop.stack.operator, STRIPE_WEBHOOK_SECRET, "whsec_new, whsec_old")
    assert [send(shop, event, secret).status for secret in ("whsec_old", "whsec_new")] == [200, 200]
    assert shop.account().balance == 50


def test_events_that_are_not_ours_are_acknowledged_and_ignored(shop, event):
    session = event["data"]["object"]
    for other in (
        {**event, "type": "product.created"},
        {**event, "livemode": True},
        {**event, "account": "acct_1"},
        {**event, "data": {"object": {**session, "metadata": {}}}},
        {
            **event,
            "data": {
                "object": {**session, "metadata": {**session["metadata"], "tokentill_stack": "x"}}
            },
        },
        {
            **event,
            "type": "charge.refunded",
            "data": {"object": {"object": "charge", "payment_intent": "pi_x"}},
        },
        {"object": "v2.core.event", "type": "v1.billing.meter.no_meter_found"},
    ):
        assert send(shop, other).status == 200
    assert shop.account().balance == 0


def test_a_test_mode_event_never_credits_a_live_deployment(shop, event):
    write_secret(shop.stack.operator, STRIPE_KEY, "sk_live_dummy")
    assert (send(shop, event).status, shop.account().balance) == (200, 0)


def test_the_payload_is_not_believed(shop, event):
    event["data"]["object"]["metadata"]["tokentill_credits"] = "999999"
    assert (send(shop, event).status, shop.account().balance) == (200, 50)


def test_it_fails_until_the_effect_is_durable(shop, event):
    shop.stripe.inject("GET /v1/payment_intents", lambda execute: server_error())
    assert send(shop, event).refusal == (503, "stripe_unavailable")
    shop.aws.inject("transact_write_items", fail_with("AccessDeniedException"))
    assert send(shop, event).status == 500
    assert (send(shop, event).status, shop.account().balance) == (200, 50)


def test_reconciliation_applies_every_kind_of_missed_event(shop):
    ada, bob = shop.account("ada"), shop.account("bob")
    shop.stripe.pause()
    shop.stripe.do(f"payments/{ada.buy('thousand')}/refund", amount=500)
    subscription = bob.buy(plan="small")["subscription_id"]
    shop.wait(days=2)
    shop.run_schedules()
    assert (ada.balance, bob.balance) == (750, 100)
    shop.stripe.do(f"subscriptions/{subscription}/cancel")
    shop.run_schedules()
    assert (ada.balance, bob.view["plan"]) == (750, "none")


def test_reconciliation_gets_past_a_failure_and_comes_back_to_it(shop):
    ada, bob = shop.account("ada"), shop.account("bob")
    shop.stripe.pause()
    broken = ada.buy("fifty")
    bob.buy("fifty")
    shop.wait(hours=5)
    shop.stripe.inject(f"GET /v1/payment_intents/{broken}", lambda execute: server_error(), times=2)
    with pytest.raises(RuntimeError, match="could not be reconciled"):
        shop.run_schedules()
    assert (ada.balance, bob.balance) == (0, 50)
    shop.run_schedules()
    assert ada.balance == 50


def test_a_backlog_is_worked_off_over_several_runs(shop, monkeypatch):
    monkeypatch.setattr(reconcile, "_EVENTS_PER_RUN", 4)
    ada = shop.account()
    shop.run_schedules()
    shop.stripe.pause()
    for _ in range(4):
        shop.wait(hours=1)
        ada.buy("fifty")
    shop.run_schedules()
    assert ada.balance == 100
    for _ in range(2):
        shop.run_schedules()
    assert ada.balance == 200


def test_the_set_up_guide_lists_the_events_and_the_version_that_are_needed():
    guide = (ROOT / "docs/operating/stripe.md").read_text()
    assert [name for name in (*EVENT_TYPES, stripe.api_version) if name not in guide] == []
