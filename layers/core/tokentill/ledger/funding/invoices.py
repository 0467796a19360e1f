"""The law of subscriptions, as arithmetic.

A paid line buys a span of time on a plan, and gives the plan's allowance for each month of that
span, pro rata. A line that credits time takes the same share back. Money does not enter into it,
so tax and coupons change nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from operator import attrgetter

from tokentill.ledger.core.account import Subscription
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.calendar import Months
from tokentill.ledger.core.records import PaidLine
from tokentill.pricing.catalog.versions import Version


@dataclass(frozen=True)
class Line:
    plan: str  # or the extra
    price: str
    price_cents: int | None
    start: int
    end: int
    months: int = 1  # in one billing period of its price
    quantity: int = 1
    is_credit: bool = False
    is_whole: bool = False  # it pays for one full billing period
    is_extra: bool = False
    id: str = ""
    cents: int = 0


@dataclass(frozen=True)
class Invoice:
    id: str
    subscription: str
    created_at: int
    amount_cents: int
    total_cents: int  # before the customer's balance at Stripe
    lines: tuple[Line, ...]
    anchor: int  # the subscription's, as Stripe has it now
    opened_under: int | None = None  # on a first invoice: the catalog version of its checkout
    receipt_url: str | None = None
    opens_a_period: bool = False  # Stripe made it for a start or a renewal, and not for a change
    charges: int = 1  # how many of its lines cost something, with those that are none of ours

    @property
    def bought(self) -> Line | None:
        """The line that says which plan the subscription is on afterwards."""
        charges = (line for line in self.lines if not (line.is_credit or line.is_extra))
        return max(charges, key=attrgetter("end", "start"), default=None)


def net_allowance(books: Books, invoice: Invoice) -> dict[int, int]:
    """What the lines give or take in each month. The one now running is 0, and the last -1."""
    net: dict[int, int] = {}
    for line in invoice.lines:
        _add(net, books, invoice, line, allowance_of(books, invoice, line) or 0)
    return net


def net_named(books: Books, invoice: Invoice) -> dict[str, dict[int, int]]:
    """The same, for each named allowance that is monthly."""
    nets: dict[str, dict[int, int]] = {}
    for line in invoice.lines:
        for name, amount in named_of(books, invoice, line).items():
            _add(nets.setdefault(name, {}), books, invoice, line, amount)
    return nets


def named_terms(books: Books, invoice: Invoice) -> dict[str, str]:
    """Each one's terms are those of the latest line that has it, whatever its plan."""
    return {
        name: f"{named_under(books, invoice, line)}:{line.plan}"
        for line in sorted(invoice.lines, key=lambda x: (not x.is_credit, x.end, x.start))
        for name in named_of(books, invoice, line)
    }


def named_by_seats(books: Books, invoice: Invoice) -> dict[str, dict[int, int]]:
    """What the lines give or take in the running month, by the number of seats that each is for."""
    found: dict[str, dict[int, int]] = {}
    for line in invoice.lines:
        for name, amount in named_of(books, invoice, line).items():
            _add(net := dict[int, int](), books, invoice, line, amount)
            seats = books.catalogs.find_plan(line.plan, books.version.number).max_members
            add(found.setdefault(name, {}), seats or line.quantity, net.get(0, 0))
    return found


def _add(net: dict[int, int], books: Books, invoice: Invoice, line: Line, monthly: int) -> None:
    months = months_of(books, invoice, line)
    running = months.index(max(books.now, invoice.created_at))
    for index, amount in _spread(line, months, monthly * line.quantity):
        month = index - running
        net[month] = net.get(month, 0) + (-amount if line.is_credit else amount)


def paid_lines(books: Books, invoice: Invoice) -> dict[str, PaidLine]:
    """So that the refund of one line can take back what that one gave."""
    found = dict[str, PaidLine]()
    for line in invoice.lines if invoice.charges > 1 else ():
        monthly = {"": allowance_of(books, invoice, line) or 0, **named_of(books, invoice, line)}
        months = months_of(books, invoice, line)
        gives = {
            name: sum(amount for _, amount in _spread(line, months, each * line.quantity))
            for name, each in monthly.items()
        }
        found |= {line.id: PaidLine(line.cents, gives)} if line.cents > 0 else {}
    return found


def allowance_of(books: Books, invoice: Invoice, line: Line) -> int | None:
    """A month's, in the catalog that the line was sold under. None on an unlimited plan."""
    if known := _as_bought(books, line):
        if line.is_extra:
            return known.extras[line.plan].allowance
        return None if known.unlimited and not line.is_credit else known.allowance
    catalog = sold_under(books, invoice, line).catalog
    return (catalog.extras if line.is_extra else catalog.plans)[line.plan].allowance


def named_of(books: Books, invoice: Invoice, line: Line) -> dict[str, int]:
    number = None if line.is_extra else named_under(books, invoice, line)
    plan = books.catalogs.find_plan(line.plan, number) if number else None
    rules = plan.rules.values() if plan else ()
    return {r.name: plan.amount_of(r) for r in rules if plan and r.every == "month"}


def named_under(books: Books, invoice: Invoice, line: Line) -> int | None:
    """The number of the catalog that has its plan's named months, if it has any."""
    if known := _as_bought(books, line):
        return known.sold_under
    version = sold_under(books, invoice, line)
    rules = version.catalog.plans[line.plan].rules.values()
    return version.number if any(rule.every == "month" for rule in rules) else None


def sold_under(books: Books, invoice: Invoice, line: Line) -> Version:
    """The likeliest that has the line's price. One that was negotiated is in none."""
    catalogs, fallback = books.catalogs, None
    likely = catalogs.numbered(invoice.opened_under) if invoice.opened_under else books.version
    for version in chain((likely, books.todays_version), reversed(catalogs.versions)):
        sold = (version.catalog.extras if line.is_extra else version.catalog.plans).get(line.plan)
        if sold and sold.price_cents * (line.months if line.is_extra else 1) == line.price_cents:
            return version
        fallback = fallback or (version if sold and line.is_extra else None)
    return fallback or catalogs.home_of(line.plan, likely.number)


def _as_bought(books: Books, line: Line) -> Subscription | None:
    """The subscription, if the line credits time that is paid for, or changes its quantity."""
    if (known := books.account.subscription) is None:
        return None
    extra = known.extras.get(line.plan)
    price = (extra and extra.price) if line.is_extra else known.price
    is_paid_time = line.is_credit or (line.end == known.paid_through and not line.is_whole)
    return known if price == line.price and is_paid_time else None


def months_of(books: Books, invoice: Invoice, line: Line) -> Months:
    """A credit is for time under the anchor that we knew, which its invoice may have moved."""
    known = books.account.subscription.anchor if books.account.subscription else None
    anchors = (known, invoice.anchor) if line.is_credit else (invoice.anchor, known)
    candidates = [Months(anchor) for anchor in anchors if anchor]
    ending = [months for months in candidates if months.has_boundary(line.end)]
    starting = [m for m in candidates if m.has_boundary(line.start) and not line.is_credit]
    return [*ending, *starting, Months(line.end)][0]


def share_of(line: Line, months: Months) -> Fraction:
    """Of a billing period, by the second, as Stripe prorates the price."""
    after = months.index(line.end - 1) + 1
    length = months.start(after) - months.start(after - line.months)
    return Fraction(1) if line.is_whole else Fraction(line.end - line.start, length)


def _spread(line: Line, months: Months, monthly: int) -> Iterator[tuple[int, int]]:
    """Months differ in length, so the first takes up what the others leave of the line's share."""

    def pro_rata(index: int) -> int:
        start, end = months.start(index), months.start(index + 1)
        return round(monthly * Fraction(min(end, line.end) - max(start, line.start), end - start))

    first, last = months.index(line.start), months.index(line.end - 1)
    if (share := share_of(line, months)) > 1:  # such as a long trial
        yield from ((index, pro_rata(index)) for index in range(first, last + 1))
        return
    left = round(monthly * line.months * share)
    for index in range(last, first, -1):
        yield index, (amount := min(left, pro_rata(index)))
        left -= amount
    yield first, left
