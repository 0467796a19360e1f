import base64

import pytest
from standardwebhooks import Webhook

from tests.support.aws import fail_with
from tests.support.stripe import SHOP
from tokentill.runtime.secrets import EVENTS_WEBHOOK_SECRET, write_secret
from tokentill_tools.sandbox.gateway import json_reply
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.template import resources

SECRET = "whsec_" + base64.b64encode(b"s" * 32).decode()


def test_each_kind_of_event_is_published_once(deploy):
    shop = deploy(SHOP + "warnings.low_balance = 20")
    ada = shop.account()
    ada.put(email="ada@example.com")
    ada.put(plan="small")
    for amount in (80, 1, 1, 18):
        ada.charge(amount)
    shop.wait(days=20)
    shop.run_schedules()
    payment = ada.buy("fifty", card="declines_later")
    ada.patch("/auto-recharge", enabled=True, threshold=500, monthly_cap_cents=0)
    ada.patch("/auto-recharge", monthly_cap_cents=None)
    shop.drain()
    ada.patch("/auto-recharge", enabled=False)
    shop.stripe.do(f"payments/{payment}/dispute")
    events = shop.sent("events")
    assert [event["type"] for event in events] == [
        "plan.changed",
        "balance.low",
        "balance.exhausted",
        "balance.reset",
        "balance.credited",
        "recharge.ceiling_reached",
        "recharge.failed",
        "payment.disputed",
    ]
    assert events[1]["data"] == {"account": "ada", "balance": 19, "threshold": 20}
    assert len({event["id"] for event in events}) == 8


def test_a_repeated_event_has_the_same_id_and_its_mail_is_sent_once(deploy):
    shop = deploy(SHOP)
    ada = shop.account(email="ada@example.com")
    shop.aws.inject("put_item", fail_with("AccessDeniedException"), function="journal")
    ada.patch("/auto-recharge", enabled=True)
    first, again = shop.sent("events")
    assert first == again and len(shop.sent("emails")) == 1


@pytest.mark.parametrize(("failures", "deliveries", "dead"), [(2, 3, 0), (99, 12, 1)])
def test_webhooks_are_signed_retried_and_finally_dead_lettered(deploy, failures, deliveries, dead):
    received = []

    def endpoint(request):
        received.append(
            (request.headers["webhook-id"], Webhook(SECRET).verify(request.body, request.headers))
        )
        return json_reply({}, 500 if len(received) <= failures else 200)

    with Server() as server:
        till = deploy(EventsWebhookUrl=server.start(endpoint).url)
        write_secret(till.stack.operator, EVENTS_WEBHOOK_SECRET, f"whsec_b2xk,{SECRET}")
        till.account(funds=5)
        [event] = till.sent("events")
    assert received == [(event["id"], event)] * deliveries
    assert till.dead_letters() == [{"webhook": event}] * dead


def test_mail_outlasts_a_daily_quota_and_does_not_wait_behind_webhooks(deploy):
    mailed_by_then = []
    with Server() as server:
        shop = deploy(SHOP, EventsWebhookUrl=server.url)
        server.start(lambda _: mailed_by_then.append(shop.stack.outbox.emails()) or json_reply({}))
        write_secret(shop.stack.operator, EVENTS_WEBHOOK_SECRET, SECRET)
        shop.account(email="ada@example.com").patch("/auto-recharge", enabled=True)
        assert [shop.sent("emails")] == mailed_by_then != [[]]
        tries = 25 * 3600 // resources("AWS::SQS::Queue")["MailQueue"]["VisibilityTimeout"]
        shop.aws.inject("send_email", fail_with("TooManyRequestsException"), times=tries)
        shop.account("bob", email="bob@example.com").patch("/auto-recharge", enabled=True)
        assert (len(shop.sent("emails")), shop.dead_letters()) == (2, [])
