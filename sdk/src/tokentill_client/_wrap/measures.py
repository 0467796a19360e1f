"""Work that is not text in and text out: what to hold for it, and what to bill.

Only the catalog knows whether a model is sold by the token or by the piece. So each measure offers
its usages in order, and the first that has a price is taken.
"""

import math
from typing import Any

from tokentill_client._audio import seconds_of
from tokentill_client._plain import first_text, get, items
from tokentill_client._wrap.estimates import tokens_in

Usage = dict[str, Any]
Bill = dict[str, Any]

_TOKENS_PER_IMAGE = 4160  # a square one, at high quality
_HEARD_TOKENS_PER_SECOND = 10
_SPOKEN_TOKENS_PER_MINUTE = 1250  # OpenAI's $0.015 a minute, at its $12 for a million
_CHARACTERS_PER_SECOND = 15  # of speech
_BYTES_PER_SECOND = 4000  # speech at 32 kbit/s
_PCM_BYTES_PER_SECOND = 48_000  # OpenAI's has no header, and 16 bits at 24 kHz
_MOST_SPEECH_BYTES = 64 * 2**20
_LONGEST_TRANSCRIPT_TOKENS = 2000
_DOCUMENTS_PER_SEARCH, _TOKENS_PER_DOCUMENT = 100, 500  # Cohere counts a longer one as several


class Measure:
    has_worked = False  # there was output, which a stream's meter would not know for that

    def holds(self) -> list[Usage]:
        raise NotImplementedError

    def bills(self, stated: Bill | None) -> list[Bill]:
        """`stated` is the provider's own usage, if it gave one."""
        raise NotImplementedError

    def see(self, response: object) -> None:
        """A whole response, or an event of a stream."""

    def hear(self, data: bytes) -> None:
        """A piece of a response that is not JSON."""


class Images(Measure):
    def __init__(self, asked: int, input_tokens: int | None) -> None:
        """`input_tokens` is None for a model that has no tokens."""
        self._asked, self._input_tokens = asked, input_tokens
        self._made: int | None = None

    def holds(self) -> list[Usage]:
        pieces = {"images": self._asked}
        return [pieces if self._input_tokens is None else self._in_tokens(self._asked)]

    def see(self, response: object) -> None:
        """A provider bills only for the images that passed its filter."""
        lists = ("data", "predictions", "images", "artifacts")
        if any(isinstance(get(response, name), list) for name in lists):
            self._made = sum(not get(i, "raiFilteredReason") for i in items(response, *lists))
        elif response == {}:  # Imagen's answer when it has filtered them all
            self._made = 0

    def bills(self, stated: Bill | None) -> list[Bill]:
        made = get(stated, "usage.images") if self._made is None else self._made
        counted = {"images": self._asked if made is None else made}
        pieces = _estimate(counted) if made is None else {"usage": counted}
        if self._input_tokens is None:
            return [*([{"usage": stated["usage"] | counted}] if stated else []), pieces]
        own = [stated | {"usage": stated["usage"] | counted}] if stated else []
        return [*own, pieces, _estimate(self._in_tokens(counted["images"]), "image_tokens")]

    def _in_tokens(self, images: int) -> Usage:
        return _tokens(self._input_tokens or 0, _TOKENS_PER_IMAGE * images) | {"images": images}


class Speech(Measure):
    """The audio comes with no usage. Where it is sold by the token, its length stands for them."""

    def __init__(self, body: dict[str, Any], has_tokens: bool) -> None:
        self._characters = len(str(body.get("input", "")))
        self._input_tokens = tokens_in([body.get("input", ""), body.get("instructions") or ""])
        self._is_pcm = body.get("response_format") == "pcm"
        self._has_tokens = has_tokens
        self._audio = bytearray()

    def holds(self) -> list[Usage]:
        most = _tokens(self._input_tokens, 2 * self._characters)
        return [{"characters": self._characters}, *[most] * self._has_tokens]

    def hear(self, data: bytes) -> None:
        self.has_worked = True
        if self._has_tokens and len(self._audio) < _MOST_SPEECH_BYTES:
            self._audio += data

    def bills(self, stated: Bill | None) -> list[Bill]:
        bills = [*filter(None, [stated]), {"usage": {"characters": self._characters}}]
        if not self._has_tokens:
            return bills
        audio = bytes(self._audio)
        heard = len(audio) / _PCM_BYTES_PER_SECOND if self._is_pcm else seconds_of(audio)
        seconds = heard or self._characters / _CHARACTERS_PER_SECOND
        spoken = _tokens(self._input_tokens, math.ceil(seconds * _SPOKEN_TOKENS_PER_MINUTE / 60))
        return [*bills, _estimate(spoken, None if heard else "audio_length")]


class Transcript(Measure):
    """Only some providers state a recording's length, and only in some formats of transcript."""

    def __init__(self, file: object, has_tokens: bool) -> None:
        audio = file if isinstance(file, bytes) else b""  # none, if the provider is to fetch it
        self._length = seconds_of(audio)
        self._by_its_size = len(audio) // _BYTES_PER_SECOND
        self._has_tokens = has_tokens
        self._text_bytes = 0

    def holds(self) -> list[Usage]:
        most = self._in_tokens(_LONGEST_TRANSCRIPT_TOKENS)
        return [*[most] * self._has_tokens, {"seconds": self._seconds}]

    def see(self, response: object) -> None:
        if text := first_text(response, "text"):
            self._text_bytes = len(text.encode(errors="replace"))
        self._text_bytes += len(first_text(response, "delta") or "")

    def hear(self, data: bytes) -> None:
        self._text_bytes += len(data)

    def bills(self, stated: Bill | None) -> list[Bill]:
        doubt, length = None if self._length else "audio_length", {"seconds": self._seconds}
        written = _estimate(self._in_tokens(math.ceil(self._text_bytes / 4)), doubt)
        timed = _estimate(length, doubt) if doubt else {"usage": length}
        return [*filter(None, [stated]), *[written] * self._has_tokens, timed]

    @property
    def _seconds(self) -> float:
        return self._length or 1 + (self._by_its_size or self._text_bytes // _CHARACTERS_PER_SECOND)

    def _in_tokens(self, output: int) -> Usage:
        heard = math.ceil(self._seconds * _HEARD_TOKENS_PER_SECOND)
        return _tokens(heard, output) | {"input_audio_tokens": heard}


class Rerank(Measure):
    """The query is read once with each document."""

    def __init__(self, query: object, documents: list[Any]) -> None:
        asked = tokens_in(query)
        pairs = [asked + tokens_in(document) for document in documents]
        chunks = sum(math.ceil(tokens / _TOKENS_PER_DOCUMENT) for tokens in pairs)
        self._searches = max(1, math.ceil(chunks / _DOCUMENTS_PER_SEARCH))
        self._input_tokens = max(1, sum(pairs))

    def holds(self) -> list[Usage]:
        return [{"rerank_searches": self._searches}, _tokens(self._input_tokens, 0)]

    def bills(self, stated: Bill | None) -> list[Bill]:
        return [*filter(None, [stated]), *map(_estimate, self.holds())]


def _tokens(input_tokens: int, output_tokens: int) -> Usage:
    return {"input_tokens": input_tokens, "output_tokens": output_tokens}


def _estimate(usage: Usage, rough: str | None = None) -> Bill:
    """`rough` names the reason why it could be off by several times."""
    return {"usage": usage | ({"rough_estimate": rough} if rough else {}), "estimated": True}
