"""Named allowances that refill more often than the plan's period, and the plan that they follow.

Each is one pot, which is always open. When its window ends it is topped up, in one entry, and
only when the account is next looked at. So a window that nobody used leaves nothing behind.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

from tokentill.ledger.core import counters, moves, pins, roster, shelf, takings
from tokentill.ledger.core.account import MAX_NEW_NAMES, Account, Counter
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot
from tokentill.ledger.core.records import Reason
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.catalog.windows import Rule, is_hours, moved_to


def ends(account: Account) -> Iterator[int | None]:
    """The instants at which something would change that a later look could not make up for."""
    for pot in shelf.named(account):
        if pot.left != pot.size or account.holds:
            yield pot.ends
        if pot.rule and (account.debt or account.holds):
            known = (account.counters.get(cap.counter) for cap in pot.rule.caps)
            yield from (counter.resets_at for counter in known if counter)


def watch_limits(books: Books, work: Labels) -> None:
    """For a new hold, so that `ends` has the running window of each limit that it may count on."""
    for pot in shelf.named(books.account):
        for cap in pot.caps_on(work):
            if not is_hours(cap.every):
                counters.count(books, cap.counter, 0)


def next_catalog(books: Books, by: int) -> int | None:
    """When its catalog next changed, so that an idle account meets each version at its start."""
    since, promised = books.account.followed_at, books.account.subscribed_under
    if not since:
        return None
    catalogs = books.catalogs
    if (known := catalogs.in_force(since, promised)) is catalogs.in_force(by, promised):
        return None
    later = catalogs.versions[known.number :]
    starts = (at for version in later for at in (version.effective_at, version.grandfathered_until))
    return min((at for at in starts if since < at <= by), default=None)


def note_followed(books: Books) -> None:
    account = books.account
    account.followed_at = books.now if account.debt or shelf.named(account) else 0


def together(books: Books) -> AbstractContextManager[None]:
    """For a change to several allowances. Without named ones, there is only one to change."""
    account = books.account
    has_named = account.debt and (shelf.named(account) or (_has_a_plan(books) and books.plan.rules))
    return takings.all_at_once(books) if has_named else nullcontext()


def _has_a_plan(books: Books) -> bool:
    plan = books.account.plan
    return plan in books.catalog.plans or books.catalogs.has_plan(plan)


def bring_up_to_date(books: Books) -> None:
    if follow(books):
        post(books)


def post(books: Books) -> None:
    """One entry for the difference that it has made to the balance."""
    if change := books.unposted():
        names = sorted(name[2:] for name in change if name.startswith("w:"))
        is_a_loss = sum(change.values()) < 0
        details = {"expired": "allowance"} if is_a_loss else {"plan": books.account.plan}
        reason: Reason = "expiry" if is_a_loss else "subscription_refill"
        books.post(reason, details={**details, "allowances": names})


def follow(books: Books) -> bool:
    """Makes the pots those of now, and of the account's plan. Says whether any could have moved."""
    account = books.account
    if not _has_a_plan(books):
        return False
    rules, pots = books.plan.rules, shelf.named(account)
    if (
        account.roster
        and (seats := books.seats) is not None
        and seats < roster.count(account.roster)
    ):
        roster.keep_oldest(account.roster, seats)
    has_woken = _wait_for_a_plan(books)
    if rules or pots:
        under = books.catalogs.terms_of(account.plan, books.version.number)
        account.followed_at = books.now
        _follow_windows(books, {n: r for n, r in rules.items() if r.every != "month"}, under)
        for pot in pots:
            rule = rules.get(pot.allowance)
            if pot.kind == "month" and rule and rule.every == "month":
                put_under(books, pot, rule, under)
            elif pot.kind == "month" and pot.is_per_member:  # paid for, and its seats are gone
                put_under(books, pot, *books.catalogs.shared(pot.under, pot.allowance))
    elif not has_woken:
        return False
    takings.pay_debt(books)
    return True


def put_under(books: Books, pot: Pot, rule: Rule, under: str) -> None:
    if pot.under != under or pot.rule is None:
        pins.pin_holds(books)
        pot.under, pot.rule = under, rule


def resize(books: Books, pot: Pot, size: int) -> None:
    """What was used of it stays used."""
    if size != pot.size:
        pins.pin_holds(books)
        pot.size, pot.left = size, pot.left + size - pot.size


def _wait_for_a_plan(books: Books) -> bool:
    bound = [pot for pot in books.account.pots if pot.needs_plan]
    changed = [pot for pot in bound if pot.is_waiting != books.is_on_default_plan]
    if changed:
        pins.pin_holds(books)
    for pot in changed:
        pot.is_waiting = not pot.is_waiting
    return bool(changed)


def _follow_windows(books: Books, rules: dict[str, Rule], under: str) -> None:
    account = books.account
    pots = {pot.allowance: pot for pot in shelf.named(account) if pot.kind == "window"}
    dropped = [pot for name, pot in pots.items() if name not in rules]
    for name, rule in rules.items():
        pot = pots.get(name) or _renamed(books, dropped, rule)
        if (heir := account.new_names.pop(name, None)) and heir not in rules:
            _move_limits(books, heir, name)  # what it had counted went with the other name
        if pot is None or _has_closed(books, pot):
            pins.pin_holds(books)
            account.window_number += 1
            account.pots.append(pot := Pot("window", account.window_number, allowance=name))
        has_new_window = pot.rule is None or pot.rule.every != rule.every
        put_under(books, pot, rule, under)
        resize(books, pot, books.plan.amount_of(rule) * books.quantity)
        if pot.left == pot.size and not (rule.per_member and pot.ends and not has_new_window):
            pot.ends = None if is_hours(rule.every) else counters.window_end(books, rule.every)
        elif has_new_window:
            pot.ends = max(pot.ends or 0, counters.window_end(books, rule.every))
    for pot in dropped:  # its use is kept to the window's end, in case it comes back
        if not _has_closed(books, pot):
            resize(books, pot, 0)
            pot.has_ended = not pot.left


def _has_closed(books: Books, pot: Pot) -> bool:
    """Ends it, if its time has come and it was used. One that was not simply goes on."""
    if pot.ends is not None and pot.ends <= books.now:
        pins.pin_holds(books)
        if pot.left != pot.size or pot.is_per_member:  # a seat may count use that was given back
            moves.expire(books, pot)
            books.account.pots = [other for other in books.account.pots if other is not pot]
    return pot.has_ended


def _renamed(books: Books, dropped: list[Pot], rule: Rule) -> Pot | None:
    """One with the same window and scope is the same allowance, and keeps its use."""
    alike = [pot for pot in dropped if pot.rule and pot.rule.is_like(rule)]
    plans = [plan.rules for plan in books.catalog.plans.values()] if alike else []
    if any(sum(map(rule.is_like, rules.values())) > 1 for rules in plans):
        # Use that went from one of such a pair to the other would be missing when both are there.
        alike = [pot for pot in alike if not any(pot.allowance in rules for rules in plans)]
    if not alike:
        return None
    pins.pin_holds(books)
    dropped.remove(pot := alike[0])
    _move_limits(books, pot.allowance, rule.name)
    pot.allowance, pot.under = rule.name, ""
    return pot


def _move_limits(books: Books, old: str, new: str) -> None:
    account, known = books.account, books.account.counters
    for name in [name for name in known if name.startswith(f"a:{old}:")]:
        used, end = known.pop(name)
        if own := known.get(name := moved_to(name, new)):
            used, end = used + own.used, end and max(end, own.resets_at or 0)
        known[name] = Counter(used, end)
    names = [(first, new if last == old else last) for first, last in account.new_names.items()]
    names = [(first, last) for first, last in (*names, (old, new)) if first != new]
    account.new_names = dict(names[-MAX_NEW_NAMES:])
