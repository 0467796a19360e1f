"""A command is one caller's wish for one account."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar, cast

from pydantic import BaseModel

from tokentill.base.errors import Refusal
from tokentill.base.values import short_hash
from tokentill.ledger.core.books import Books

A = TypeVar("A")
Kept = TypeVar("Kept", bound=Mapping[str, object])


@dataclass
class Result(Generic[A]):
    answer: A
    replayed: bool = False
    headers: dict[str, str] = field(default_factory=dict)


class RefusedLate(Exception):
    """The books have been changed, so they must be thrown away."""

    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


@contextmanager
def undone_if_refused() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise RefusedLate(refusal) from None


class Command(Generic[A]):
    writes_due: ClassVar[bool] = False  # catching up is reason enough to write
    only_reads: ClassVar[bool] = False
    is_urgent: ClassVar[bool] = False  # its work is done, so it goes ahead of other writers
    key: str | None = None  # of its replay record
    usual_items = 2  # the entries and records that it adds as a rule; a group is packed by this

    def record_keys(self) -> Sequence[str]:
        return [self.key] if self.key else []

    def further_keys(self, books: Books) -> Sequence[str]:
        """Records that only the account or the first records can name. They take a second read."""
        return ()

    def run(self, books: Books) -> A:
        """Makes every check first: in a group, a refusal must leave the books as they were."""
        raise NotImplementedError

    def execute(self, books: Books) -> Result[A]:
        return Result(self.run(books))


@dataclass
class Action(Command[A]):
    """A change that is safe to repeat by its own nature, and so needs no stored answer."""

    change: Callable[[Books], A]
    reads: Sequence[str] = ()

    def record_keys(self) -> Sequence[str]:
        return self.reads

    def run(self, books: Books) -> A:
        return self.change(books)


class Once(Command[Kept]):
    """Happens at most once under its key. A repeat gets the first answer."""

    step: ClassVar[str]
    follows: ClassVar[bool] = False  # it acts on the record that an earlier step made
    key: str
    fingerprint = ""

    def execute(self, books: Books) -> Result[Kept]:
        if record := books.records.get(self.key):
            first = record.answers.get(self.step)
            if first and first[0] == self.fingerprint:
                return Result(cast(Kept, first[1]), replayed=True)
            if first or not self.follows:
                message = (
                    "This request_id was already used with other input. Give each call its own."
                )
                raise Refusal("idempotency_conflict", message)
        seq, answer = books.account.seq, self.run(books)
        if self.key in books.changed_records:
            record = books.records[self.key]
            record.remember(self.step, self.fingerprint, answer)
            if books.account.seq > seq:
                record.last_seq = books.account.seq
        return Result(answer)


class Preparing(Command[A]):
    def prepare(self, books: Books, *, is_new: bool) -> None:
        """Runs before the account is opened or brought up to date."""
        raise NotImplementedError


class Paired(Once[Kept]):
    """Changes a second account in the same transaction, and reads that one's record too."""

    partner_id: str
    partner: Books | None = None  # set by the store, if that account exists


def fingerprint_of(body: BaseModel) -> str:
    """Leaves defaults out, so that a field added in a later release does not change it."""
    fields = body.model_dump(mode="json", exclude_defaults=True, exclude={"request_id"})
    return short_hash(json.dumps(fields, sort_keys=True))
