"""Waiting for funds, sending the cap and failing fast, through each library's own retries."""

import json
import re

import boto3
import botocore.config
import botocore.exceptions
import httpx2
import pytest
from google import genai
from google.genai import errors as google_errors

from integrations import libraries
from integrations.conftest import KEY, Customer
from integrations.libraries import GEMINI
from integrations.provider import TEXT
from integrations.test_every_library import WAYS
from tests.sdk.rig import Network, StoppedClock
from tokentill_client import LimitExceeded, Tokentill, Unavailable, error_behind

EVERY_WAY = pytest.mark.parametrize(
    ("kind", "is_async"), WAYS, ids=[kind.__name__ + "-async" * own for kind, own in WAYS]
)


@pytest.fixture
def network():
    yield (network := Network())
    network.test_is_over.set()


@pytest.fixture
def clock(network):
    return StoppedClock(network)


@pytest.fixture
def stopped(sandbox, network, clock):
    with Tokentill(sandbox, KEY, http=httpx2.Client(transport=network), _clock=clock) as client:
        yield client


def caps_sent(provider):
    found = (re.search(r'"max\w+okens": (\d+)', json.dumps(body)) for _, body in provider.requests)
    return [cap and int(cap[1]) for cap in found]


@EVERY_WAY
def test_a_call_waits_for_the_funds_that_another_holds(
    stopped, clock, provider, ada, kind, is_async
):
    theirs = ada.till.hold(ada.id, amount=ada.till.balance(ada.id).available)
    clock.while_asleep = theirs.release
    library = kind(provider.url, lambda client: stopped.wrap(client, ada.id), is_async)
    assert (library.run("ask", "Hi"), ada.bill) == (TEXT, [10_000])


@EVERY_WAY
def test_an_outage_is_waited_for_once(stopped, network, clock, provider, kind, is_async):
    network.hangs = True
    library = kind(provider.url, lambda client: stopped.wrap(client, "ada"), is_async)
    (first, error), (second, _) = (clock.time_of(lambda: library.run("ask", "Hi")) for _ in "12")
    assert (round(first), round(second, 1)) == (14, 0.6)
    assert isinstance(error_behind(error), Unavailable) and "Tokentill" in str(error)


class StubbornGemini(libraries.Gemini):
    def connect(self, url):
        options = {"base_url": url, "retry_options": {"attempts": 5, "initial_delay": 0.001}}
        return genai.Client(api_key="dummy", http_options=options)

    async def interact(self, text):
        client = self.client.aio if self.is_async else self.client
        return await libraries.result(client.interactions.create(model=GEMINI, input=text))


@pytest.mark.parametrize("is_async", [False, True])
@pytest.mark.parametrize("hows", [("ask", "stream"), ("interact", "ask")])
def test_google_retries_neither_an_outage_nor_a_limit(
    stopped, network, clock, provider, till, is_async, hows
):
    limited = Customer(till, limits={"daily": 5})
    library = StubbornGemini(provider.url, lambda own: stopped.wrap(own, limited.id), is_async)
    for how in hows:
        error = clock.time_of(lambda how=how: library.run(how, "Hi"))[1]
        assert isinstance(error_behind(error), LimitExceeded)
        assert (
            error.status_code == 429
            if how == "interact"
            else type(error) is google_errors.ClientError
        )
    assert len(network.sent) == 2
    network.hangs = True
    timed = [clock.time_of(lambda how=how: library.run(how, "Hi")) for how in hows]
    assert [round(seconds, 1) for seconds, _ in timed] == [14, 0.6]
    assert type(timed[1][1]) is google_errors.ServerError


def test_google_still_retries_its_own_errors(till, provider, ada):
    library = StubbornGemini(provider.url, lambda client: till.wrap(client, ada.id))
    with pytest.raises(google_errors.ServerError, match="Broken"):
        library.run("ask", "[fail]")
    assert (len(provider.requests), ada.bill) == (5, [])


def test_boto3_does_not_retry_an_outage(stopped, network, clock, provider):
    config = botocore.config.Config(retries={"total_max_attempts": 10, "mode": "standard"})
    session = boto3.Session("dummy", "dummy", region_name="us-east-1")
    bedrock = stopped.wrap(
        session.client("bedrock-runtime", endpoint_url=provider.url, config=config), "ada"
    )
    network.hangs = True
    seconds, error = clock.time_of(lambda: bedrock.converse(modelId=libraries.ON_BEDROCK))
    assert round(seconds) == 14 and isinstance(error, botocore.exceptions.ClientError)


@pytest.mark.parametrize("how", ["ask", "stream"])
@pytest.mark.parametrize(
    "kind", [libraries.Chat, libraries.Responses, libraries.Gemini, libraries.Converse]
)
def test_a_cap_that_the_model_refuses_is_taken_back(till, provider, kind, how):
    customer, provider.most_tokens = Customer(till, plan="brief"), 2000
    library = kind(provider.url, lambda client: till.wrap(client, customer.id))
    assert [library.run(how, "Hi") for _ in range(2)] == [TEXT] * 2
    assert (caps_sent(provider), customer.bill) == ([3000, None, None], [10_000] * 2)


def test_the_cap_in_a_bedrock_models_own_body_is_lowered_to_the_funds(till, provider):
    low = Customer(till, funds=2_500)
    library = libraries.InvokeModel(provider.url, lambda own: till.wrap(own, low.id, partial=True))
    assert library.run("ask", "Hi") == TEXT and 30 <= caps_sent(provider)[0] < 50
