"""How much is held for work whose cost is not known yet, and how much output that covers."""

from bisect import bisect_right

from tokentill.ledger.core.books import Books
from tokentill.ledger.spending.bill import Bill, make_bill
from tokentill.pricing.costs.price import Terms
from tokentill.pricing.costs.work import Work

# Under `holds.enforce_cap`, an account that could pay for this many longer answers is given them.
_CALLS_AT_ONCE = 20
_LONGEST_ANSWER = 128_000  # tokens. Few models can write more, so this much needs no cap


def is_an_estimate(bill: Bill) -> bool:
    """As against an amount or a fixed price, which a smaller hold would not make any smaller."""
    work = bill.work
    if work.max_output_tokens is not None:
        return work.max_output_tokens > 0
    return work.amount is None and bool(bill.basis.amount)


def with_a_cap(books: Books, work: Work, terms: Terms, choices: int) -> tuple[Work, bool]:
    """For a request with no output cap. Says whether the caller must send the one that is held."""
    rules, plans_most = books.catalog.holds, books.plan.max_output_tokens
    tokens, must_send = rules.uncapped_output_tokens * choices, rules.enforce_cap
    if must_send and tokens < (longest := _LONGEST_ANSWER * choices):
        share = books.account.balance // _CALLS_AT_ONCE
        affordable = longest if books.unlimited else covered(books, work, terms, share, longest)
        tokens = max(tokens, affordable)
        must_send = tokens < longest
    if plans_most and tokens > plans_most:
        tokens, must_send = plans_most, True
    return work.model_copy(update={"max_output_tokens": tokens}), must_send


def covered(books: Books, work: Work, terms: Terms, cost: int, most: int) -> int:
    """The most output tokens, up to `most`, that `cost` pays for."""

    def cost_of(tokens: int) -> int:
        shorter = work.model_copy(update={"max_output_tokens": tokens})
        return make_bill(books, shorter, terms, in_advance=True).cost

    if cost_of(most) <= cost:
        return most
    return max(0, bisect_right(range(most), cost, key=cost_of) - 1)
