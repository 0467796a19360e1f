import asyncio
import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

import tokentill_client as sdk
from tests.support.aws import fail_with
from tests.support.service import tokens
from tests.support.stripe import SHOP
from tokentill.store.retry import Pacer
from tokentill_tools import client_types, typescript_types
from tokentill_tools.sandbox.server import Server


@pytest.mark.long
def test_1000_charges_with_replies_dropped_at_random_are_billed_once_each(till, connect):
    chance = random.Random(7)
    client = connect(till, lambda request: chance.random() < 0.25, retry_for=120)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: client.charge(f"user-{n % 4}", amount=1), range(1000)))
    assert len(till.requests) > 1200
    for n in range(4):
        audit = till.account(f"user-{n}").get("/audit")
        assert audit.pick("ok", "entries", "journal_balance") == (True, 251, 49_750)


def test_a_503_is_retried_under_the_same_id(till, connect):
    till.stack.functions["meter"].runtime.table.pacer = Pacer(deadline_seconds=0)
    till.aws.inject("transact_write_items", fail_with("ThrottlingException"))
    assert connect(till).charge("ada", amount=5).current_balance == 49_995
    first, second = till.requests
    assert first.body == second.body


def test_it_fails_closed_and_keeps_the_key_out_of_its_errors():
    with Server() as server, pytest.raises(sdk.Unavailable) as raised:
        client = sdk.Tokentill(server.start(lambda request: None).url, "tt_secret", retry_for=0.1)
        with client.hold("ada", amount=1):
            pytest.fail("the work must not start")
    assert raised.value.request_id and "tt_secret" not in repr((raised.value, vars(client)))


def test_a_settle_that_failed_is_not_released_and_can_be_sent_again(till, connect):
    losing = [True]
    client = connect(till, lambda request: losing[0] and "settle" in request.path, retry_for=0)
    with pytest.raises(sdk.Unavailable), client.hold("ada", amount=50) as hold:
        hold.settle(amount=20)
    losing[0] = False
    assert (hold.settle(amount=20).replayed, till.account().balance) == (True, 49_980)


def test_a_forgotten_hold_is_released_with_a_warning(till, connect):
    with pytest.warns(RuntimeWarning, match="unsettled"), connect(till).hold("ada", amount=5):
        pass
    assert till.account().view["held"] == 0


def test_errors_are_typed_and_carry_the_details(deploy, connect):
    client = connect(deploy("llm-credits"))
    with pytest.raises(sdk.InsufficientCredits) as funds:
        client.charge("ada", amount=101)
    again = pickle.loads(pickle.dumps(funds.value))
    assert (again.available, again.required_cost, again.code) == (100, 101, "insufficient_credits")
    with pytest.raises(sdk.PlanRequired) as plan:
        client.check("ada", operation="backtesting")
    with pytest.raises(sdk.InvalidRequest) as bad:
        client.charge("ada", amount=-1)
    with pytest.raises(sdk.RateLimited) as rate:
        for _ in range(11):
            client.charge("ada", amount=1)
    assert (plan.value.feature, bad.value.field, rate.value.retry_after) == (
        "backtesting",
        "amount",
        60,
    )
    with pytest.raises(sdk.NotFound):
        client.balance("nobody")
    with pytest.raises(sdk.Unauthorized):
        client.verify_key("wrong")


def test_it_can_wait_for_a_pending_recharge(deploy, connect):
    shop = deploy(SHOP)
    shop.account().buy("thousand")
    client = connect(shop, background=True)
    client.set_auto_recharge("ada", enabled=True)
    assert client.charge("ada", amount=1500, wait_for_recharge=60).current_balance == 500


def test_every_route_that_a_backend_needs(deploy, connect):
    till = deploy("llm-credits")
    client, ada = connect(till), "org#1/../.."
    assert client.put_account(ada, plan="pro").plan_display_name == "Pro"
    client.grant(ada, 5, expires_at=datetime(2030, 1, 1, tzinfo=UTC))
    assert client.reward(ada, "email_verified").current_balance == 1155
    assert client.quote(model="gpt-4o", usage=tokens(1500, 2000)).cost == 27
    assert client.check(ada).allowed
    client.settle(ada, client.hold(ada, amount=9).request_id, lines=[{"amount": 4}])
    client.release(ada, client.hold(ada, amount=9).request_id)
    results = client.record_usage(ada, [{"amount": 1}] * 201)
    assert client.refund(ada, results[-1].request_id).current_balance == 951
    assert client.usage(ada, days=1).daily[0].calls == 202
    entry = client.transactions(ada, limit=1).transactions[0]
    assert client.set_note(ada, entry.id, "mine").note == "mine"
    assert client.balance(ada).limits.daily.used == 204
    with pytest.raises(sdk.PlanRequired):
        client.create_key(ada, "laptop")
    client.put_account(ada, plan="enterprise")
    made = client.create_key(ada, "laptop")
    assert (client.verify_key(made.key).account, client.keys(ada)[0].label) == (ada, "laptop")
    assert client.revoke_key(ada, made.key_id).ok and client.set_alerts(ada, enabled=True).enabled
    session = client.checkout(ada, package_id=client.packages(ada)[0].id).session_id
    till.stripe.do(f"checkout/{session}/pay")
    assert client.payments(ada).payments[0].state == "paid"
    assert client.billing_portal(ada).url and client.session(ada).token and client.plans().plans
    with pytest.raises(sdk.PlanRequired):
        client.set_auto_recharge(ada, enabled=True)


def test_typed_results_promise_only_fields_that_the_service_sends():
    assert client_types.PATH.read_text() == client_types.describe(), "run: make openapi"
    assert typescript_types.PATH.read_text() == typescript_types.describe(), "run: make openapi"


def test_a_type_checker_tells_the_two_clients_apart(tmp_path):
    (tmp_path / "use.py").write_text(
        """
from tokentill_client import AsyncTokentill, Tokentill

async def use(a: Tokentill, b: AsyncTokentill) -> int:
    async with b.hold("x", amount=1) as hold:
        await hold.settle(amount=1)
    a.charge("x", amont=1)
    return a.balance("x").available + (await b.balance("x")).available
"""
    )
    command = [sys.executable, "-m", "mypy", "--strict", "--no-error-summary", "use.py"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    [error] = [line for line in ran.stdout.splitlines() if "error" in line]
    assert "amont" in error


def test_a_job_cannot_run_again_on_a_hold_that_was_released(till, connect):
    client = connect(till)
    client.hold("ada", amount=5, request_id="job").release()
    with pytest.raises(sdk.Conflict, match="new id"):
        client.hold("ada", amount=5, request_id="job")


def test_a_timeout_longer_than_the_time_for_retries_is_still_retried(till, connect):
    hung = threading.Event()
    till.exits.callback(hung.set)
    client = connect(
        till, lambda _: len(till.requests) == 1 and hung.wait(30), timeout=2, retry_for=1
    )
    assert client.charge("ada", amount=5).current_balance == 49_995


def test_a_cancelled_task_still_sends_its_settle(till):
    url = till.listen()

    async def job(client):
        async with client.hold("ada", amount=100) as hold:
            asyncio.current_task().cancel()
            await hold.settle(amount=60)

    async def main():
        async with sdk.AsyncTokentill(url, till.key) as client:
            await asyncio.wait([asyncio.create_task(job(client))])

    asyncio.run(main())
    assert till.account().view.pick("current_balance", "held") == (49_940, 0)


@pytest.mark.parametrize("zeros", [0, 60])
def test_the_largest_events_are_sent_in_calls_that_fit(wallet, connect, zeros):
    ada = wallet.account(funds=1000)
    usage = {f"{n:060}_tokens": 0 for n in range(zeros)} | {"input_tokens": 1, "output_tokens": 0}
    cost = {"model": "small", "usage": usage}
    results = connect(wallet).record_usage("ada", [{"metadata": {"m": "я" * 1000}, **cost}] * 200)
    assert ([result.charged for result in results], ada.balance) == ([1] * 200, 800)


def test_members_codes_top_ups_and_partial_holds(till, connect):
    client, member = connect(till), "a/b"
    client.set_member_defaults("ada", total=900)
    assert client.set_member("ada", member, daily=70).limits.total.limit == 900
    with client.hold("ada", amount=100, member=member, partial=True) as hold:
        assert (hold.held, hold.partial, client.holds("ada")[0].held) == (70, True, 70)
        hold.settle(amount=5)
    assert client.member("ada", member).limits.daily.used == 5
    assert client.usage("ada", member=member).by_member[0].tokens == 5
    assert client.transactions("ada", member=member).count == 1
    key = client.create_key("ada", "bot", member=member)
    assert client.change_key("ada", key.key_id, monthly_limit=3).member == member
    assert client.session("ada", member=member).token
    client.remove_member("ada", client.members("ada").members[0].member)
    till.post("/v1/admin/codes", {"code": "hi", "amount": 5}).ok
    assert [client.redeem("ada", "HI").replayed for _ in range(2)] == [False, True]
    till.stripe.do(f"checkout/{client.checkout('ada', amount_cents=777).session_id}/pay")
    assert client.billing_history("ada").history[0].amount_cents == 777
    assert client.pricing().top_ups.free.min_cents == 500
