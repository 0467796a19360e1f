"""From a usage object, with the objects nested in it, to the parts that are priced."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from tokentill.base.errors import invalid
from tokentill.base.values import no_control_characters
from tokentill.pricing.usage.flat import FlatUsage, NotUsage
from tokentill.pricing.usage.kinds import (
    IMAGES,
    INPUT,
    NO_CATEGORY,
    OTHER_KINDS,
    OUTPUT,
    TOKEN_KINDS,
    CountsByKind,
    Part,
    Reading,
    sum_counts,
)
from tokentill.pricing.usage.totals import inclusive_counts

MAX_STEPS = 50
MAX_UNREAD = 20  # by name; any more are summed

_IMAGE_TOOL_MODEL = "gpt-image-1"  # OpenAI's default. Its usage does not name the model
_NESTED = ("raw", "iterations", "request_usage_entries", "svg_usage", "other_models")
_ONLY_READS = re.compile("rerank|embed|voyage|jina", re.IGNORECASE)  # so a total is all input
_NAME = re.compile(r"[\w.-]{1,64}", re.ASCII)

Object = Mapping[str, Any]


def read_usage(usage: Object, model: str, provider: str | None) -> Reading:
    if usage.keys() == {"total_tokens"} and _ONLY_READS.search(model):
        usage = {"prompt_tokens": usage["total_tokens"]}
    reader = _Reader(model, provider)
    reading = reader.read(usage, "usage")
    reading.rough = _name(usage.get("rough_estimate"), "usage.rough_estimate")
    named = [(path.removeprefix("usage.")[:200], count) for path, count in reader.unread.items()]
    reading.unread = dict(named[:MAX_UNREAD])
    if rest := named[MAX_UNREAD:]:
        reading.unread["(other)"] = sum(count for _, count in rest)
    return reading


class _Reader:
    def __init__(self, model: str, provider: str | None) -> None:
        self._model, self._provider = model, provider
        self.unread: CountsByKind = {}

    def read(self, usage: Object, path: str) -> Reading:
        own_fields = {name: value for name, value in usage.items() if name not in _NESTED}
        tools = usage.get("tool_usage")
        images = tools.get("image_gen") if isinstance(tools, dict) else None
        if isinstance(tools, dict):
            own_fields["tool_usage"] = {
                name: use for name, use in tools.items() if name != "image_gen"
            }
        flat, own = self._read_flat(own_fields, path)
        reading = Reading([own], flat.settings, *self._reported(flat))
        if usage.get("iterations") is not None:
            self._add_iterations(reading, flat, usage)
        if usage.get("request_usage_entries"):
            self._split_by_request(reading, usage, path)
        for nested, where, model in (
            (images, f"{path}.tool_usage.image_gen", _IMAGE_TOOL_MODEL),
            (usage.get("svg_usage"), f"{path}.svg_usage", None),
        ):
            if nested and (part := self._step(nested, where)).counts:
                reading.parts.append(part.model_copy(update={"model": part.model or model}))
        reading.parts += [part for _, part in self._steps(usage, "other_models", path)]
        if len(reading.parts) > 2 * MAX_STEPS + 2:
            raise invalid(f"{path}.other_models", f"must have at most {MAX_STEPS} items")
        raw = usage.get("raw")
        return self._prefer_raw(reading, raw, f"{path}.raw") if raw else reading

    def _read_flat(self, usage: Object, path: str) -> tuple[FlatUsage, Part]:
        flat = FlatUsage(usage, path, self._provider or self._model)
        part = Part(counts=inclusive_counts(flat), requests=flat.requests)
        if usage.get("stop_reason") == "refusal" and not part.counts.get(OUTPUT):
            part.refusal = _category(usage, path) or NO_CATEGORY
        if usage.get(IMAGES) == 0:  # or a flat price would take one to have been made
            part.counts[IMAGES] = 0
        for name, count in flat.unread.items():
            self.unread[name] = self.unread.get(name, 0) + count
        return flat, part

    def _step(self, step: Any, path: str) -> Part:
        if not isinstance(step, dict):
            raise invalid(path, "must be an object with counts")
        _, part = self._read_flat(step, path)
        if (model := step.get("model")) is not None and not _is_a_name(model):
            raise invalid(f"{path}.model", "must be a model's name")
        part.model = model
        return part

    def _steps(self, usage: Object, name: str, path: str) -> Iterator[tuple[Object, Part]]:
        steps = usage.get(name) or []
        if not isinstance(steps, list):
            raise invalid(f"{path}.{name}", "must be a list of objects")
        return ((step, self._step(step, f"{path}.{name}")) for step in steps)

    def _add_iterations(self, reading: Reading, flat: FlatUsage, usage: Object) -> None:
        """Anthropic's top level has only the turns of the model that answered."""
        steps = list(self._steps(usage, "iterations", flat.path))
        own, extra = reading.parts[0], []
        own.model = next((p.model for s, p in steps if s.get("type") == "fallback_message"), None)
        for step, part in steps:
            is_a_turn = step.get("type") in ("message", "fallback_message")
            if not is_a_turn or (own.model and part.model not in (None, own.model)):
                extra.append((step.get("type"), part))
            if step.get("type") == "message" and not part.counts.get(OUTPUT):
                part.refusal = _category(step, f"{flat.path}.iterations")
        if len(extra) > MAX_STEPS:
            problem = f"has over {MAX_STEPS} compaction or advisor steps"
            raise invalid(f"{flat.path}.iterations", problem)
        # LiteLLM's top level is the sum of them all.
        is_summed = "prompttokens" in flat.values and own.tokens >= sum(p.tokens for _, p in steps)
        for step_type, part in extra:
            if is_summed:
                own.counts = _less(own.counts, part.counts)
            if step_type in ("compaction", "advisor_message"):
                reading.parts.append(part)
            elif step_type != "message" and part.tokens:
                self.unread[f"{flat.path}.iterations.{step_type!s:.64}"] = part.tokens
                reading.parts += [part] * is_summed
            elif part.counts.get(OUTPUT) or part.refusal:  # few that decline at once are billed
                reading.parts.append(part)

    def _split_by_request(self, reading: Reading, usage: Object, path: str) -> None:
        """Long-context rates go by the size of each request, and not by their sum."""
        parts = [part for _, part in self._steps(usage, "request_usage_entries", path)]
        own, listed = reading.parts[0], sum_counts(parts)
        if 0 < len(parts) <= MAX_STEPS and all(
            listed.get(kind, 0) == own.counts.get(kind, 0) for kind in (INPUT, OUTPUT)
        ):
            rest = _less(own.counts, listed)
            if not rest.keys() & set(TOKEN_KINDS):
                parts[0].counts = sum_counts([parts[0], Part(counts=rest)])
                reading.parts[:1] = parts

    def _prefer_raw(self, summary: Reading, raw: Any, path: str) -> Reading:
        """A framework's summary leaves out some of what the provider's own object has."""
        if not isinstance(raw, dict):
            raise invalid(path, "must be the provider's usage object")
        try:
            reading = self.read(raw, path)
        except NotUsage as unknown:
            self.unread |= unknown.numbers
            return summary
        reading.settings = summary.settings | reading.settings
        stated, counted = sum_counts(summary.parts), sum_counts(reading.parts)
        own = reading.parts[0]
        own.refusal = None if stated.get(OUTPUT) else own.refusal or summary.parts[0].refusal
        # A stream's `raw` can be an early chunk's. Cohere alone bills fewer tokens than it counts.
        topped_up = OTHER_KINDS if "billed_units" in raw else (INPUT, OUTPUT, *OTHER_KINDS)
        for kind, count in _less(stated, counted).items():
            if kind in topped_up:
                own.counts[kind] = own.counts.get(kind, 0) + count
        return reading

    def _reported(self, flat: FlatUsage) -> tuple[Decimal | None, str | None]:
        """What the provider says that the call cost, and which provider that is, if known."""
        dollars = flat.dollars
        marks = ("isbyok", "costdetails.upstreaminferencecost")
        cost = dollars.get("gateway", dollars.get("estimate"))
        if cost is not None and (
            self._provider == "openrouter" or any(mark in flat.values for mark in marks)
        ):
            biller = None if "marketcost" in flat.values else "openrouter"
            if flat.values.get("isbyok") is not True:
                return cost, biller
            # With the operator's own key, `cost` is OpenRouter's fee alone.
            upstream = dollars.get("upstream")
            return (cost + upstream, biller) if upstream else (None, None)
        for whose, biller in (("ticks", "x-ai"), ("total", "perplexity"), ("gateway", None)):
            if dollars.get(whose):  # a gateway that does not know a price writes zero
                return dollars[whose], biller
        return None, None


def _less(counts: CountsByKind, others: CountsByKind) -> CountsByKind:
    return {kind: left for kind, n in counts.items() if (left := n - others.get(kind, 0)) > 0}


def _category(usage: Object, path: str) -> str | None:
    details = usage.get("stop_details")
    category = details.get("category") if isinstance(details, dict) else None
    return _name(category, f"{path}.stop_details.category")


def _name(value: Any, path: str) -> str | None:
    if value is None or (isinstance(value, str) and _NAME.fullmatch(value)):
        return value
    raise invalid(path, "must be a name of at most 64 letters and digits")


def _is_a_name(model: Any) -> bool:
    try:
        return isinstance(model, str) and 0 < len(no_control_characters(model)) <= 256
    except ValueError:
        return False
