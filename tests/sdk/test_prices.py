"""Bill what the provider billed, and all of it: through `wrap`, in millionths of a dollar."""

import json
from decimal import Decimal
from itertools import islice

import anthropic
import httpx2
import openai
import pytest

from tests.sdk import answers
from tests.sdk.answers import tokens
from tests.sdk.test_audio import FILES
from tokentill_client import PlanRequired, error_behind

MARKET = """
default_plan = "none"
unit = { name = "micro_usd", price = 0.000001 }
plans.none = {}
plans.short = { max_output_tokens = 2000 }
models."*".market = true
"""
FLAT = f"""{MARKET}
models."gpt-image*".rates.images = 5
models."gemini*image*".rates.images = 5
models."imagen*".rates.images = 5
models."dall-e*".rates.images = 5
models."*rerank-v3*".rates.rerank_searches = 2000
models."rerank-2*" = {{ input = 1, output = 0 }}
models."gpt-4o-mini-tts".rates.input_characters = 2
"""
HI = [{"role": "user", "content": "Hi"}]


class Shop:
    """A wrapped client of each library, whose provider answers as it is told."""

    def __init__(self, till, client):
        self.till, self.ada, self.client, self.sent = till, till.account(), client, []
        self.http = httpx2.Client(transport=httpx2.MockTransport(self._answer))
        options = {"api_key": "dummy", "http_client": self.http, "max_retries": 0}
        self.openai = client.wrap(openai.OpenAI(**options), "ada")
        self.claude = client.wrap(anthropic.Anthropic(**options), "ada")
        self.groq = self.openai.with_options(base_url="https://api.groq.com/openai/v1")

    def answers(self, whole, events=()):
        self._whole, self._events = whole, events
        return self

    def post(self, path, **body):
        return self.client.wrap(self.http, "ada").post(f"http://provider.test{path}", json=body)

    def _answer(self, request):
        self.sent.append(request)
        is_spoken = self._events and b'"stream_format":"sse"' in request.content
        if is_spoken or b'"stream":true' in request.content or ":stream" in request.url.path:
            texts = (f"event: {e.get('type')}\ndata: {json.dumps(e)}\n\n" for e in self._events)
            headers = {"content-type": "text/event-stream"}
            return httpx2.Response(200, headers=headers, content=map(str.encode, texts))
        if isinstance(self._whole, bytes):
            return httpx2.Response(200, content=iter([self._whole]))
        return httpx2.Response(200, json=self._whole)

    @property
    def bill(self):
        """Of the last call: what it cost, and its doubts."""
        charge = self.payer.charges[-1]
        entry = self.ada.transactions[0]
        is_estimated = entry.get("metadata", {}).get("estimated")
        return charge.charged, *["estimated"] * bool(is_estimated), *charge.warnings


@pytest.fixture
def shop_of(deploy, connect):
    shops = []

    def make(catalog, funds=10**7):
        till = deploy(catalog, now="2026-12-20T12:00:00Z")
        till.account(funds=funds)
        shops.append(shop := Shop(till, connect(till)))
        shop.payer = shop.client.paid_by("ada").__enter__()
        return shop

    yield make
    for shop in shops:
        shop.payer.__exit__()


@pytest.fixture
def shop(shop_of):
    return shop_of(MARKET)


@pytest.fixture
def flat(shop_of):
    return shop_of(FLAT)


def ways_to_ask_claude(shop):
    """Each gives its charge: whole and streamed, through `wrap` and by hand."""
    asked = {"model": "claude-fable-5", "messages": HI, "max_tokens": 100}
    create = shop.claude.beta.messages.create
    message = create(**asked)
    events = list(create(**asked, stream=True))
    with shop.claude.beta.messages.stream(**asked) as helper:
        helpers_events = list(helper)
    yield from (charge.charged for charge in shop.payer.charges[-3:])
    yield shop.client.record_usage("ada", [{"usage": message}])[0].charged
    for chunks in (events, helpers_events):
        with shop.client.hold("ada", amount=1) as hold:
            list(hold.stream(chunks))
        yield hold.charge.charged


def test_a_refusal_is_billed_only_if_anthropic_bills_it(shop):
    for category, output, cost in [
        ("cyber", 0, 0),
        (None, 0, 0),
        ("bio", 0, 1_000_000),
        ("cyber", 5, 1_000_250),
    ]:
        shop.client.grant("ada", 10**7)
        shop.answers(*answers.refusal(category, output))
        assert list(ways_to_ask_claude(shop)) == [cost] * 6
    assert not any(b"private" in request.body for request in shop.till.requests)


@pytest.mark.parametrize("named", ["claude-fable-5", "claude-fable-latest"])
def test_a_model_that_hands_over_is_billed_by_its_category(shop, named):
    for category, cost in [("frontier_llm", 14_010), ("cyber", 8660), (None, 8660)]:
        shop.answers(*answers.fallback(category, named))
        assert list(ways_to_ask_claude(shop)) == [cost] * 6


def test_each_of_two_models_that_hand_over_has_its_own_category(shop):
    whole, _ = answers.fallback("cyber")
    whole["content"].insert(1, answers.handover("claude-haiku-4-5", "bio"))
    step = {"type": "message", "model": "claude-haiku-4-5-20251001", **tokens(1000)}
    whole["usage"]["iterations"].insert(1, step)
    assert shop.client.charge("ada", usage=whole).charged == 8660 + 1000


def test_frameworks_pass_a_refusal_on(shop):
    stop = {"stop_reason": "refusal", "stop_details": {"category": "cyber"}}
    used = tokens(100_000)
    for response in (
        {"usage_metadata": used, "response_metadata": {**stop, "usage": used}},
        {"usage": used, "response": {"provider_details": {"finish_reason": "refusal"}}},
        {"usage": used, "stopReason": "refusal"},
    ):
        assert shop.client.charge("ada", model="claude-fable-5", usage=response).charged == 0


def test_a_refused_turn_stays_apart_from_those_before_it(shop):
    first = [{"type": "message", "id": "1", "model": "claude-fable-5", "usage": tokens(100, 10)}]
    with shop.client.hold("ada", amount=1) as hold:
        list(hold.stream(first + answers.refusal("cyber")[1]))
    assert hold.charge.charged == 1500


def test_audio_is_billed_by_its_length(shop):
    create = shop.answers({"text": "Hi"}).groq.audio.transcriptions.create
    create(model="whisper-large-v3", file=answers.wav(60))
    assert shop.bill == (1850,)
    for name in ("whole.m4a", "whole.opus", "piped.flac"):
        shop.openai.audio.translations.create(model="whisper-1", file=FILES[name])
        assert shop.bill == (300,)


def test_the_length_that_the_provider_states_wins(shop):
    shop.answers({"text": "Hi", "usage": {"type": "duration", "seconds": 9}})
    shop.openai.audio.transcriptions.create(model="whisper-1", file=answers.wav(60))
    assert shop.bill == (900,)


def test_audio_of_no_known_length_is_a_rough_estimate(shop):
    shop.answers({"text": "Hi"}).openai.audio.transcriptions.create(
        model="whisper-1", file=b"sound" * 8000
    )
    assert shop.bill == (1100, "estimated", "rough_estimate")


@pytest.mark.parametrize("kind", ["text", "srt", "vtt"])
def test_a_transcript_that_is_not_json_is_billed(shop, kind):
    create = shop.answers(answers.SUBTITLES).openai.audio.transcriptions.create
    text = create(model="whisper-1", file=answers.wav(60), response_format=kind)
    assert (text, shop.bill) == (answers.SUBTITLES.decode(), (6000,))


def test_a_transcriber_is_billed_in_the_unit_that_it_is_sold_in(shop):
    create, minute = shop.openai.audio.transcriptions.create, answers.wav(60)
    shop.answers(b"word" * 200)
    create(model="gpt-4o-transcribe", file=minute, response_format="text")
    assert shop.bill == (600 * 6 + 200 * 10, "estimated")
    create(model="gpt-transcribe", file=minute, response_format="text")
    assert shop.bill == (4500,)


def test_speech_that_is_sold_by_the_token_is_billed_by_its_length(shop):
    asked = {"model": "gpt-4o-mini-tts", "voice": "ash", "input": "word" * 225}
    for audio, kind, doubts in [
        (answers.wav(60), "wav", ()),
        (bytes(48_000 * 60), "pcm", ()),
        (b"sound", "mp3", ("rough_estimate",)),
    ]:
        speech = shop.answers(audio).openai.audio.speech.create(**asked, response_format=kind)
        assert (speech.content, shop.bill) == (audio, (135 + 15_000, "estimated", *doubts))


def test_a_catalog_may_sell_that_speech_by_the_character(flat):
    create = flat.answers(answers.wav(1)).openai.audio.speech.create
    create(model="gpt-4o-mini-tts", voice="ash", input="Hello")
    assert flat.bill == (10,)


def test_a_rerank_is_billed(flat):
    asked = {"query": "a", "documents": ["b"] * 150}
    for path in ("/v1/rerank", "/v2/rerank"):
        flat.answers(answers.COHERE_RERANK).post(path, model="rerank-v3.5", **asked)
        assert flat.bill == (2000,)
    flat.answers(answers.VOYAGE_RERANK).post("/v1/rerank", model="rerank-2.5", **asked)
    assert flat.bill == (5000,)
    flat.answers({"results": []}).post("/model/cohere.rerank-v3-5:0/invoke", **asked)
    assert flat.bill == (4000, "estimated")


def test_a_rerank_has_a_market_price(shop):
    asked = {"query": "a", "documents": ["b"]}
    shop.answers(answers.COHERE_RERANK).post("/v2/rerank", model="rerank-v3.5", **asked)
    assert shop.bill == (2000,)
    shop.answers(answers.VOYAGE_RERANK).post("/v1/rerank", model="rerank-2.5", **asked)
    assert shop.bill == (250,)


def test_coheres_embeddings_are_billed(shop):
    shop.answers({"meta": {"billed_units": {"input_tokens": 1000}}, "images": [{"width": 1}]})
    shop.post("/v2/embed", model="embed-v4.0", texts=["a"])
    assert shop.bill == (120,)


def test_images_have_their_flat_price_with_or_without_tokens(flat):
    images, asked = flat.openai.images, {"model": "gpt-image-1", "prompt": "A cat", "n": 3}
    for answer in (answers.images(3), answers.images(3) | {"usage": None}):
        flat.answers(answer)
        response = images.generate(**asked)
        images.edit(**asked, image=b"picture")
        images.create_variation(model="dall-e-2", n=3, image=b"picture")
        assert [(c.charged, c.warnings) for c in flat.payer.charges[-3:]] == [(15, [])] * 3
        assert flat.client.charge("ada", model="gpt-image-1", usage=response).charged == 15


def test_images_at_market_prices_cost_their_tokens(shop):
    asked = {"model": "gpt-image-1", "prompt": "A cat", "n": 2}
    shop.answers(answers.images(2)).openai.images.generate(**asked)
    assert shop.bill == (80_050,)
    shop.answers(answers.images(2) | {"usage": None}).openai.images.generate(**asked)
    assert shop.bill[1:] == ("estimated", "rough_estimate")


def test_a_streamed_image_counts_once_even_if_its_reader_leaves(flat):
    preview = {"type": "image_generation.partial_image", "b64_json": "AAAA"}
    made = {"type": "image_generation.completed", "usage": answers.image_tokens(1)}
    flat.answers(None, [preview, preview, made])
    for read, bill in [(None, (5,)), (3, (5,)), (1, (5, "estimated"))]:
        with flat.openai.images.generate(model="gpt-image-1", prompt="A", stream=True) as events:
            list(islice(events, read))
        assert flat.bill == bill


@pytest.mark.parametrize("status", ["completed", "generating"])
@pytest.mark.parametrize("stated", [None, {"image_gen": answers.image_tokens(1)}])
def test_the_image_tool_costs_its_image_and_the_text(flat, status, stated):
    asked = {"model": "gpt-5", "input": "A cat", "tools": [{"type": "image_generation"}]}
    create = flat.answers(*answers.drawing(status, tool_usage=stated)).openai.responses.create
    create(**asked)
    assert flat.bill == (5 + 2250,)
    list(create(**asked, stream=True))
    assert flat.bill == (5 + 2250,)
    with create(**asked, stream=True) as events:
        list(islice(events, 2))
    assert flat.ada.transactions[0]["counts"]["images"] == 1


def gemini(*parts):
    usage = {"promptTokenCount": 1000, "candidatesTokenCount": 1290}
    return {"candidates": [{"content": {"parts": list(parts)}}], "usageMetadata": usage}


PICTURE = {"inlineData": {"mimeType": "image/png", "data": "AAAA"}}
DRAWS = "/v1beta/models/gemini-2.5-flash-image"


def test_googles_images_are_counted(flat):
    draft, sound = PICTURE | {"thought": True}, {"inlineData": {"mimeType": "audio/wav"}}
    flat.answers(gemini(draft, PICTURE, sound, PICTURE), [gemini(draft), *[gemini(PICTURE)] * 2])
    for verb in (":generateContent", ":streamGenerateContent"):
        flat.post(DRAWS + verb, contents="A cat")
        assert flat.bill == (10,)
    imagen = {"predictions": [{"bytesBase64Encoded": "AAAA"}, {"raiFilteredReason": "No"}]}
    flat.answers(imagen).post("/v1beta/models/imagen-4.0:predict", instances=[{}])
    assert flat.bill == (5,)
    assert flat.client.charge("ada", model="imagen-4.0", usage=imagen).charged == 5


def test_a_chart_that_code_has_plotted_is_no_image_made(shop):
    plotted = gemini({"executableCode": {"code": "plot()"}}, PICTURE)
    charge = shop.client.charge("ada", model="gemini-3-flash-preview", usage=plotted)
    assert (charge.warnings, "images" in shop.ada.transactions[0]["counts"]) == ([], False)


def test_images_are_held_for_and_the_plans_cap_still_holds(shop_of):
    shop = shop_of(FLAT, funds=4).answers(gemini(PICTURE))
    for path in ("/v1/images/generations", f"{DRAWS}:generateContent"):
        assert shop.post(path, model="gpt-image-1").json()["required_cost"] == 5
    shop.client.put_account("ada", plan="short")
    refused = shop.post(f"{DRAWS}:generateContent", generationConfig={"maxOutputTokens": 2001})
    assert (refused.status_code, shop.sent) == (403, [])


def test_an_alias_is_measured_as_its_model_is_sold(shop):
    client = shop.client.wrap(shop.openai, "ada", models={"draw": "gpt-image-1"})
    shop.answers(answers.images(2))
    client.images.generate(model="draw", prompt="A cat", n=2)
    assert shop.bill == (80_050,)


def test_the_payer_has_the_exact_cost_beside_the_whole_credits(shop_of):
    shop = shop_of("ai-credits").answers(
        {"usage": {"prompt_tokens": 500, "completion_tokens": 200}}
    )
    for _ in range(20):
        shop.openai.chat.completions.create(model="gpt-4o-mini", messages=HI)
    assert (shop.payer.charged, shop.payer.exact_cost) == (1, Decimal("0.507"))


def test_without_carry_the_exact_cost_is_what_was_charged(shop):
    shop.answers({"usage": tokens(1)}).openai.responses.create(model="gpt-5", input="Hi")
    assert shop.payer.exact_cost == shop.payer.charged == 2


def test_a_model_that_the_plan_lacks_is_not_asked(shop_of):
    shop = shop_of("ai-credits")
    with pytest.raises(anthropic.PermissionDeniedError, match="claude-opus-4-8") as raised:
        shop.claude.messages.create(model="claude-opus-4-8", messages=HI, max_tokens=10)
    refusal = error_behind(raised.value)
    assert (type(refusal), refusal.feature, shop.sent) == (PlanRequired, "premium", [])
