"""Reading a response's bytes as they pass to the caller."""

import base64
import json
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from tokentill_client._plain import first_text
from tokentill_client._wrap.call import MeteredCall

_END_OF_EVENT = re.compile(rb"\r\n\r\n|\n\n|\r\r")
_NULL_USAGE = re.compile(rb',\s*"usage":\s*null(?=\s*[,}])')


def parsed(data: bytes | bytearray) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(data)
    return None


class Tap:
    """For a body with no usage in it, such as audio."""

    content_type: str | None = None  # of what the caller is to see, if not the provider's

    def __init__(self, call: MeteredCall) -> None:
        self.call = call
        self._buffer = bytearray()

    def feed(self, data: bytes) -> bytes:
        """Returns what the caller is to see."""
        self.call.hear(data)
        return data

    def end(self) -> bytes:
        self.call.reached_the_end()
        return b""


class EventTap(Tap):
    """Server-sent events. With `hides_usage`, it takes out what we alone asked for."""

    def __init__(self, call: MeteredCall, hides_usage: bool) -> None:
        super().__init__(call)
        self._hides_usage = hides_usage
        self._other = bytearray()  # Gemini streams one JSON array unless it is asked for events

    def feed(self, data: bytes) -> bytes:
        buffer, shown, start = self._buffer, [], 0
        searched = max(0, len(buffer) - 3)
        buffer += data
        for end in [found.end() for found in _END_OF_EVENT.finditer(buffer, searched)]:
            shown.append(self._read(bytes(buffer[start:end])))
            start = end
        del buffer[:start]
        return b"".join(shown) if self._hides_usage else data

    def end(self) -> bytes:
        rest = self._read(bytes(self._buffer))
        if (whole := parsed(self._other)) is None and self._other.strip():
            self.call.hear(bytes(self._other))
        for chunk in whole if isinstance(whole, list) else filter(None, [whole]):
            self.call.see(chunk)
        super().end()
        return rest if self._hides_usage else b""

    def _read(self, event: bytes) -> bytes:
        lines = _data_of(event)
        if not lines and not event.startswith((b":", b"event:", b"id:", b"retry:")):
            self._other += event
        if lines == [b"[DONE]"]:  # OpenAI's library stops reading here
            self.call.reached_the_end()
        elif isinstance(chunk := parsed(b"\n".join(lines)), dict):
            self.call.see(chunk)
            if chunk.get("usage") and not chunk.get("choices"):
                return b""
        return _NULL_USAGE.sub(b"", event) if self._hides_usage else event


class SpeechTap(EventTap):
    """Events that we asked for to get their usage. The caller sees only the audio in them."""

    def __init__(self, call: MeteredCall, read_error: Callable[[str], Exception]) -> None:
        super().__init__(call, hides_usage=True)
        self._read_error = read_error
        kind = quote(first_text(call.ask.body, "response_format") or "mp3", safe="")
        self.content_type = "audio/mpeg" if kind == "mp3" else f"audio/{kind}"

    def _read(self, event: bytes) -> bytes:
        if not isinstance(chunk := parsed(b"\n".join(_data_of(event))), dict):
            return b""
        self.call.see(chunk)
        if failure := chunk.get("error"):  # or the caller would take a part for the whole
            raise self._read_error(first_text(failure, "message") or str(failure))
        if audio := base64.b64decode(first_text(chunk, "audio") or ""):
            self.call.hear(audio)
        return audio


def _data_of(event: bytes) -> list[bytes]:
    return [line[5:].strip() for line in event.splitlines() if line.startswith(b"data:")]


class FrameTap(Tap):
    """AWS's event stream: frames of two lengths, a checksum, headers, JSON and a checksum."""

    def feed(self, data: bytes) -> bytes:
        buffer = self._buffer
        buffer += data
        while len(buffer) >= 12:
            total, headers = struct.unpack_from(">II", buffer)
            if total < 16 or len(buffer) < total:
                break
            self._read(bytes(buffer[12 : 12 + headers]), parsed(buffer[12 + headers : total - 4]))
            del buffer[:total]
        return data

    def _read(self, headers: bytes, payload: Any) -> None:
        _, is_an_event, rest = headers.partition(b"\x0b:event-type\x07")
        if not is_an_event:
            self.call.failed()
            return
        kind = rest[2 : 2 + int.from_bytes(rest[:2])].decode()
        if kind == "chunk" and isinstance(payload, dict):
            self.call.see(parsed(base64.b64decode(payload.get("bytes", ""))))
        else:
            self.call.see({kind: payload})
