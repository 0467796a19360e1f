"""Follows each commit in the order that storage took it, and holds every answer to the model."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from evidence.simulation.chaos import require
from evidence.simulation.fake_aws import Item
from evidence.simulation.model import DAY, NEVER, Member, Wallet
from tokentill.base.times import SECOND
from tokentill.ledger.core.account import Account

PACK_CENTS, PACK_CREDITS = 700, 333
DAILY, TOTAL = 150, 1500  # for each member
MEMBER_LIMITS = {"daily": DAILY, "total": TOTAL}
CODE_CREDITS, CODE_USES = 40, 2
TICK = Fraction("0.037")


class Room(NamedTuple):
    funds: int
    limit: int


@dataclass(eq=False)
class Order:
    """One step under one request id, however often it is sent."""

    account: str
    request_id: str  # of a redemption, its code
    step: str
    amount: int = 0
    ticks: int = 0  # of an operation that costs a fraction; `amount` is then that, rounded up
    until: int | None = None  # a hold's life in seconds, or a grant's expiry
    member: str | None = None
    is_gated: bool = False
    is_partial: bool = False
    is_batched: bool = False
    is_applied: bool = False
    was_refused: bool = False  # at its latest answer
    held: int = 0
    answer: Any = None
    least_room: list[Room] = field(default_factory=list)  # for each send that is in flight
    was_live: list[bool] = field(default_factory=list)  # likewise, of a hold
    charged: int = 0


class Referee:
    def __init__(self, wallets: dict[str, Wallet]) -> None:
        self.wallets = wallets
        self.orders: dict[tuple[str, str, str], Order] = {}
        self.members = defaultdict[tuple[str, str], Member](partial(Member, DAILY, TOTAL))
        self.redemptions = defaultdict[str, int](int)
        self._flying: list[Order] = []

    def sending(self, order: Order) -> None:
        self.orders[order.account, order.request_id, order.step] = order
        order.least_room.append(self._room(order))
        wallet = self.wallets[order.account]
        until = wallet.holds.get(order.request_id, (0, 0))[1]
        order.was_live.append(not order.is_applied or until > wallet.now)
        self._flying.append(order)

    def answered(self, order: Order, status: int | None, answer: Any) -> None:
        """`status` is None when no answer came."""
        least, was_live = order.least_room.pop(), order.was_live.pop()
        del self._flying[self._place(order)]
        order.was_refused = status in (402, 429)
        needed = 1 if order.is_partial else order.amount
        if status == 200:
            require(order.is_applied, f"a success is stored: {order}")
            if order.step == "hold" and "ended" in answer:
                wallet = self.wallets[order.account]
                until = wallet.holds.get(order.request_id, (0, 0))[1]
                require(until <= wallet.now and not answer["held"], f"it has ended: {order}")
            else:
                is_the_first = order.answer in (None, answer) or "ended" in order.answer
                require(is_the_first, f"a replay gives the first answer: {order}")
                require(order.step != "hold" or was_live, f"a dead hold says so: {order}")
                require(answer.get("held", 0) == order.held, f"it holds all that fits: {order}")
                require(answer.get("charged", 0) == order.charged, f"it says its cost: {order}")
            order.answer = order.answer or answer
        elif status == 402:
            require(
                order.is_gated and least.funds < needed, f"only a lack of funds refuses: {order}"
            )
        elif status == 429:
            # With no funds a partial hold is judged whole, and limits are looked at first.
            needed = needed if least.funds > 0 else order.amount
            require(order.is_gated and least.limit < needed, f"only a limit refuses: {order}")
        elif status == 404 and order.is_batched:
            hold = self.orders[order.account, order.request_id, "hold"]
            require(hold.was_refused, f"its hold was refused: {order}")
        elif status == 409 and order.step == "redeem":
            is_spent = self.redemptions[order.request_id] == CODE_USES
            require(is_spent and not order.is_applied, f"only a spent code is refused: {order}")
        else:
            require(status in (None, 503), f"an answer of {status} {answer} to {order}")

    def committed(self, items: list[Item]) -> None:
        account = next((item for item in items if item["sk"]["S"] == "ACCOUNT"), None)
        if account is None:
            return
        wallet, orders = self.wallets[name := account["pk"]["S"][2:]], []
        for item in items:
            kind, _, record_id = item["sk"]["S"].partition(":")
            record = json.loads(item["d"]["S"])
            if kind == "pay":
                self._payment(wallet, record_id, record["payment"])
            elif kind == "CODE":
                orders.append(self.orders[name, record["code"]["text"], "redeem"])
            elif kind == "req":
                steps = [self.orders[name, record_id, step] for step in record["answers"]]
                orders += [order for order in steps if not order.is_applied or order is steps[-1]]
        for order in orders:
            require(order in self._flying, f"no refusal is applied: {order}")
        for order in sorted(orders, key=self._place):  # as they were sent
            self._order(wallet, order)
            self._note_rooms(name)
        stored = Account.model_validate_json(account["d"]["S"]).balance
        require(stored == wallet.balance, f"{name} has {stored}, and the model {wallet.balance}")
        self._note_rooms(name)

    def _place(self, order: Order) -> int:
        """Of its latest send, which is the one that is running."""
        return max(n for n, flying in enumerate(self._flying) if flying is order)

    def _room(self, order: Order) -> Room:
        wallet = self.wallets[order.account]
        limit = self.members[order.account, order.member].room(wallet) if order.member else NEVER
        carried = order.amount - wallet.due(order.ticks * TICK) if order.ticks else 0
        return Room(wallet.available + carried, limit)

    def _note_rooms(self, account: str) -> None:
        for order in self._flying:
            if order.account == account and order.is_gated and not order.is_applied:
                now = self._room(order)
                order.least_room = [Room(*map(min, least, now)) for least in order.least_room]

    def _order(self, wallet: Wallet, order: Order) -> None:
        require(not order.is_applied, f"no id is applied twice: {order}")
        room, name = min(self._room(order)), order.request_id
        amount = min(order.amount, room) if order.is_partial else order.amount
        require(not order.is_gated or 0 < amount <= room, f"the gate holds: {order}")
        order.is_applied = True
        member = self.members[order.account, order.member] if order.member else Member(0, 0)
        if order.step == "hold":
            order.held = amount
            wallet.holds[name] = amount, wallet.now + (order.until or 0) * SECOND
            member.holds.add(name)
        elif order.step == "release":
            wallet.release(name)
        elif order.step == "refund":
            wallet.refund(name)
            member.charges.pop(name, None)
        elif order.step == "grant":
            wallet.grant(amount, order.until)
        elif order.step == "redeem":
            self.redemptions[name] += 1
            require(self.redemptions[name] <= CODE_USES, f"a code's count holds: {order}")
            wallet.grant(CODE_CREDITS, None)
        else:
            amount = amount or self.orders[order.account, name, "hold"].held
            order.charged = wallet.charge(name, order.ticks * TICK or amount)
            member.charges[name] = order.charged, wallet.now // DAY

    def _payment(self, wallet: Wallet, payment_id: str, payment: dict[str, Any]) -> None:
        """Takes the service's word for what it saw at Stripe. The final check asks Stripe."""
        if payment.get("state") != "paid":
            return
        if payment_id not in wallet.purchases:
            wallet.buy(payment_id, PACK_CREDITS)
        cents = sum(payment.get(f"{name}_cents", 0) for name in ("refunded", "lost", "disputed"))
        wallet.claw_back_in_all(payment_id, PACK_CREDITS * min(cents, PACK_CENTS) // PACK_CENTS)
