"""What a caller asks to have priced, and `measure`, which reduces it to a `Basis`."""

import json
import re
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from tokentill.base.errors import Refusal, invalid
from tokentill.base.values import Count, Flag, Id, Input, Name, Positive, Stored
from tokentill.pricing.catalog.keys import Catalog, Operation
from tokentill.pricing.catalog.wording import suggest
from tokentill.pricing.usage.kinds import CountsByKind, Part, Reading, context_of, token_part
from tokentill.pricing.usage.model_names import bare_name

MAX_METADATA_BYTES = 2048

# Models whose streams do not show all their reasoning, so an estimate cannot count it.
_REASONS_UNSEEN = re.compile(r"o\d|gpt-[5-9]|codex|gemini-(2\.5|[3-9])|grok-[4-9]", re.IGNORECASE)


def size_of(metadata: dict[str, Any]) -> int:
    return len(json.dumps(metadata, separators=(",", ":"), ensure_ascii=False).encode())


def _small(metadata: dict[str, Any]) -> dict[str, Any]:
    if size_of(metadata) > MAX_METADATA_BYTES:
        raise ValueError(f"must be at most 2 KB ({MAX_METADATA_BYTES} bytes) of JSON")
    return metadata


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("must not name one twice")
    return names


Metadata = Annotated[dict[str, Any], AfterValidator(_small)]
Setting = Annotated[str, Field(pattern=r"^[A-Za-z0-9_./-]{1,64}$")]
Status = Annotated[int, Field(strict=True, ge=100, le=599)]
NameList = Annotated[list[Id], Field(max_length=16), AfterValidator(_distinct)]


class Line(Input):
    """One piece of finished work."""

    amount: Count | None = None
    operation: Name | None = None
    quantity: Count | None = None
    model: Name | None = None
    provider: Id | None = None
    usage: dict[str, Any] | None = None
    service_tier: Setting | None = Field(None, description="For a usage that states none")
    batch: Flag | None = Field(None, description="It went through the provider's batch API")
    residency: Setting | None = Field(None, description="For a usage that states none")
    addons: NameList | None = None
    factors: NameList | None = None
    metadata: dict[str, Any] | None = None  # if it is too large, the work is billed without it
    calls: Positive | None = Field(None, description="How many calls this stands for in reports")
    estimated: bool | None = Field(None, strict=True, description="The usage is an estimate")

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if self.amount is not None and (self.model or self.usage is not None):
            raise ValueError("amount: give amount, or model with its usage, but not both")
        return self


class Work(Line):
    metadata: Metadata | None = None
    input_tokens: Count | None = None
    max_output_tokens: Count | None = None
    app: Id | None = None
    key_id: Id | None = None
    member: Id | None = Field(None, description="Who, of those who share the wallet, did it")
    response_status: Status | None = None


class Basis(Stored):
    """All that a price depends on. Entries keep it, so past usage can be priced again."""

    amount: int | None = None
    operation: str | None = None
    quantity: int = 1
    model: str | None = None
    provider: str | None = None
    parts: list[Part] = []
    addons: list[str] = []
    factors: list[str] = []
    reported_usd: Decimal | None = None  # what the provider says that the work cost
    unread: CountsByKind = {}  # counts that no price depends on, since nobody knows what they mean
    rough: str | None = None  # why it is an estimate that may be off by several times

    def tokens(self, name: str) -> int:
        return int(sum(part.counts.get(name, 0) for part in self.parts))


def is_label(catalog: Catalog, work: Work) -> bool:
    """Whether the work has a price even if the catalog lacks its operation."""
    return catalog.any_operation_label and (work.amount is not None or bool(work.model))


def find_operation(catalog: Catalog, work: Work) -> tuple[str | None, Operation | None]:
    if work.operation is None:
        return None, None
    if name := catalog.find_operation(work.operation):
        return name, catalog.operations[name]
    if is_label(catalog, work):
        return work.operation, None
    hint = suggest(work.operation, catalog.operations) or "."
    message = f'The catalog has no operation "{work.operation}"{hint}'
    raise Refusal("unknown_operation", message, field="operation")


def measure(catalog: Catalog, work: Work, *, in_advance: bool) -> Basis:
    """`in_advance` is for a hold, check or quote, which may price the most that a call can cost."""
    name, operation = find_operation(catalog, work)
    if work.quantity is not None and name is None:
        raise invalid("quantity", "needs an operation")
    reading = _read(work, in_advance)
    given = {
        "service_tier": "batch" if work.batch else work.service_tier,
        "residency": work.residency,
    }
    context = context_of(reading.settings, {key: value for key, value in given.items() if value})
    for part in reading.parts:
        part.context = context
    basis = Basis(
        amount=work.amount,
        operation=name,
        quantity=1 if work.quantity is None else work.quantity,
        model=work.model,
        provider=work.provider or reading.biller,
        parts=reading.parts,
        addons=work.addons or [],
        factors=work.factors or [],
        reported_usd=reading.reported_usd,
        unread=reading.unread,
        rough=reading.rough or _hidden_reasoning(work),
    )
    if basis.amount is not None or basis.parts:
        return basis
    if operation and operation.cost is not None and not work.model:
        return basis
    if (work.response_status or 0) >= 400 and not in_advance:  # it failed before it used anything
        basis.amount = 0
        return basis
    if operation and operation.hold and in_advance:
        basis.amount = operation.hold * basis.quantity
        return basis
    if work.model and in_advance:
        raise invalid("input_tokens", "is required with model, and so is max_output_tokens")
    if work.model:
        raise invalid("usage", "is required with model")
    if operation:
        raise invalid("usage", f"{name} has no fixed cost: give model and usage, or amount")
    raise invalid("amount", "give amount, operation, or model with its usage")


def _hidden_reasoning(work: Work) -> str | None:
    is_hidden = work.estimated and work.usage and _REASONS_UNSEEN.match(bare_name(work.model or ""))
    return "hidden_reasoning" if is_hidden else None


def _read(work: Work, in_advance: bool) -> Reading:
    if work.input_tokens is not None or work.max_output_tokens is not None:
        field = "max_output_tokens" if work.input_tokens is None else "input_tokens"
        if not in_advance:
            raise invalid(field, "is for a hold, check or quote; finished work gives usage")
        if work.usage is not None or work.amount is not None:
            raise invalid(field, "cannot go with usage or amount")
        if work.input_tokens is None:
            raise invalid("input_tokens", "is required with max_output_tokens")
        if work.max_output_tokens is None:
            raise invalid("max_output_tokens", "is required with input_tokens")
        if not work.model:
            raise invalid("model", "is required with input_tokens")
        return Reading([token_part(work.input_tokens, work.max_output_tokens)])
    if work.usage is None:
        return Reading([])
    if not work.model:
        raise invalid("model", "is required with usage")
    return usage_of(work)


def usage_of(work: Work) -> Reading:
    from tokentill.pricing.usage.reader import read_usage  # most functions never need its tables

    return read_usage(work.usage or {}, work.model or "", work.provider)
