"""A limit as it is shown, an account's or a member's."""

from tokentill.base.answers import Answer, DecimalText, Time
from tokentill.base.times import iso_or_none
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.display import money_text
from tokentill.pricing.costs import worth


class LimitView(Answer):
    limit: int | None
    used: int
    resets_at: Time | None
    cost: DecimalText | None


def limit_view(
    books: Books, bound: int | None, counter: Counter, repriced: int | None
) -> LimitView:
    """`repriced` is None for a side meter, which counts nothing that has a worth."""
    used, ends = counter
    value = None if repriced is None else worth.value(books.catalogs, books.catalog, used, repriced)
    return {"limit": bound, "used": used, "resets_at": iso_or_none(ends), "cost": money_text(value)}
