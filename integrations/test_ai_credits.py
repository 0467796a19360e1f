"""The preset `ai-credits` bills the provider's own total plus 30%, and 5 credits for each image."""

import json
import math
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from http.server import ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import openai
import pytest

from integrations.conftest import KEY, Customer, sandbox_of
from integrations.libraries import said
from integrations.provider import Connection, Turn, chat, responses
from tokentill_client import Tokentill

CALLS = 1000
DOLLARS_A_MILLION = {  # OpenAI's list: input, cached input, output
    "gpt-5": ("1.25", "0.125", "10"),
    "gpt-4.1-mini": ("0.4", "0.1", "1.6"),
    "gpt-4o-mini": ("0.15", "0.075", "0.6"),
    "text-embedding-3-small": ("0.02", "0", "0"),
    "gpt-image-1": ("5", "0", "40"),
}
CHAT_MODELS = list(DOLLARS_A_MILLION)[:3]
TOKENS_AN_IMAGE = 1056  # a square one, at medium quality


class Billing(Connection):
    """A provider that keeps its own books, with counts that differ from call to call."""

    def do_POST(self):
        data = self.rfile.read(int(self.headers["Content-Length"]))
        body, chance = json.loads(data), random.Random(data)
        turn, images = Turn(body), body.get("n", 0)
        turn.input, turn.output = chance.randrange(20, 4000), chance.randrange(1, 900)
        turn.cached = chance.choice([0, turn.input // 128 * 128])
        if self.path.endswith("/embeddings"):
            turn.cached = turn.output = 0
            usage = {"prompt_tokens": turn.input, "total_tokens": turn.input}
            whole, events = {"data": [{"embedding": [0.5]}], "usage": usage}, []
        elif images:
            turn.cached, turn.output = 0, TOKENS_AN_IMAGE * images
            usage = {"input_tokens": turn.input, "output_tokens": turn.output}
            whole, events = {"data": [{"b64_json": "AAAA"}] * images, "usage": usage}, []
        else:
            whole, events = (responses if self.path.endswith("/responses") else chat)(body, turn)
        counts = (turn.input - turn.cached, turn.cached, turn.output)
        rates = map(Fraction, DOLLARS_A_MILLION[body["model"]])
        dollars = sum(count * rate for count, rate in zip(counts, rates, strict=True)) / 10**6
        self.server.invoice.append(SimpleNamespace(dollars=dollars, images=images))
        if body.get("stream"):
            return self.send_events(events, turn)
        return self.send_whole(200, whole, turn)


@pytest.fixture
def provider():
    with ThreadingHTTPServer(("127.0.0.1", 0), Billing) as server:
        server.invoice, server.was_left = [], threading.Event()
        server.handle_error = lambda *_: None  # the library hangs up at a stream's [DONE]
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def make_a_call(client, number):
    model, text = CHAT_MODELS[number % 3], f"Call {number}"
    create = client.chat.completions.create
    match number % 10:
        case 0 | 1 | 2:
            create(model=model, messages=said(text))
        case 3 | 4:
            list(create(model=model, messages=said(text), stream=True))
        case 5:
            list(client.responses.create(model=model, input=text, stream=True))
        case 6:
            messages, tools = said(text), [{"type": "function", "function": {"name": "weather"}}]
            while calls := (
                answer := create(model=model, messages=messages, tools=tools).choices[0].message
            ).tool_calls:
                result = {"role": "tool", "tool_call_id": calls[0].id, "content": "sunny"}
                messages += [answer, result]
        case 7 | 8:
            client.embeddings.create(model="text-embedding-3-small", input=text)
        case 9:
            client.images.generate(model="gpt-image-1", prompt=text, n=1 + number % 3)


def test_a_thousand_mixed_calls_are_rounded_up_once(provider):
    address = f"http://127.0.0.1:{provider.server_port}/v1"
    with sandbox_of("ai-credits") as sandbox, Tokentill(sandbox, KEY) as till:
        ada = Customer(till, funds=5000)
        before = till.balance(ada.id).current_balance
        client = till.wrap(openai.OpenAI(base_url=address, api_key="dummy", max_retries=0))

        def paid_call(number):
            with till.paid_by(ada.id) as payer:
                make_a_call(client, number)
            return payer

        with ThreadPoolExecutor(16) as pool:
            payers = list(pool.map(paid_call, range(CALLS)))
        client.close()
        after = till.balance(ada.id)
        httpx.post(f"{sandbox}/_dev/drain", timeout=300).raise_for_status()
        headers = {"Authorization": f"Bearer {KEY}"}
        stats = httpx.get(f"{sandbox}/v1/admin/stats", headers=headers, timeout=60).json()

    invoice = provider.invoice
    assert len(invoice) == CALLS + CALLS // 10  # a tool loop has two turns
    cents = sum(5 * line.images or 130 * line.dollars for line in invoice)
    assert (before - after.current_balance, after.held) == (math.ceil(cents), 0)
    assert sum(payer.charged for payer in payers) == stats["spent"] == math.ceil(cents)
    assert sum(Fraction(payer.exact_cost) for payer in payers) == cents
    assert not any(charge.warnings for payer in payers for charge in payer.charges)

    paid, earned = sum(line.dollars for line in invoice), cents / 100
    assert float(stats["provider_cost"]) == pytest.approx(paid, abs=1e-6)
    assert float(stats["revenue"]) == pytest.approx(earned, abs=1e-6)
    assert float(stats["margin_percent"]) == pytest.approx(100 * (1 - paid / earned), abs=0.005)
