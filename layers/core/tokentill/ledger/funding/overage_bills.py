"""Billing overage. A bill starts in a ledger write, and one at a time is on its way to Stripe."""

from dataclasses import dataclass
from typing import Literal

from tokentill.base.times import SECOND
from tokentill.base.values import short_hash
from tokentill.ledger.core import shelf, takings
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import Payment, payment_key
from tokentill.ledger.core.tabs import MAX_LOST_TABS, Overage, OverageBill
from tokentill.ledger.funding.clawbacks import Claims, apply_claims
from tokentill.ledger.funding.overage import returned_pot
from tokentill.pricing.costs.exact import ONE


@dataclass(frozen=True)
class OverageInvoice:
    """What Stripe says now of one that has been finalised."""

    bill: str
    id: str
    tab: int
    cents: int  # before tax
    units: int
    total_cents: int
    created_at: int
    state: Literal["open", "failed", "paid", "void", "uncollectible"]
    error_code: str | None = None
    due_at: int | None = None
    url: str | None = None


def review(books: Books) -> None:
    """Closes the tab if it is large enough, or its period or its plan has ended."""
    account, state = books.account, books.account.overage
    if state is None:
        return
    plan = account.plan if account.billed_subscription else ""
    state.is_due |= (state.plan, state.period_start) != (plan, account.period.start)
    state.enabled &= account.subscription is not None
    if state.period_start != account.period.start:
        state.used, state.used_money, state.is_warned = 0, 0, False
        if state.unbilled < 0:  # it was invoiced for work that a restore lost for good
            state.unbilled, state.units = 0, 0
            books.post("notice")
    state.plan, state.period_start = plan, account.period.start
    terms, cents = books.plan.overage if plan else None, state.unbilled // ONE
    is_large = terms and terms.invoice_at_cents and cents >= terms.invoice_at_cents
    if state.unsent or not (state.is_due or is_large or account.subscription is None):
        return
    state.is_due = False
    if cents >= max(1, books.catalog.least_charge):
        _close_tab(books, state, cents)
    elif account.subscription is None and state.unbilled > 0:
        units, state.written_off = state.units, state.written_off + state.unbilled
        _lose(books, state, state.tab)
        state.tab = state.units = state.unbilled = 0
        books.post("notice")
        if cents:
            books.announce(
                "overage.written_off", amount_cents=cents, units=units, cause="too_small"
            )


def claim(books: Books, name: str) -> None:
    """Before Stripe is called for it. From here on its amount is fixed."""
    if (bill := _bill(books, name)) and bill.state == "new":
        bill.state = "sending"
        _payment(books, name, bill)


def note_draft(books: Books, name: str, invoice_id: str) -> str | None:
    """Returns the draft that is to be sent. The first that is stored is kept."""
    if (bill := _bill(books, name)) is None or not bill.is_unsent:
        return None
    bill.invoice = bill.invoice or invoice_id
    return bill.invoice


def note_refusal(books: Books, name: str, code: str, *, is_final: bool) -> None:
    """Stripe will not make its invoice. Unless that is final, it is asked again."""
    bill, state = _bill(books, name), books.account.overage
    if bill is None or state is None or not bill.is_unsent:
        return
    if is_final:
        _payment(books, name, bill).state = "void"
        _write_off(books, state, name, code)
    elif bill.error_code is None:
        bill.error_code = code
        books.announce(
            "overage.failed",
            amount_cents=bill.cents,
            error_code=code,
            stripe_invoice_id=bill.invoice,
            invoice_url=None,
        )


def apply_invoice(books: Books, seen: OverageInvoice) -> None:
    """Paid and void are final, and each invoice counts once however often it is seen."""
    record = books.records.get(payment_key(seen.bill))
    known = record.payment if record else None
    if known and known.state in ("paid", "void"):
        return
    state = books.account.overage = books.account.overage or Overage()
    bill = state.bills.get(seen.bill) or _adopt(state, seen)
    if (bill.state, bill.invoice) == (seen.state, seen.id):
        return
    was_unsent, had_failed = bill.is_unsent, bill.state in ("failed", "uncollectible")
    payment = _payment(books, seen.bill, bill)
    payment.amount_cents, payment.stripe_id, payment.receipt_url = (
        seen.total_cents,
        seen.id,
        seen.url,
    )
    payment.error_code = bill.error_code = seen.error_code
    bill.invoice, bill.due_at = seen.id, seen.due_at
    if was_unsent and record is not None:
        state.checked_at = max(state.checked_at, bill.started_at)
    facts = {"amount_cents": bill.cents, "stripe_invoice_id": seen.id}
    match seen.state:
        case "paid":
            payment.state = "paid"
            del state.bills[seen.bill]
        case "void":
            payment.state = "void"
            _write_off(books, state, seen.bill, "void")
        case _:
            bill.state, payment.state = seen.state, "pending" if seen.state == "open" else "failed"
    books.post("notice", details={"payment_id": seen.bill})
    if was_unsent:
        books.announce("overage.invoiced", **facts, units=bill.units)
    if seen.state == "uncollectible":
        books.announce("overage.written_off", **facts, units=bill.units, cause="uncollectible")
    elif seen.state == "failed" and not had_failed:
        books.announce("overage.failed", **facts, error_code=seen.error_code, invoice_url=seen.url)


def apply_money_back(books: Books, name: str, claims: Claims, event_id: str | None) -> None:
    """It bought no credit, so none is taken, but for what refunds of its calls have given."""
    apply_claims(books, name, claims, event_id)
    record, state = books.records.get(payment_key(name)), books.account.overage
    if record and (payment := record.payment) and state:
        if claims.refunded_cents + claims.lost_cents >= payment.amount_cents > 0:
            _lose(books, state, payment.tab)
        elif payment.tab in state.lost_tabs:  # the refund has failed
            state.lost_tabs.remove(payment.tab)


def _close_tab(books: Books, state: Overage, cents: int) -> None:
    """What is less than a cent stays, so that the running total is rounded down only once."""
    name = "ov_" + short_hash(f"{books.account_id}|{state.tab}|{books.now}")
    state.bills[name] = OverageBill(
        tab=state.tab, cents=cents, units=state.units, started_at=books.now
    )
    state.tab, state.units, state.unbilled = 0, 0, state.unbilled - cents * ONE
    books.post("notice", details={"payment_id": name})


def _adopt(state: Overage, seen: OverageInvoice) -> OverageBill:
    """An invoice that a restore has forgotten is for work that would now be billed again."""
    if (unsent := state.unsent) and unsent[1].state == "new":
        again = state.bills.pop(unsent[0])
        state.units, state.unbilled = state.units + again.units, state.unbilled + again.cents * ONE
        state.is_due = True
    state.units, state.unbilled = state.units - seen.units, state.unbilled - seen.cents * ONE
    bill = OverageBill(tab=seen.tab, cents=seen.cents, units=seen.units, started_at=seen.created_at)
    return state.bills.setdefault(seen.bill, bill)


def _write_off(books: Books, state: Overage, name: str, cause: str) -> None:
    bill = state.bills.pop(name)
    state.written_off += bill.cents * ONE
    _lose(books, state, bill.tab)
    books.post("notice", details={"payment_id": name})
    if bill.state != "uncollectible":
        books.announce(
            "overage.written_off", amount_cents=bill.cents, units=bill.units, cause=cause
        )


def _lose(books: Books, state: Overage, tab: int) -> None:
    """Nobody has paid for it, so what refunds of its calls gave, and is unspent, goes back."""
    if tab and tab not in state.lost_tabs:
        state.lost_tabs = [*state.lost_tabs, tab][-MAX_LOST_TABS:]
        pot = shelf.find(books, returned_pot(tab))
        if pot.paid_share == "0" and takings.draw([pot], pot.spendable):
            books.post("clawback", details={"overage": True})


def _bill(books: Books, name: str) -> OverageBill | None:
    return books.account.overage.bills.get(name) if books.account.overage else None


def _payment(books: Books, name: str, bill: OverageBill) -> Payment:
    record = books.record(payment_key(name))
    record.permanent = True
    record.payment = record.payment or Payment(
        kind="overage",
        created_at=bill.started_at - bill.started_at % SECOND,
        amount_cents=bill.cents,
        number=books.account.seq,
        tab=bill.tab,
        credits=max(0, bill.units),
        months={},
    )
    return record.payment
