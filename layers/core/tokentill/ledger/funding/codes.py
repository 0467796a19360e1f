"""Redeeming a credit code. The code's count is written in the same transaction as the credit."""

from collections.abc import Sequence
from dataclasses import dataclass

from tokentill.base.errors import Denied, Refusal
from tokentill.base.times import DAY, iso_or_none
from tokentill.ledger.core import counters, moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Once
from tokentill.ledger.core.records import Code, code_key
from tokentill.ledger.funding.grants import Granted, granted, pot_for
from tokentill.pricing.catalog.scopes import Scope

WRONG_CODES_AN_HOUR = 10


def has_ended(code: Code, now: int) -> bool:
    return any(end is not None and end <= now for end in (code.expires_at, code.credits_expire_at))


def is_used_up(code: Code) -> bool:
    return code.max_redemptions is not None and code.redemptions >= code.max_redemptions


@dataclass
class Redeem(Once[Granted]):
    step = "redeem"

    text: str

    def __post_init__(self) -> None:
        self._shared = code_key(self.text)
        self.key = f"redeemed:{self._shared.partition(':')[2]}"

    def record_keys(self) -> Sequence[str]:
        return [self.key, self._shared]

    def run(self, books: Books) -> Granted:
        code = self._usable(books)
        days = code.credits_expire_after_days
        ends = filter(None, (code.credits_expire_at, days and books.now + days * DAY))
        books.ensure_room(code.amount)
        scope = Scope(tuple(code.models), tuple(code.operations))
        moves.give(books, pot_for(books, min(ends, default=None), scope), code.amount)
        books.post("reward", details={"reward": "code", "code": code.text})
        code.redemptions += 1
        books.record(self._shared)
        books.record(self.key).permanent = True
        return granted(books, code.amount)

    def _usable(self, books: Books) -> Code:
        """A wrong guess is `Denied`, the one kind of refusal whose count is stored."""
        if counters.used(books, counters.WRONG_CODES) >= WRONG_CODES_AN_HOUR:
            ends = iso_or_none(counters.resets_at(books, counters.WRONG_CODES))
            message = "Too many wrong codes have been tried. Try again later."
            raise Denied("rate_limited", message, limit="wrong_codes", resets_at=ends)
        record = books.records.get(self._shared)
        if (code := record.code if record else None) is None:
            counters.count(books, counters.WRONG_CODES, 1)
            raise Denied("not_found", "There is no such code. Check its spelling.", field="code")
        if has_ended(code, books.now):
            raise Refusal("code_unavailable", "This code has expired.")
        if is_used_up(code):
            raise Refusal("code_unavailable", "This code has been used up.")
        return code
