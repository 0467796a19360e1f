"""The catalog's rewards. Each is given to an account once, for ever."""

from dataclasses import dataclass

from tokentill.base.errors import Refusal, invalid
from tokentill.base.values import short_hash
from tokentill.ledger.core import moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Once, Paired, Result
from tokentill.ledger.core.pots import plain_credit
from tokentill.ledger.funding.grants import Granted, granted


class VerifiedEmail(Once[Granted]):
    step = "reward"
    key = "reward:email_verified"

    def run(self, books: Books) -> Granted:
        if not (amount := books.catalog.rewards.email_verified):
            raise invalid("reward", "the catalog has no email_verified reward; set it in [rewards]")
        books.record(self.key).permanent = True
        return _give(books, amount, reward="email_verified")


@dataclass
class Referral(Paired[Granted]):
    """Credits the new customer and the referrer in one transaction."""

    step = "reward"
    key = "reward:referral"

    referrer: str

    def __post_init__(self) -> None:
        self.fingerprint, self.partner_id = short_hash(self.referrer), self.referrer

    def execute(self, books: Books) -> Result[Granted]:
        record = books.records.get(self.key)
        if record and record.answers[self.step][0] != self.fingerprint:
            raise Refusal("idempotency_conflict", "The account already has another referrer.")
        return super().execute(books)

    def run(self, books: Books) -> Granted:
        rewards, referrer = books.catalog.rewards, self.partner
        if not (rewards.referrer or rewards.referred):
            raise invalid("reward", "the catalog has no referral reward; set it in [rewards]")
        if self.referrer == books.account_id:
            raise invalid("referrer", "an account cannot refer itself")
        if referrer is None:
            raise invalid("referrer", "there is no such account")
        theirs = referrer.records.get(self.key)
        if theirs and theirs.answers["reward"][0] == short_hash(books.account_id):
            raise Refusal("idempotency_conflict", "The referrer was referred by this account.")
        books.record(self.key).permanent = True
        _give(referrer, rewards.referrer, reward="referrer")
        return _give(books, rewards.referred, reward="referral", referrer=self.referrer)


def _give(books: Books, amount: int, **details: str) -> Granted:
    moves.give(books, plain_credit(), amount)
    books.post_if_moved("reward", details=details)
    return granted(books, amount)
