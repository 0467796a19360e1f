"""Operation and model patterns: `{name}` is one path segment and `*` is anything."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

_WILDCARD = re.compile(r"(\{[^{}/]*\}|/\*$|\*)")
_PIECE = re.compile(r"(\{[^{}/]*\}|\*)")
_METHOD = re.compile(r"[A-Z]+ ")


def by_specificity(patterns: Iterable[str]) -> list[str]:
    """Those without `*` first, then by literal length, so a file's order never sets a price."""
    return sorted(patterns, key=lambda text: ("*" in text, -len(_WILDCARD.sub("", text)), text))


class OperationMatcher:
    """Follows all the patterns at once, one character at a time, so it never backtracks.

    Each place in a pattern is one bit of an integer, set while the text so far can have reached it.
    """

    def __init__(self, patterns: Iterable[str]) -> None:
        """The first pattern that matches wins."""
        self._ends: dict[int, str] = {}
        self._places: dict[str, list[int]] = defaultdict(list)  # by character, or by role
        place = 0
        for text in patterns:
            for spelling in (text[:-2], text) if text.endswith("/*") else (text,):
                self._places["start"].append(place)
                if text.startswith("/"):
                    self._places["after a method"].append(place)
                for index, piece in enumerate(_PIECE.split(spelling)):
                    if piece == "*":
                        self._places["anything"].append(place)
                        continue
                    for step in ["segment"] if index % 2 else piece:
                        self._places[step].append(place := place + 1)
                self._ends[place], place = text, place + 1
        self._places["end"] = list(self._ends)
        self._mask = lru_cache(maxsize=512)(self._bits)

    def find(self, text: str) -> str | None:
        mask = self._mask
        anything, segment = mask("anything"), mask("segment")
        method = _METHOD.match(text)
        reached, path_starts = mask("start"), method.end() if method else 0
        for count, character in enumerate(text, 1):
            inside = 0 if character == "/" else segment
            reached = (reached << 1) & (mask(character) | inside) | reached & (anything | inside)
            if count == path_starts:
                reached |= mask("after a method")
        reached &= mask("end")
        return self._ends[(reached & -reached).bit_length() - 1] if reached else None

    def _bits(self, name: str) -> int:
        places = self._places.get(name, [])
        bits = bytearray(max(places, default=0) // 8 + 1)
        for place in places:
            bits[place // 8] |= 1 << place % 8
        return int.from_bytes(bits, "little")


@lru_cache(maxsize=4096)
def model_pattern(text: str) -> re.Pattern[str]:
    """`fnmatch` makes each `*` atomic, so this does not backtrack either."""
    literal_brackets = text.replace("[", "[[]")
    return re.compile(fnmatch.translate(literal_brackets), re.IGNORECASE)
