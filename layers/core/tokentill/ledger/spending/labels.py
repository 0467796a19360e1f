"""Finished work is billed whatever is wrong with its labels. Those are set aside, and reported."""

from typing import TypeVar

from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import Reservation
from tokentill.ledger.spending.bill import Markups
from tokentill.pricing.costs.work import MAX_METADATA_BYTES, Line, Work, size_of

L = TypeVar("L", bound=Line)

_WHOSE = ("member", "key_id", "app")


def of_work(
    books: Books, work: Work, markups: Markups, hold: Reservation | None, wrong: dict[str, str]
) -> Work:
    """Whose work it is was settled by its hold, or else by its key. Adds to `wrong`."""
    held, version = (hold.work, hold.terms.catalog_version) if hold else ({}, books.version.number)
    right: dict[str, str | None] = {name: held[name] for name in _WHOSE if name in held}
    owner = books.account.key_members.get(right.get("key_id", work.key_id) or "")
    if owner:
        right.setdefault("member", owner)
    if work.app not in markups:
        right.setdefault("app", None)
    for name, value in right.items():
        if (given := getattr(work, name)) not in (None, value):
            wrong[name] = given
    return of_line(books, version, work.model_copy(update=right), wrong)


def of_line(books: Books, version: int, line: L, wrong: dict[str, str]) -> L:
    """An operation that alone says what the work costs is a price, and not a label."""
    if line.metadata and (size := size_of(line.metadata)) > MAX_METADATA_BYTES:
        wrong["metadata"], line = f"{size} bytes", line.model_copy(update={"metadata": None})
    if line.operation is None or (
        line.amount is None and line.usage is None and not line.estimated
    ):
        return line
    catalogs = (books.catalogs.numbered(version).catalog, books.todays)
    if any(c.any_operation_label or c.find_operation(line.operation) for c in catalogs):
        return line
    wrong["operation"] = line.operation
    return line.model_copy(update={"operation": None, "quantity": None})
