import os
import re
import subprocess

import pytest
import stripe

from tests.support.sandbox import TOKENTILL, sandbox
from tests.support.stripe import SHOP
from tokentill_tools.sandbox.stripe.state import API_VERSION


@pytest.fixture
def shop(deploy):
    return deploy(SHOP)


@pytest.fixture
def sdk(shop):
    stand_in = shop.stripe.stand_in
    return stripe.StripeClient(stand_in.KEY, base_addresses={"api": stand_in.url}).v1


def test_it_speaks_the_sdks_api_version():
    assert stripe.api_version == API_VERSION


@pytest.mark.parametrize(
    ("params", "named"),
    [
        ({"payment_method_types": ["card"]}, "payment_method_types"),
        ({"mode": "rental"}, "mode"),
        (
            {"line_items": [{"price_data": {"currency": "usd", "cents": 1}}]},
            "line_items[0][price_data][cents]",
        ),
        (
            {"line_items": [{"price_data": {"unit_amount": 1}}]},
            "line_items[0][price_data][currency]",
        ),
        ({"metadata": {"k": "v" * 501}}, "metadata"),
    ],
)
def test_it_refuses_what_the_sdks_types_do_not_allow(sdk, params, named):
    with pytest.raises(stripe.InvalidRequestError) as raised:
        sdk.checkout.sessions.create(params)
    assert raised.value.param == named


def test_idempotency_keys_replay_for_a_day_declines_too(shop, sdk):
    shop.account().buy("fifty", card="declines_later")
    [card] = shop.stripe.objects("payment_method")
    charge = {"amount": 100, "currency": "usd", "confirm": True, "off_session": True}
    charge |= {"customer": card["customer"], "payment_method": card["id"]}

    def declined_intent():
        with pytest.raises(stripe.CardError) as raised:
            sdk.payment_intents.create(charge, {"idempotency_key": "k"})
        return raised.value.error.payment_intent["id"]

    first = declined_intent()
    assert declined_intent() == first
    with pytest.raises(stripe.IdempotencyError):
        sdk.payment_intents.create({**charge, "amount": 101}, {"idempotency_key": "k"})
    shop.wait(hours=24)
    assert declined_intent() != first


def test_its_objects_have_no_field_that_the_sdk_lacks(shop):
    paid = shop.account().buy(plan="small")
    for step in ("refund", "dispute"):
        shop.stripe.do(f"payments/{paid['payment_id']}/{step}", amount=100)
    kinds = {
        "checkout.session": stripe.checkout.Session,
        "payment_intent": stripe.PaymentIntent,
        "charge": stripe.Charge,
        "refund": stripe.Refund,
        "dispute": stripe.Dispute,
        "subscription": stripe.Subscription,
        "subscription_item": stripe.SubscriptionItem,
        "invoice": stripe.Invoice,
        "invoice_payment": stripe.InvoicePayment,
        "price": stripe.Price,
        "event": stripe.Event,
    }
    for kind, model in kinds.items():
        fields = shop.stripe.objects(kind)[0].keys()
        assert fields - model.__annotations__.keys() <= {"livemode"}, kind


def test_a_test_key_replaces_the_stand_in_and_a_live_one_is_refused():
    with sandbox(STRIPE_SECRET_KEY="sk_test_dummy") as dev, dev.client() as http:
        assert "your account, in test mode" in dev.banner
        assert http.get("/_dev/stripe/events").status_code == 404
    environment = os.environ | {"STRIPE_SECRET_KEY": "sk_live_dummy"}
    ran = subprocess.run([TOKENTILL, "dev"], env=environment, capture_output=True, text=True)
    assert (ran.returncode, "not a test key" in ran.stderr, "dummy" in ran.stderr) == (
        1,
        True,
        False,
    )


def test_run_out_buy_carry_on_and_recharge():
    with sandbox() as dev, dev.client() as http:
        ada = "/v1/accounts/ada"
        http.put(ada, json={"plan": "starter"})

        def charge(request_id, amount):
            return http.post(f"{ada}/charges", json={"request_id": request_id, "amount": amount})

        assert (charge("a", 500_000).status_code, charge("b", 1).status_code) == (200, 402)
        page = http.post(f"{ada}/checkout", json={"package_id": "pack_20"}).json()["checkout_url"]
        landing = http.post(page, data={"choice": "ok"}).headers["Location"]
        assert re.fullmatch(rf"{re.escape(dev.url)}/billing#checkout=tt_checkout_\w{{48}}", landing)
        assert charge("b", 1).status_code == 200
        http.patch(f"{ada}/auto-recharge", json={"enabled": True})
        charge("c", 149_999)
        http.post("/_dev/drain")
        assert http.get(f"{ada}/balance").json()["current_balance"] == 250_000
