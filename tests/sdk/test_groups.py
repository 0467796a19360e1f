import asyncio
import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import tokentill_client as sdk
from tests.support.service import tokens
from tokentill_tools.sandbox import controls
from tokentill_tools.sandbox.gateway import json_reply
from tokentill_tools.sandbox.server import Server


class Door:
    """A server that keeps its first request waiting, so that others queue behind it."""

    def __init__(self, service):
        self.service, self.requests = service, []
        self.entered, self.open = threading.Event(), threading.Event()
        self.on_batch = lambda serve: serve()
        self.url = service.exits.enter_context(Server()).start(self._answer).url

    def _answer(self, request):
        self.requests.append(request)
        if len(self.requests) == 1:
            self.entered.set()
            assert self.open.wait(30)

        def serve():
            return controls.handle(self.service.stack, request)

        return self.on_batch(serve) if request.path == "/v1/batch" else serve()

    @property
    def sizes(self):
        return [len(json.loads(request.body).get("items", [0])) for request in self.requests]

    def client(self, kind=sdk.Tokentill, **options):
        return kind(self.url, self.service.key, **options)

    def crowd(self, client, calls):
        """Runs them in threads, behind one charge of 1. Returns each result or error."""
        with ThreadPoolExecutor(1 + len(calls)) as pool:
            pool.submit(client.charge, "ada", amount=1)
            assert self.entered.wait(30)
            futures = []
            for call in calls:
                futures.append(pool.submit(call))
                while sum(map(len, client._link._thread_lanes._lanes.values())) <= len(futures):
                    time.sleep(0.001)
            self.open.set()
        return [future.exception() or future.result() for future in futures]


@pytest.fixture
def door(wallet):
    wallet.account(funds=100)
    door = Door(wallet)
    yield door
    door.open.set()


def charges(client, count):
    return [lambda: client.charge("ada", amount=1)] * count


def test_calls_that_wait_go_together_and_each_has_its_own_answer(door, wallet):
    client = door.client()
    wallet.account().hold(5, request_id="job/1").ok
    calls = [
        lambda: client.charge("ada", amount=10, request_id="c"),
        lambda: client.charge("ada", amount=10, request_id="c"),
        lambda: client.charge("ada", amount=500),
        lambda: client.charge("ada", amount=-1),
        lambda: client.settle("ada", "job/1", amount=2),
        lambda: client.hold("ada", amount=5, request_id="job/1"),
        lambda: client.record_usage("ada", [{"amount": 3}]),
        lambda: client.refund("ada", "c"),
        lambda: client.check("ada"),
    ]
    first, again, broke, bad, settled, ended, [used], refunded, check = door.crowd(client, calls)
    assert door.sizes == [1, 9]
    assert (first == again, first.replayed, again.replayed) == (True, False, True)
    assert (type(broke), broke.available, bool(broke.correlation_id)) == (
        sdk.InsufficientCredits,
        84,
        True,
    )
    assert (bad.field, ended.code) == ("amount", "hold_settled")
    assert (settled.charged, used.charged, refunded.refunded, check.available) == (2, 3, 10, 94)


def test_a_usage_event_fails_as_it_does_alone(door):
    client = door.client()
    events = {"model": "unknown", "usage": tokens(1)}, {"amount": -1}
    [unpriced], malformed = door.crowd(
        client, [lambda e=e: client.record_usage("ada", [e]) for e in events]
    )
    assert (unpriced.error.code, type(malformed)) == ("unknown_model", sdk.InvalidRequest)


def test_another_account_does_not_wait(door, wallet):
    client = door.client()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(client.charge, "ada", amount=1)
        assert door.entered.wait(30)
        assert client.record_usage("bob", [{"amount": 2}])[0].charged == 2
        door.open.set()


@pytest.mark.parametrize(
    "reply", [None, json_reply({}, 502), json_reply({}, 429), json_reply({}, 413), json_reply({})]
)
def test_a_batch_whose_answer_is_lost_or_wrong_bills_each_once(door, wallet, reply):
    client, replies = door.client(), [reply]
    door.on_batch = lambda serve: (served := serve(), replies.pop() if replies else served)[1]
    assert [answer.charged for answer in door.crowd(client, charges(client, 12))] == [1] * 12
    assert (replies, wallet.account().balance) == ([], 87)


def test_it_falls_back_on_a_server_without_the_route(door, wallet):
    client = door.client()
    door.on_batch = lambda _: json_reply({"message": "Not Found"}, 404)
    door.crowd(client, charges(client, 4))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda call: call(), charges(client, 8)))
    assert (door.sizes, wallet.account().balance) == ([1, 4] + [1] * 12, 87)


def test_it_can_be_switched_off(door):
    client = door.client(group_calls=False)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(client.charge, "ada", amount=1)
        assert door.entered.wait(30)
        assert client.charge("ada", amount=2).current_balance == 98
        door.open.set()


def test_those_behind_a_request_that_times_out_do_not_wait_twice(door):
    async def main():
        async with door.client(sdk.AsyncTokentill, timeout=0.3, retry_for=0) as client:
            return await asyncio.gather(*(c() for c in charges(client, 3)), return_exceptions=True)

    assert [type(error) for error in asyncio.run(main())] == [sdk.Unavailable] * 3
    assert door.sizes == [1]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_its_parents_request(door, wallet):
    client = door.client()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(client.charge, "ada", amount=1)
        assert door.entered.wait(30)
        if (child := os.fork()) == 0:
            os._exit(client.charge("ada", amount=7).charged)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
        door.open.set()
    assert wallet.account().balance == 92


def test_tasks_go_together_two_hundred_at_a_time(door, wallet):
    async def main():
        async with door.client(sdk.AsyncTokentill) as client:
            return await asyncio.gather(
                *(c() for c in charges(client, 230)), return_exceptions=True
            )

    door.open.set()
    refused = [isinstance(answer, sdk.InsufficientCredits) for answer in asyncio.run(main())]
    assert (door.sizes, refused) == ([1, 200, 29], [False] * 100 + [True] * 130)


def test_a_cancelled_task_stops_no_other_and_leaves_nothing_held(door, wallet):
    async def held_call(client):
        async with client.hold("ada", amount=10) as hold:
            await hold.settle(amount=2)

    async def main():
        async with door.client(sdk.AsyncTokentill) as client:
            calls = [asyncio.create_task(held_call(client)) for _ in range(5)]
            unsent = asyncio.create_task(client.charge("ada", amount=50))
            await asyncio.to_thread(door.entered.wait)
            loop = asyncio.get_running_loop()
            door.on_batch = lambda serve: (loop.call_soon_threadsafe(calls[2].cancel), serve())[1]
            for task in (unsent, calls[1], calls[0]):  # two that wait, and the one in flight
                task.cancel()
            await asyncio.wait(calls)
            door.open.set()
            return [task.cancelled() for task in calls]

    assert asyncio.run(main()) == [True, True, True, False, False]
    assert wallet.account().view.pick("current_balance", "held") == (96, 0)


def test_64_threads_on_one_account(till, connect):
    client = connect(till)

    def held_calls(_):
        for _ in range(3):
            with client.hold("ada", amount=100) as hold:
                hold.settle(amount=10)

    with ThreadPoolExecutor(64) as pool:
        list(pool.map(held_calls, range(64)))
    assert till.account().view.pick("current_balance", "held") == (50_000 - 1920, 0)
    assert len(till.requests) < 96 and till.account().books_balance()
