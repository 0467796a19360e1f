"""The sandbox's mock providers, under the real libraries and a wrapper."""

import base64

import anthropic
import httpx
import openai
import pytest

from integrations.conftest import KEY, Customer, sandbox_of
from tokentill_client import Tokentill

TEXT = " ".join(["This is a made-up answer from the Tokentill sandbox."] * 5)
HELLO = [{"role": "user", "content": "Hello, there"}]


@pytest.fixture(scope="module")
def url():
    with sandbox_of("dollar-wallet") as address:
        yield address


@pytest.fixture
def ada(url):
    with Tokentill(url, KEY) as till:
        yield Customer(till, funds=50_000_000)


@pytest.fixture
def gpt(url, ada):
    """Strict, so that an answer that does not fit the library's types is an error."""
    options = {"api_key": "any", "_strict_response_validation": True}
    return ada.till.wrap(openai.OpenAI(base_url=f"{url}/_dev/openai/v1", **options), account=ada.id)


@pytest.fixture
def claude(url, ada):
    options = {"api_key": "any", "_strict_response_validation": True}
    client = anthropic.Anthropic(base_url=f"{url}/_dev/anthropic", **options)
    return ada.till.wrap(client, account=ada.id)


def billed(customer):
    assert all(customer.once_settled().bill)
    return [(entry.input_tokens, entry.output_tokens) for entry in customer.entries]


def test_chat(gpt, ada):
    call = {"model": "gpt-5", "messages": HELLO}
    assert gpt.chat.completions.create(**call).choices[0].message.content == TEXT
    with gpt.chat.completions.stream(**call) as stream:
        assert stream.get_final_completion().choices[0].message.content == TEXT
    cut = gpt.chat.completions.create(**call, max_completion_tokens=2, n=2).choices
    assert [(c.message.content, c.finish_reason) for c in cut] == [("This is", "length")] * 2
    assert sorted(billed(ada)) == [(3, 4), (3, 45), (3, 45)]


def test_responses(gpt, ada):
    call = {"model": "gpt-5", "input": "Hello"}
    assert gpt.responses.create(**call).output_text == TEXT
    with gpt.responses.stream(**call) as stream:
        assert "".join(e.delta for e in stream if e.type == "response.output_text.delta") == TEXT
        assert stream.get_final_response().output_text == TEXT
    *_, last = gpt.responses.create(**call, max_output_tokens=16, stream=True)
    assert last.response.incomplete_details.reason == "max_output_tokens"
    assert sorted(billed(ada)) == [(2, 16), (2, 45), (2, 45)]


def test_embeddings(url, gpt, ada):
    call = {"model": "text-embedding-3-small", "input": ["four", "five", "four"]}
    one, other, same = gpt.embeddings.create(**call, encoding_format="float").data
    assert len(one.embedding) == 1536 and one.embedding == same.embedding != other.embedding
    assert billed(ada) == [(3, 0)]
    usual = openai.OpenAI(base_url=f"{url}/_dev/openai/v1", api_key="any")  # asks for base64
    assert usual.embeddings.create(**call).data[0].embedding == pytest.approx(one.embedding)


def test_images(gpt, ada):
    call = {"model": "gpt-image-1", "prompt": "A lighthouse"}
    images = gpt.images.generate(**call, n=2).data
    assert [base64.b64decode(image.b64_json)[1:4] for image in images] == [b"PNG"] * 2
    [event] = gpt.images.generate(**call, stream=True)
    assert event.b64_json == images[0].b64_json
    assert len(billed(ada)) == 2


def test_messages(claude, ada):
    call = {"model": "claude-sonnet-4-5", "messages": HELLO}
    assert claude.messages.create(**call, max_tokens=100).content[0].text == TEXT
    with claude.messages.stream(**call, max_tokens=2) as stream:
        assert "".join(stream.text_stream) == "This is"
        assert stream.get_final_message().stop_reason == "max_tokens"
    assert claude.messages.count_tokens(**call).input_tokens == 3
    assert sorted(billed(ada)) == [(3, 2), (3, 45)]


def test_the_control_sets_how_much_is_written(url, gpt, ada):
    def write(tokens):
        httpx.post(f"{url}/_dev/provider", json={"output_tokens": tokens}, trust_env=False)

    write(3001)
    try:
        chunks = gpt.chat.completions.create(model="gpt-5", messages=HELLO, stream=True)
        assert len("".join(c.choices[0].delta.content or "" for c in chunks).split()) == 3001
    finally:
        write(45)
    assert billed(ada) == [(3, 3001)]
