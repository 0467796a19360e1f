"""Bugs to plant in the service, to show that the simulation can fail."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

from tokentill.ledger.funding import purchases
from tokentill.payments import intents, recharge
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


PLANTED: dict[str, Plant] = {
    "no version condition on the account": _without_conditions_on("A#"),
    "no condition on the replay record": _without_conditions_on("R#"),
    "no second look before refusing": lambda: mock.patch.object(
        Draft, "records_are_as_read", lambda *_: True
    ),
    "a payment credits on every event": _credit_every_event,
    "a recharge trusts Stripe's key and does not look": lambda: mock.patch.object(
        recharge, "_look_up", lambda *_: None
    ),
    "the watermark is off by one": _count_before_the_watermark,
}
