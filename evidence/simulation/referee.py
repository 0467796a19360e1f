"""Follows each commit in the order that storage took it, and holds every answer to the model."""

import json
from dataclasses import dataclass, field
from typing import Any

from evidence.simulation.chaos import require
from evidence.simulation.fake_aws import Item
from evidence.simulation.model import Wallet
from tokentill.base.times import SECOND

PACK_CENTS, PACK_CREDITS = 700, 333


@dataclass(eq=False)
class Order:
    """One step under one request id, however often it is sent."""

    account: str
    request_id: str
    step: str
    amount: int = 0
    until: int | None = None  # a hold's life in seconds, or a grant's expiry
    is_gated: bool = False
    is_applied: bool = False
    answer: Any = None
    least_available: list[int] = field(default_factory=list)  # for each send that is in flight
    was_live: list[bool] = field(default_factory=list)  # likewise, of a hold


class Referee:
    def __init__(self, wallets: dict[str, Wallet]) -> None:
        self.wallets = wallets
        self.orders: dict[tuple[str, str], Order] = {}
        self._flying: list[Order] = []

    def sending(self, order: Order) -> None:
        self.orders[order.request_id, order.step] = order
        order.least_available.append(self.wallets[order.account].available)
        wallet = self.wallets[order.account]
        until = wallet.holds.get(order.request_id, (0, 0))[1]
        order.was_live.append(not order.is_applied or until > wallet.now)
        self._flying.append(order)

    def answered(self, order: Order, status: int | None, answer: Any) -> None:
        """`status` is None when no answer came."""
        least, was_live = order.least_available.pop(), order.was_live.pop()
        self._flying.remove(order)
        if status == 200:
            require(order.is_applied, f"a success is stored: {order}")
            if order.step == "hold" and "ended" in answer:
                wallet = self.wallets[order.account]
                until = wallet.holds.get(order.request_id, (0, 0))[1]
                require(until <= wallet.now and not answer["held"], f"it has ended: {order}")
            else:
                require(order.answer in (None, answer), f"a replay gives the first answer: {order}")
                require(order.step != "hold" or was_live, f"a dead hold says so: {order}")
            order.answer = order.answer or answer
        elif status == 402:
            require(
                order.is_gated and least < order.amount, f"only a lack of funds refuses: {order}"
            )
        else:
            require(status in (None, 503), f"an answer of {status} {answer} to {order}")

    def committed(self, items: list[Item]) -> None:
        account = next((item for item in items if item["sk"]["S"] == "ACCOUNT"), None)
        if account is None:
            return
        wallet = self.wallets[name := account["pk"]["S"][2:]]
        debited = [
            json.loads(item["d"]["S"]).get("details", {}).get("request_id")
            for item in items
            if item["sk"]["S"].startswith("E#")
        ]
        records = [
            (*i["sk"]["S"].split(":"), json.loads(i["d"]["S"]))
            for i in items
            if i["pk"]["S"][0] == "R"
        ]
        # A batch's events are applied in the order of their entries.
        records.sort(key=lambda record: debited.index(record[1]) if record[1] in debited else 0)
        for kind, record_id, record in records:
            if kind == "pay":
                self._payment(wallet, record_id, record["payment"])
            else:
                self._order(wallet, self.orders[record_id, list(record["answers"])[-1]])
        stored = sum(json.loads(account["d"]["S"]).get("pots", {}).values())
        require(stored == wallet.balance, f"{name} has {stored}, and the model {wallet.balance}")
        for order in self._flying:
            if order.account == name and not order.is_applied:
                order.least_available = [min(n, wallet.available) for n in order.least_available]

    def _order(self, wallet: Wallet, order: Order) -> None:
        require(order in self._flying, f"no refusal is applied: {order}")
        require(not order.is_applied, f"no id is applied twice: {order}")
        require(not order.is_gated or order.amount <= wallet.available, f"the gate holds: {order}")
        order.is_applied = True
        if order.step == "hold":
            wallet.holds[order.request_id] = (
                order.amount,
                wallet.now + (order.until or 0) * SECOND,
            )
        elif order.step == "release":
            wallet.release(order.request_id)
        elif order.step == "refund":
            wallet.refund(order.request_id)
        elif order.step == "grant":
            wallet.grant(order.amount, order.until)
        else:
            wallet.charge(order.request_id, order.amount)

    def _payment(self, wallet: Wallet, payment_id: str, payment: dict[str, Any]) -> None:
        """Takes the service's word for what it saw at Stripe. The final check asks Stripe."""
        if payment.get("state") != "paid":
            return
        if payment_id not in wallet.purchases:
            wallet.buy(payment_id, PACK_CREDITS)
        cents = sum(payment.get(f"{name}_cents", 0) for name in ("refunded", "lost", "disputed"))
        wallet.claw_back_in_all(payment_id, PACK_CREDITS * min(cents, PACK_CENTS) // PACK_CENTS)
