"""May this work start? Asked in order: plan (403), rate and limits (429), funds (402)."""

from typing import Literal

from tokentill.base.errors import Denied, invalid
from tokentill.base.times import iso, iso_or_none
from tokentill.ledger.allowances import renewals
from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.ledger.funding import recharge
from tokentill.ledger.spending import carry, limits
from tokentill.ledger.spending.bill import (
    Bill,
    Markups,
    current_terms,
    make_bill,
    version_for,
)
from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.keys import LIMIT_NAMES, Catalog
from tokentill.pricing.costs.price import named
from tokentill.pricing.costs.work import Work, find_operation

_ADVICE = {
    "holds": "Its other calls hold the rest. Try again when one is settled or released.",
    "recharge": "An auto-recharge is under way. Try again in a few seconds.",
}


def admit(books: Books, work: Work, markups: Markups) -> Bill:
    """Prices a charge, and raises unless it may go ahead."""
    bill = price_if_allowed(books, work, markups, in_advance=False)
    check_room(books, bill, carry.due(books.account.carry, bill.price), recharges=True)
    return bill


def price_if_allowed(books: Books, work: Work, markups: Markups, *, in_advance: bool) -> Bill:
    _check_plan(books, work)
    bill = make_bill(books, work, current_terms(books, work, markups), in_advance=in_advance)
    for step in filter(None, (part.model for part in bill.basis.parts)):
        _check_model(books, books.catalogs.numbered(bill.terms.catalog_version).catalog, step)
    return bill


def check_room(books: Books, bill: Bill, funds_needed: int, *, recharges: bool) -> None:
    """Changes nothing, except that with `recharges` a refusal may start one."""
    _check_room(books, bill.work, bill.tallies, None if bill.is_free else funds_needed, recharges)


def admit_anything(books: Books, work: Work) -> None:
    """Raises unless the smallest cost would pass."""
    _check_plan(books, work)
    tallies: dict[str, int] = dict.fromkeys(LIMIT_NAMES, 1)
    if work.key_id:
        tallies[counters.key_counter(work.key_id)] = 1
    _check_room(books, work, tallies, 1, recharges=False)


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
        message = f"The account already has {bound} live holds, the most that it may."
        raise _waiting(_over_limit("limit_exceeded", "live_holds", message, soonest), "holds")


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


def _check_room(
    books: Books, work: Work, tallies: dict[str, int], cost: int | None, recharges: bool
) -> None:
    """A refusal says what to wait for only if nothing else would refuse the work after that."""
    rate = books.requests_per_minute
    if rate is not None and counters.used(books, counters.REQUESTS) >= rate:
        message = f"The plan allows {rate} requests a minute. Try again in the next one."
        ends = counters.resets_at(books, counters.REQUESTS)
        raise _over_limit("rate_limited", "requests_per_minute", message, ends)
    rooms = limits.rooms(books, work, [name for name, count in tallies.items() if count])
    full = [room for room in rooms if room.used + room.held + tallies[room.counter] > room.bound]
    short = 0 if cost is None or books.unlimited else cost - books.available
    short -= renewals.advance(books) if short > 0 else 0
    holds_would_do = short <= books.account.reserved
    if full:
        room = full[0]
        message = (
            f"This needs up to {tallies[room.counter]:,}, and the {room.name} limit of "
            f"{room.bound:,} has {max(0, room.bound - room.used - room.held):,} left."
        )
        denied = _over_limit("limit_exceeded", room.name, message, room.resets_at)
        will_fit = all(room.used + tallies[room.counter] <= room.bound for room in full)
        if will_fit and holds_would_do:
            raise _waiting(denied, "holds")
        ends = room.resets_at
        raise _then(denied, f"It resets at {iso(ends)}." if ends else "It has to be raised first.")
    if short > 0:
        if recharges:
            recharge.review(books, refused_cost=max(1, cost or 0))
        denied, coming = _insufficient(books, max(1, cost or 0)), recharge.expected_soon(books)
        if holds_would_do:
            raise _waiting(denied, "holds")
        if short <= books.account.reserved + coming:
            raise _waiting(denied, "recharge")
        raise _then(denied, "Add credit, or upgrade the plan.")


def _waiting(denied: Denied, cause: Literal["holds", "recharge"]) -> Denied:
    return _then(denied, _ADVICE[cause], waiting_for=cause)


def _then(denied: Denied, advice: str, **more: str) -> Denied:
    return Denied(denied.code, f"{denied.message} {advice}", **denied.details, **more)


def _over_limit(code: str, limit: str, message: str, resets_at: int | None) -> Denied:
    return Denied(code, message, limit=limit, resets_at=iso_or_none(resets_at))


def _insufficient(books: Books, cost: int) -> Denied:
    account, catalog = books.account, books.catalog
    if account.debt:
        message = (
            f"The balance is {display(catalog, account.balance)}, because earlier work cost more "
            "than was left or a payment was taken back."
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
        next_refill_at=iso_or_none(account.next_refill if _will_refill(books) else None),
        plan=account.plan,
        upgrade_url=catalog.links.upgrade_url,
        refill_url=catalog.links.refill_url,
        recharge_pending=account.recharge.attempt is not None,
    )


def _will_refill(books: Books) -> bool:
    if renewals.plan_ends_with_period(books.account):
        return bool(books.catalogs.find_plan(books.default_plan, books.version.number).allowance)
    return bool(books.period_quota)
