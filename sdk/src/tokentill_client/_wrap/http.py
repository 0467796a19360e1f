"""An httpx or httpx2 client that meters what another one sends."""

import asyncio
import re
import weakref
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

from tokentill_client._errors import TokentillError
from tokentill_client._link import library_of
from tokentill_client._wire import as_json
from tokentill_client._wrap.call import MeteredCall, Metering
from tokentill_client._wrap.endpoints import ask_of, is_free
from tokentill_client._wrap.taps import EventTap, FrameTap, Tap, parsed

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
    own = {"type": "tokentill", "code": error.code, "message": error.message}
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
        ask = ask_of(request.url.host, path, partial(_body, request))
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
        return self._library.Response(
            error.status if error.status >= 400 else 503,
            headers=headers,
            content=as_json(error_body(error)),
            request=request,
            extensions={"tokentill": error},
        )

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
        except TokentillError as error:
            return self._refusal(request, error)
        response = None
        try:
            response = self._inner.send(self._as_changed(request, call), stream=True, **options)
            if (tap := _tap(response, call)) is None:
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
        tee = _joined(_BlockingTee, self._library.SyncByteStream)(response, tap)
        response = self._teed(response, tee)
        if not stream:
            response.read()
        return response

    def close(self) -> None:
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
        except TokentillError as error:
            return self._refusal(request, error)
        response = None
        try:
            changed = self._as_changed(request, call)
            response = await self._inner.send(changed, stream=True, **options)
            if (tap := _tap(response, call)) is None:
                await response.aread()
                _see_whole(response, call)
        except BaseException as error:
            if isinstance(error, Exception):  # and not a caller who has left
                call.failed()
            await call.afinish(None if response is None else response.aclose)
            raise
        if tap is None:
            await call.afinish()
            return response
        tee = _joined(_AsyncTee, self._library.AsyncByteStream)(response, tap)
        response = self._teed(response, tee)
        if not stream:
            await response.aread()
        return response

    async def aclose(self) -> None:
        await self._inner.aclose()

    async def __aenter__(self) -> Any:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


class _Tee:
    def __init__(self, source: Any, tap: Tap) -> None:
        self._source = source
        self._tap = tap
        self._call = tap.call
        self.changes_the_bytes = tap.call.ask.hides_usage or "content-encoding" in source.headers
        self.response: Any = lambda: None

    def _note_the_time(self) -> None:
        with suppress(RuntimeError):
            if response := self.response():
                response.elapsed = self._source.elapsed


class _BlockingTee(_Tee):
    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from filter(None, map(self._tap.feed, self._source.iter_bytes()))
            if rest := self._tap.end():
                yield rest
        except Exception:
            self._call.failed()
            raise
        finally:
            self.close()

    def close(self) -> None:
        try:
            self._source.close()
            self._note_the_time()
        finally:
            self._call.finish()

    def __del__(self) -> None:
        self._call.finish_later()
        self._source.close()


class _AsyncTee(_Tee):
    def __init__(self, source: Any, tap: Tap) -> None:
        super().__init__(source, tap)
        self._loop = asyncio.get_running_loop()

    async def __aiter__(self) -> AsyncIterator[bytes]:
        try:
            async for data in self._source.aiter_bytes():
                if shown := self._tap.feed(data):
                    yield shown
            if rest := self._tap.end():
                yield rest
        except Exception:
            self._call.failed()
            raise
        finally:
            await self.aclose()

    async def aclose(self) -> None:
        await self._call.afinish(self._source.aclose)
        self._note_the_time()

    def __del__(self) -> None:
        self._call.finish_later()
        source = self._source
        if not (source.is_closed or self._loop.is_closed()):
            self._loop.call_soon_threadsafe(lambda: asyncio.ensure_future(source.aclose()))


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
            fields[name] = value if found[2] else value[:-2].decode(errors="replace")
    return fields


def _tap(response: Any, call: MeteredCall) -> Tap | None:
    """None for a response that is read whole."""
    kind = _type(response)
    if not response.is_success:
        return None
    if "amazon.eventstream" in kind:
        return FrameTap(call)
    if call.ask.is_stream or "event-stream" in kind:
        return EventTap(call, call.ask.hides_usage)
    return Tap(call) if "characters" in (call.ask.units or ()) else None


def _see_whole(response: Any, call: MeteredCall) -> None:
    if response.is_success:
        call.see_whole(parsed(response.content), response.headers)
    else:
        call.failed()
