"""Each price list in examples/catalogs tells the story that its guide does."""

import pytest

from tests.support.recipes import RECIPES, recipe
from tests.support.service import tokens
from tests.support.subscribers import Subscriber
from tokentill.base.times import parse_time
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.pricing.previews.advice import advice_on


@pytest.mark.parametrize("path", sorted(RECIPES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_recipe_has_no_warnings(path):
    assert (
        list(advice_on(parse_catalog(path.read_text()), parse_time("2026-06-01T00:00:00Z"))) == []
    )


def test_app_builder(deploy):
    till = deploy(recipe("app-builder"), now="2026-03-01T00:00:00Z")
    ada = Subscriber(till, "pro")
    for day in range(1, 8):
        till.at(f"2026-03-0{day}T15:00:00Z")
        ada.charge(operation="message", quantity=7).ok
    daily, monthly = ada.view["balances"]
    assert (daily["limits"][0]["used"], daily["usable"]) == (30, 0)
    assert monthly["amount"] - monthly["remaining"] == 19
    ada.buy("pack_50")
    assert ada.view["balances"][-1]["expires_at"] == "2027-03-07T15:00:00.000Z"
    assert ada.books_balance()


def test_chat_subscription(deploy):
    till = deploy(recipe("chat-subscription"), now="2026-03-03T09:00:00Z")
    ada = Subscriber(till, "pro")
    assert ada.charge(model="claude-opus-4-5", usage=tokens(1)).refusal == (403, "plan_required")
    ada.buy("pack_1000")
    ada.charge(900).ok
    assert ada.parts == {"weekly": 4200, "bought": 900}
    till.at("2026-03-03T13:59:59Z")
    assert ada.view["available"] == 900
    till.at("2026-03-03T14:00:00Z")
    ada.charge(300).ok
    assert ada.parts == {"weekly": 3900, "bought": 900}
    assert ada.books_balance()


def test_music(deploy):
    till = deploy(recipe("music"))
    ada = Subscriber(till, "pro")
    ada.buy("pack_500")
    ada.charge(operation="song", quantity=52).ok
    assert ada.parts == {"allowance": 0, "daily": 30, "bought": 500}
    ada.stripe("cancel")
    refused = ada.charge(operation="song", quantity=4)
    assert (refused.status, refused["available"]) == (402, 30)
    assert "500 credits needs a plan" in refused["error"]["message"]
    till.wait(days=40)
    ada.buy(plan="pro")
    assert ada.view["available"] == 500 + 50 + 500
    assert ada.books_balance()


def test_workspace(deploy):
    till = deploy(recipe("workspace"), now="2026-04-01T00:00:00Z")
    ada = Subscriber(till, "team", seats=3)
    ada.charge(500, member="bob").ok
    assert (ada.paid, ada.balance) == (9000, 5500)
    till.wait(days=15)
    preview = ada.post("/checkout/preview", extras={"more_credits": 2}).ok
    assert preview.pick("charged_today_cents", "allowance_added", "next_invoice_cents") == (
        1000,
        1000,
        11_000,
    )
    assert ada.choose(extras={"more_credits": 2}) == "upgraded"
    assert (ada.paid, ada.balance) == (10_000, 6500)
    ada.renew()
    assert (ada.paid, ada.balance, ada.books_balance()) == (21_000, 8000, True)


def test_coding_assistant(deploy):
    till = deploy(recipe("coding-assistant"))
    ada = Subscriber(till, "team", seats=3)
    answers = [ada.charge(model="gpt-5-mini", usage=tokens(10**6), member=name) for name in "abcd"]
    assert (ada.paid, [answer.status for answer in answers]) == (12_000, [200, 200, 200, 403])
    assert ada.get("/members/a")["allowances"][0]["remaining"] == 2000
    ada.patch("/overage", enabled=True).ok
    assert ada.charge(2500, member="a").ok["overage"] == 500
    assert (ada.view["overage"]["unbilled_cents"], ada.books_balance()) == (600, True)


def test_voice(deploy):
    till = deploy(recipe("voice"))
    ada = Subscriber(till, "creator")
    ada.patch("/overage", enabled=True).ok
    for _ in range(5):
        ada.charge(operation="speak", quantity=50_000).ok
        till.drain()
    ada.renew()
    overage = [payment for payment in ada.payments if payment["kind"] == "overage"]
    assert [(payment["amount_cents"], payment["state"]) for payment in overage] == [(4500, "paid")]
    assert (ada.balance, ada.paid, ada.books_balance()) == (100_000, 2 * 2200 + 4500, True)
