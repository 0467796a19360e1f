import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import openai
import pytest

from integrations import libraries
from integrations.conftest import KEY, Customer
from integrations.libraries import CLAUDE, said
from integrations.provider import TEXT
from tests.sdk import answers
from tokentill_client import AsyncTokentill, PlanRequired, error_behind

HI = {"model": "fast", "messages": said("Hi")}


@pytest.fixture(scope="module")
def proxy(sandbox, provider_server, tmp_path_factory):
    def model(alias, name, path):
        own = {"model": name, "api_base": provider_server.url + path, "api_key": "dummy"}
        return {"model_name": alias, "litellm_params": own}

    folder = tmp_path_factory.mktemp("litellm")
    config = {
        "model_list": [
            *(model(alias, "openai/gpt-5", "/v1") for alias in ("fast", "gpt-5")),
            model(CLAUDE, f"anthropic/{CLAUDE}", ""),
            model("embed", "openai/text-embedding-3-small", "/v1"),
            model("draw", "openai/gpt-image-1", "/v1"),
            model("hear", "openai/whisper-1", "/v1"),
            model("speak", "openai/gpt-4o-mini-tts", "/v1"),
            model("small", "openai/gpt-5-small", "/v1")
            | {"model_info": {"max_output_tokens": 2000}},
            model("private", "openai/llama-of-our-own", "/v1"),
            model("best", "openai/o3-pro", "/v1"),
            model("sort", "cohere/rerank-v3.5", ""),
            model("sort-by-tokens", "voyage/rerank-2.5", "/v1"),
        ],
        "litellm_settings": {"callbacks": ["tokentill_client.litellm.callback"]},
        "router_settings": {"num_retries": 0, "disable_cooldowns": True},
        "general_settings": {
            "custom_auth": "integrations.litellm_auth.user_of",
            "master_key": f"sk-{KEY}",
        },
    }
    (folder / "config.yaml").write_text(json.dumps(config))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [Path(sys.executable).with_name("litellm"), "--config", folder / "config.yaml"]
    command += ["--host", "127.0.0.1", "--port", str(port)]
    root = str(Path(__file__).parents[1])
    settings = {"TOKENTILL_URL": sandbox, "TOKENTILL_KEY": KEY, "PYTHONPATH": root}
    settings["LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS"] = "True"
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            command, env=os.environ | settings, cwd=folder, stdout=log, stderr=log
        ) as process,
    ):
        try:
            for _ in range(1500):
                assert process.poll() is None, (folder / "log").read_text()
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


def through(proxy, user, kind=libraries.Chat):
    return kind(proxy, lambda client: client.with_options(api_key=f"sk-{user}"))


APIS = pytest.mark.parametrize("kind", [libraries.Chat, libraries.Responses, libraries.Anthropic])


@APIS
@pytest.mark.parametrize("how", ["ask", "stream"])
@pytest.mark.parametrize(("prompt", "cost"), [("Hi", 10_000), ("[cached]", 4_600)])
def test_a_call_is_billed_exactly(proxy, provider, ada, kind, how, prompt, cost):
    assert through(proxy, ada.id, kind).run(how, prompt) == TEXT
    assert ada.once_settled().bill == [cost]
    assert "tokentill" not in json.dumps(provider.requests)


@APIS
def test_each_turn_of_a_tool_loop_is_billed(proxy, ada, kind):
    assert through(proxy, ada.id, kind).run("loop") == TEXT
    assert sorted(ada.once_settled().bill) == [6_000, 10_000]


@APIS
@pytest.mark.parametrize("how", ["ask", "stream"])
def test_a_refusal_is_a_402(proxy, provider, broke, kind, how):
    with pytest.raises(Exception, match="with 5 credits available") as raised:
        through(proxy, broke.id, kind).run(how, "Hi")
    assert (raised.value.status_code, provider.requests) == (402, [])
    assert "/billing" in raised.value.response.text
    assert error_behind(raised.value).refill_url == "/billing"


@APIS
def test_a_providers_error_releases_the_hold(proxy, ada, kind):
    with pytest.raises(Exception, match="Broken"):
        through(proxy, ada.id, kind).run("ask", "[fail]")
    assert ada.once_settled().bill == []


@APIS
def test_a_reader_who_leaves_is_billed_an_estimate(proxy, provider, ada, kind):
    through(proxy, ada.id, kind).run("stream", "[endless]", 2)
    provider.go_on.set()
    assert kind is libraries.Responses or provider.sees_its_reader_leave()  # LiteLLM drains those
    assert sum(ada.once_settled().estimate) > 0


def test_another_sellers_stream_of_messages_is_exact_when_it_is_read_to_its_end(proxy, ada):
    library = through(proxy, ada.id, libraries.Anthropic)
    library.model = "fast"
    assert library.run("stream", "Hi") == TEXT and ada.once_settled().bill == [10_000]


def test_a_funded_callers_parallel_requests_wait_for_each_other(proxy, till):
    low = Customer(till, funds=250_000)  # one hold is for over 200,000
    create = through(proxy, low.id).client.chat.completions.create
    list(ThreadPoolExecutor(3).map(lambda _: create(**HI), range(3)))
    assert low.once_settled().bill == [10_000] * 3


def test_no_cap_is_sent_that_is_too_large_for_its_model(proxy, provider, till):
    customer = Customer(till, plan="brief")
    create = through(proxy, customer.id).client.chat.completions.create
    create(**HI), create(**HI | {"model": "small"})
    provider.most_tokens = 2000  # of a model that LiteLLM does not know, so the first call fails
    with pytest.raises(openai.BadRequestError, match="too large"):
        create(**HI | {"model": "private"})
    create(**HI | {"model": "private"})
    caps = [body.get("max_completion_tokens") for _, body in provider.requests]
    assert caps == [3000, None, 3000, None]


def test_an_alias_is_priced_as_its_model(proxy, ada):
    client = through(proxy, ada.id).client
    client.chat.completions.create(**HI)
    ada.once_settled()
    client.embeddings.create(model="embed", input="Hi")
    assert [(e.model, e.cost) for e in ada.once_settled().entries] == [
        ("openai/gpt-5", 10_000),
        ("openai/text-embedding-3-small", 800),
    ]


def test_a_caller_cannot_choose_the_payer_or_slip_past_the_bill(proxy, till, ada):
    client, bob = through(proxy, ada.id).client, Customer(till)
    theirs = {"user_api_key_user_id": bob.id, "user_api_key": "x", "tokentill_request": "x"}
    for extra in ({"no-log": True}, {"metadata": theirs}, {"litellm_metadata": theirs}):
        headers = {"x-litellm-call-id": "always-the-same"}
        client.chat.completions.create(**HI, user=bob.id, extra_body=extra, extra_headers=headers)
    assert (ada.once_settled().bill, bob.bill) == ([10_000] * 3, [])


def test_what_cannot_be_billed_is_not_sent(proxy, provider, ada):
    client = through(proxy, ada.id).client
    with pytest.raises(openai.PermissionDeniedError, match="no account to charge"):
        through(proxy, "nobody").run("ask", "Hi")
    with pytest.raises(openai.BadRequestError, match="cannot meter"):
        client.chat.completions.create(**HI, extra_headers={"x-litellm-disable-callbacks": "all"})
    with pytest.raises(openai.BadRequestError, match="cannot meter"):
        client.responses.create(model="fast", input="Hi", background=True)
    body = {"model": "fast", "document": {"type": "document_url", "document_url": "data:,"}}
    reply = httpx.post(f"{proxy}/ocr", json=body, headers=client.auth_headers)
    assert "cannot meter" in reply.text and provider.requests == []


CLAUDES_APIS = pytest.mark.parametrize("path", ["/v1/messages", "/v1/chat/completions"])


def ask_claude(proxy, customer, path, stream):
    body = {"model": CLAUDE, "messages": said("Hi"), "max_tokens": 100, "stream": stream}
    headers = {"Authorization": f"Bearer sk-{customer.id}"}
    httpx.post(proxy + path, json=body, headers=headers, timeout=60).raise_for_status()


@CLAUDES_APIS
@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize(("category", "cost"), [("cyber", 0), ("bio", 1_000_000)])
def test_a_refusal_is_billed_as_anthropic_bills_it(
    proxy, provider, ada, path, stream, category, cost
):
    provider.answers(*answers.refusal(category))
    ask_claude(proxy, ada, path, stream)
    assert sum(ada.once_settled().bill) == cost


@CLAUDES_APIS
@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize(("category", "declined"), [("cyber", 0), ("frontier_llm", 5350)])
def test_a_fallback_is_billed_as_anthropic_bills_it(
    proxy, provider, ada, path, stream, category, declined
):
    provider.answers(*answers.fallback(category))
    ask_claude(proxy, ada, path, stream)
    assert ada.once_settled().bill == [declined + 4120 + 13_200]


def test_images_are_counted(proxy, provider, ada):
    client = through(proxy, ada.id).client
    provider.answers(answers.images(3))
    client.images.generate(model="draw", prompt="A cat", n=3)
    ada.once_settled()
    provider.answers(answers.images(2))
    client.images.edit(model="draw", prompt="A cat", n=2, image=b"picture")
    ada.once_settled()
    provider.answers(*answers.drawing())
    client.responses.create(model="fast", input="A cat", tools=[{"type": "image_generation"}])
    assert ada.once_settled().bill == [15, 10, 15_005]


@pytest.mark.parametrize(("kind", "answer"), [("json", {"text": "Hi"}), ("srt", answers.SUBTITLES)])
def test_a_transcript_is_billed_by_the_recordings_length(proxy, provider, ada, kind, answer):
    provider.answers(answer)
    create = through(proxy, ada.id).client.audio.transcriptions.create
    create(model="hear", file=("a.wav", answers.wav(60)), response_format=kind)
    assert ada.once_settled().bill == [1800]


def test_speech_that_is_sold_by_the_token_is_billed_by_its_length(proxy, provider, ada):
    provider.answers(answers.wav(60))
    through(proxy, ada.id).client.audio.speech.create(model="speak", voice="ash", input="Hi there")
    assert ada.once_settled().estimate == (2, 1250)


@pytest.mark.parametrize(
    ("model", "answer", "cost"),
    [("sort", answers.COHERE_RERANK, 2000), ("sort-by-tokens", answers.VOYAGE_RERANK, 5000)],
)
def test_a_rerank_is_billed(proxy, provider, ada, model, answer, cost):
    provider.answers(answer)
    body, headers = (
        {"model": model, "query": "a", "documents": ["b"]},
        {"x-api-key": f"sk-{ada.id}"},
    )
    httpx.post(f"{proxy}/v2/rerank", json=body, headers=headers, timeout=60).raise_for_status()
    assert ada.once_settled().bill == [cost]


def test_a_model_that_the_plan_lacks_is_a_403(proxy, provider, ada):
    with pytest.raises(openai.PermissionDeniedError, match="o3-pro") as raised:
        through(proxy, ada.id).client.chat.completions.create(**HI | {"model": "best"})
    refusal = error_behind(raised.value)
    assert isinstance(refusal, PlanRequired)
    assert (refusal.feature, provider.requests) == ("premium", [])


def test_the_callback_says_that_it_cannot_finish_streams(sandbox):
    from tokentill_client.litellm import make_callback  # LiteLLM is slow to import

    with pytest.raises(ValueError, match="only for wrap"):
        make_callback(AsyncTokentill(sandbox, KEY), finish_streams=True)
