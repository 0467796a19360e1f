"""The kinds of work that have a price, under genai-prices' names where it has one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from tokentill.base.values import Stored

INPUT = "input_tokens"
CACHE_READ = "cache_read_tokens"
CACHE_WRITE = "cache_write_tokens"
CACHE_WRITE_1H = "cache_write_1h_tokens"
OUTPUT = "output_tokens"
REASONING = "output_reasoning_tokens"
CITATION = "output_citation_tokens"

# These two have no rate of their own. They are read only to check the others by.
CACHE_WRITE_5M = "cache_write_5m_tokens"
CACHED_TEXT = "cache_text_read_tokens"

_MEDIA = ("audio", "image", "video")
INPUT_MEDIA = {medium: f"input_{medium}_tokens" for medium in _MEDIA}
CACHED_MEDIA = {medium: f"cache_{medium}_read_tokens" for medium in _MEDIA}
OUTPUT_MEDIA = {medium: f"output_{medium}_tokens" for medium in _MEDIA}

WEB_SEARCHES = "web_searches"
FILE_SEARCHES = "storage_searches"
SOCIAL_SEARCHES = "social_searches"
RERANKS = "rerank_searches"
CODE_RUNS = "code_executions"
SECONDS = "audio_seconds"
PAGES = "input_document_pages"
ANNOTATED_PAGES = "input_annotated_document_pages"
CHARACTERS = "input_characters"
MESSAGES = "input_text_messages"
IMAGES = "images"

# Each kind, and the kind that it is a part of. Cached media are a part of their medium too.
PARENTS = {
    **dict.fromkeys((CACHE_READ, CACHE_WRITE, *INPUT_MEDIA.values()), INPUT),
    CACHE_WRITE_1H: CACHE_WRITE,
    **dict.fromkeys(CACHED_MEDIA.values(), CACHE_READ),
    **dict.fromkeys((REASONING, CITATION, *OUTPUT_MEDIA.values()), OUTPUT),
    ANNOTATED_PAGES: PAGES,
}
TOKEN_KINDS = (INPUT, OUTPUT, *(kind for kind in PARENTS if kind.endswith("_tokens")))
OTHER_KINDS = (
    *(WEB_SEARCHES, FILE_SEARCHES, SOCIAL_SEARCHES, RERANKS, CODE_RUNS),
    *(SECONDS, PAGES, ANNOTATED_PAGES, CHARACTERS, MESSAGES, IMAGES),
)
KINDS = (*TOKEN_KINDS, *OTHER_KINDS)

NO_CATEGORY = "unspecified"  # of a refusal

CountsByKind = dict[str, int | float]  # only seconds have fractions
PriceSource = Literal["catalog", "market", "provider"]

# Reserved capacity has no price by the token, so it is billed as the standard tier is.
_STANDARD_TIERS = {"default", "standard", "on_demand"}
_RESERVED_TIERS = {"provisioned", "provisioned_throughput", "reserved", "scale"}
_NO_STATEMENT = {"", "auto", "not_available", "unspecified", "traffic_type_unspecified"}


class Part(Stored):
    """Work that is billed at one model's rates. A count includes the counts of its parts."""

    counts: CountsByKind
    model: str | None = None  # only where it is not the call's own model
    context: dict[str, str] = {}  # see `context_of`
    requests: int = 1  # how many requests the counts are the sum of
    refusal: str | None = None  # its category, if the model refused before any output

    @property
    def tokens(self) -> int:
        return int(self.counts.get(INPUT, 0) + self.counts.get(OUTPUT, 0))

    @property
    def tier(self) -> str | None:
        context = self.context
        return context.get("processing") or context.get("speed") or context.get("service_tier")


@dataclass
class Reading:
    """What a usage object says."""

    parts: list[Part]  # the first is the call's own
    settings: dict[str, str] = field(default_factory=dict)
    reported_usd: Decimal | None = None
    biller: str | None = None  # who reported that
    unread: CountsByKind = field(default_factory=dict)
    rough: str | None = None  # why the counts are an estimate that may be far off


def token_part(input_tokens: int, output_tokens: int) -> Part:
    return Part(counts={INPUT: input_tokens, OUTPUT: output_tokens})


def sum_counts(parts: Iterable[Part]) -> CountsByKind:
    """In the order of `KINDS`, and without zeros."""
    counts = [part.counts for part in parts]
    return {kind: n for kind in KINDS if (n := sum(each.get(kind, 0) for each in counts))}


def is_a_statement(setting: str) -> bool:
    return setting.lower() not in _NO_STATEMENT


def context_of(stated: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """How the work was served, where that is not the standard way, as genai-prices takes it.

    What the response stated wins over what the caller gave, except for `batch`: a batch's
    responses state the tier that they would have had outside one.
    """
    said = {name: v.lower() for name, v in {**given, **stated}.items() if is_a_statement(v)}
    tier = said.get("service_tier", "default").removeprefix("on_demand_")
    context = {}
    if "batch" in (tier, given.get("service_tier", "").lower()):
        context["processing"] = "batch"
    elif said.get("speed") == "fast":
        context["speed"] = "fast"
    elif tier not in _STANDARD_TIERS | _RESERVED_TIERS:
        context["service_tier"] = tier
    if said.get("residency", "global") != "global":
        context["residency"] = said["residency"]
    if "platform" in said:
        context["platform"] = said["platform"]
    return context
