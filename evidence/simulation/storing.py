"""Checks that an account comes back from storage as it went in."""

from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

from evidence.simulation.chaos import require
from tokentill.ledger.allowances.parts import parts
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books
from tokentill.store.draft import Draft
from tokentill.store.table import Put


def checking_round_trips() -> AbstractContextManager[Any]:
    real = Draft.puts

    def puts(draft: Draft) -> list[Put]:
        if made := real(draft):
            _check(draft.books)
        return made

    return mock.patch.object(Draft, "puts", puts)


def _check(books: Books) -> None:
    body = books.account.encode()
    read = Books(books.account_id, Account.model_validate_json(body), {}, books.catalogs, books.now)
    before, after = ((each.account.booked(), each.available, parts(each)) for each in (books, read))
    require(before == after, f"an account is read as it was stored: {after}, not {before}")
