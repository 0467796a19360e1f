"""Backends that meter, and customers who buy packs."""

import math
from typing import Any

from evidence.simulation.cast import Cast
from evidence.simulation.chaos import Crash, require
from evidence.simulation.fake_aws import Item
from evidence.simulation.model import Wallet
from evidence.simulation.referee import CODE_CREDITS, CODE_USES, TICK, Order, Referee
from evidence.simulation.world import START, World
from tokentill.base.times import DAY, iso
from tokentill_tools.sandbox.gateway import Reply
from tokentill_tools.sandbox.stripe import checkout

PLANS = {"monthly": (300, 0), "rolling": (300, 120), "prepaid": (0, 0)}


class Actors(Cast):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.plans = {
            f"user-{n}": self.chance.choice(list(PLANS)) for n in range(self.chance.randint(2, 5))
        }
        self.referee = Referee(
            {name: Wallet(*PLANS[plan], START) for name, plan in self.plans.items()}
        )
        self.unanswered: list[list[Order]] = []
        self._answered: list[list[Order]] = []
        self._open_holds: list[Order] = []
        self._refundable: list[Order] = []
        self._ids = 0
        self._gathered: list[Order] | None = None
        self.codes: list[str] = []
        self._share_of_fractions = self.chance.choice([0, 0.4, 0.9])
        self._moves = {
            self._charge: 24,
            self._hold: 16,
            self._end_a_hold: 15,
            self._record_usage: 3,
            self._batch: 5,
            self._refund: 8,
            self._grant: 9,
            self._redeem: 2.5,
            self._send_again: 10,
            self._read: 3,
            self.deliver_stream: 4,
            self.deliver_message: 3,
            self.deliver_webhook: 3,
            self.buy: 0.4,
            self._bank: 0.9,
            self._configure: 0.2,
            self._jump: 4,
            self._schedule: 0.15,
        }
        # Runs differ in kind: claw-backs pause auto-recharge and grants make it needless.
        for move in (self._grant, self._bank, self._refund, self._jump):
            self._moves[move] *= self.chance.choice([0.02, 0.3, 1, 1.5])
        self._moves[self.deliver_webhook] *= self.chance.choice([0.1, 1, 1])

    def _committed(self, items: list[Item]) -> None:
        super()._committed(items)
        self.referee.committed(items)

    def _advance(self, now: int) -> None:
        super()._advance(now)
        for wallet in self.referee.wallets.values():
            wallet.advance(now)

    # A backend

    def _order(self, step: str, most: int, **fields: Any) -> Order:
        self._ids += 1
        account = fields.pop("account", None) or self._someone()
        member = None if step == "grant" else self.chance.choice([None, None, None, "x", "y"])
        amount = self.chance.randint(1, most)
        order = Order(account, f"r{self._ids}", step, amount, member=member, **fields)
        return self._maybe_fractional(order)

    def _maybe_fractional(self, order: Order) -> Order:
        if order.step in ("charge", "settle") and self.chance.random() < self._share_of_fractions:
            order.ticks = self.chance.randint(1, self.chance.choice([26, 27 * order.amount + 1]))
            order.amount = math.ceil(order.ticks * TICK)
        return order

    def _someone(self) -> str:
        return self.chance.choice(list(self.plans))

    def _charge(self) -> None:
        self.send([self._order("charge", 70, is_gated=True)])

    def _hold(self) -> None:
        until, is_partial = self.chance.choice([60, 900, 86_400]), self.chance.random() < 0.25
        most = 400 if is_partial else 60
        self.send([self._order("hold", most, is_gated=True, until=until, is_partial=is_partial)])

    def _end_a_hold(self) -> None:
        """A settle of 0 is sent with no cost, and so bills what was held."""
        if hold := self._pick(self._open_holds):
            step = self.chance.choices(["settle", "release"], [4, 1])[0]
            amount = self.chance.randint(0, min(hold.held, 60) + 15)
            order = Order(hold.account, hold.request_id, step, amount, member=hold.member)
            self.send([self._maybe_fractional(order)])

    def _record_usage(self) -> None:
        account, count = self._someone(), self.chance.choices([1, 4, 55], [20, 20, 1])[0]
        self.send(
            [self._order("charge", 20 if count < 9 else 2, account=account) for _ in range(count)]
        )

    def _refund(self) -> None:
        if charge := self._pick(self._refundable):
            self.send([Order(charge.account, charge.request_id, "refund", member=charge.member)])

    def _redeem(self) -> None:
        if not self.codes or self.referee.redemptions[self.codes[-1]] == CODE_USES:
            self._ids += 1
            terms = {"code": f"c{self._ids}", "amount": CODE_CREDITS, "max_redemptions": CODE_USES}
            if self.world.send("POST", "/v1/admin/codes", terms).status == 200:
                self.codes.append(str(terms["code"]))
        if self.codes:
            self._send_code(self._someone(), self.chance.choice(self.codes[-2:]))

    def _send_code(self, account: str, code: str) -> None:
        key = account, code, "redeem"
        self.send([self.referee.orders.get(key) or Order(*key)])

    def _clash_with(self, orders: list[Order]) -> None:
        """Its twin, or every other account after the same code."""
        if (first := orders[0]).step != "redeem":
            self.send(orders)
            return
        for account in self.plans:
            if account != first.account:
                self._send_code(account, first.request_id)

    def _batch(self) -> None:
        """What the other moves would send, gathered. A hold may be ended in the same batch."""
        moves = [self._charge, self._hold, self._end_a_hold, self._refund, self._record_usage]
        orders = self._gathered = []
        for move in self.chance.choices(moves, [5, 5, 5, 2, 1], k=self.chance.choice([2, 6, 15])):
            move()
        self._gathered = None
        for hold in [o for o in orders if o.step == "hold" and self.chance.random() < 0.3]:
            orders.append(Order(hold.account, hold.request_id, "settle", 9, member=hold.member))
        for order in orders:
            order.is_batched = True
        if orders:
            self.send(orders[:200])

    def _grant(self) -> None:
        expires_at = self.world.clock() + self.chance.randint(1, 40) * DAY
        self.send([self._order("grant", 90, until=self.chance.choice([None, None, expires_at]))])

    def _send_again(self) -> None:
        if orders := self._pick(self.unanswered) or self._pick(self._answered):
            self.send(orders)

    def send(self, orders: list[Order]) -> None:
        first = orders[0]
        if self._gathered is not None:
            self._gathered += orders
            return
        if (
            first.step == "grant"
            and not first.is_applied
            and (first.until or 10**18) <= self.world.clock()
        ):
            return
        for order in orders:
            self.referee.sending(order)
        self._under_way.append(lambda: self._clash_with(orders))
        outcomes: list[tuple[int | None, Any]] = [(None, None)] * len(orders)
        try:
            outcomes = _outcomes(self.world.send("POST", *_request(orders)), orders)
        except Crash:
            pass
        finally:
            self._under_way.pop()
        for order, (status, answer) in zip(orders, outcomes, strict=True):
            is_news = status == 200 and order.answer is None
            self.referee.answered(order, status, answer)
            is_ended = (order.account, order.request_id, "settle") in self.referee.orders
            if is_news and order.step in ("charge", "settle"):
                self._refundable.append(order)
            elif is_news and order.step == "hold" and not is_ended:
                self._open_holds.append(order)
        statuses = {status for status, _ in outcomes}
        if statuses & {None, 503, 200}:
            (self.unanswered if statuses & {None, 503} else self._answered).append(orders)

    def _read(self) -> None:
        account, before = self._someone(), self.operations
        reply = self.world.send("GET", f"/v1/accounts/{account}/balance")
        if reply.status == 200 and self.operations == before:  # nothing came in between
            shown, wallet = reply.json(), self.referee.wallets[account]
            expected = (wallet.balance, wallet.available)
            require(
                (shown["current_balance"], shown["available"]) == expected,
                f"a read shows {expected}",
            )

    # A customer

    def buy(self, account: str | None = None) -> None:
        account = account or self._someone()
        opened = self.world.send(
            "POST", f"/v1/accounts/{account}/checkout", {"package_id": "small"}
        )
        if opened.status == 200:
            state, card = (
                self.world.stripe.state,
                self.chance.choices(["ok", "declines_later", "delayed"], [6, 1, 1]),
            )
            checkout.pay(state, state.get("checkout.session", opened.json()["session_id"]), card[0])

    def _configure(self) -> None:
        settings = {"enabled": self.chance.random() < 0.85}
        self.world.send("PATCH", f"/v1/accounts/{self._someone()}/auto-recharge", settings)


def _work(order: Order) -> dict[str, Any]:
    member = {"member": order.member} if order.member else {}
    return {"request_id": order.request_id, **_cost(order), **member}


def _cost(order: Order) -> dict[str, Any]:
    if order.ticks:
        return {"operation": "tick", "quantity": order.ticks}
    return {"amount": order.amount or None}


def _outcomes(reply: Reply, orders: list[Order]) -> list[tuple[int | None, Any]]:
    results = (answer := reply.json()).get("results")
    if results and orders[0].is_batched:
        return [(result["status"], result["body"]) for result in results]
    return [(reply.status, each) for each in results or [answer] * len(orders)]


def _request(orders: list[Order]) -> tuple[str, dict[str, Any]]:
    first = orders[0]
    if first.is_batched:
        items = [
            {
                "action": _action(o),
                "account": o.account,
                "request_id": o.request_id,
                "body": _route(o)[1],
            }
            for o in orders
        ]
        return "/v1/batch", {"items": items}
    if _action(first) == "usage":
        return f"/v1/accounts/{first.account}/usage", {"events": [_work(o) for o in orders]}
    path, body = _route(first)
    return f"/v1/accounts/{first.account}/{path}", body


def _action(order: Order) -> str:
    return "usage" if order.step == "charge" and not order.is_gated else order.step


def _route(order: Order) -> tuple[str, dict[str, Any]]:
    body = _work(order)
    routes: dict[str, tuple[str, dict[str, Any]]] = {
        "charge": ("charges", body),
        "hold": ("holds", {**body, "ttl_seconds": order.until, "partial": order.is_partial}),
        "settle": (f"holds/{order.request_id}/settle", _cost(order)),
        "release": (f"holds/{order.request_id}/release", {}),
        "refund": (f"charges/{order.request_id}/refund", {}),
        "redeem": ("codes", {"code": order.request_id.upper()}),
        "grant": ("grants", {**body, "expires_at": iso(order.until) if order.until else None}),
    }
    return routes[order.step]
