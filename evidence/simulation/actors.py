"""Backends that meter, and customers who buy packs."""

from typing import Any

from evidence.simulation.cast import Cast
from evidence.simulation.chaos import Crash, require
from evidence.simulation.fake_aws import Item
from evidence.simulation.model import Wallet
from evidence.simulation.referee import CODE_CREDITS, CODE_USES, Order, Referee
from evidence.simulation.world import START, World
from tokentill.base.times import DAY, iso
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
        self.codes: list[str] = []
        self._moves = {
            self._charge: 24,
            self._hold: 16,
            self._end_a_hold: 15,
            self._record_usage: 3,
            self._refund: 8,
            self._grant: 9,
            self._redeem: 1.5,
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
        return Order(account, f"r{self._ids}", step, amount, member=member, **fields)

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
            self.send([Order(hold.account, hold.request_id, step, amount, member=hold.member)])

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
            key = self._someone(), self.chance.choice(self.codes[-2:]), "redeem"
            self.send([self.referee.orders.get(key) or Order(*key)])

    def _grant(self) -> None:
        expires_at = self.world.clock() + self.chance.randint(1, 40) * DAY
        self.send([self._order("grant", 90, until=self.chance.choice([None, None, expires_at]))])

    def _send_again(self) -> None:
        if orders := self._pick(self.unanswered) or self._pick(self._answered):
            self.send(orders)

    def send(self, orders: list[Order]) -> None:
        first = orders[0]
        if (
            first.step == "grant"
            and not first.is_applied
            and (first.until or 10**18) <= self.world.clock()
        ):
            return
        for order in orders:
            self.referee.sending(order)
        self._under_way.append(lambda: self.send(orders))  # so that a twin may interrupt it
        status, answers = None, [None] * len(orders)
        try:
            reply = self.world.send("POST", *_request(orders))
            status, answer = reply.status, reply.json()
            answers = answer.get("results", [answer] * len(orders))
        except Crash:
            pass
        finally:
            self._under_way.pop()
        for order, answer in zip(orders, answers, strict=True):
            is_news = status == 200 and order.answer is None
            self.referee.answered(order, status, answer)
            if is_news and order.step in ("hold", "charge", "settle"):
                (self._open_holds if order.step == "hold" else self._refundable).append(order)
        if status in (None, 503, 200):
            (self._answered if status == 200 else self.unanswered).append(orders)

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
    return {"request_id": order.request_id, "amount": order.amount, **member}


def _request(orders: list[Order]) -> tuple[str, dict[str, Any]]:
    order = orders[0]
    path, body = (
        f"/v1/accounts/{order.account}",
        _work(order),
    )
    if order.step == "charge" and not order.is_gated:
        return f"{path}/usage", {"events": [_work(o) for o in orders]}
    requests: dict[str, tuple[str, dict[str, Any]]] = {
        "charge": ("charges", body),
        "hold": ("holds", {**body, "ttl_seconds": order.until, "partial": order.is_partial}),
        "settle": (f"holds/{order.request_id}/settle", {"amount": order.amount or None}),
        "release": (f"holds/{order.request_id}/release", {}),
        "refund": (f"charges/{order.request_id}/refund", {}),
        "redeem": ("codes", {"code": order.request_id.upper()}),
        "grant": ("grants", {**body, "expires_at": iso(order.until) if order.until else None}),
    }
    return f"{path}/{requests[order.step][0]}", requests[order.step][1]
