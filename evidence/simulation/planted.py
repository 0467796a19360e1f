"""Bugs to plant in the service, to show that the simulation can fail."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any
from unittest import mock

from tokentill.ledger.allowances import periods, renewals
from tokentill.ledger.core import moves, roster
from tokentill.ledger.funding import invoices, purchases, subscriptions
from tokentill.ledger.spending import carry, members, seats
from tokentill.payments import intentions, intents, recharge
from tokentill.reports.rollups import Progress
from tokentill.store.draft import Draft
from tokentill.store.table import Put, Table

Plant = Callable[[], AbstractContextManager[Any]]


def _without_conditions_on(prefix: str) -> Plant:
    real = Table._put_request

    def put_request(table: Table, put: Put) -> dict[str, Any]:
        request = real(table, put)
        if put.key.pk.startswith(prefix) and put.key.sk[:2] != "E#":
            request.pop("ConditionExpression", None)
        return request

    return lambda: mock.patch.object(Table, "_put_request", put_request)


def _credit_every_event() -> AbstractContextManager[Any]:
    def apply(books: Any, seen: purchases.PackPayment, event_id: str | None) -> None:
        books.records.clear()
        purchases.apply_pack_payment(books, seen, event_id)

    return mock.patch.object(intents, "apply_pack_payment", apply)


def _count_before_the_watermark() -> AbstractContextManager[Any]:
    real = Progress.model_validate_json

    def one_behind(body: str) -> Progress:
        return (progress := real(body)).model_copy(update={"seq": max(0, progress.seq - 1)})

    return mock.patch.object(Progress, "model_validate_json", one_behind)


def _none_held(books: Any, name: str, real: Any = members.standing) -> list[tuple[Any, ...]]:
    return [(*row[:2], 0) for row in real(books, name)]


def _keep_fraction(account: Any, carried: Any, real: Any = carry.give_back) -> Any:
    whole = carried.exact - carried.fraction
    return real(account, carried.model_copy(update={"exact": whole, "fraction": 0}))


def _refill_unpaid() -> AbstractContextManager[Any]:
    def await_invoice(books: Any, subscription: Any) -> None:
        periods.close_period(books)
        moves.resize(books, subscription.allowance)
        books.post_if_moved("subscription_refill")

    return mock.patch.object(renewals, "await_invoice", await_invoice)


def _ignore_credits() -> AbstractContextManager[Any]:
    real = invoices.net_allowance

    def net_allowance(books: Any, invoice: invoices.Invoice) -> dict[int, int]:
        return real(
            books, replace(invoice, lines=tuple(x for x in invoice.lines if not x.is_credit))
        )

    return mock.patch.object(invoices, "net_allowance", net_allowance)


def _forget_months_at_the_end() -> AbstractContextManager[Any]:
    real = subscriptions.subscription_ended

    def ended(books: Any, **facts: Any) -> None:
        real(books, **facts)
        now = books.account.period.number
        books.account.pots = [
            p for p in books.account.pots if p.kind != "allowance" or p.number <= now
        ]

    return mock.patch.object(subscriptions, "subscription_ended", ended)


def _ignore_quantities() -> AbstractContextManager[Any]:
    real = invoices._add

    def add(net: Any, books: Any, invoice: Any, line: invoices.Line, monthly: int) -> None:
        real(net, books, invoice, replace(line, quantity=1) if line.is_extra else line, monthly)

    return mock.patch.object(invoices, "_add", add)


PLANTED: dict[str, Plant] = {
    "no version condition on the account": _without_conditions_on("A#"),
    "no condition on the replay record": _without_conditions_on("R#"),
    "no condition on a code's count": _without_conditions_on("C#"),
    "a member's limit forgets holds": lambda: mock.patch.object(members, "standing", _none_held),
    "a refund keeps its fraction": lambda: mock.patch.object(carry, "give_back", _keep_fraction),
    "no second look before refusing": lambda: mock.patch.object(
        Draft, "records_are_as_read", lambda *_: True
    ),
    "a payment credits on every event": _credit_every_event,
    "a recharge trusts Stripe's key and does not look": lambda: mock.patch.object(
        recharge, "_look_up", lambda *_: None
    ),
    "the watermark is off by one": _count_before_the_watermark,
}

PLANTED_IN_SUBSCRIPTIONS: dict[str, Plant] = {
    "the clock refills a subscriber who has not paid": _refill_unpaid,
    "credited time keeps its allowance": _ignore_credits,
    "paid months are lost when the subscription ends": _forget_months_at_the_end,
    "several of an extra give what one does": _ignore_quantities,
}

PLANTED_IN_TEAMS: dict[str, Plant] = {
    "a seat that is left starts afresh": lambda: mock.patch.object(
        seats, "_vacancies", lambda _: []
    ),
    "fewer seats unseat nobody": lambda: mock.patch.object(roster, "keep_oldest", lambda *_: None),
    "an interrupted change is not picked up": lambda: mock.patch.object(
        intentions, "pick_up", lambda *_: False
    ),
}
