"""Taking back the allowance of time that an invoice credits, from months not yet given first."""

from tokentill.ledger.allowances import named_months, paid
from tokentill.ledger.core import moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import total
from tokentill.ledger.core.records import Payment
from tokentill.ledger.funding import invoices
from tokentill.ledger.funding.invoices import Invoice


def settle(books: Books, invoice: Invoice) -> dict[int, int]:
    """Returns what the invoice has left to give, by months from now. 0 has the past ones too."""
    current = books.account.period.number
    net = invoices.net_allowance(books, invoice)
    gives = {month: amount for month, amount in net.items() if amount >= 0}
    credited = {current + month: -amount for month, amount in net.items() if amount < 0}
    for number, amount in credited.items():  # what that same month has not given
        ungiven = paid.not_given(books, number) if number >= current else 0
        credited[number] -= total(paid.take_back(books, min(amount, ungiven), {number: amount}))
    owed = _after_unlimited_time(books, invoice, sum(credited.values()))
    for month in sorted(gives, reverse=True):
        covered = min(owed, gives[month])
        gives[month], owed = gives[month] - covered, owed - covered
    paid.take_back(books, owed, credited)
    books.post_if_moved("clawback", details={"payment_id": invoice.id, "credited_time": True})
    begun = [gives.pop(month) for month in list(gives) if month <= 0]
    return {0: sum(begun), **gives} if begun else gives


def take_named(
    books: Books, invoice: Invoice, nets: dict[str, dict[int, int]], current: int
) -> None:
    """After the invoice has given what it does, so that this covers what was spent."""
    for name, net in nets.items():
        credited = {current + month: -amount for month, amount in net.items() if amount < 0}
        owed = sum(credited.values())
        unpaid = owed - total(named_months.take_back(books, name, owed, credited))
        if unpaid > len(credited):  # more than rounding: Stripe credits time that is not paid yet
            moves.make_good(books, unpaid)
    books.post_if_moved("clawback", details={"payment_id": invoice.id, "credited_time": True})


def exchanged(
    books: Books, payment: Payment, nets: dict[str, dict[int, int]], terms: dict[str, str]
) -> dict[str, int]:
    """How much of each allowance that it gave stands in for other allowance that it took back.

    The credited time paid for that and the payment did not, so a refund leaves it. One with a
    scope is not worth the same as another.
    """
    gave = payment.gave
    took = {name: max(0, gave.get(name, 0) - sum(net.values())) for name, net in nets.items()}
    rules = {name: books.catalogs.rule(terms.get(name, ""), name) for name in nets}
    alike = [name for name, rule in rules.items() if not (rule and rule.scope)]
    given, taken = sum(gave.get(name, 0) for name in alike), sum(took[name] for name in alike)
    took |= {name: taken * gave.get(name, 0) // max(1, given) for name in alike}
    return {name: min(took[name], amount) for name, amount in gave.items() if amount and took[name]}


def _after_unlimited_time(books: Books, invoice: Invoice, owed: int) -> int:
    """Unlimited time covers what is owed, for as long as it is not credited in its turn."""
    subscription = books.account.subscription
    if subscription is None or subscription.id != invoice.subscription:
        return owed
    span = max(1, subscription.paid_through - subscription.invoiced_at)
    for line in invoice.lines:
        if line.is_credit and line.price == subscription.price:
            owed += subscription.waived * min(span, line.end - line.start) // span
    is_unlimited = invoice.bought and invoices.allowance_of(books, invoice, invoice.bought) is None
    subscription.waived = owed if is_unlimited else 0
    return owed - subscription.waived
