"""Named allowances that follow the plan's period. As with `allowance`, a subscriber has what its
invoices paid for, and anybody else has what the plan lists."""

from collections.abc import Mapping

from tokentill.ledger.allowances import paid, windows
from tokentill.ledger.core import moves, pins, shelf, takings
from tokentill.ledger.core.account import MAX_PAST_MONTHS
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Claw, Pot, total


def set_sizes(books: Books) -> None:
    """At a refill, an invoice or a change of plan. What was used stays used."""
    account = books.account
    for pot in account.pots:
        if pot.kind == "month" and pot.replaced_by is not None:  # its trial is over
            pot.left = pot.left - pot.rolled if pot.replaced_by or pot.covered else 0
            pot.replaced_by = None
    rules = {name: rule for name, rule in books.plan.rules.items() if rule.every == "month"}
    for name, rule in rules.items():
        under = books.catalogs.terms_of(account.plan, books.version.number)
        windows.put_under(books, _pot(books, name, account.period.number), rule, under)
    for pot in _running(books):
        listed = (
            books.plan.amount_of(rules[pot.allowance]) * books.quantity
            if pot.allowance in rules
            else 0
        )
        windows.resize(books, pot, pot.paid if account.billed_subscription else listed + pot.kept)
        takings.uncover(books, pot)
    gone = [p for p in _running(books) if not (p.size or p.left or p.paid or p.covered)]
    account.pots = [pot for pot in account.pots if not any(pot is other for other in gone)]


def turn(books: Books, *, is_cut_short: bool) -> None:
    """Once the period's number has gone up. A trial has one month's worth, however it falls."""
    account, number = books.account, books.account.period.number
    old = [p for p in account.pots if p.kind == "month" and p.number < number and not p.has_ended]
    for pot in _running(books):
        pot.kept = pot.paid if _has_no_paid_time(books) else 0
        if account.in_trial:
            pot.size = pot.left = pot.kept
    for pot in old:
        heir, was_paid_for = _pot(books, pot.allowance, number, pot.under), pot.paid > 0
        if account.in_trial:
            pot.replaced_by = pot.kept  # so all that the trial gave rolls on
        elif is_cut_short and (rest := min(pot.kept, pot.spendable)):
            pot.left, heir.paid, heir.kept = pot.left - rest, heir.paid + rest, heir.kept + rest
        pot.paid, pot.size, pot.kept, pot.has_ended = pot.not_given, 0, 0, True
        pot.tiers = None
        heir.size, heir.left = heir.size + pot.rolled, heir.left + pot.rolled
        if not (was_paid_for or pot.covered or account.in_trial):
            pot.left = 0
    account.pots = [p for p in account.pots if p.kind != "month" or not _is_forgotten(books, p)]
    if any(pot.paid for pot in _running(books)) and not is_cut_short:
        windows.post(books)  # a month that was paid for shows in full, not net of the last one
    if not account.in_trial:
        set_sizes(books)
    windows.post(books)


def give(books: Books, name: str, number: int, amount: int, under: str) -> None:
    """A month that is still to come waits in its pot."""
    pot = _pot(books, name, number, under)
    if under and pot.under != under:
        pins.pin_holds(books)
        pot.under, pot.rule = under, books.catalogs.rule(under, name)
    _add(books, pot, amount)


def note_tiers(books: Books, name: str, seats: int, had: int, lines: Mapping[int, int]) -> None:
    """Seats that are added during a month have less of it. `had` was for `seats`, before these."""
    pot = _pot(books, name, books.account.period.number)
    if pot.is_per_member and had:
        tiers = {tier[0]: tier[1] for tier in pot.tiers or [[seats, had]]}
        tiers |= {n: tiers.get(n, 0) + amount for n, amount in lines.items()}
        pot.tiers = [[n, amount] for n, amount in tiers.items() if n and amount]


def take_back(books: Books, name: str, amount: int, months: Mapping[int, int]) -> list[Claw]:
    """From these months, and first what was not spent. The balance and debt cover the rest."""
    room, claws = dict(months), list[Claw]()
    for is_spent in (False, True):
        for number in sorted(room, reverse=True):
            pot = _pot(books, name, number)
            size = min(amount - total(claws), room[number])
            if not (is_spent or _is_forgotten(books, pot)):
                size = min(size, pot.unspent)
            if (size := size if pot.has_ended else min(size, pot.paid)) <= 0:
                continue
            room[number] -= size
            is_over = pot.has_ended or (books.account.is_live(pot) and _has_no_paid_time(books))
            lost = max(0, size - pot.spendable) * (is_over and not is_spent)
            claws += [Claw(pot.terms(), lost, "unspent")] * (lost > 0)
            claws += [Claw(pot.terms(), size - lost, "left")] * (size > lost)
            _add(books, pot, -size)
            if is_spent:
                short = min(size, -pot.unspent - total(pot.covered))
                takings.cover(books, pot, moves.make_good(books, max(0, short)))
    return claws


def give_back(books: Books, claws: list[Claw]) -> None:
    """Undoes `take_back`. What has expired meanwhile could not be used, and so is usable now."""
    for terms, amount, part in claws:
        pot = shelf.find(books, terms)
        lost = max(0, amount - total(pot.covered)) * (pot.has_ended and part == "left")
        if part == "unspent" and _has_no_paid_time(books):  # it had ended, and stays so
            pot.paid += amount
        else:
            _add(books, pot, amount - lost, uncovers=False)
        if expired := takings.uncover(books, pot, revives=True):  # it had covered for this one
            paid.give(books, {books.account.period.number: expired}, for_good=True)
        if lost:
            _add(books, _pot(books, pot.allowance, books.account.period.number, terms.under), lost)


def _add(books: Books, pot: Pot, amount: int, *, uncovers: bool = True) -> None:
    """To what was paid for a month."""
    pot.paid += amount
    if books.account.is_live(pot):
        kept = max(0, pot.kept + amount) if amount < 0 or _has_no_paid_time(books) else pot.kept
        if amount > 0 and _has_no_paid_time(books):  # use under the plan that ended is not set off
            kept += max(0, -pot.left - total(pot.covered))
        size = pot.paid if books.account.billed_subscription else pot.size + kept - pot.kept
        windows.resize(books, pot, size)
        pot.kept = kept
    if uncovers:
        takings.uncover(books, pot)


def _pot(books: Books, name: str, number: int, under: str = "") -> Pot:
    rule = books.catalogs.rule(under, name)
    pot = shelf.find(books, Pot("month", number, allowance=name, under=under, rule=rule))
    if not pot.under:
        pot.under, pot.rule = under, rule
    return pot


def _running(books: Books) -> list[Pot]:
    number = books.account.period.number
    return [p for p in shelf.named(books.account) if (p.kind, p.number) == ("month", number)]


def _has_no_paid_time(books: Books) -> bool:
    """Months that were paid for stay due. An admin's choice of plan stands in for them."""
    subscription = books.account.subscription
    return subscription is None or subscription.unpaid


def _is_forgotten(books: Books, pot: Pot) -> bool:
    """It is too old to tell, and so counts as unspent."""
    return pot.number <= books.account.period.number - MAX_PAST_MONTHS
