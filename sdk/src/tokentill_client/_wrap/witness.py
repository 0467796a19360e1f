"""Claude's own answer, behind LiteLLM's, which loses what refusals and fallbacks are billed by."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator
from contextlib import suppress
from typing import Any

from tokentill_client._plain import get
from tokentill_client._refusals import fallback_model
from tokentill_client._streams import StreamMeter
from tokentill_client._wrap.taps import parsed

_MOST_LAG_SECONDS = 5


class Witness:
    """Of one try at a provider."""

    def __init__(self) -> None:
        self._meter = StreamMeter()
        self.has_the_bill = False
        self._is_done = asyncio.Event()
        self.was_left = False

    def see_whole(self, text: object) -> None:
        if isinstance(text, str) and get(whole := parsed(_as_bytes(text)), "type") == "message":
            self._meter.see(whole)
            self.has_the_bill = True

    async def relaying(self, chunks: AsyncIterable[object]) -> AsyncGenerator[object, None]:
        """What goes to the caller. On the Messages route that is Claude's events, cut anywhere."""
        rest = b""
        try:
            async for chunk in chunks:
                if isinstance(chunk, str | bytes):
                    *lines, rest = (rest + _as_bytes(chunk)).split(b"\n")
                    for line in lines:
                        self._see_line(line)
                yield chunk
        except (GeneratorExit, asyncio.CancelledError):
            self.was_left = not self.has_the_bill
            raise
        finally:
            self._is_done.set()

    async def passing(self, lines: AsyncIterable[str]) -> AsyncIterator[str]:
        """What comes from Claude, before LiteLLM turns it into a chat's chunks."""
        async for line in lines:
            self._see_line(_as_bytes(line))
            yield line

    async def caught_up(self) -> None:
        """LiteLLM may report a stream that it has read ahead, and not yet passed on."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._is_done.wait(), _MOST_LAG_SECONDS)

    def usage(self) -> dict[str, Any] | None:
        """None unless a model refused, since LiteLLM's counts are right for all else."""
        if not self.has_the_bill:
            return None
        usage: dict[str, Any] = self._meter.result(0, None)["usage"]
        return usage if "stop_reason" in usage or fallback_model(usage) else None

    def _see_line(self, line: bytes) -> None:
        if line.startswith(b"data:") and b'"content_block_delta"' not in line[:60]:
            self._meter.see(event := parsed(line[5:]))
            if get(event, "type") == "message_delta":
                self.has_the_bill = True
                self._is_done.set()


def _as_bytes(data: str | bytes) -> bytes:
    return data.encode(errors="replace") if isinstance(data, str) else data
