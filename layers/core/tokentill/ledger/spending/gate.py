"""May this work start? Asked in order: plan (403), rate and limits (429), funds (402)."""

import math
from typing import Literal, NamedTuple

from tokentill.base.errors import Denied, invalid
from tokentill.base.times import iso, iso_or_none
from tokentill.ledger.core import counters, pins
from tokentill.ledger.core.account import MAX_LABEL_BYTES
from tokentill.ledger.core.books import Books
from tokentill.ledger.funding import overage, recharge
from tokentill.ledger.spending import carry, limits, members, own_allowances, seats, shortage
from tokentill.ledger.spending.bill import (
    Bill,
    Markups,
    current_terms,
    make_bill,
    version_for,
)
from tokentill.ledger.spending.limits import Room
from tokentill.ledger.spending.seats import Seat
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.catalog.windows import LIMIT_NAMES
from tokentill.pricing.costs.price import named
from tokentill.pricing.costs.work import Work, find_operation

_ADVICE = {
    "holds": "Its other calls hold the rest. Try again when one is settled or released.",
    "recharge": "An auto-recharge is under way. Try again in a few seconds.",
}


class _Need(NamedTuple):
    labels: Labels
    tallies: dict[str, int]
    funds: int | None  # None for free work
    is_vague: bool = False  # its model is not known, so any credit might pay


def admit(books: Books, work: Work, markups: Markups) -> Bill:
    """Prices a charge, and raises unless it may go ahead."""
    bill = price_if_allowed(books, work, markups, in_advance=False)
    carried = books.account.carry if carry.is_for(books.account, bill.labels) else 0
    check_room(books, bill, carry.due(carried, bill.price), recharges=True)
    return bill


def price_if_allowed(books: Books, work: Work, markups: Markups, *, in_advance: bool) -> Bill:
    _check_plan(books, work)
    bill = make_bill(books, work, current_terms(books, work, markups), in_advance=in_advance)
    for step in filter(None, (part.model for part in bill.basis.parts)):
        _check_model(books, books.catalogs.numbered(bill.terms.catalog_version).catalog, step)
    return bill


def check_room(books: Books, bill: Bill, funds_needed: int, *, recharges: bool) -> None:
    """Changes nothing, except that with `recharges` a refusal may start one."""
    need = _Need(bill.labels, bill.tallies, None if bill.is_free else funds_needed)
    _check_room(books, bill.work, need, recharges)


def admit_anything(books: Books, work: Work) -> None:
    """Raises unless the smallest cost would pass."""
    _check_plan(books, work)
    tallies: dict[str, int] = dict.fromkeys(LIMIT_NAMES, 1)
    if work.key_id:
        tallies[counters.key_counter(work.key_id)] = 1
    labels = Labels((), books.catalog.find_operation(work.operation) if work.operation else None)
    _check_room(books, work, _Need(labels, tallies, 1, is_vague=True), recharges=False)


def count_request(books: Books) -> bool:
    """Counts an admitted request, if the plan has a rate limit."""
    if books.requests_per_minute is None:
        return False
    counters.count(books, counters.REQUESTS, 1)
    return True


def check_live_holds(books: Books) -> None:
    holds, bound = books.account.holds, books.plan.max_live_holds
    labels = (text for hold in holds.values() for text in (*hold.work.models, hold.work.operation))
    is_large = len("".join(filter(None, labels)).encode()) > MAX_LABEL_BYTES
    if len(holds) >= bound or is_large or (holds and pins.are_full(books)):
        soonest = min(hold.expires_at for hold in holds.values())
        most = min(bound, len(holds))
        message = f"The account already has {most} live holds, the most that it may."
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
    if work.member:
        seats.require(books, members.find(books, work.member))
    if work.model:
        _check_model(books, catalog, work.model)
    if plan.max_output_tokens and (work.max_output_tokens or 0) > plan.max_output_tokens:
        lacks = f"requests with max_output_tokens over {plan.max_output_tokens}"
        raise books.plan_required(lacks, max_output_tokens=plan.max_output_tokens)


def _check_model(books: Books, catalog: Catalog, model: str) -> None:
    if (rates := catalog.find_model(model)) and not books.plan.has(rates.feature):
        raise books.plan_required(f"the model {model}", feature=rates.feature)


def _check_limits(books: Books, work: Work, labels: Labels, tallies: dict[str, int]) -> list[Room]:
    """Raises for the rate. Returns the limits that have no room."""
    rate = books.requests_per_minute
    if rate is not None and counters.used(books, counters.REQUESTS) >= rate:
        message = f"The plan allows {rate} requests a minute. Try again in the next one."
        ends = counters.resets_at(books, counters.REQUESTS)
        raise _over_limit("rate_limited", "requests_per_minute", message, ends)
    rooms = limits.rooms(books, work, labels, [name for name, count in tallies.items() if count])
    return [room for room in rooms if room.used + room.held + tallies[room.tally] > room.bound]


def _check_room(books: Books, work: Work, need: _Need, recharges: bool) -> None:
    """A refusal says what to wait for only if nothing else would refuse the work after that."""
    tallies, cost, labels = need.tallies, need.funds, None if need.is_vague else need.labels
    full = _check_limits(books, work, need.labels, tallies)
    seat, short = members.seat_for(books, work.member), 0
    if cost is not None and not books.unlimited:
        short = cost - own_allowances.available(books, seat, labels, overage.credit_line(books))
    if not full and short <= 0:
        return
    short_after_holds = short > 0 and (cost or 0) - funds_without_holds(books, labels, seat)
    if full:
        will_fit = all(room.used + tallies[room.tally] <= room.bound for room in full)
        raise _at_a_limit(books, work, full, tallies, will_fit and short_after_holds <= 0)
    if recharges:
        own = sum(room for _, room in own_allowances.rooms(books, seat, labels))
        recharge.review(books, refused_cost=max(1, (cost or 0) - own), work=labels)
    denied = shortage.insufficient(books, max(1, cost or 0), labels, seat)
    if short_after_holds <= 0:
        raise _waiting(denied, "holds")
    if short_after_holds <= recharge.expected_soon(books):
        raise _waiting(denied, "recharge")
    raise _then(denied, "Add credit, or upgrade the plan.")


def funds_without_holds(books: Books, work: Labels | None, seat: Seat | None = None) -> int:
    advance = overage.credit_line(books)
    if books.account.is_even:
        return books.account.balance + advance
    free = pins.without_holds(books) if books.account.holds else books
    return own_allowances.available(free, seat, work, advance)


def _at_a_limit(
    books: Books, work: Work, full: list[Room], tallies: dict[str, int], holds_would_do: bool
) -> Denied:
    room, ends = full[0], [limits.eases_at(books, work, room) for room in full]
    scope = f" for {room.cap.scope}" if room.cap.scope else ""
    message = (
        f"This needs up to {tallies[room.tally]:,}, and the {room.name} limit of "
        f"{room.bound:,}{scope} has {max(0, room.bound - room.used - room.held):,} left."
    )
    denied = _over_limit("limit_exceeded", room.name, message, ends[0])
    if holds_would_do:
        return _waiting(denied, "holds")
    if ends[0] is None:
        return _then(denied, "It has to be raised first.")
    advice = f"It resets at {iso(ends[0])}."
    last, end = max(zip(full, ends, strict=True), key=lambda pair: pair[1] or math.inf)
    if end != ends[0]:
        advice += f" The {last.name} limit is reached too" + (
            f", until {iso(end)}." if end else "."
        )
    return _then(denied, advice)


def _waiting(denied: Denied, cause: Literal["holds", "recharge"]) -> Denied:
    return _then(denied, _ADVICE[cause], waiting_for=cause)


def _then(denied: Denied, advice: str, **more: str) -> Denied:
    return Denied(denied.code, f"{denied.message} {advice}", **denied.details, **more)


def _over_limit(code: str, limit: str, message: str, resets_at: int | None) -> Denied:
    return Denied(code, message, limit=limit, resets_at=iso_or_none(resets_at))
