"""An httpx or httpx2 client that meters what another one sends."""

import asyncio
import re
import weakref
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

from tokentill_client._errors import TokentillError, signed
from tokentill_client._link import library_of
from tokentill_client._paths import as_json
from tokentill_client._wrap.call import MeteredCall
from tokentill_client._wrap.endpoints import ask_of, is_free
from tokentill_client._wrap.measures import Speech
from tokentill_client._wrap.metering import Metering
from tokentill_client._wrap.readings import AsyncReading, BlockingReading
from tokentill_client._wrap.taps import EventTap, FrameTap, SpeechTap, Tap, parsed

_OF_THE_ENCODED_BODY = ("content-encoding", "content-length")
_FORM_FIELD = re.compile(rb'\bname="([^"]*)"(; filename)?')


def metered_http(inner: Any, metering: Metering) -> Any:
    """Metering twice would bill twice, so a metered client gives up its own."""
    inner = inner._inner if isinstance(inner, _Metered) else inner
    library = library_of(inner)
    if isinstance(inner, library.AsyncClient):
        return _joined(_AsyncClient, library.AsyncClient)(inner, metering)
    return _joined(_Client, library.Client)(inner, metering)


@cache
def _joined(ours: type, theirs: type) -> Any:
    """The providers' libraries, and httpx itself, check the class of what they are given."""
    return type(f"Metered{theirs.__name__}", (ours, theirs), {})


def error_body(error: TokentillError) -> dict[str, Any]:
    """The details stand in `error` too, which is all that OpenAI's library keeps."""
    own = {"type": "tokentill", "code": error.code, "message": signed(error)}
    return {**error.details, "error": {**error.details, **own}}


class _Metered:
    """All but `send` is the inner client's: its settings, its hooks and its connections."""

    def __init__(self, inner: Any, metering: Metering) -> None:
        vars(self).update(_inner=inner, _metering=metering, _library=library_of(inner))

    def __getattr__(self, name: str) -> Any:
        if "_inner" not in vars(self):  # while it is being copied
            raise AttributeError(name)
        return getattr(self._inner, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._inner, name, value)

    def build_request(self, *arguments: Any, **options: Any) -> Any:
        return self._inner.build_request(*arguments, **options)

    def _is_free(self, request: Any) -> bool:
        return is_free(request.method, request.url.path, self._metering.free)

    def _call(self, request: Any) -> MeteredCall:
        path = request.url.raw_path.decode().partition("?")[0].replace("%3A", ":")
        ask = ask_of(request.url.host, path, partial(_body, request), self._metering.models)
        is_signed = request.headers.get("authorization", "").startswith("AWS4-")
        ask.can_change = not is_signed and "multipart" not in _type(request)
        ask.hides_usage = ask.hides_usage and ask.can_change
        if ask.hides_usage:
            ask.put("stream_options.include_usage", True)
        return MeteredCall(self._metering, ask)

    def _as_changed(self, request: Any, call: MeteredCall) -> Any:
        if not call.ask.is_changed:
            return request
        sizes = (b"content-length", b"transfer-encoding")
        return self._library.Request(
            request.method,
            request.url,
            headers=[pair for pair in request.headers.raw if pair[0].lower() not in sizes],
            content=as_json(call.ask.body),
            extensions=request.extensions,
        )

    def _refusal(self, request: Any, error: TokentillError) -> Any:
        """A response, since the libraries take an exception for a lost connection and retry."""
        headers = {"x-should-retry": "false", "content-type": "application/json"}
        if error.retry_after is not None:
            headers["retry-after"] = str(int(error.retry_after))
        response = self._library.Response(
            error.status if error.status >= 400 else 503,
            headers=headers,
            content=as_json(error_body(error)),
            request=request,
            extensions={"tokentill": error},
        )
        if self._metering.past_the_retries and response.status_code >= 429:
            raise self._metering.past_the_retries(response) from error
        return response

    def _teed(self, source: Any, tee: "_Tee") -> Any:
        dropped = _OF_THE_ENCODED_BODY if tee.changes_the_bytes else ()
        response = self._library.Response(
            source.status_code,
            headers=[
                pair for pair in source.headers.raw if pair[0].lower().decode() not in dropped
            ],
            stream=tee,
            request=source.request,
            extensions=source.extensions,
            history=source.history,
            default_encoding=source.default_encoding,
        )
        if tee.content_type:
            response.headers["content-type"] = tee.content_type
        tee.response = weakref.ref(response)
        return response


class _Client(_Metered):
    def send(self, request: Any, *, stream: bool = False, **options: Any) -> Any:
        if self._is_free(request):
            return self._inner.send(request, stream=stream, **options)
        try:
            request.read()
            call = self._call(request)
            call.start()
            _ask_for_events(call)
        except TokentillError as error:
            return self._refusal(request, error)
        response = None
        try:
            response = self._inner.send(self._as_changed(request, call), stream=True, **options)
            if response.is_client_error and _undoes(call, response, response.read()):
                response = self._inner.send(self._as_changed(request, call), stream=True, **options)
            if (tap := _tap(response, call, self._library)) is None:
                response.read()
                _see_whole(response, call)
        except BaseException as error:
            if isinstance(error, Exception):
                call.failed()
            if response is not None:
                response.close()
            call.finish()
            raise
        if tap is None:
            call.finish()
            return response
        tee = _joined(_BlockingTee, self._library.SyncByteStream)(response, tap, self)
        response = self._teed(response, tee)
        if not stream:
            response.read()
        return response

    def close(self) -> None:
        self._metering.link.backlog.errands.wait(self)  # which need the connections
        self._inner.close()

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _AsyncClient(_Metered):
    async def send(self, request: Any, *, stream: bool = False, **options: Any) -> Any:
        if self._is_free(request):
            return await self._inner.send(request, stream=stream, **options)
        try:
            await request.aread()
            call = self._call(request)
            await call.astart()
            _ask_for_events(call)
        except TokentillError as error:
            return self._refusal(request, error)
        reading = AsyncReading(call, self)
        try:
            tap = await reading.step(self._ask(request, call, reading, options))
        except BaseException:
            await reading.leave()
            raise
        response = reading.source
        if tap is None:
            await call.afinish()
            return response
        tee = _joined(_AsyncTee, self._library.AsyncByteStream)(reading, tap)
        response = self._teed(response, tee)
        if not stream:
            await response.aread()
        return response

    async def _ask(
        self, request: Any, call: MeteredCall, reading: AsyncReading, options: dict[str, Any]
    ) -> Tap | None:
        send = partial(self._inner.send, stream=True, **options)
        reading.source = response = await send(self._as_changed(request, call))
        if response.is_client_error and _undoes(call, response, await response.aread()):
            reading.source = response = await send(self._as_changed(request, call))
        if tap := _tap(response, call, self._library):
            reading.chunks = _atapped(response, tap)
        else:
            await response.aread()
            _see_whole(response, call)
        return tap

    async def aclose(self) -> None:
        if (errands := self._metering.link.backlog.errands).of(self):  # they need the connections
            await asyncio.to_thread(errands.wait, self)
        await self._inner.aclose()

    async def __aenter__(self) -> Any:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


class _Tee:
    def __init__(self, source: Any, tap: Tap) -> None:
        self._source = source
        self.content_type = tap.content_type
        is_rewritten = tap.call.ask.hides_usage or tap.content_type
        self.changes_the_bytes = is_rewritten or "content-encoding" in source.headers
        self.response: Any = lambda: None

    def _note_the_time(self) -> None:
        with suppress(RuntimeError):
            if response := self.response():
                response.elapsed = self._source.elapsed


class _BlockingTee(_Tee):
    """The finalizer keeps the reading out of the garbage, which would close its generators."""

    def __init__(self, source: Any, tap: Tap, client: object) -> None:
        super().__init__(source, tap)
        self._reading = BlockingReading(tap.call, _tapped(source, tap), source.close, client)
        weakref.finalize(self, self._reading.leave, is_collected=True).atexit = False

    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from filter(None, self._reading.read())
        finally:
            self.close()

    def close(self) -> None:
        self._reading.leave()
        self._note_the_time()


class _AsyncTee(_Tee):
    def __init__(self, reading: AsyncReading, tap: Tap) -> None:
        super().__init__(reading.source, tap)
        self._reading = reading
        weakref.finalize(self, reading.leave_when_collected).atexit = False

    async def __aiter__(self) -> AsyncIterator[bytes]:
        try:
            while (shown := await self._reading.read()) is not None:
                if shown:
                    yield shown
        finally:
            await self.aclose()

    async def aclose(self) -> None:
        await self._reading.leave()
        self._note_the_time()


def _tapped(source: Any, tap: Tap) -> Iterator[bytes]:
    yield from map(tap.feed, source.iter_bytes())
    yield tap.end()


async def _atapped(source: Any, tap: Tap) -> AsyncIterator[bytes]:
    async for data in source.aiter_bytes():
        yield tap.feed(data)
    yield tap.end()


def _type(message: Any) -> str:
    return str(message.headers.get("content-type", "")).lower()


def _body(request: Any) -> object:
    """Of a form, each text field and each file's bytes."""
    boundary = re.search(r'boundary="?([^";]+)', request.headers.get("content-type", ""))
    if not boundary:
        return parsed(request.content)
    fields: dict[str, Any] = {}
    for part in request.content.split(b"--" + boundary[1].encode()):
        head, _, value = part.partition(b"\r\n\r\n")
        if found := _FORM_FIELD.search(head):
            name = found[1].decode(errors="replace")
            fields[name] = value[:-2] if found[2] else value[:-2].decode(errors="replace")
    return fields


def _ask_for_events(call: MeteredCall) -> None:
    """Plain audio comes with no usage, and events do. Only OpenAI is known to have them."""
    ask = call.ask
    is_openais = ask.model.startswith("gpt-") and "provider" not in ask.labels and ask.can_change
    if isinstance(ask.measure, Speech) and is_openais and call.is_held_by_the_token:
        ask.hides_events = True
        ask.put("stream_format", "sse")


def _undoes(call: MeteredCall, response: Any, complaint: bytes) -> bool:
    """Takes back a change of ours that the provider has refused. True if there was one."""
    if call.ask.hides_events and b"stream_format" in complaint:
        call.ask.hides_events = False
        call.ask.take_out("stream_format")
        return True
    return call.gate.takes_back_its_cap(response.status_code, complaint.decode(errors="replace"))


def _tap(response: Any, call: MeteredCall, library: Any) -> Tap | None:
    """None for a response that is read whole."""
    kind = _type(response)
    if not response.is_success:
        return None
    call.gate.remember_a_refused_cap()
    if call.ask.hides_events and "event-stream" in kind:
        return SpeechTap(call, library.ReadError)
    if "amazon.eventstream" in kind:
        return FrameTap(call)
    if call.ask.is_stream or "event-stream" in kind:
        return EventTap(call, call.ask.hides_usage)
    return Tap(call) if isinstance(call.ask.measure, Speech) else None


def _see_whole(response: Any, call: MeteredCall) -> None:
    if not response.is_success:
        call.failed()
        return
    if not isinstance(whole := parsed(response.content), dict):
        call.hear(response.content)
    call.see_whole(whole, response.headers)
