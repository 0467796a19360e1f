"""What the mock models read and write. A word that they write is one token."""

import secrets
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any, NamedTuple

Json = dict[str, Any]

_SENTENCE = "This is a made-up answer from the Tokentill sandbox."
_MAX_PIECES = 100
_NOT_TEXT = ("role", "type", "data", "image_url", "file_data")


class BadRequest(Exception):
    """The mock answers 400, in the provider's own shape."""


class Answer(NamedTuple):
    whole: Json
    events: list[Json | str] | None = None  # the same as a stream, where there is one


@dataclass(frozen=True)
class Text:
    tokens: int
    is_cut: bool  # by the request's cap

    @property
    def pieces(self) -> list[str]:
        words = list(islice(cycle(_SENTENCE.split()), self.tokens))
        size = max(1, -(-len(words) // _MAX_PIECES))
        starts = range(0, len(words), size)
        return [" " * bool(at) + " ".join(words[at : at + size]) for at in starts]

    @property
    def whole(self) -> str:
        return "".join(self.pieces)


def write(output_tokens: int, cap: int | None) -> Text:
    if cap is not None and cap < output_tokens:
        return Text(cap, is_cut=True)
    return Text(output_tokens, is_cut=False)


def tokens_in(body: Json, *fields: str) -> int:
    """A token for every four characters of text."""
    return max(1, -(-_characters([body.get(name) for name in fields]) // 4))


def _characters(value: Any) -> int:
    if isinstance(value, dict):
        return sum(_characters(item) for name, item in value.items() if name not in _NOT_TEXT)
    if isinstance(value, list):
        return sum(4 if type(item) is int else _characters(item) for item in value)
    return len(value) if isinstance(value, str) else 0


def number(body: Json, name: str, most: int = 10**9) -> int | None:
    value = body.get(name)
    if value is not None and (type(value) is not int or not 1 <= value <= most):
        raise BadRequest(f"{name}: must be a whole number from 1 to {most:,}")
    return value


def required(body: Json, *names: str) -> None:
    for name in names:
        if not body.get(name):
            raise BadRequest(f"{name}: is required")


def new_id(prefix: str) -> str:
    return prefix + secrets.token_hex(12)
