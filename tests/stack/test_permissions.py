"""No function is granted more than it uses. `Service.close` checks that none uses more."""

import base64
from fnmatch import fnmatchcase

import pytest

from tests.support.aws import fail_with, granted
from tests.support.service import START, Service
from tokentill import erasure
from tokentill.runtime.secrets import EVENTS_WEBHOOK_SECRET, write_secret
from tokentill_tools.sandbox.gateway import json_reply
from tokentill_tools.sandbox.server import Server

CATALOG = """
default_plan = "free"
unit = { name = "credit", price = 0.01 }
plans.free = { allowance = 100 }
plans.pro = { allowance = 100, price_cents = 1000, period = "anniversary" }
packs.thousand = { price_cents = 2000, credits = 1000 }
auto_recharge = { pack = "thousand", threshold = 100 }
apps = { max_markup_percent = 50 }
operator_alerts = { account_hourly_spend = 10, total_hourly_spend = 10 }
"""


def tour(till):
    ada = till.account(email="ada@example.com")
    ada.buy(plan="pro")
    ada.buy("thousand")
    assert len(ada.payments) == 2
    assert ada.get("/members").ok["members"] == []
    till.account("idle").buy("thousand")

    app = "/v1/admin/apps/chess"
    till.request("PUT", app, {"markup_percent": "20"}).ok
    till.post(f"{app}/onboarding", {"email": "dev@example.com"}).ok
    till.stripe.do(f"connect/{till.get(app)['stripe_account']}/onboard")

    ada.patch("/alerts", enabled=True).ok
    ada.patch("/auto-recharge", enabled=True).ok
    till.aws.inject("transact_write_items", fail_with("AccessDeniedException"), function="journal")
    ada.charge(900, app="chess").ok
    till.drain()  # a parked stream record, an operator's alert and a recharge
    assert till.stripe.recharges == ["succeeded"]

    till.publish(CATALOG.replace("price_cents = 1000", "price_cents = 1500")).ok
    till.stripe.inject("POST /v1/payment_intents", lambda execute: json_reply({}, 429), times=99)
    ada.charge(ada.balance).ok
    till.run_schedules()  # mail, price notices, and a stuck recharge for `reconcile` to find

    till.stripe.stand_in.intercept = lambda request, execute: execute()
    till.wait(days=31)
    till.run_schedules()  # a refill and a payout
    assert till.get(app)["paid_out"] > 0
    assert not till.request("DELETE", "/v1/accounts/idle").ok["done"]
    till.drain()  # the rest of it, which ends at Stripe


@pytest.mark.parametrize("store", ["ssm", "secretsmanager"])
def test_every_grant_is_used(deploy, monkeypatch, store):
    with Server() as server:
        listener = server.start(lambda request: json_reply({}))
        till = deploy(CATALOG, SecretsStore=store, EventsWebhookUrl=listener.url)
        secret = "whsec_" + base64.b64encode(b"s" * 32).decode()
        write_secret(till.stack.operator, EVENTS_WEBHOOK_SECRET, secret)
        # The sandbox's functions share a cache, in which one's read would hide another's.
        monkeypatch.setattr(till.stack.cache, "get", lambda key, load: load())
        monkeypatch.setattr(erasure, "PAGES_PER_CALL", 1)
        tour(till)
    used = till.permissions_used()
    unused = [
        (name, action, resource)
        for name, function in till.stack.functions.items()
        for action, resource in sorted(granted(function))
        if not any((f, a) == (name, action) and fnmatchcase(r, resource) for f, (a, r) in used)
    ]
    unused = [grant for grant in unused if not grant[2].endswith(":configuration-set/*")]
    assert unused == []  # but for that one, which SES asks for by itself


@pytest.mark.parametrize(
    ("change", "lacking"),
    [
        ({"Action": ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"]}, "PutItem"),
        ({"Resource": "arn:aws:dynamodb:us-east-1:000000000000:table/another"}, ""),
    ],
    ids=["action", "resource"],
)
def test_a_call_outside_the_policy_fails_its_test(emulator, change, lacking):
    till = Service(emulator, START, {})
    till.stack.functions["meter"].properties["Policies"][0]["Statement"][0].update(change)
    till.account().charge(1).ok
    with pytest.raises(AssertionError, match=f"does not give meter dynamodb:{lacking}"):
        till.close()
