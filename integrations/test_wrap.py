import asyncio
import gc
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import anthropic
import boto3
import botocore.exceptions
import httpx
import httpx2
import openai
import pytest
from google.genai import errors as google_errors

from integrations import frameworks, libraries
from integrations.conftest import KEY, Customer
from integrations.libraries import CLAUDE, GEMINI, said
from integrations.provider import TEXT
from tokentill_client import AsyncTokentill, InvalidRequest, Tokentill, error_behind

HI = {"model": "gpt-5", "messages": said("Hi")}


def bare(kind, provider, is_async=False):
    return kind(provider.url, lambda client: client, is_async).client


@pytest.fixture
def plain(provider):
    return bare(libraries.Chat, provider)


@pytest.fixture
def client(till, plain, ada):
    return till.wrap(plain, ada.id)


@pytest.mark.parametrize("prompt", ["[same]", "[same] [gzip]"])
@pytest.mark.parametrize("options", [{}, {"stream_options": {"include_usage": True}}])
def test_the_chunks_are_those_of_the_unwrapped_client(client, plain, ada, prompt, options):
    asked = {"model": "gpt-5", "messages": said(prompt), "stream": True, **options}
    ours, theirs = (
        [c.to_dict() for c in of.chat.completions.create(**asked)] for of in (client, plain)
    )
    assert ours == theirs and ada.bill == [10_000]


def test_raw_responses_and_helpers_work(client, ada):
    raw = client.chat.completions.with_raw_response.create(**HI, stream=True)
    assert len(list(raw.parse())) == 12 and raw.elapsed.total_seconds() > 0
    with client.chat.completions.with_streaming_response.create(**HI) as response:
        assert response.json()["usage"]["total_tokens"] == 840
    with client.with_options(timeout=30).chat.completions.stream(**HI) as events:
        assert events.get_final_completion().choices[0].message.content == TEXT
    assert ada.bill == [10_000] * 3


@pytest.mark.parametrize(
    "kind", [libraries.Chat, libraries.Anthropic, libraries.Gemini, libraries.Converse]
)
def test_the_original_is_left_alone_and_wrapping_again_bills_once(till, provider, ada, kind):
    library, bob = kind(provider.url, lambda client: client), Customer(till)
    original = library.client
    for_ada = till.wrap(original, ada.id)
    for library.client in (till.wrap(for_ada, bob.id), original):
        gc.collect()
        library.run("ask", "Hi")
    assert (ada.bill, bob.bill) == ([], [10_000])


def test_one_client_serves_threads_and_tasks_each_with_its_payer(sandbox, till, plain, provider):
    customers, shared = [Customer(till) for _ in range(3)], till.wrap(plain)

    def in_a_thread(customer):
        with till.paid_by(customer.id, operation="chat") as payer:
            shared.chat.completions.create(**HI)
        return payer.charged

    async def main():
        async with AsyncTokentill(sandbox, KEY) as awaited:
            wrapped = awaited.wrap(bare(libraries.Chat, provider, True), metadata={"app": "web"})

            async def in_a_task(customer):
                with awaited.paid_by(customer.id, metadata={"for": customer.id}):
                    await wrapped.chat.completions.create(**HI)

            await asyncio.gather(*map(in_a_task, customers))

    assert list(ThreadPoolExecutor(3).map(in_a_thread, customers)) == [10_000] * 3
    asyncio.run(main())
    for customer in customers:
        first, second = customer.entries
        assert (first.endpoint, second.metadata["for"]) == ("chat", customer.id)
        assert second.metadata["app"] == "web"


def test_each_kind_of_refusal_is_asked_for_once(sandbox, till, plain, provider):
    asked = []
    counted = httpx2.Client(event_hooks={"request": [asked.append]})
    limited = Customer(till, limits={"daily": 5})
    client = Tokentill(sandbox, KEY, http=counted).wrap(
        plain.with_options(max_retries=3), limited.id
    )
    with pytest.raises(openai.RateLimitError) as raised:
        client.chat.completions.create(**HI)
    assert (raised.value.code, raised.value.body["limit"]) == ("limit_exceeded", "daily")
    with pytest.raises(openai.PermissionDeniedError), till.paid_by(limited.id, operation="premium"):
        client.chat.completions.create(**HI)
    assert (len(asked), provider.requests) == (2, [])


def test_the_hold_follows_the_request(till, plain, broke):
    def required(options=None, **asked):
        with pytest.raises(openai.APIStatusError) as raised:
            till.wrap(plain, broke.id, **(options or {})).chat.completions.create(**HI | asked)
        return error_behind(raised.value).required_cost

    least = required(max_tokens=1)
    assert least < 300 and required() // 1000 == 4096 * 50 // 1000
    assert required({"default_max_output_tokens": 200}) // 1000 == 10
    assert required(max_completion_tokens=100, n=3) // 1000 == 15
    assert required(max_tokens=1, messages=said("word " * 8000)) // 1000 == 100
    picture = {"type": "image_url", "image_url": {"url": "data:image/png;base64," + "A" * 10**6}}
    assert required(max_tokens=1, messages=said([picture])) // 1000 == 15


def test_a_request_with_no_cap_gets_the_plans(till, plain, provider):
    client = till.wrap(plain, Customer(till, plan="short").id)
    client.chat.completions.create(**HI)
    with pytest.raises(openai.PermissionDeniedError):
        client.chat.completions.create(**HI, max_tokens=101)
    assert [body["max_completion_tokens"] for _, body in provider.requests] == [100]


def test_free_requests_need_no_payer(till, plain, provider):
    client = till.wrap(plain, free=["/mine$"])
    client.models.list()
    client.files.create(file=b"text", purpose="user_data")
    client.moderations.create(input="Hi")
    client.post("/mine", cast_to=object)
    till.wrap(bare(libraries.Anthropic, provider)).messages.count_tokens(**HI)
    till.wrap(bare(libraries.Gemini, provider)).models.count_tokens(model=GEMINI, contents="Hi")
    bedrock = till.wrap(bare(libraries.Converse, provider))
    bedrock.count_tokens(modelId=CLAUDE, input={"converse": {}})
    assert len(provider.requests) == 7


def test_what_cannot_be_billed_is_not_sent(till, client, plain, provider, ada):
    gemini = till.wrap(bare(libraries.Gemini, provider), ada.id)
    claude = till.wrap(bare(libraries.Anthropic, provider), ada.id)
    bedrock = till.wrap(bare(libraries.Converse, provider), ada.id)
    output = {"s3OutputDataConfig": {"s3Uri": "s3://bucket"}}
    attempts = {
        lambda: till.wrap(plain).chat.completions.create(**HI): "no_payer",
        lambda: client.chat.completions.create(**HI | {"model": "unpriced"}): "unknown_model",
        lambda: client.responses.create(model="gpt-5", input="Hi", background=True): None,
        lambda: client.fine_tuning.jobs.create(model="gpt-5", training_file="f"): None,
        lambda: client.post("/threads/runs", cast_to=object): None,
        lambda: claude.messages.batches.create(requests=[]): None,
        lambda: gemini.caches.create(model=GEMINI, config={"contents": "Hi"}): None,
        lambda: gemini.aio.live.connect(model=GEMINI): None,
        lambda: bedrock.start_async_invoke(
            modelId="m", modelInput={}, outputDataConfig=output
        ): None,
    }
    kinds = (openai.BadRequestError, anthropic.BadRequestError, google_errors.ClientError)
    for attempt, code in attempts.items():
        with pytest.raises((*kinds, botocore.exceptions.ClientError, InvalidRequest)) as raised:
            attempt()
        assert error_behind(raised.value).code == (code or "cannot_meter")
    for socket in (client.realtime.connect(model="gpt-5"), client.copy().responses.connect()):
        with pytest.raises(Exception, match="cannot-meter-a-websocket"):
            socket.enter()
    assert (provider.requests, ada.bill) == ([], [])


def test_other_kinds_of_work(till, client, provider, ada):
    client.embeddings.create(model="text-embedding-3-small", input="Hi")
    client.images.generate(model="dall-e-3", prompt="A cat", n=3)  # one is filtered out
    client.audio.transcriptions.create(model="whisper-1", file=b"sound")
    client.audio.speech.create(model="tts-1", voice="alloy", input="Hello")
    till.wrap(bare(libraries.Gemini, provider), ada.id).interactions.create(
        model=GEMINI, input="Hi"
    )
    bedrock = till.wrap(bare(libraries.Converse, provider), ada.id)
    llama = bedrock.invoke_model(modelId="meta.llama3-70b-instruct-v1:0", body='{"prompt": "Hi"}')
    assert json.load(llama["body"]) == {"generation": TEXT}
    assert ada.bill == [800, 1400, 270, 10, 10_000, 10_000]


def test_a_rerank_at_bedrock_is_billed_by_its_documents(till, provider, ada):
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    agents = boto3.client("bedrock-agent-runtime", "us-west-2", endpoint_url=provider.url, **keys)
    model = {"modelArn": "arn:aws:bedrock:us-west-2::foundation-model/cohere.rerank-v3-5:0"}
    document = {"type": "TEXT", "textDocument": {"text": "b"}}
    till.wrap(agents, ada.id).rerank(
        queries=[{"type": "TEXT", "textQuery": {"text": "a"}}],
        sources=[{"type": "INLINE", "inlineDocumentSource": document}] * 101,
        rerankingConfiguration={
            "type": "BEDROCK_RERANKING_MODEL",
            "bedrockRerankingConfiguration": {"modelConfiguration": model},
        },
    )
    assert [entry.cost for entry in ada.entries] == [4000]


def test_an_azure_deployment_is_held_by_its_models_name(till, provider, ada):
    azure = openai.AzureOpenAI(azure_endpoint=provider.url, api_key="dummy", api_version="1")
    client = till.wrap(azure, ada.id, models={"prod": "gpt-5"})
    client.chat.completions.create(model="prod", messages=said("Hi"))
    assert ada.bill == [10_000]


def test_a_stream_that_breaks_is_billed_for_its_output_alone(till, client, provider, ada):
    claude = libraries.Anthropic(provider.url, lambda client: till.wrap(client, ada.id))
    with pytest.raises(anthropic.APIStatusError):
        claude.run("stream", "[overloaded]")
    assert ada.bill == []
    with pytest.raises(openai.APIConnectionError):
        list(client.chat.completions.create(model="gpt-5", messages=said("[cut]"), stream=True))
    assert ada.estimate[1] == 15


def test_a_stream_that_is_dropped_unread_is_billed_and_closed(client, provider, ada):
    client.chat.completions.create(model="gpt-5", messages=said("[endless]"), stream=True)
    gc.collect()
    assert ada.once_settled().estimate[1] == 0 and provider.sees_its_reader_leave()


def test_a_stream_that_is_open_when_the_process_ends_is_billed(sandbox, provider, ada):
    script = f"""
import openai, tokentill_client
client = openai.OpenAI(base_url={provider.url!r}, api_key="dummy")
client = tokentill_client.Tokentill({sandbox!r}, {KEY!r}).wrap(client, {ada.id!r})
stream = client.chat.completions.create(model="gpt-5", messages={said("[endless]")}, stream=True)
next(stream), next(stream)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (ended.returncode, ended.stderr) == (0, b"") and ada.estimate[1] >= 3


def test_a_caller_who_is_cancelled_while_the_provider_works_is_billed_its_input(
    till, provider, ada
):
    async def main():
        library = libraries.Chat(provider.url, lambda client: till.wrap(client, ada.id), True)
        task = asyncio.create_task(library.ask("[slow]"))
        while not provider.requests:
            await asyncio.sleep(0.01)
        task.cancel()

    asyncio.run(main())
    assert ada.once_settled().estimate[1] == 0


def test_a_client_of_the_first_httpx(till, provider, ada):
    with till.wrap(httpx.Client(base_url=provider.url), ada.id) as http:
        reply = http.post("/v1/chat/completions", json=HI | {"stream": True})
        assert "usage" not in reply.text and reply.elapsed
    assert http.is_closed and ada.bill == [10_000]


def test_a_hold_by_hand_over_a_langchain_stream_that_is_left(sandbox, provider, ada, caplog):
    model = frameworks.LangChain(provider.url, lambda http: http).model
    estimate = {"model": "gpt-5", "input_tokens": 10, "max_output_tokens": 100}

    async def main():
        async with AsyncTokentill(sandbox, KEY) as till, till.hold(ada.id, **estimate) as hold:
            async for chunk in hold.stream(model.astream("[endless]")):
                if chunk.text:
                    break

    asyncio.run(main())
    assert (ada.estimate, caplog.text) == ((10, 3), "")


def test_a_hold_by_hand_adds_up_a_tool_runner(till, provider, ada):
    library = libraries.Anthropic(provider.url, lambda client: client)
    tools = [anthropic.beta_tool(libraries.weather)]
    with till.hold(ada.id, model=CLAUDE, input_tokens=2000, max_output_tokens=200) as hold:
        for message in library.client.beta.messages.tool_runner(tools=tools, **library.asked("Hi")):
            hold.add(message)
    assert hold.charge.charged == sum(ada.bill) == 16_000


@pytest.mark.parametrize(
    "kind",
    [
        libraries.Chat,
        libraries.Responses,
        libraries.Anthropic,
        libraries.Gemini,
        libraries.Converse,
    ],
)
def test_with_partial_the_provider_is_told_what_the_funds_cover(till, provider, kind):
    low = Customer(till, funds=2_500)
    library = kind(
        provider.url, lambda client: till.wrap(client, low.id, partial=True, member="bot")
    )
    assert library.run("ask", "Hi") == TEXT
    [cap] = re.findall(r'"max\w+okens": (\d+)', json.dumps(provider.requests))
    assert 30 <= int(cap) < 50  # an output token costs 50, and the input comes first
    assert [entry.member for entry in low.entries] == ["bot"]


def test_funds_that_cover_no_answer_are_a_refusal_even_with_partial(till, plain, provider, broke):
    with pytest.raises(openai.APIStatusError) as refused:
        till.wrap(plain, broke.id, partial=True).chat.completions.create(**HI)
    assert (refused.value.status_code, provider.requests, broke.bill) == (402, [], [])
