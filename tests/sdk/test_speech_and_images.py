"""Speech that is billed from the provider's own count, and image models that made no image."""

import base64

import httpx2
import openai
import pytest

from tests.sdk.answers import tokens
from tests.sdk.test_prices import flat, shop, shop_of

__all__ = ["flat", "shop", "shop_of"]

SPEECH = {"model": "gpt-4o-mini-tts", "voice": "ash", "input": "Hello"}
SPOKEN = [
    {"type": "speech.audio.delta", "audio": base64.b64encode(piece).decode()}
    for piece in (b"\xff\xfbone", b"two")
]
DONE = {"type": "speech.audio.done", "usage": tokens(10, 1000) | {"total_tokens": 1010}}


def test_speech_is_billed_its_stated_tokens_and_the_caller_gets_plain_audio(shop):
    speech = shop.answers(None, [*SPOKEN, DONE]).openai.audio.speech
    whole = speech.create(**SPEECH)
    assert (whole.content, shop.bill) == (b"\xff\xfbonetwo", (6 + 12_000,))
    assert whole.response.headers["content-type"] == "audio/mpeg"
    with speech.with_streaming_response.create(**SPEECH, response_format="wav") as streamed:
        assert b"".join(streamed.iter_bytes()) == whole.content
    assert (streamed.headers["content-type"], shop.bill) == ("audio/wav", (12_006,))
    assert b"speech.audio.done" in speech.create(**SPEECH, stream_format="sse").content


def test_speech_that_fails_midway_is_not_taken_for_the_whole(shop):
    shop.answers(None, [*SPOKEN, {"type": "error", "error": {"message": "Broken"}}])
    with pytest.raises(openai.APIConnectionError):
        shop.openai.audio.speech.create(**SPEECH)
    assert "estimated" in shop.bill


def test_events_are_not_asked_for_where_they_are_of_no_use(shop, flat):
    flat.answers(b"sound").openai.audio.speech.create(**SPEECH)
    shop.answers(b"sound").openai.audio.speech.create(**SPEECH | {"model": "tts-1"})
    assert b"stream_format" not in flat.sent[0].content + shop.sent[0].content


def test_a_gateway_that_refuses_events_is_asked_for_audio(shop):
    def gateway(request):
        if b"stream_format" in request.content:
            return httpx2.Response(400, json={"error": {"message": "Unknown stream_format"}})
        return httpx2.Response(200, content=iter([b"sound"]))

    http = shop.client.wrap(httpx2.Client(transport=httpx2.MockTransport(gateway)), "ada")
    assert http.post("http://gateway.test/v1/audio/speech", json=SPEECH).content == b"sound"
    assert "estimated" in shop.bill


GEMINI = "gemini-2.5-flash-image"
SORRY = {
    "modelVersion": GEMINI,
    "candidates": [{"content": {"parts": [{"text": "Sorry"}]}, "finishReason": "STOP"}],
    "usageMetadata": {"promptTokenCount": 10, "candidatesTokenCount": 5},
}
BLOCKED = {"promptFeedback": {"blockReason": "OTHER"}, "usageMetadata": {"promptTokenCount": 10}}


@pytest.mark.parametrize(
    ("path", "answer"),
    [
        (f"/v1beta/models/{GEMINI}:generateContent", SORRY),
        (f"/v1beta/models/{GEMINI}:streamGenerateContent", SORRY),
        (f"/v1beta/models/{GEMINI}:generateContent", BLOCKED),
        ("/v1beta/models/imagen-4.0-generate-001:predict", {}),
        ("/v1/images/generations", {"created": 1, "data": [], "usage": tokens(10, 500)}),
    ],
)
def test_an_image_model_that_made_no_image_is_billed_for_none(flat, path, answer):
    flat.answers(answer, [answer]).post(path, model="gpt-image-1")
    assert flat.bill == (0,)


def test_by_hand_only_a_whole_response_can_show_that_it_has_no_image(flat):
    assert flat.client.quote(usage=SORRY).cost == 0
    assert flat.client.quote(model=GEMINI, usage=SORRY["usageMetadata"]).cost == 5
