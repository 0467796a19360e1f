"""Parts of the messages about a catalog: a key's spelling, and the name that was meant."""

import difflib
import heapq
import json
import re
from collections.abc import Collection
from functools import lru_cache

_LIKELY, _LONGEST_WORD, _MOST_NAMES = 3, 64, 1000


def key_path(*parts: str | int) -> str:
    """A key as TOML spells it."""
    return ".".join(
        str(part) if re.fullmatch(r"[\w-]+", str(part)) else json.dumps(part) for part in parts
    )


def suggest(word: str, known: Collection[str]) -> str:
    """A mistake must cost no more than a success, so difflib sees only the likeliest names."""
    if len(known) > _MOST_NAMES or len(word) > _LONGEST_WORD:
        return ""
    word, pairs = word.lower(), _pairs(word.lower())
    likely = heapq.nlargest(
        _LIKELY, known, key=lambda name: 2 * len(pairs & _pairs(name)) - len(name)
    )
    close = difflib.get_close_matches(word, likely, n=1)
    return f'; did you mean "{close[0]}"?' if close else ""


@lru_cache(maxsize=8192)
def _pairs(name: str) -> frozenset[str]:
    return frozenset(f" {name} "[index : index + 2] for index in range(len(name) + 1))
