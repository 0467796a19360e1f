"""What a wrapped client does when the service does not answer."""

import httpx2
import openai
import pytest

from tokentill_client import Tokentill, Unavailable, error_behind

ASK = {"model": "m", "messages": []}


class Network(httpx2.HTTPTransport):
    """Loses the requests, or the replies to the requests, whose paths end as it is told."""

    loses_requests = loses_replies = ()

    def handle_request(self, request):
        if request.url.path.endswith(self.loses_requests):
            raise httpx2.ConnectError("lost")
        response = super().handle_request(request)
        if request.url.path.endswith(self.loses_replies):
            response.close()
            raise httpx2.ReadError("lost")
        return response


@pytest.fixture
def network():
    return Network()


@pytest.fixture
def client(till, network):
    http = httpx2.Client(transport=network)
    with Tokentill(till.listen(), till.key, http=http, retry_for=0, max_backlog=3) as client:
        yield client


def spent(till):
    ada = till.account()
    assert ada.view["held"] == 0 and ada.books_balance()
    return 50_000 - ada.balance


def test_by_default_nothing_is_sent(client, network, provider):
    network.loses_requests = ""
    with pytest.raises(openai.InternalServerError) as raised:
        client.wrap(openai.OpenAI(**provider), "ada").chat.completions.create(**ASK)
    assert raised.value.status_code == 503 and client.backlog == 0
    assert isinstance(error_behind(raised.value), Unavailable)


@pytest.mark.parametrize("loss", ["loses_requests", "loses_replies"])
def test_failing_open_bills_later_and_fails_closed_when_the_queue_is_full(
    till, client, network, provider, loss
):
    setattr(network, loss, "")
    create = client.wrap(openai.OpenAI(**provider), "ada", fail_open=True).chat.completions.create
    create(**ASK)
    list(create(**ASK, stream=True))
    create(**ASK)
    network.loses_requests = ""
    with pytest.raises(openai.InternalServerError):
        create(**ASK)
    assert (client.flush(), client.backlog) == (False, 3)
    network.loses_requests = network.loses_replies = ()
    assert client.flush() and spent(till) == 3 * 840
    network.loses_requests = ""
    create(**ASK)  # there is room again
    network.loses_requests = ()


def test_failing_open_lets_no_refusal_through(till, client, provider):
    till.account(limits={"daily": 1})
    with pytest.raises(openai.RateLimitError):
        client.wrap(openai.OpenAI(**provider), "ada", fail_open=True).chat.completions.create(**ASK)


@pytest.mark.parametrize("loss", ["loses_requests", "loses_replies"])
def test_a_settle_that_fails_costs_neither_the_answer_nor_the_bill(
    till, client, network, provider, loss
):
    setattr(network, loss, "/settle")
    answer = client.wrap(openai.OpenAI(**provider), "ada").chat.completions.create(**ASK)
    assert (answer.usage.total_tokens, client.backlog) == (840, 1)
    setattr(network, loss, ())
    assert client.flush() and spent(till) == 840
