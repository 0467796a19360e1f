"""From counts as an object states them to counts in which each kind includes its parts."""

from typing import Any

from tokentill.base.errors import invalid
from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.flat import FlatUsage
from tokentill.pricing.usage.roles import Place

_INPUT_MEDIA = {*k.INPUT_MEDIA.values(), *k.CACHED_MEDIA.values()}


class _Sums(dict[str, Any]):
    def __init__(self, flat: FlatUsage) -> None:
        super().__init__(flat.counts())
        self.flat = flat

    def __missing__(self, kind: str) -> int:
        return 0

    @property
    def gap(self) -> int | None:
        """The tokens that are in the object's total, and not yet in the input or the output."""
        total = self.flat.total
        return None if total is None else total - self[k.INPUT] - self[k.OUTPUT]

    def stands(self, kind: str, place: Place) -> bool:
        return (kind, place) in self.flat.places

    def cut(self, kind: str, most: int) -> int:
        """A part that is larger than its whole is billed as far as it fits, and reported."""
        if self[kind] > most:
            self.flat.unread[self.flat.paths.get(kind, f"{self.flat.path}.{kind}")] = self[kind]
            self[kind] = most
        return int(self[kind])


def inclusive_counts(flat: FlatUsage) -> k.CountsByKind:
    sums = _Sums(flat)
    for kind, place in flat.places:
        if place is Place.BESIDE:
            sums[k.PARENTS[kind]] += sums[kind]
    _place_cache(sums)
    if not _INPUT_MEDIA.isdisjoint(sums):
        _place_input_media(sums)
    _place_output(sums)
    sums[k.PAGES] = max(sums[k.PAGES], sums[k.ANNOTATED_PAGES])
    return {kind: sums[kind] for kind in k.KINDS if sums.get(kind)}


def _place_cache(sums: _Sums) -> None:
    if (by_lifetime := sums[k.CACHE_WRITE_5M] + sums[k.CACHE_WRITE_1H]) > sums[k.CACHE_WRITE]:
        if sums.flat.shape.keeps_beside(k.CACHE_WRITE):
            problem = "has more 5-minute and 1-hour cache writes than cache writes"
            raise invalid(sums.flat.path, problem)
        sums[k.CACHE_WRITE] = by_lifetime  # LangChain gives one or the other
    room, unplaced = sums[k.INPUT], []
    for kind in (k.CACHE_READ, k.CACHE_WRITE):
        if sums.stands(kind, Place.BESIDE) or (
            sums.stands(kind, Place.WITHIN) and sums[kind] <= room
        ):
            room -= sums[kind]
        elif sums[kind]:
            unplaced.append(kind)
    size, gap = sum(sums[kind] for kind in unplaced), sums.gap
    reasoning = sums[k.REASONING]
    total_shows_it = gap is not None and gap != reasoning and gap - size in (0, reasoning)
    may_be_beside = all(sums.stands(kind, Place.EITHER) for kind in unplaced) or size <= (gap or 0)
    if total_shows_it or (size > room and may_be_beside):
        sums[k.INPUT] += size
    elif size > room:
        cached = sums[k.CACHE_READ] + sums[k.CACHE_WRITE]
        problem = f"has more cached tokens ({cached}) than input tokens ({sums[k.INPUT]})"
        raise invalid(sums.flat.path, problem)


def _place_input_media(sums: _Sums) -> None:
    pairs = [(k.INPUT_MEDIA[medium], cached) for medium, cached in k.CACHED_MEDIA.items()]
    for whole, cached in pairs:
        sums[whole] = max(sums[whole], sums[cached])
    media = sum(sums[whole] for whole, _ in pairs)
    if sums[k.INPUT] < media <= (sums.gap or 0):
        sums[k.INPUT] += media
    text, cached_text = sums[k.INPUT], sums[k.CACHE_READ]
    for whole, cached in pairs:
        text -= sums.cut(whole, text)
        cached_text -= sums.cut(cached, min(sums[whole], cached_text))
    # Where the object does not say which tokens were cached, text is taken to be cached first.
    # Audio is many times dearer than text, so a guess about it is reported.
    has_audio = sums[k.INPUT_MEDIA["audio"]] > sums[k.CACHED_MEDIA["audio"]]
    if has_audio and text and sums[k.CACHED_TEXT] < cached_text < sums[k.INPUT]:
        sums.flat.unread[sums.flat.paths[k.CACHE_READ]] = sums[k.CACHE_READ]
    for whole, cached in reversed(pairs):
        share = min(max(0, cached_text - text), sums[whole] - sums[cached])
        sums[cached] += share
        cached_text -= share


def _place_output(sums: _Sums) -> None:
    gap, reasoning = sums.gap, sums[k.REASONING]
    fits = reasoning <= sums[k.OUTPUT]
    if sums.stands(k.REASONING, Place.LIKELY_BESIDE):
        is_beside = gap is None or gap > 0 or not fits
    else:  # OpenRouter's count of reasoning can pass its output, and then its total is what holds
        is_beside = not fits and (gap is None or not sums.stands(k.REASONING, Place.WITHIN))
    if is_beside and not sums.stands(k.REASONING, Place.BESIDE):
        sums[k.OUTPUT] += reasoning
    sums[k.OUTPUT] += max(0, sums.gap or 0)
    room = sums[k.OUTPUT]
    for kind in (k.CITATION, *k.OUTPUT_MEDIA.values()):
        room -= sums.cut(kind, room) if kind in sums else 0
    sums[k.REASONING] = min(reasoning, room)
