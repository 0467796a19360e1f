"""How long a wrapped call waits, by the real clock, for a service that hangs and for its funds."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any

from evidence.bench.rig import Rig, Row
from tokentill_client import Tokentill
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.gateway import Reply, Request, json_reply
from tokentill_tools.sandbox.server import Server

ASKED = {"model": "gpt-5", "messages": [{"role": "user", "content": "Hi"}]}
LATER_CALLS = 5


class _Scene:
    """The service, a provider, and the real openai library with its default retries."""

    def __init__(self, rig: Rig, service: Server, provider: Server) -> None:
        self.hangs = self.hangs_once_asked = False
        self.is_over = threading.Event()
        self._rig = rig
        self._url = service.start(self._serve).url
        self._openai = import_module("openai")
        self._plain = self._openai.OpenAI(base_url=provider.start(self._answer).url, api_key="mock")

    def till(self) -> Tokentill:
        return Tokentill(self._url, self._rig.stack.admin_key)

    def timer(self, till: Tokentill, **options: Any) -> Callable[[], float]:
        create = till.wrap(self._plain, "user", **options).chat.completions.create

        def seconds() -> float:
            started = time.perf_counter()
            with suppress(self._openai.InternalServerError):
                create(**ASKED)
            return time.perf_counter() - started

        return seconds

    def _serve(self, request: Request) -> Reply | None:
        if self.hangs:
            self.is_over.wait()
            return None
        return self._rig.stack.gateway.handle(request)

    def _answer(self, request: Request) -> Reply:
        self.hangs = self.hangs or self.hangs_once_asked
        usage = {"prompt_tokens": 8, "completion_tokens": 40}
        return json_reply(
            {"model": json.loads(request.body)["model"], "choices": [], "usage": usage}
        )


def measure(emulator: Emulator) -> Iterator[Row]:
    rig = Rig(emulator.endpoint)
    logging.getLogger("tokentill_client").setLevel(logging.ERROR)  # each bill would be logged
    with Server() as service, Server() as provider:
        scene = _Scene(rig, service, provider)
        with scene.till() as till:
            till.grant("user", 10**9)
        try:
            for part in (_waiting_for_funds, _failing_closed, _failing_open, _kept_back):
                with scene.till() as till:
                    yield from part(scene, till)
                    scene.hangs = scene.hangs_once_asked = False
        finally:
            scene.is_over.set()


def _waiting_for_funds(scene: _Scene, till: Tokentill) -> Iterator[Row]:
    timed = scene.timer(till)
    usual = min(timed() for _ in range(3))
    hold = till.hold("user", amount=till.balance("user").available)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(timed)
        time.sleep(4)  # by which time it polls seldom
        hold.release()
        released = time.perf_counter()
        call.result()
    result = f"{1000 * (time.perf_counter() - released):.0f} ms against {1000 * usual:.0f}"
    yield Row("A waiting call, from the end of the hold in its way", "A call with no wait", result)


def _failing_closed(scene: _Scene, till: Tokentill) -> Iterator[Row]:
    timed, scene.hangs = scene.timer(till), True
    yield from _first_and_later(timed, "A wrapped call fails")
    scene.hangs = False
    with till.paid_by("user") as payer:
        started = time.perf_counter()
        while not payer.charges:
            timed()
    result = f"{time.perf_counter() - started:.2f} s"
    yield Row("The first call that is billed, from the service's return", "", result)


def _failing_open(scene: _Scene, till: Tokentill) -> Iterator[Row]:
    scene.hangs = True
    yield from _first_and_later(scene.timer(till, fail_open=True), "With fail_open it is answered")


def _kept_back(scene: _Scene, till: Tokentill) -> Iterator[Row]:
    scene.hangs_once_asked = True
    result = f"{scene.timer(till)():.2f} s"
    yield Row("A finished answer is kept back", "A service that hangs at the settle", result)


def _first_and_later(timed: Callable[[], float], title: str) -> Iterator[Row]:
    first, later = timed(), max(timed() for _ in range(LATER_CALLS))
    result = f"{first:.2f} s, and the next {LATER_CALLS} in at most {later:.3f} s each"
    yield Row(title, "A service that hangs", result)
