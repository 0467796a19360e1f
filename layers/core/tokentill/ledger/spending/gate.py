"""May this work start? Asked in order: plan (403), rate and limits (429), funds (402)."""

from bisect import bisect_right

from tokentill.base.errors import Denied, invalid
from tokentill.base.times import iso_or_none
from tokentill.ledger.allowances import renewals
from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.ledger.funding import recharge
from tokentill.ledger.spending import carry, limits
from tokentill.ledger.spending.bill import (
    Bill,
    Markups,
    current_terms,
    cut_to,
    make_bill,
    version_for,
)
from tokentill.pricing.catalog import LIMIT_NAMES, Catalog
from tokentill.pricing.display import display
from tokentill.pricing.price import named
from tokentill.pricing.work import Work, find_operation


def admit(
    books: Books, work: Work, markups: Markups, *, in_advance: bool, partial: bool = False
) -> Bill:
    """Prices the work and raises unless it may go ahead. Changes nothing."""
    _check_plan(books, work)
    terms = current_terms(books, work, markups)
    bill = make_bill(books, work, terms, in_advance=in_advance)
    if partial and 0 < (left := _all_that_is_left(books, work)) < bill.cost:
        bill = cut_to(bill, left)
    for step in filter(None, (part.model for part in bill.basis.parts)):
        _check_model(books, books.catalogs.numbered(bill.terms.catalog_version).catalog, step)
    _check_limits(books, work, bill.tallies)
    if not bill.is_free:
        _check_funds(books, bill.cost if in_advance else carry.due(books.account.carry, bill.price))
    return bill


def admit_or_recharge(
    books: Books, work: Work, markups: Markups, *, in_advance: bool, partial: bool = False
) -> Bill:
    """As `admit`, but a refusal that one pack would lift starts a recharge."""
    try:
        return admit(books, work, markups, in_advance=in_advance, partial=partial)
    except Denied as denied:
        if denied.code == "insufficient_credits":
            recharge.review(books, refused_cost=denied.details["required_cost"])
            denied.details["recharge_pending"] = books.account.recharge.attempt is not None
        raise


def admit_anything(books: Books, work: Work) -> None:
    """Raises unless the smallest cost would pass."""
    _check_plan(books, work)
    tallies: dict[str, int] = dict.fromkeys(LIMIT_NAMES, 1)
    if work.key_id:
        tallies[counters.key_counter(work.key_id)] = 1
    _check_limits(books, work, tallies)
    _check_funds(books, 1)


def count_request(books: Books) -> bool:
    """Counts an admitted request, if the plan has a rate limit."""
    if books.requests_per_minute is None:
        return False
    counters.count(books, counters.REQUESTS, 1)
    return True


def check_live_holds(books: Books) -> None:
    holds, bound = books.account.holds, books.plan.max_live_holds
    if len(holds) >= bound:
        soonest = min(hold.expires_at for hold in holds.values())
        message = f"The account already has {bound} live holds. Settle or release one."
        raise _over_limit("limit_exceeded", "live_holds", message, soonest)


def output_covered(books: Books, bill: Bill) -> int:
    """The most output tokens that a bill which was cut short still pays for."""
    asked = bill.work.max_output_tokens or 0
    if not bill.is_cut:
        return asked

    def cost(tokens: int) -> int:
        shorter = bill.work.model_copy(update={"max_output_tokens": tokens})
        return make_bill(books, shorter, bill.terms, in_advance=True).cost

    return max(0, bisect_right(range(asked), bill.cost, key=cost) - 1)


def _all_that_is_left(books: Books, work: Work) -> int:
    """Of the funds, and of each limit on spending. 0 if nothing bounds it, too."""
    spending = (*LIMIT_NAMES, counters.key_counter(work.key_id or ""))
    left = [room.bound - room.taken for room in limits.rooms(books, work, spending)]
    if not books.unlimited:
        left.append(books.available + renewals.advance(books))
    return min(left, default=0)


def _check_plan(books: Books, work: Work) -> None:
    catalog, plan = version_for(books, books.version.number, work).catalog, books.plan
    _, operation = find_operation(catalog, work)
    addons = [named(catalog.addons, name, "addons") for name in work.addons or ()]
    if work.key_id and work.key_id not in books.account.keys:
        raise invalid("key_id", "is not a live key of this account")
    if work.key_id and not books.may_have_keys:
        raise books.plan_required("API keys", feature=books.catalog.api_keys_feature)
    for feature in (operation.feature if operation else None, *(a.feature for a in addons)):
        if feature and feature not in plan.features:
            raise books.plan_required(feature, feature=feature)
    if work.model:
        _check_model(books, catalog, work.model)
    if plan.max_output_tokens and (work.max_output_tokens or 0) > plan.max_output_tokens:
        lacks = f"requests with max_output_tokens over {plan.max_output_tokens}"
        raise books.plan_required(lacks, max_output_tokens=plan.max_output_tokens)


def _check_model(books: Books, catalog: Catalog, model: str) -> None:
    if (rates := catalog.find_model(model)) and not books.plan.has(rates.feature):
        raise books.plan_required(f"the model {model}", feature=rates.feature)


def _check_limits(books: Books, work: Work, tallies: dict[str, int]) -> None:
    rate = books.requests_per_minute
    if rate is not None and counters.used(books, counters.REQUESTS) >= rate:
        message = f"The plan allows {rate} requests a minute."
        ends = counters.resets_at(books, counters.REQUESTS)
        raise _over_limit("rate_limited", "requests_per_minute", message, ends)
    for room in limits.rooms(books, work, [name for name, count in tallies.items() if count]):
        if room.taken + (wanted := tallies[room.counter]) > room.bound:
            message = (
                f"This would pass the {room.name} limit of {room.bound:,}: "
                f"{room.taken:,} is used or held, and it needs {wanted:,}."
            )
            raise _over_limit("limit_exceeded", room.name, message, room.resets_at)


def _check_funds(books: Books, cost: int) -> None:
    if not books.unlimited and cost > books.available + renewals.advance(books):
        raise _insufficient(books, max(1, cost))


def _over_limit(code: str, limit: str, message: str, resets_at: int | None) -> Denied:
    return Denied(code, message, limit=limit, resets_at=iso_or_none(resets_at))


def _insufficient(books: Books, cost: int) -> Denied:
    account, catalog = books.account, books.catalog
    if account.debt:
        message = (
            f"The balance is {display(catalog, account.balance)}, because earlier work cost more "
            "than was left or a payment was taken back. Add credit to clear the debt."
        )
    else:
        left = display(catalog, max(0, books.available))
        message = f"This needs {display(catalog, cost)}, with {left} available."
    return Denied(
        "insufficient_credits",
        message,
        current_balance=account.balance,
        available=books.available,
        required_cost=cost,
        next_refill_at=iso_or_none(account.period.end if _will_refill(books) else None),
        plan=account.plan,
        upgrade_url=catalog.links.upgrade_url,
        refill_url=catalog.links.refill_url,
        recharge_pending=account.recharge.attempt is not None,
    )


def _will_refill(books: Books) -> bool:
    if renewals.plan_ends_with_period(books.account):
        return bool(books.catalogs.find_plan(books.default_plan, books.version.number).allowance)
    return bool(books.quota)
