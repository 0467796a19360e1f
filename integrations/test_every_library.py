"""The same promises through every library. The bills follow from catalog.toml and the mock."""

import gc

import pytest

from integrations import frameworks, libraries
from integrations.provider import TEXT, WORD
from tokentill_client import InsufficientCredits, error_behind

BOTH_WAYS = [libraries.Chat, libraries.Responses, libraries.Anthropic, libraries.Gemini]
BOTH_WAYS += [libraries.AnthropicOnBedrock, frameworks.LangChain, frameworks.LangChainAnthropic]
WAYS = [(kind, is_async) for kind in BOTH_WAYS for is_async in (False, True)]
WAYS += [(libraries.Converse, False), (libraries.InvokeModel, False)]
WAYS += [(frameworks.PydanticAi, True), (frameworks.Agents, True)]


@pytest.fixture(params=WAYS, ids=lambda way: way[0].__name__ + "-async" * way[1])
def library_of(request, till, provider):
    kind, is_async = request.param
    return lambda payer: kind(provider.url, lambda client: till.wrap(client, payer.id), is_async)


@pytest.mark.parametrize("how", ["ask", "stream"])
@pytest.mark.parametrize(("prompt", "cost"), [("Hi", 10_000), ("[cached]", 4_600)])
def test_a_call_is_billed_exactly(library_of, ada, how, prompt, cost):
    assert library_of(ada).run(how, prompt) == TEXT
    assert ada.bill == [cost]


def test_each_turn_of_a_tool_loop_is_billed(library_of, ada):
    assert library_of(ada).run("loop") == TEXT
    assert ada.bill == [6_000, 10_000]


def test_a_reader_who_leaves_is_billed_an_estimate(library_of, ada, provider):
    assert library_of(ada).run("stream", "[endless]", 3) == WORD * 3  # before the rest is sent
    gc.collect()
    tokens_in, tokens_out = ada.once_settled().estimate
    assert 0 < tokens_in <= 800 and 9 <= tokens_out <= 18
    assert provider.sees_its_reader_leave()


@pytest.mark.parametrize("how", ["ask", "stream"])
def test_a_refusal_comes_before_the_provider_is_called(library_of, broke, provider, how):
    with pytest.raises(Exception, match="with 5 credits available") as raised:
        library_of(broke).run(how, "Hi")
    refusal = error_behind(raised.value)
    assert isinstance(refusal, InsufficientCredits) and refusal.refill_url == "/billing"
    assert status_of(raised.value) == 402
    assert (provider.requests, broke.bill) == ([], [])


def test_a_providers_error_releases_the_hold(library_of, ada, provider):
    with pytest.raises(Exception, match=r"500|Broken") as raised:
        library_of(ada).run("ask", "[fail]")
    assert error_behind(raised.value) is None
    assert provider.requests and ada.bill == []


def status_of(error):
    if isinstance(response := getattr(error, "response", None), dict):
        return response["ResponseMetadata"]["HTTPStatusCode"]
    return getattr(error, "status_code", None) or error.code
