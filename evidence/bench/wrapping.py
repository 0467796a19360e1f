"""What `wrap` costs over a hold and a settle made by hand, both through the client over HTTP."""

import json
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

from evidence.bench.rig import ESTIMATE, Rig, Row
from tokentill_client import Tokentill
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.gateway import Reply, Request, json_reply
from tokentill_tools.sandbox.server import Server

ROUNDS = 200
CHUNKS = 100
ASKED = {"model": "gpt-5", "messages": [{"role": "user", "content": "word " * 720}]}
STREAMED = {**ASKED, "stream": True, "stream_options": {"include_usage": True}}


def measure(emulator: Emulator) -> Iterator[Row]:
    rig = Rig(emulator.endpoint)
    rig.fund("user")
    with Server() as service, Server() as provider:
        till = Tokentill(service.start(rig.stack.gateway.handle).url, rig.stack.admin_key)
        plain = import_module("openai").OpenAI(base_url=provider.start(_answer).url, api_key="mock")
        bare, wrapped = (c.chat.completions.create for c in (plain, till.wrap(plain, "user")))

        def by_hand(is_stream: bool) -> None:
            estimate: dict[str, Any] = ESTIMATE
            with till.hold("user", **estimate) as hold:
                list(hold.stream(bare(**STREAMED))) if is_stream else hold.settle(bare(**ASKED))

        contenders: dict[str, Callable[[], object]] = {
            "call": lambda: wrapped(**ASKED),
            "call by hand": partial(by_hand, False),
            "stream": lambda: list(wrapped(**ASKED, stream=True)),
            "stream by hand": partial(by_hand, True),
        }
        seconds = defaultdict(list)
        for _ in range(ROUNDS):
            for name, timed in contenders.items():
                started = time.perf_counter()
                timed()
                seconds[name].append(time.perf_counter() - started)
    for name, title in (("call", "call"), ("stream", f"stream of {CHUNKS} chunks")):
        ours, theirs = (1000 * statistics.median(seconds[n]) for n in (name, f"{name} by hand"))
        result = f"{ours / theirs:.2f}x ({ours:.1f} ms against {theirs:.1f})"
        yield Row(f"A wrapped {title}", "A hold and a settle by hand", result)


def _answer(request: Request) -> Reply:
    common = {"id": "c", "model": "gpt-5", "choices": []}
    whole = {**common, "usage": {"prompt_tokens": 900, "completion_tokens": 310}}
    if not json.loads(request.body).get("stream"):
        return json_reply(whole)
    word = {**common, "choices": [{"index": 0, "delta": {"content": "word "}}], "usage": None}
    events = "".join(f"data: {json.dumps(event)}\n\n" for event in [*[word] * CHUNKS, whole])
    return Reply(200, {"Content-Type": "text/event-stream"}, f"{events}data: [DONE]\n\n".encode())
