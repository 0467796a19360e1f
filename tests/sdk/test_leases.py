import asyncio
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import tokentill_client as sdk
from tokentill_client import _lease_book

SPEND_IT_ALL = """
import sys
from tokentill_client import InsufficientCredits, Tokentill

spent = 0
with Tokentill(*sys.argv[1:]).lease("ada", 1000) as lease:
    print("ready", flush=True)
    input()
    try:
        while True:
            lease.spend(3)
            spent += 3
    except InsufficientCredits:
        print(spent)
"""


def test_threads_spend_locally_and_totals_are_settled_per_operation(wallet, connect):
    ada = wallet.account(funds=100_000)
    with connect(wallet).lease("ada", 5000) as lease, ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: lease.spend(2, "fetch" if n % 4 else "look"), range(10_000)))
    assert (lease.charged, ada.view.pick("current_balance", "held")) == (20_000, (80_000, 0))
    assert len(wallet.requests) <= 10
    usage = {row["endpoint"]: row["calls"] for row in ada.get("/usage")["top_endpoints"]}
    assert usage == {"fetch": 7500, "look": 2500}


def test_two_processes_never_pass_the_balance(wallet):
    ada = wallet.account(funds=20_000)
    command = [sys.executable, "-c", SPEND_IT_ALL, wallet.listen(), wallet.key]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen(command, **pipes) for _ in range(2)]
    assert [process.stdout.readline() for process in processes] == ["ready\n"] * 2
    with ThreadPoolExecutor(2) as pool:
        spent = list(pool.map(lambda process: int(process.communicate("\n", 120)[0]), processes))
    assert all(spent) and 0 <= ada.balance == 20_000 - sum(spent) < 6
    assert min(entry["balance_after"] for entry in ada.transactions) >= 0


@pytest.mark.parametrize("settings", [{"cost_factor": "1.01"}, {"limits": {"daily": 333}}])
def test_rounding_and_limits_cannot_be_overspent_either(deploy, connect, settings):
    till = deploy('default_plan = "p"\nunit.name = "x"\nplans.p = {}\nany_operation_label = true')
    ada = till.account(funds=500, **settings)
    with connect(till).lease("ada", 200) as lease, pytest.raises(sdk.Refused):
        for n in range(1000):
            lease.spend(1, f"operation {n % 70}")
    assert 0 <= ada.balance < 2 if "cost_factor" in settings else ada.balance == 500 - 333


def test_nothing_is_spent_while_a_settle_is_unanswered(wallet, connect):
    ada, losing = wallet.account(funds=100), [False]
    lease = connect(wallet, lambda request: losing[0], retry_for=0).lease("ada", 10)
    lease.spend(10)
    losing[0] = True
    for _ in range(2):
        with pytest.raises(sdk.Unavailable):
            lease.spend(1)
    losing[0] = False
    lease.close()
    assert ada.view.pick("current_balance", "held") == (90, 0)
    with pytest.raises(RuntimeError):
        lease.spend(1)


def test_a_wrong_operation_or_a_revoked_key_does_not_cost_what_was_spent(wallet, connect):
    ada = wallet.account(funds=100)
    key_id = ada.new_key()["key_id"]
    with connect(wallet).lease("ada", 10, key_id=key_id) as lease:
        lease.spend(10)
        with pytest.raises(sdk.InvalidRequest):
            lease.spend(1, "typo")
        wallet.request("DELETE", f"{ada.path}/keys/{key_id}")
        with pytest.raises(sdk.InvalidRequest):
            lease.spend(1)
    assert ada.balance == 90


def test_an_idle_lease_settles_and_lets_go_by_itself(wallet, connect):
    ada = wallet.account(funds=100)
    with connect(wallet).lease("ada", 50, settle_every=0.05) as lease:
        lease.spend(7)
        for _ in range(600):
            if ada.view["available"] == 93:
                break
            time.sleep(0.05)
        assert ada.view.pick("current_balance", "held") == (93, 0)
        lease.spend(1)
    assert ada.balance == 92


def test_asyncio(wallet):
    ada, url = wallet.account(funds=1000), wallet.listen()

    async def main():
        async with sdk.AsyncTokentill(url, wallet.key) as client, client.lease("ada", 70) as lease:
            await asyncio.gather(*(lease.spend(2) for _ in range(300)))

    asyncio.run(main())
    assert ada.view.pick("current_balance", "held") == (400, 0)


def test_a_catalog_that_drops_an_operation_does_not_jam_it(deploy, connect):
    text = 'default_plan = "p"\nunit.name = "x"\nplans.p = {}\n'
    till = deploy(text + "operations.old.cost = 1")
    ada = till.account(funds=100)
    with connect(till).lease("ada", 10) as lease:
        lease.spend(10, "old")
        till.publish(text + "operations.new.cost = 1").ok
        lease.spend(5, "old")
        lease.spend(1, "new")
    assert ada.balance == 84


def test_a_lease_is_renewed_before_it_spends_in_the_second_half_of_its_life(
    wallet, connect, monkeypatch
):
    ada, now = wallet.account(funds=1000), [0.0]
    monkeypatch.setattr(_lease_book, "time", SimpleNamespace(monotonic=lambda: now[0]))
    with connect(wallet).lease("ada", 100, ttl_seconds=600) as lease:
        now[0] = 299
        lease.spend(3)
        assert ada.balance == 1000
        now[0] = 300
        lease.spend(4)
        assert ada.balance == 997


def test_work_is_not_run_again_on_a_hold_that_has_ended(wallet, connect):
    wallet.account(funds=1000).hold(100, request_id="job")
    wallet.wait(hours=1)
    with pytest.raises(sdk.Conflict, match="expired"):
        connect(wallet).hold("ada", amount=100, request_id="job").__enter__()


FORKS = """
import multiprocessing, sys
from tokentill_client import InsufficientCredits, Tokentill

lease = Tokentill(*sys.argv[1:]).lease("ada", 300)
lease.spend(50)
forking = multiprocessing.get_context("fork")
admitted = forking.Value("i", 50)

def work(times):  # and ends without closing the lease
    try:
        for _ in range(times):
            lease.spend(1)
            with admitted.get_lock():
                admitted.value += 1
    except InsufficientCredits:
        pass

workers = [forking.Process(target=work, args=(times,)) for times in (900, 900, 100)]
[worker.start() for worker in workers]
[worker.join() for worker in workers]
print(admitted.value)
"""


def test_all_that_forked_workers_spend_is_billed(wallet):
    ada = wallet.account(funds=1000)
    command = [sys.executable, "-c", FORKS, wallet.listen(), wallet.key]
    admitted = int(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout)
    assert 50 < admitted <= 750 and ada.view.pick("current_balance", "held") == (1000 - admitted, 0)


def test_a_lease_opens_with_less_if_it_must_and_not_with_nothing(wallet, connect):
    ada, client = wallet.account(funds=9_999), connect(wallet)
    with client.lease("ada", 10_000) as lease:
        assert ada.view["held"] == 9_999
        lease.spend(9_999)
    with pytest.raises(sdk.InsufficientCredits):
        client.lease("ada", 10_000)


def test_under_carry_a_lease_is_charged_its_exact_sum_rounded_up_once(deploy, connect):
    till = deploy(
        """
        default_plan = "none"
        unit = { name = "credit", rounding = "carry" }
        plans.none = {}
        factors.tenth = 0.1
        """
    )
    ada, charged = till.account(funds=3), []
    with connect(till).lease("ada", 10, factors=["tenth"]) as lease:
        for _ in range(5):
            lease.spend(3)
            lease.flush()
            charged.append(lease.charged)
    assert (charged, ada.view.pick("current_balance", "held")) == ([1, 1, 1, 2, 2], (1, 0))
