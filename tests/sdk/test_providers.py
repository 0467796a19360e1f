import asyncio
from itertools import islice

import anthropic
import openai
import pytest

from tokentill_client import AsyncTokentill

ESTIMATE = {"model": "m", "input_tokens": 900, "max_output_tokens": 2000}
ASK = {"model": "m", "messages": []}


def create(provider, api, *, is_async=False, **options):
    if api == "anthropic":
        client = (anthropic.AsyncAnthropic if is_async else anthropic.Anthropic)(**provider)
        return client.messages.create(max_tokens=9, **ASK, **options)
    client = (openai.AsyncOpenAI if is_async else openai.OpenAI)(**provider)
    if api == "responses":
        return client.responses.create(model="m", input="Hello", **options)
    usage = {"stream_options": {"include_usage": True}} if options.get("stream") else {}
    return client.chat.completions.create(**ASK, **usage, **options)


def billed(till):
    ada = till.account()
    entry = ada.transactions[0]
    assert ada.view["held"] == 0 and len(ada.transactions) == 2
    return entry["input_tokens"], entry["output_tokens"], entry["metadata"].get("estimated", False)


APIS = pytest.mark.parametrize("api", ["chat", "responses", "anthropic"])


@APIS
@pytest.mark.parametrize("form", ["response", "usage", "dict"])
def test_a_plain_call(till, connect, provider, api, form):
    with connect(till).hold("ada", **ESTIMATE) as hold:
        response = create(provider, api)
        forms = {"response": response, "usage": response.usage, "dict": response.model_dump()}
        assert (hold.held, hold.settle(forms[form]).charged) == (2900, 840)
    assert billed(till) == (800, 40, False)


@APIS
def test_a_stream_settles_from_its_final_usage(till, connect, provider, api):
    with connect(till).hold("ada", operation="company_chat") as hold:
        assert len(list(hold.stream(create(provider, api, stream=True)))) > 10
    assert (billed(till), hold.charge.charged) == ((800, 40, False), 840)


@pytest.mark.parametrize(
    ("api", "estimate"), [("chat", (900, 15)), ("responses", (900, 12)), ("anthropic", (800, 9))]
)
def test_a_reader_who_leaves_early_is_billed_an_estimate(till, connect, provider, api, estimate):
    source = create(provider, api, stream=True)
    with connect(till).hold("ada", **ESTIMATE) as hold:
        kept = hold.stream(source)
        list(islice(kept, 5))
    assert billed(till) == (*estimate, True)
    assert source.response.is_closed


def test_a_broken_stream_is_billed_for_its_work(wallet, connect):
    wallet.account(funds=1000)

    def chunks():
        yield {"choices": [{"delta": {"content": "x" * 40}}]}
        raise ConnectionError

    estimate = {"model": "small", "input_tokens": 100, "max_output_tokens": 200}
    with pytest.raises(ConnectionError), connect(wallet).hold("ada", **estimate) as hold:
        list(hold.stream(chunks()))
    assert (hold.held, wallet.account().view.pick("current_balance", "held")) == (500, (880, 0))


def test_a_stream_that_never_reports_usage_is_estimated(till, connect, provider):
    with connect(till).hold("ada", **ESTIMATE) as hold:
        list(hold.stream(openai.OpenAI(**provider).chat.completions.create(**ASK, stream=True)))
    assert billed(till) == (900, 30, True)


def test_anthropics_stream_helper(till, connect, provider):
    helper = anthropic.Anthropic(**provider).messages.stream(max_tokens=9, **ASK)
    with connect(till).hold("ada", **ESTIMATE) as hold, helper as events:
        list(hold.stream(events))
    assert billed(till) == (800, 40, False)


@pytest.mark.parametrize(
    "chunks",
    [
        [{"usageMetadata": {"promptTokenCount": 800, "candidatesTokenCount": n}} for n in (5, 40)],
        [
            {"contentBlockDelta": {"delta": {"text": "x"}}},
            {"metadata": {"usage": {"inputTokens": 800, "outputTokens": 40}}},
        ],
    ],
    ids=["gemini", "bedrock"],
)
def test_other_providers_streams(till, connect, chunks):
    list(connect(till).hold("ada", **ESTIMATE).stream(chunks))
    assert billed(till) == (800, 40, False)


def test_an_exception_before_any_work_releases_the_hold(till, connect, provider):
    with pytest.raises(openai.InternalServerError), connect(till).hold("ada", **ESTIMATE):
        openai.OpenAI(**provider).responses.create(model="overloaded", input="Hello")
    assert till.account().view.pick("current_balance", "held") == (50_000, 0)


@APIS
@pytest.mark.parametrize("how", ["plain", "stream", "cancelled"])
def test_asyncio(till, provider, api, how):
    url = till.listen()

    async def call(client, reading):
        async with client.hold("ada", **ESTIMATE) as hold:
            if how == "plain":
                await hold.settle(await create(provider, api, is_async=True))
                return
            async for _ in hold.stream(await create(provider, api, is_async=True, stream=True)):
                reading.set()
                await asyncio.sleep(60 if how == "cancelled" else 0)

    async def main():
        async with AsyncTokentill(url, till.key) as client:
            reading = asyncio.Event()
            task = asyncio.create_task(call(client, reading))
            if how == "cancelled":
                await reading.wait()
                task.cancel()
            await asyncio.wait([task])
            assert task.cancelled() or task.result() is None

    asyncio.run(main())
    assert billed(till)[2] if how == "cancelled" else billed(till) == (800, 40, False)


def test_plain_text_is_counted_and_a_hold_meters_one_stream(till, connect):
    with connect(till).hold("ada", **ESTIMATE) as hold:
        list(hold.stream(["x" * 40] * 10))
        with pytest.raises(RuntimeError, match="one stream"):
            hold.stream([])
    assert billed(till) == (900, 100, True)


def test_a_stream_of_an_unpriced_model_costs_what_it_was_held_for(wallet, connect):
    wallet.account(funds=100)
    list(connect(wallet).hold("ada", amount=30).stream([{"model": "unheard-of"}]))
    assert wallet.account().balance == 70
