"""An account's payment history."""

from typing import Annotated, Literal

from pydantic import Field

from tokentill.base.answers import Answer, Time
from tokentill.base.times import iso
from tokentill.base.values import Stored
from tokentill.ledger.core.records import Payment
from tokentill.reports.cursors import from_cursor, to_cursor
from tokentill.store.payments import PaymentStore

PaymentState = Literal[
    "pending", "failed", "paid", "partly_refunded", "refunded", "disputed", "dispute_lost", "void"
]


class PaymentView(Answer):
    id: str
    kind: Literal["purchase", "auto_recharge", "invoice", "overage"]
    state: PaymentState
    amount_cents: int
    refunded_cents: int
    credits: int
    item: str | None
    stripe_id: str | None
    error_code: str | None
    receipt_url: str | None
    created_at: Time


class PaymentList(Answer):
    payments: list[PaymentView]
    next_cursor: str | None


class _Position(Stored):
    up_to: Annotated[str, Field(max_length=200)] = "~"


def list_payments(
    payments: PaymentStore, account_id: str, limit: int, cursor: str | None
) -> PaymentList:
    page, rest = payments.newest(account_id, from_cursor(_Position, cursor).up_to, limit)
    return {
        "payments": [payment_view(payment_id, payment) for payment_id, payment in page.items()],
        "next_cursor": to_cursor(_Position(up_to=rest)) if rest else None,
    }


def payment_view(payment_id: str, payment: Payment) -> PaymentView:
    return {
        "id": payment_id,
        "kind": payment.kind,
        "state": _state(payment),
        "amount_cents": payment.amount_cents,
        "refunded_cents": payment.refunded_cents,
        "credits": payment.credits or (payment.later.credits if payment.later else 0),
        "item": payment.item,
        "stripe_id": payment.stripe_id,
        "error_code": payment.error_code,
        "receipt_url": payment.receipt_url,
        "created_at": iso(payment.created_at),
    }


def _state(payment: Payment) -> PaymentState:
    if payment.disputed_cents:
        return "disputed"
    if payment.lost_cents:
        return "dispute_lost"
    if payment.refunded_cents:
        return "refunded" if payment.refunded_cents >= payment.amount_cents else "partly_refunded"
    return payment.state
