"""How long a wrapped call waits for a service that hangs, and what becomes of its bill."""

import json
import signal
import subprocess
import sys
import threading

import httpx2
import openai
import pytest

from tests.sdk.rig import HI, Rig, eventually
from tokentill_client import Unavailable, error_behind

BUSY = {"error": {"code": "busy", "message": "Storage is busy."}}


def ends_the_outage(rig):
    """The requests that hang go on hanging. The stopped clock lets a new probe be answered."""
    rig.network.hangs, back_at, health = False, rig.clock.now(), rig.till._link.health
    rig.clock.while_asleep = lambda: eventually(
        lambda: health.probed_at <= back_at or not health.is_down
    )


def logged_bills(text):
    return [json.loads(line[line.index("{") :]) for line in text.splitlines() if "in full" in line]


def send_again(service, bill):
    """As docs/guides/wrapping.md says. Gives what was charged."""
    answer = service.post(bill["path"], bill["body"])
    if answer.status == 404:
        instead = bill["if_not_found"]
        return service.post(instead["path"], instead["body"]).ok["results"][0]["charged"]
    return answer.ok["charged"]


def test_a_call_fails_in_15_s_and_later_ones_in_1_until_the_service_is_back(till, is_async):
    rig = Rig(till, is_async)
    rig.network.hangs, ask = True, rig.asker()
    (first, error), *later = (rig.clock.time_of(ask) for _ in range(4))
    assert 13 < first < 14.5 and all(seconds < 0.7 for seconds, _ in later)
    for failure in (error, *(failure for _, failure in later)):
        assert isinstance(error_behind(failure), Unavailable) and "Tokentill" in str(failure)
    ends_the_outage(rig)
    seconds, answer = rig.clock.time_of(ask)
    assert seconds < 0.7 and answer.usage and len(rig.model.caps) == 1


@pytest.mark.parametrize("status", [None, 502])
def test_a_closed_door_or_a_gateways_error_is_an_outage_too(till, status):
    def fail(request):
        if status:
            return httpx2.Response(status, json={"message": "Bad Gateway"})
        raise httpx2.ConnectError("refused")

    rig = Rig(till)
    rig.network.answer, ask = fail, rig.asker()
    assert [round(rig.clock.time_of(ask)[0], 1) for _ in range(2)] == [10, 0.6]


def test_a_client_that_was_told_to_wait_longer_does(till):
    def refuse(request):
        raise httpx2.ConnectError("refused")

    rig = Rig(till, retry_for=40)
    rig.network.answer = refuse
    assert rig.clock.time_of(rig.asker())[0] == pytest.approx(40)


def test_a_busy_account_keeps_its_retries_and_is_no_outage(till, is_async):
    def busy_twice(request):
        if len(rig.network.sent) > 2:
            return None
        rig.clock.seconds += 10 if len(rig.network.sent) == 1 else 7
        return httpx2.Response(503, json=BUSY, headers={"Retry-After": "1"})

    rig = Rig(till, is_async)
    rig.network.answer, ask = busy_twice, rig.asker()
    seconds, answer = rig.clock.time_of(ask)
    assert seconds > 17 and answer.usage
    rig.network.answer = lambda _: httpx2.Response(503, json=BUSY)
    assert [rig.clock.time_of(ask)[0] for _ in range(2)] == pytest.approx([10, 10])


def test_a_hold_whose_answer_never_came_is_given_up_when_the_service_is_back(till):
    def lose_the_reply(request):
        httpx2.HTTPTransport.handle_request(rig.network, request).close()
        raise httpx2.ReadError("lost")

    rig, ada = Rig(till, retry_for=0), till.account()
    rig.network.answer = lose_the_reply
    assert isinstance(rig.clock.time_of(rig.asker())[1], openai.InternalServerError)
    assert ada.view["held"] > 0
    rig.network.answer = lambda _: None
    assert eventually(lambda: ada.view["held"] == 0) and ada.balance == 50_000


def test_with_fail_open_only_the_first_call_waits(till, is_async, caplog):
    rig = Rig(till, is_async)
    rig.network.hangs, ask = True, rig.asker(fail_open=True)
    timed = [rig.clock.time_of(ask) for _ in range(3)]
    assert [(seconds, answer.model) for seconds, answer in timed] == [
        (seconds, "gpt-5") for seconds in (3, 0, 0)
    ]
    assert len(logged_bills(caplog.text)) == rig.till.backlog == 3
    rig.network.hangs = False
    rig.network.test_is_over.set()
    assert rig.done(rig.till.flush()) and till.account().balance == 50_000 - 3 * 48
    till.account(limits={"daily": 1})
    assert isinstance(rig.clock.time_of(ask)[1], openai.RateLimitError)  # it is gated again


def test_a_finished_answer_is_kept_back_3_s_at_most_and_billed_once(till, is_async, caplog):
    rig = Rig(till, is_async)
    rig.model.while_working = lambda: setattr(rig.network, "hangs", True)
    with rig.till.paid_by("ada", metadata={"chat": 7}) as payer:
        seconds, answer = rig.clock.time_of(rig.asker())
    assert 2 < seconds < 3 and answer.usage
    [bill] = logged_bills(caplog.text)
    assert till.key not in caplog.text and "Hi" not in caplog.text
    assert send_again(till, bill) == 48
    rig.network.hangs = False
    rig.network.test_is_over.set()
    assert rig.done(rig.till.flush()) and (payer.charged, till.account().balance) == (48, 49_952)
    assert till.account().transactions[0]["metadata"]["chat"] == 7
    assert len(logged_bills(caplog.text)) == 1


def test_bills_by_hand_and_a_leases_are_logged_so_that_they_can_be_sent_again(till, caplog):
    def refuse_settles(request):
        if request.url.path.endswith("/settle"):
            raise httpx2.ConnectError("refused")

    rig, usage = Rig(till, retry_for=0), {"input_tokens": 10, "output_tokens": 10}
    rig.network.answer, estimate = refuse_settles, {"input_tokens": 9, "max_output_tokens": 99}
    with pytest.raises(Unavailable):
        rig.till.hold("ada", amount=50).settle(amount=7)
    with pytest.raises(Unavailable):
        rig.till.hold("ada", model="gpt-5", **estimate).settle(usage)
    with pytest.raises(Unavailable), rig.till.hold("ada", model="gpt-5", **estimate) as hold:
        hold.add(usage), hold.add(usage)
    with pytest.raises(Unavailable), rig.till.lease("ada", 100) as lease:
        lease.spend(3)
    charges = [send_again(till, bill) for bill in logged_bills(caplog.text)]
    rig.network.answer = lambda _: None
    lease.close()
    assert rig.till.flush() and (charges, till.account().balance) == ([7, 20, 40, 3], 49_930)


def test_bills_that_wait_when_the_process_is_terminated_are_in_its_log(till, provider):
    script = f"""
import httpx, os, signal, tokentill_client
def refuse(request):
    raise httpx.ConnectError("refused")
down = httpx.Client(transport=httpx.MockTransport(refuse))
till = tokentill_client.Tokentill({till.listen()!r}, "tt_secret", http=down)
http = till.wrap(httpx.Client(base_url={provider["base_url"]!r}), "ada", fail_open=True)
for _ in range(3):
    http.post("/chat/completions", json={HI})
os.kill(os.getpid(), signal.SIGTERM)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == -signal.SIGTERM and "tt_secret" not in ended.stderr
    for bill in logged_bills(ended.stderr) * 2:
        send_again(till, bill)
    assert till.account().balance == 50_000 - 3 * 840


def test_an_async_stream_ends_only_when_its_slow_settle_has(till):
    rig, was_cut_short = Rig(till, is_async=True), threading.Event()
    rig.network.answer = lambda sent: "settle" in sent.url.path and was_cut_short.wait(60) and None

    async def read():
        client = rig.till.wrap(rig.model.client(is_async=True))
        with rig.till.paid_by("ada") as payer:
            stream = await client.chat.completions.create(**HI, stream=True)
            close = stream.response.aclose  # which openai calls when it has given up its drain
            stream.response.aclose = lambda: (rig.loop.call_soon(was_cut_short.set), close())[1]
            async for _ in stream:
                pass
            return payer.charged

    assert rig.done(read()) == 48


def test_a_fork_waits_for_a_first_call_that_is_building_its_connections(till):
    script = f"""
import importlib.abc, importlib.util, os, signal, sys, threading, time, tokentill_client

class SlowImport(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name, *_):
        if name == "certifi":
            sys.meta_path.remove(self)
            self.real = importlib.util.find_spec(name)
            self.load, self.real.loader = self.real.loader.exec_module, self
            return self.real

    def exec_module(self, module):
        importing.set()
        forked.wait(0.3)
        self.load(module)

importing, forked = threading.Event(), threading.Event()
sys.meta_path.insert(0, SlowImport())
till = tokentill_client.Tokentill({till.listen()!r}, {till.key!r})
first = threading.Thread(target=lambda: till.charge("ada", amount=1))
first.start()
assert importing.wait(30)
if os.fork() == 0:
    signal.alarm(20)
    os._exit(till.charge("ada", amount=7).charged)
forked.set()
first.join()
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 7
