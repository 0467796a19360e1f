"""Which requests are billable, and what each one asks of the provider."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import unquote

from tokentill_client import _tables
from tokentill_client._errors import InvalidRequest
from tokentill_client._plain import first_text, get, items
from tokentill_client._wrap.estimates import tokens_in
from tokentill_client._wrap.measures import Images, Measure, Rerank, Speech, Transcript

Body = dict[str, Any]


@dataclass
class Ask:
    """One billable request."""

    model: str
    body: Body
    input_tokens: int = 0
    cap: int | None = 0  # on the output of each choice; None if the request sets none
    cap_field: str | None = None
    least_cap: int = 1  # that the provider takes
    choices: int = 1
    measure: Measure | None = None  # for work that is not text in and text out
    images: int = 0  # that it may make beside its text
    labels: dict[str, str] = field(default_factory=dict)
    host: str = ""
    is_stream: bool = False
    hides_usage: bool = False  # its stream has none unless that is asked for
    hides_events: bool = False  # we asked for speech as events, and the caller for audio
    can_change: bool = True
    is_changed: bool = False

    def put(self, path: str, value: object) -> None:
        place, name = self._place_of(path)
        place[name] = value

    def take_out(self, path: str) -> None:
        place, name = self._place_of(path)
        place.pop(name, None)

    def _place_of(self, path: str) -> tuple[Body, str]:
        """Inner objects are copied, since they may be the caller's own."""
        *outer, name = path.split(".")
        place = self.body
        for step in outer:
            place[step] = dict(place.get(step) or {})
            place = place[step]
        self.is_changed = True
        return place, name


_BY_HAND = "Send it with the unwrapped client, and bill it with till.hold or till.record_usage."


def cannot_meter(what: str, next_step: str = _BY_HAND) -> InvalidRequest:
    message = f"Tokentill cannot meter {what}, so it was not sent. {next_step}"
    return InvalidRequest(message, "cannot_meter", 400)


def _whole(body: Body, *paths: str) -> int | None:
    numbers = (get(body, path) for path in paths)
    found = (int(n) for n in numbers if type(n) in (int, float) or str(n).isdecimal())
    return next((number for number in found if number > 0), None)


def _text(*caps: str) -> Callable[[str, Body], Ask]:
    def ask(model: str, body: Body) -> Ask:
        asked = Ask(model, body, tokens_in(body), _whole(body, *caps))
        asked.cap_field = next((name for name in caps if _whole(body, name)), caps[0])
        thinking = _whole(body, *_tables.THINKING_PATHS) or 0
        asked.least_cap = 16 if caps[0] == "max_output_tokens" else thinking + 1
        asked.choices = _whole(body, *_tables.CHOICES_PATHS) or 1
        if isinstance(prompts := body.get("prompt"), list) and prompts:
            asked.choices *= 1 if isinstance(prompts[0], int) else len(prompts)
        asked.images = asked.choices if _draws(model, body) else 0
        return asked

    return ask


def _draws(model: str, body: Body) -> bool:
    wanted = items(body, "generationConfig.responseModalities", "response_modalities", "modalities")
    return "image" in map(str.lower, map(str, wanted)) or bool(re.search("gemini.*-image", model))


def _chat(*caps: str) -> Callable[[str, Body], Ask]:
    def ask(model: str, body: Body) -> Ask:
        asked = _text(*caps)(model, body)
        has_asked = get(body, "stream_options.include_usage")
        asked.hides_usage = bool(body.get("stream")) and not has_asked
        return asked

    return ask


def _compaction(model: str, body: Body) -> Ask:
    return Ask(model, body, tokens_in(body), None)


def _embedding(model: str, body: Body) -> Ask:
    return Ask(model, body, tokens_in(body))


def _image(model: str, body: Body) -> Ask:
    counts = ("n", "imageGenerationConfig.numberOfImages", "parameters.sampleCount")
    images = _whole(body, *counts) or (4 if "instances" in body else 1)
    input_tokens = tokens_in(body) if re.search("gpt-image|gemini", model) else None
    return Ask(model, body, measure=Images(images, input_tokens))


def _speech(model: str, body: Body) -> Ask:
    if body.get("stream_format") == "sse":
        return Ask(model, body, tokens_in(body), 2 * len(str(body.get("input", ""))))
    return Ask(model, body, measure=Speech(body, bool(re.search("(gpt|gemini).*-tts", model))))


def _transcription(model: str, body: Body) -> Ask:
    return Ask(model, body, measure=Transcript(body.get("file"), "transcribe" in model))


def _rerank(model: str, body: Body) -> Ask:
    query = body.get("query") or body.get("queries")
    return Ask(model, body, measure=Rerank(query, items(body, "documents", "sources")))


def _by_model(model: str, body: Body) -> Ask:
    """Bedrock's InvokeModel and Vertex AI's predict take each model's own body."""
    if "rerank" in model:
        return _rerank(model, body)
    if "embed" in model:
        return _embedding(model, body)
    if re.search("imagen|image-generator|canvas|stability", model):
        return _image(model, body)
    if "instances" in body:
        raise cannot_meter(f"a prediction by {model}")
    caps = ("max_tokens", "max_completion_tokens", "max_gen_len", "inferenceConfig.maxTokens")
    more = ("inferenceConfig.max_new_tokens", "textGenerationConfig.maxTokenCount")
    asked = _text(*caps, *more)(model, body)
    asked.cap_field = asked.cap_field if asked.cap else None  # each model has its own name
    return asked


class _Endpoint(NamedTuple):
    path: re.Pattern[str]
    ask: Callable[[str, Body], Ask]


_IN_GOOGLES_PATH = r"/(?:models|tunedModels|endpoints)/(?P<model>[^/]+)"
_WITH_CAPS = {"chat": _chat, "text": _text}
_WITHOUT_CAPS = {
    "compaction": _compaction,
    "embedding": _embedding,
    "rerank": _rerank,
    "image": _image,
    "speech": _speech,
    "transcription": _transcription,
    "by_model": _by_model,
}


def _endpoint(path: str, work: str, caps: Iterable[str] = ()) -> _Endpoint:
    start = _IN_GOOGLES_PATH if path.startswith(":") else ""
    ask = _WITH_CAPS[work](*caps) if caps else _WITHOUT_CAPS[work]
    return _Endpoint(re.compile(f"{start}(?:{path})/?$"), ask)


_ENDPOINTS = [_endpoint(**row) for row in _tables.ENDPOINTS]
_FREE = re.compile("|".join(_tables.FREE_PATHS))
_STREAMS = re.compile(r":stream\w+$|-stream$")
_RERANKER = "rerankingConfiguration.bedrockRerankingConfiguration.modelConfiguration.modelArn"
_DEPLOYMENT = re.compile(r"/deployments/([^/]+)/")
_SELLERS = {name: re.compile(rf"(?:^|\.)(?:{at})$") for name, at in _tables.SELLER_HOSTS.items()}


def is_free(method: str, path: str, also: Iterable[str] = ()) -> bool:
    if method in _tables.FREE_METHODS or any(re.search(p, path) for p in also):
        return True
    is_billable = "count-tokens" not in path and any(e.path.search(path) for e in _ENDPOINTS)
    return not is_billable and _FREE.search(path) is not None


def ask_of(host: str, path: str, read_body: Callable[[], object], names: Mapping[str, str]) -> Ask:
    """Raises for a request whose bill would not be in its response.

    `names` has the model behind each alias, since a model's name says how it is sold.
    """
    endpoint, found = next(
        ((e, found) for e in _ENDPOINTS if (found := e.path.search(path))), (None, None)
    )
    if endpoint is None or found is None:
        raise cannot_meter(
            f"a request to {path[:200]}",
            f"{_BY_HAND} If it costs nothing, add it to wrap's `free`.",
        )
    if not isinstance(body := read_body(), dict):
        raise cannot_meter("a request whose body it cannot read", "Send a JSON object or a form.")
    if body.get("background"):
        raise cannot_meter("work that runs in the background")
    deployment = _DEPLOYMENT.search(path)
    named = found.groupdict().get("model") or (deployment and deployment[1])
    if not (model := unquote(named) if named else first_text(body, "model", _RERANKER)):
        raise cannot_meter("a request that names no model", "Give it a `model`.")
    ask = endpoint.ask(names.get(model, model), body)
    ask.is_stream = body.get("stream") in (True, "true") or bool(_STREAMS.search(path))
    ask.host, ask.labels = host, _labels(host, body)
    if path.endswith("/completions"):
        seller = ask.labels.get("provider")
        if seller in _tables.SELLERS_WITH_MAX_TOKENS and not ask.cap:
            ask.cap_field = "max_tokens"
        ask.hides_usage = ask.hides_usage and seller not in _tables.SELLERS_THAT_SEND_USAGE
    return ask


def _labels(host: str, body: Body) -> dict[str, str]:
    labels = {}
    if seller := next((name for name, at in _SELLERS.items() if at.search(host)), None):
        labels["provider"] = seller
    if regional := re.fullmatch(r"(\w+)\.api\.openai\.com", host):
        labels["residency"] = regional[1]
    tier = first_text(body, "speed", "service_tier", "serviceTier.type", "serviceTier")
    if tier in _tables.PRICED_TIERS:
        labels["service_tier"] = tier
    return labels
