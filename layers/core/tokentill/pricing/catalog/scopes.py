"""A scope: the work that some credit pays for, or that a limit counts."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, NamedTuple, NotRequired

from pydantic import AfterValidator, Field

from tokentill.base.answers import Answer
from tokentill.base.values import Input, Name
from tokentill.pricing.catalog.patterns import OperationMatcher, model_pattern
from tokentill.pricing.usage.model_names import spellings

MAX_PATTERNS = 40  # in one list
MAX_PATTERN_BYTES = 1000  # of one list: credit keeps its scope in the account's item


def _brief(patterns: list[str]) -> list[str]:
    if len("".join(patterns).encode()) > MAX_PATTERN_BYTES:
        raise ValueError(f"must have at most {MAX_PATTERN_BYTES:,} bytes in all")
    return patterns


Patterns = Annotated[list[Name], Field(max_length=MAX_PATTERNS), AfterValidator(_brief)]


class Labels(NamedTuple):
    """All that a scope asks about a piece of work. With neither, only no scope has it."""

    models: tuple[str, ...] = ()
    operation: str | None = None  # the catalog's name for it


UNLABELLED = Labels()


class ScopeView(Answer):
    models: NotRequired[Annotated[list[str], Field(description="Only for these models")]]
    operations: NotRequired[Annotated[list[str], Field(description="Only for these operations")]]


@dataclass(frozen=True, slots=True)
class Scope:
    models: tuple[str, ...] = ()
    operations: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        """With neither list, all work is in it."""
        return bool(self.models or self.operations)

    def covers(self, work: Labels) -> bool:
        """For credit. A call that used two models has one cost, so both must be in the scope."""
        return not self or _meets(self, work, True)

    def touches(self, work: Labels) -> bool:
        """For limits, which one model of several is enough to meet."""
        return not self or _meets(self, work, False)

    def view(self) -> ScopeView:
        shown: ScopeView = {"models": list(self.models)} if self.models else {}
        return {**shown, "operations": list(self.operations)} if self.operations else shown

    def __str__(self) -> str:
        *others, last = (*self.models, *self.operations) or ("anything",)
        return f"{', '.join(others)} and {last}" if others else last


class Scoped(Input):
    models: Patterns = Field([], description="Patterns of the models that it is for")
    operations: Patterns = Field([], description="Patterns of the operations that it is for")

    @cached_property
    def scope(self) -> Scope:
        return Scope(tuple(self.models), tuple(self.operations))


def has_model(patterns: tuple[str, ...], model: str) -> bool:
    """Whoever sells it, and whichever snapshot of it is named."""
    return any(model_pattern(text).match(name) for text in patterns for name in spellings(model))


def has_operation(patterns: tuple[str, ...], operation: str) -> bool:
    return operation in patterns or _matcher(patterns).find(operation) is not None


@lru_cache(maxsize=4096)
def _meets(scope: Scope, work: Labels, needs_every_model: bool) -> bool:
    if work.operation and has_operation(scope.operations, work.operation):
        return True
    found = [has_model(scope.models, model) for model in work.models]
    return any(found) and (all(found) or not needs_every_model)


_matcher = lru_cache(maxsize=256)(OperationMatcher)
