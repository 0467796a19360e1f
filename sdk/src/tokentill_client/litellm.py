"""A LiteLLM proxy's callback, which holds before each call and settles after it.

litellm_settings:
  callbacks: ["tokentill_client.litellm.callback"]
"""

import io
import os
import re
import sys
import time
import uuid
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import aclosing, suppress
from functools import cache
from typing import Any, NamedTuple, Unpack

from fastapi import HTTPException
from litellm import get_model_info
from litellm.integrations.custom_logger import CustomLogger

from tokentill_client._clients import AsyncTokentill
from tokentill_client._errors import Forbidden, TokentillError
from tokentill_client._plain import first_text, get
from tokentill_client._usage import look_at
from tokentill_client._wrap.call import MeteredCall
from tokentill_client._wrap.endpoints import ask_of, cannot_meter
from tokentill_client._wrap.http import error_body
from tokentill_client._wrap.measures import Speech
from tokentill_client._wrap.metering import Metering, WrapOptions
from tokentill_client._wrap.witness import Witness

__all__ = ["make_callback"]

_MARK = "tokentill_request"
_METADATA = ("litellm_metadata", "metadata")  # which of them is LiteLLM's depends on the route
_LONGEST_CALL_SECONDS = 6 * 3600
_TOO_LARGE = re.compile("too large|at most|exceeds|maximum|less than", re.IGNORECASE)
_NO_PAYER = (
    "Tokentill has no account to charge, because this LiteLLM key has no user or team, or the "
    "request has no `user`. Add the one that the callback's payer (TOKENTILL_PAYER) names."
)
_OTHER_ROUTE = "Call the provider outside this proxy, and bill it with the Tokentill client."
_PAYERS = {
    "user": ("user_id", "team_id"),
    "team": ("team_id", "user_id"),
    "end_user": ("end_user_id",),
}
# LiteLLM's kinds of call, each as the request that has the same body.
_PATHS = {
    "completion": "/chat/completions",
    "text_completion": "/completions",
    "responses": "/responses",
    "compact_responses": "/responses/compact",
    "anthropic_messages": "/v1/messages",
    "embedding": "/embeddings",
    "embeddings": "/embeddings",
    "image_generation": "/images/generations",
    "image_edit": "/images/edits",
    "speech": "/audio/speech",
    "transcription": "/audio/transcriptions",
    "rerank": "/rerank",
}
_FREE_WORDS = {"list", "get", "retrieve", "delete", "cancel", "file", "moderation", "status"}
_PROMPT = {"messages", "input", "prompt", "system", "instructions", "tools", "response_format"}
_PROMPT |= {"query", "documents", "modalities"}
_SETTINGS = {"max_tokens", "max_completion_tokens", "max_output_tokens", "n", "best_of"}
_SETTINGS |= {"model", "service_tier", "speed", "background", "stream_format", "thinking"}


def make_callback(
    till: AsyncTokentill,
    payer: str | Callable[[Any], str | None] = "user",
    **options: Unpack[WrapOptions],
) -> Any:
    """`payer` is `user`, `team`, `end_user`, or a function of LiteLLM's `UserAPIKeyAuth`."""
    if options.get("finish_streams"):
        raise ValueError("finish_streams is only for wrap: LiteLLM closes a stream that is left.")
    if callable(payer):
        return _PROXY_Tokentill(till, payer, options)
    if payer not in _PAYERS:
        raise ValueError(f"The payer must be one of {', '.join(_PAYERS)}, not {payer}.")
    return _PROXY_Tokentill(till, lambda key: first_text(key, *_PAYERS[payer]), options)


def __getattr__(name: str) -> Any:
    if name != "callback":
        raise AttributeError(name)
    return _from_the_environment()


@cache
def _from_the_environment() -> Any:
    if missing := [n for n in ("TOKENTILL_URL", "TOKENTILL_KEY") if not os.environ.get(n)]:
        raise RuntimeError(f"Tokentill's callback cannot start. Set {' and '.join(missing)}.")
    options: WrapOptions = {"fail_open": _is_on("TOKENTILL_FAIL_OPEN")}
    if os.environ.get("TOKENTILL_PARTIAL"):  # otherwise the catalog decides
        options["partial"] = _is_on("TOKENTILL_PARTIAL")
    if seconds := os.environ.get("TOKENTILL_WAIT_FOR_FUNDS"):
        if not seconds.replace(".", "", 1).isdecimal():
            raise RuntimeError("TOKENTILL_WAIT_FOR_FUNDS must be a number of seconds, such as 60.")
        options["wait_for_funds"] = float(seconds)
    return make_callback(
        AsyncTokentill(os.environ["TOKENTILL_URL"], os.environ["TOKENTILL_KEY"]),
        os.environ.get("TOKENTILL_PAYER") or "user",
        **options,
    )


def _is_on(name: str) -> bool:
    return os.environ.get(name, "").lower() in ("1", "true")


class _Open(NamedTuple):
    call: MeteredCall
    began: float
    witness: Witness


class _PROXY_Tokentill(CustomLogger):  # type: ignore[misc]
    """A caller's `"no-log": true` skips every callback but those with _PROXY_ in their name."""

    def __init__(
        self, till: AsyncTokentill, payer: Callable[[Any], str | None], options: Mapping[str, Any]
    ) -> None:
        super().__init__()
        Metering.of(till._wire, None, options)  # a wrong option stops the start
        self._till, self._payer, self._options = till, payer, options
        self._calls: dict[str, _Open] = {}

    async def async_pre_call_hook(
        self, user_api_key_dict: Any, cache: Any, data: dict[str, Any], call_type: str
    ) -> dict[str, Any]:
        for name in _METADATA:  # a caller must not name another's call
            if isinstance(data.get(name), dict):
                data[name].pop(_MARK, None)
        kind = call_type if call_type in _PATHS else call_type.removeprefix("a")
        if kind not in _PATHS and _FREE_WORDS & set(kind.split("_")):
            return data
        self._end_forgotten_calls()
        try:
            call, metadata = self._call(user_api_key_dict, data, kind), _own_metadata(data)
            await call.astart()
        except TokentillError as error:
            headers = {"x-should-retry": "false"}
            status = error.status if 400 <= error.status != 401 else 503  # 401 is for our own key
            raise HTTPException(status, error_body(error)["error"], headers) from error
        if call.ask.is_changed and (field := call.ask.cap_field):
            cap = call.ask.body[field]
            if call.ask.cap is None:
                cap = _within_the_models_limit(cap, data.get("model") or "", user_api_key_dict)
            data |= {field: cap} if cap else {}
        metadata[_MARK] = uuid.uuid4().hex
        self._calls[metadata[_MARK]] = _Open(call, time.monotonic(), Witness())
        return data

    def log_post_api_call(
        self, kwargs: dict[str, Any], response_obj: Any, start_time: Any, end_time: Any
    ) -> None:
        mark = _mark(kwargs.get("litellm_params") or {})
        stream: Any = kwargs.get("original_response")
        lines: Any = getattr(stream, "streaming_response", None)
        if mark in self._calls and _is_claude(kwargs) and hasattr(lines, "__aiter__"):
            self._calls[mark] = own = self._calls[mark]._replace(witness=Witness())
            stream.streaming_response = own.witness.passing(lines)

    async def async_post_call_streaming_iterator_hook(
        self, user_api_key_dict: Any, response: Any, request_data: dict[str, Any]
    ) -> AsyncIterator[Any]:
        own = self._calls.get(_mark(request_data))
        async with aclosing((own.witness if own else Witness()).relaying(response)) as chunks:
            async for chunk in chunks:
                yield chunk

    async def async_log_success_event(
        self, kwargs: dict[str, Any], response_obj: Any, start_time: Any, end_time: Any
    ) -> None:
        parameters = kwargs.get("litellm_params") or {}
        if (own := self._calls.get(_mark(parameters))) is None:
            return
        found, logged = look_at(response_obj), kwargs.get("standard_logging_object")
        is_cut_short = False
        if kwargs.get("stream") and kwargs.get("call_type") == "anthropic_messages":
            # LiteLLM reports these from another task, maybe before it notes that the reader left.
            await own.witness.caught_up()
            is_cut_short = not own.witness.has_the_bill
        if _is_claude(kwargs) and not kwargs.get("cache_hit"):
            if not kwargs.get("stream"):
                own.witness.see_whole(kwargs.get("original_response"))
            found.usage = own.witness.usage() or found.usage
        if (call := self._take(parameters)) is None:
            return
        if kwargs.get("cache_hit"):  # the provider was not called
            call.failed()
            await call.afinish()
            return
        _show(call, response_obj)
        if found.usage and any(found.usage.values()):
            has_left = any(get(parameters, f"{name}.client_disconnected") for name in _METADATA)
            is_cut_short = is_cut_short or has_left or own.witness.was_left
            work = found.work({"estimated": True} if is_cut_short else {})
            if model := first_text(logged, "model"):
                work["model"] = _with_its_seller(model, get(logged, "custom_llm_provider"))
            call.was_reported(work | {"provider": "litellm"})
        await call.afinish()

    async def async_post_call_failure_hook(
        self,
        request_data: dict[str, Any],
        original_exception: Exception,
        user_api_key_dict: Any,
        traceback_str: str | None = None,
    ) -> None:
        if call := self._take(request_data):
            status = getattr(original_exception, "status_code", None) or 0
            if status != 499:  # the caller has left
                call.failed()
            complaint = str(original_exception)
            if _TOO_LARGE.search(complaint) and call.gate.takes_back_its_cap(status, complaint):
                call.gate.remember_a_refused_cap()  # a callback cannot send this one again
            await call.afinish()

    def _call(self, key: Any, data: dict[str, Any], kind: str) -> MeteredCall:
        if kind not in _PATHS:
            raise cannot_meter(f"LiteLLM's {kind}", _OTHER_ROUTE)
        if "," in str(data.get("model")):
            raise cannot_meter("a request to several models", "Send one request for each model.")
        headers = get(data, "proxy_server_request.headers") or {}
        if "x-litellm-disable-callbacks" in headers or data.get("litellm_disabled_callbacks"):
            raise cannot_meter("a request that turns callbacks off", "Leave them on.")
        if not (account := self._payer(key)):
            raise Forbidden(_NO_PAYER, "no_payer", 403)
        body = {name: data[name] for name in data.keys() & (_PROMPT | _SETTINGS)}
        if isinstance(file := data.get("file"), io.BytesIO):
            body["file"] = file.getvalue()
        alias, renamed = first_text(data, "model") or "", self._options.get("models", {})
        model, *others = dict.fromkeys([*_deployed_as(alias, key), alias])
        ask = ask_of("", _PATHS[kind], lambda: body, {alias: renamed.get(model, model)})
        ask.labels["provider"] = "litellm"
        till = self._till
        member = get(key, "user_id") if account == get(key, "team_id") else None
        options = {"member": member, **self._options}
        return MeteredCall(Metering.of(till._wire, account, options), ask, others)

    def _take(self, holder: Mapping[str, Any]) -> MeteredCall | None:
        own = self._calls.pop(_mark(holder), None)
        return own.call if own else None

    def _end_forgotten_calls(self) -> None:
        """LiteLLM's logging is best effort. A call that it never reports is billed an estimate."""
        while self._calls:
            mark, (call, began, _) = next(iter(self._calls.items()))
            if time.monotonic() - began < _LONGEST_CALL_SECONDS:
                return
            del self._calls[mark]
            call.finish_later()


def _is_claude(kwargs: Mapping[str, Any]) -> bool:
    return "claude" in str(kwargs.get("model"))


def _show(call: MeteredCall, response: object) -> None:
    """Images, speech and transcripts are measured where they come with no usage."""
    if measure := call.ask.measure:
        measure.see(response)
        if isinstance(measure, Speech) and isinstance(audio := get(response, "content"), bytes):
            measure.hear(audio)


def _mark(holder: Mapping[str, Any]) -> str:
    return first_text(holder, *(f"{name}.{_MARK}" for name in _METADATA)) or ""


def _own_metadata(data: dict[str, Any]) -> dict[str, Any]:
    """LiteLLM's own, which it hands to the later hooks and does not send to the provider."""
    for name in _METADATA:
        if isinstance(own := data.get(name), dict) and "user_api_key" in own:
            return own
    raise cannot_meter("this route of LiteLLM's", _OTHER_ROUTE)


def _deployments(alias: str, key: Any) -> list[Any]:
    router = getattr(sys.modules.get("litellm.proxy.proxy_server"), "llm_router", None)
    return list((router and router.get_model_list(alias, get(key, "team_id"))) or ())


def _model_of(deployment: object) -> str | None:
    return first_text(deployment, "model_info.base_model", "litellm_params.model")


def _deployed_as(alias: str, key: Any) -> Iterator[str]:
    """A request names the proxy's alias, and the price is the model's."""
    return filter(None, map(_model_of, _deployments(alias, key)))


def _within_the_models_limit(cap: int, alias: str, key: Any) -> int | None:
    """A provider refuses a cap that is over its model's limit, and such a model needs none."""
    limits: list[int | None] = []
    for found in _deployments(alias, key) or [{"litellm_params": {"model": alias}}]:
        limits.append(get(found, "model_info.max_output_tokens"))
        with suppress(Exception):  # LiteLLM does not know the model
            limits[-1] = limits[-1] or get_model_info(_model_of(found)).get("max_output_tokens")
    if all(limit and limit <= cap for limit in limits):
        return None
    return min([cap, *filter(None, limits)])


def _with_its_seller(model: str, seller: str | None) -> str:
    return f"{seller}/{model}" if seller and not model.startswith(f"{seller}/") else model
