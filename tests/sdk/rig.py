"""A client whose clock, network and provider do as a test tells them. The service is real."""

import asyncio
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx2
import openai

from tokentill_client import AsyncTokentill, Tokentill
from tokentill_client._clock import Clock

HI = {"model": "gpt-5", "messages": [{"role": "user", "content": "Hi"}]}


class Network(httpx2.HTTPTransport):
    """While it `hangs`, a request is never answered. `answer` may stand in for the service."""

    hangs = False

    def __init__(self):
        super().__init__()
        self.sent, self.test_is_over = [], threading.Event()
        self.answer = lambda request: None

    def handle_request(self, request):
        hangs = self.hangs
        self.sent.append(request)
        if hangs:
            self.test_is_over.wait()
            raise httpx2.ReadTimeout("hung")
        return self.answer(request) or super().handle_request(request)

    def bodies(self, ending):
        return [json.loads(sent.content) for sent in self.sent if sent.url.path.endswith(ending)]


class StoppedClock(Clock):
    """Time passes only when the client sleeps, or waits for a network that hangs."""

    def __init__(self, network):
        self.seconds, self.network = 0.0, network
        self.while_asleep = lambda: None

    def now(self):
        return self.seconds

    def sleep(self, seconds, unless=None):
        self.while_asleep()
        if not (unless and unless.is_set()):
            self.seconds += seconds

    async def asleep(self, seconds, unless=None):
        await asyncio.to_thread(self.while_asleep)
        if not (unless and unless.is_set()):
            self.seconds += seconds

    def wait_for_an_answer(self, answered, seconds):
        if self.network.hangs:
            self.seconds += seconds
        else:
            assert answered.wait(60)

    async def await_an_answer(self, answered, seconds):
        if self.network.hangs:
            self.seconds += seconds
        else:
            await asyncio.wait_for(answered.wait(), 60)

    def time_of(self, work):
        """The seconds that it took, and its result or its error."""
        began_at = self.seconds
        try:
            outcome = work()
        except Exception as error:
            outcome = error
        return self.seconds - began_at, outcome


class Model:
    """It writes `tokens`, or up to the cap, and refuses a cap that is over its `limit`."""

    tokens, limit = 40, 128_000

    def __init__(self):
        self.caps, self.while_working = [], lambda: None

    def __call__(self, request):
        body = json.loads(request.content)
        self.caps.append(cap := body.get("max_completion_tokens"))
        if cap and cap > self.limit:
            message = f"max_tokens is too large: {cap}. This model supports at most {self.limit}."
            return httpx2.Response(400, json={"error": {"message": message}})
        self.while_working()
        written = min(self.tokens, cap or self.limit) * body.get("n", 1)
        usage = {"prompt_tokens": 8, "completion_tokens": written}
        whole = {"model": body["model"], "choices": [], "usage": usage, "service_tier": "default"}
        if not body.get("stream"):
            return httpx2.Response(200, json=whole)
        events = f"data: {json.dumps(whole)}\n\ndata: [DONE]\n\n"
        return httpx2.Response(200, headers={"content-type": "text/event-stream"}, text=events)

    def client(self, is_async=False):
        if not is_async:
            http = httpx2.Client(transport=httpx2.MockTransport(self))
            return openai.OpenAI(api_key="dummy", http_client=http)
        transport = httpx2.MockTransport(lambda request: asyncio.to_thread(self, request))
        http = httpx2.AsyncClient(transport=transport)
        return openai.AsyncOpenAI(api_key="dummy", http_client=http)


class Rig:
    def __init__(self, service, is_async=False, clock=StoppedClock, **options):
        self.network, self.model, self.is_async = Network(), Model(), is_async
        self.clock = clock(self.network)
        kind, http = (
            AsyncTokentill if is_async else Tokentill,
            httpx2.Client(transport=self.network),
        )
        self.till = kind(service.listen(), service.key, http=http, _clock=self.clock, **options)
        self.loop = asyncio.new_event_loop()
        service.exits.callback(self._close)

    def asker(self, **options):
        """A function that makes one wrapped call for ada."""
        client = self.till.wrap(self.model.client(self.is_async), "ada", **options)
        return lambda **asked: self.done(client.chat.completions.create(**HI | asked))

    def at_once(self, count, **options):
        """Each call's answer or error."""
        client = self.till.wrap(self.model.client(self.is_async), "ada", **options)
        create = client.chat.completions.create

        async def main():
            with ThreadPoolExecutor(count) as pool:
                in_a_thread = partial(self.loop.run_in_executor, pool, partial(create, **HI))
                start = partial(create, **HI) if self.is_async else in_a_thread
                return await asyncio.gather(
                    *(start() for _ in range(count)), return_exceptions=True
                )

        self.loop.set_default_executor(ThreadPoolExecutor(2 * count))
        return self.loop.run_until_complete(main())

    def done(self, result):
        return self.loop.run_until_complete(result) if self.is_async else result

    def _close(self):
        self.network.hangs, self.network.answer = False, lambda request: None
        self.network.test_is_over.set()
        self.done(self.till.close())
        self.loop.run_until_complete(self.loop.shutdown_asyncgens())
        self.loop.close()


def eventually(condition):
    for _ in range(6000):
        if condition():
            return True
        time.sleep(0.005)
    return False
