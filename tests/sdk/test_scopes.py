"""The client on an account whose credit or limits are for some work only."""

import json
from datetime import UTC, datetime

import pytest

import tokentill_client as sdk
from tests.sdk.rig import Rig

CATALOG = """
default_plan = "none"
unit.name = "credit"
models."*" = { input = 1, output = 1 }
operations = { image = { cost = 1, meter = "drawn" }, export = { cost = 1 }, chat = {} }
packs.images = { price_cents = 100, credits = 10, operations = ["image"] }
packs.bound = { price_cents = 200, credits = 20, needs_plan = true }
packs.plain = { price_cents = 300, credits = 30 }
apps.max_markup_percent = 0
unit.price = 0.01

[plans]
none = { meters.drawn = 100 }
capped.meters.drawn = 100
capped.limits.images = { amount = 5, every = "day", operations = ["image"] }
inner.meters.drawn = 100

[plans.inner.allowances.weekly]
amount = 50
every = "week"
limits.images = { amount = 5, every = "day", operations = ["image"] }
"""
IMAGES = {"amount": 5, "every": "day", "operations": ["image"]}


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


def admitted(lease, *operations):
    """How many spends of 1 pass, and the refusal that ends them."""
    for count in range(5000):
        try:
            lease.spend(1, operations[count % len(operations)])
        except sdk.Refused as refusal:
            return count, refusal
    pytest.fail("nothing was refused")


@pytest.mark.parametrize("whose", ["plan", "account", "member", "allowance"])
def test_a_lease_stops_at_a_scoped_limit_and_other_work_goes_on(till, connect, whose):
    client, plan = connect(till), {"plan": "capped", "allowance": "inner"}.get(whose, "none")
    ada = till.account(plan=plan, funds=0 if whose == "allowance" else 50)
    client.put_account("ada", limits={"images": IMAGES} if whose == "account" else {})
    client.set_member("ada", "bo", **({"images": IMAGES} if whose == "member" else {}))
    with client.lease("ada", 20, member="bo") as lease:
        count, refusal = admitted(lease, "image")
        assert (count, refusal.status) == (5, 402 if whose == "allowance" else 429)
        assert admitted(lease, "export", None)[0] == 45
    assert ada.view.pick("current_balance", "held", "debt") == (0, 0, 0)
    assert ada.view["limits"]["drawn"]["used"] == 5


def test_a_lease_spends_scoped_credit_on_its_own_work_only(till, connect):
    ada, client = till.account(), connect(till)
    client.grant("ada", 7, operations=["image"])
    client.grant("ada", 9, models=["*-mini"])
    with client.lease("ada", 100) as lease:
        assert [admitted(lease, name)[0] for name in (None, "export", "image")] == [0, 0, 7]
        client.grant("ada", 3, operations=["export"])
        assert admitted(lease, "export")[0] == 3
    assert ada.view.pick("current_balance", "debt") == (9, 0) and ada.books_balance()


def test_terms_that_are_set_while_a_lease_runs_apply_from_its_next_hold(till, connect):
    ada = till.account(funds=30)
    with connect(till).lease("ada", 10) as lease:
        lease.spend(2, "image")
        ada.put(limits={"images": IMAGES}).ok
        lease.flush()
        assert admitted(lease, "image")[0] == 3
    bob = till.account("bob", funds=10)
    with connect(till).lease("bob", 10) as lease:
        lease.spend(10)
        bob.grant(4, operations=["export"]).ok
        assert admitted(lease, "export")[0] == 4


def test_a_leases_holds_share_what_is_left_and_do_not_take_turns(till, connect):
    ada = till.account(plan="capped", funds=3000)
    with connect(till).lease("ada", 10_000) as lease:
        assert admitted(lease, "export", "chat", None)[0] == 3000
    assert len(till.requests) < 150 and ada.view.pick("current_balance", "held") == (0, 0)


def test_an_outage_logs_the_bill_of_each_hold(till, connect, caplog):
    ada, losing = till.account(plan="capped", funds=100), [False]
    lease = connect(till, lambda request: losing[0], retry_for=0).lease("ada", 10)
    lease.spend(2, "export")
    lease.spend(3, "chat")
    losing[0] = True
    with pytest.raises(sdk.Unavailable):
        lease.flush()
    assert caplog.text.count("logged in full") == 2
    losing[0] = False
    lease.close()
    assert ada.view.pick("current_balance", "held") == (95, 0)


def test_a_balance_and_a_402_have_their_parts_and_a_limit_takes_a_datetime(till, connect):
    client, until = connect(till), datetime(2026, 2, 1, tzinfo=UTC)
    [part] = client.put_account("ada", plan="inner").balances
    assert isinstance(part, sdk.Part) and part.limits[0].operations == ["image"]
    with pytest.raises(sdk.InsufficientCredits) as raised:
        client.charge("ada", operation="image", quantity=6)
    assert [(part.name, part.usable) for part in raised.value.balances] == [("weekly", 5)]
    limits = client.set_member("ada", "bo", small_models=IMAGES | {"until": until}).limits
    assert limits.small_models.until == "2026-02-01T00:00:00.000Z"


def test_a_wrapped_call_is_held_under_its_model_and_its_operation(till):
    ada, rig = till.account(), Rig(till)
    ada.grant(200, operations=["chat"]).ok
    rig.asker(operation="chat")(max_completion_tokens=50)
    ada.grant(-ada.balance, operations=["chat"]).ok
    ada.grant(200, models=["gpt-5"]).ok
    rig.asker()(max_completion_tokens=50)
    assert ada.view.pick("current_balance", "debt") == (152, 0)


@pytest.mark.parametrize(("plan", "pack"), [("none", "plain"), ("capped", "bound")])
def test_an_apps_key_sells_a_pack_that_the_refused_work_could_spend(till, plan, pack):
    till.account(plan=plan)
    till.request("PUT", "/v1/admin/apps/chess", {"developer": "ada"}).ok
    key = till.post("/v1/admin/keys", {"role": "app", "app": "chess"})["key"]
    with sdk.Tokentill(till.listen(), key) as client:
        with pytest.raises(sdk.InsufficientCredits) as raised:
            client.charge("me", amount=5)
        raised.value.payment_link()
    assert json.loads(till.requests[-1].body)["package_id"] == pack
