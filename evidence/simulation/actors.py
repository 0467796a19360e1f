"""Backends, customers, banks and AWS itself, each doing one random thing at a time."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from evidence.simulation.chaos import Crash, require
from evidence.simulation.fake_aws import Item
from evidence.simulation.model import Wallet
from evidence.simulation.referee import Order, Referee
from evidence.simulation.world import START, World
from tokentill.base.errors import Refusal
from tokentill.base.times import DAY, HOUR, MINUTE, iso
from tokentill_tools.sandbox.stripe import charges, checkout
from tokentill_tools.sandbox.stripe.state import StripeError

PLANS = {"monthly": (300, 0), "rolling": (300, 120), "prepaid": (0, 0)}
_MAX_DEPTH = 3


class Actors:
    def __init__(self, world: World) -> None:
        self.world, self.chance = world, world.chaos.chance
        self.operations = 0
        self.plans = {
            f"user-{n}": self.chance.choice(list(PLANS)) for n in range(self.chance.randint(2, 5))
        }
        self.referee = Referee(
            {name: Wallet(*PLANS[plan], START) for name, plan in self.plans.items()}
        )
        self.stream: list[Item] = []
        self.unanswered: list[list[Order]] = []
        self._answered: list[list[Order]] = []
        self._open_holds: list[Order] = []
        self._refundable: list[Order] = []
        self._under_way: list[Callable[[], None]] = []
        self._ids = 0
        self._reconciled_at = START
        self._moves: dict[Callable[[], None], float] = {
            self._charge: 24,
            self._hold: 16,
            self._end_a_hold: 15,
            self._record_usage: 3,
            self._refund: 8,
            self._grant: 9,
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
        world.table.on_commit = self._committed
        world.chaos.interrupt = self._interrupt

    def act(self) -> None:
        self._run(self.chance.choices(list(self._moves), list(self._moves.values()))[0])

    def _run(self, move: Callable[[], None]) -> None:
        self.operations += 1
        self._under_way.append(move)
        try:
            with suppress(Crash):
                move()
        finally:
            self._under_way.pop()

    def _interrupt(self) -> None:
        """Half of the time, by what is most likely to clash with the work under way."""
        if not 0 < len(self._under_way) < _MAX_DEPTH:
            return
        if self.chance.random() < 0.5:
            self.act()
        elif self._under_way[-1] == self.deliver_webhook:
            self._run(self._bank)
            self._run(self.deliver_webhook)
        else:
            self._run(self._under_way[-1])

    def _committed(self, items: list[Item]) -> None:
        self.stream += [item for item in items if "wake" in item]
        self.referee.committed(items)

    # A backend

    def _order(self, step: str, most: int, **fields: Any) -> Order:
        self._ids += 1
        account = fields.pop("account", None) or self._someone()
        return Order(account, f"r{self._ids}", step, self.chance.randint(1, most), **fields)

    def _someone(self) -> str:
        return self.chance.choice(list(self.plans))

    def _charge(self) -> None:
        self.send([self._order("charge", 70, is_gated=True)])

    def _hold(self) -> None:
        self.send(
            [self._order("hold", 60, is_gated=True, until=self.chance.choice([60, 900, 86_400]))]
        )

    def _end_a_hold(self) -> None:
        if hold := self._pick(self._open_holds):
            step = self.chance.choices(["settle", "release"], [4, 1])[0]
            self.send(
                [
                    Order(
                        hold.account,
                        hold.request_id,
                        step,
                        self.chance.randint(1, hold.amount + 15),
                    )
                ]
            )

    def _record_usage(self) -> None:
        account, count = self._someone(), self.chance.choices([1, 4, 55], [20, 20, 1])[0]
        self.send(
            [self._order("charge", 20 if count < 9 else 2, account=account) for _ in range(count)]
        )

    def _refund(self) -> None:
        if charge := self._pick(self._refundable):
            self.send([Order(charge.account, charge.request_id, "refund")])

    def _grant(self) -> None:
        expires_at = self.world.clock() + self.chance.randint(1, 40) * DAY
        self.send([self._order("grant", 90, until=self.chance.choice([None, None, expires_at]))])

    def _send_again(self) -> None:
        if orders := self._pick(self.unanswered) or self._pick(self._answered):
            self.send(orders)

    def _pick(self, waiting: list[Any]) -> Any:
        return waiting.pop(self.chance.randrange(len(waiting))) if waiting else None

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

    # A customer, and a bank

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

    def _bank(self) -> None:
        state, chance = self.world.stripe.state, self.chance
        if not (intents := state.all("payment_intent")):
            return
        disputed = state.all("dispute", status="needs_response")
        intent = chance.choice(intents[-3:])
        with suppress(StripeError):  # such as refunding what was never paid
            if disputed and chance.random() < 0.5:
                intent = state.get("payment_intent", chance.choice(disputed)["payment_intent"])
                charges.close_dispute(state, intent, won=chance.random() < 0.6)
            elif intent["status"] == "processing":
                checkout.finish_payment(state, intent, succeeds=chance.random() < 0.8)
            elif (refunds := state.all("refund", status="succeeded")) and chance.random() < 0.2:
                charges.fail_refund(state, chance.choice(refunds))
            elif chance.random() < 0.5:
                charges.refund(state, intent, chance.choice([None, 100, 333]))
            else:
                charges.dispute(state, intent, chance.choice([None, 250]), inquiry=False)

    # Stripe's and AWS's deliveries: late, in any order, and more than once

    def _some(self, waiting: list[Any], most: int, fault: str) -> list[Any]:
        taken = [
            self._pick(waiting) for _ in range(min(len(waiting), self.chance.randint(1, most)))
        ]
        waiting += [item for item in taken if self.world.chaos.strikes(fault, 0.1)]
        return taken

    def deliver_webhook(self) -> None:
        unsent = self.world.stripe.state.unsent
        for event_id in self._some(unsent, 2, "repeated webhook"):
            if self.world.chaos.strikes("lost webhook", 0.1):
                continue
            unsent.append(event_id)
            if self.world.stripe.webhooks.deliver(event_id).status == 200 and event_id in unsent:
                unsent.remove(event_id)

    def deliver_stream(self) -> None:
        def record(number: str, item: Item) -> Item:
            change = {"SequenceNumber": number, "Keys": item["pk"], "NewImage": item}
            return {"eventSource": "aws:dynamodb", "dynamodb": change}

        self._deliver(
            "journal", self.stream, self._some(self.stream, 40, "repeated stream record"), record
        )

    def deliver_message(self) -> None:
        def record(number: str, message: tuple[str, str]) -> Item:
            return {"eventSource": "aws:sqs", "messageId": number, "body": message[1]}

        waiting = self.world.messaging.messages
        for message in self._some(waiting, 8, "repeated message"):
            if message[0] == "RechargeQueue" and self.world.chaos.strikes("lost message", 0.1):
                continue
            before = len(waiting)
            self._deliver(self.world.consumers[message[0]].name, waiting, [message], record)
            has_failed = message[0] == "RechargeQueue" and message in waiting[before:]
            if (
                has_failed
                and len(self._under_way) == 1
                and self.world.chaos.strikes("late retry", 0.5)
            ):
                self.wait(25 * HOUR)  # by then Stripe has forgotten the idempotency key

    def _deliver(
        self,
        function: str,
        waiting: list[Any],
        batch: list[Any],
        record: Callable[[str, Any], Item],
    ) -> None:
        failed = batch
        with suppress(Crash):
            if batch:
                answer = self.world.functions[function](
                    {"Records": [record(str(n), x) for n, x in enumerate(batch)]}
                )
                failed = [batch[int(f["itemIdentifier"])] for f in answer["batchItemFailures"]]
        waiting += failed

    # Time

    def _jump(self) -> None:
        if len(self._under_way) == 1:
            self.wait(self.chance.choice([MINUTE, HOUR, 2 * DAY, 2 * DAY, 9 * DAY]))

    def wait(self, duration: int) -> None:
        """Reconciliation has to run within the 30 days for which Stripe lists an event."""
        world = self.world
        if world.clock() + duration > self._reconciled_at + 25 * DAY:
            with world.chaos.calm():
                self.run_schedule("reconcile")
            self._reconciled_at = world.clock()
        world.clock.stopped_at = now = world.clock() + duration
        for wallet in self.referee.wallets.values():
            wallet.advance(now)

    def _schedule(self) -> None:
        self.run_schedule(self.chance.choice(["monthly_reset", "reconcile"]))

    def run_schedule(self, function: str) -> None:
        with suppress(Refusal, RuntimeError):  # as Lambda would, it leaves it to the next run
            self.world.functions[function]({})


def _request(orders: list[Order]) -> tuple[str, dict[str, Any]]:
    order = orders[0]
    path, body = (
        f"/v1/accounts/{order.account}",
        {"request_id": order.request_id, "amount": order.amount},
    )
    if order.step == "charge" and not order.is_gated:
        return f"{path}/usage", {
            "events": [{"request_id": o.request_id, "amount": o.amount} for o in orders]
        }
    requests: dict[str, tuple[str, dict[str, Any]]] = {
        "charge": ("charges", body),
        "hold": ("holds", {**body, "ttl_seconds": order.until}),
        "settle": (f"holds/{order.request_id}/settle", body),
        "release": (f"holds/{order.request_id}/release", {}),
        "refund": (f"charges/{order.request_id}/refund", {}),
        "grant": ("grants", {**body, "expires_at": iso(order.until) if order.until else None}),
    }
    return f"{path}/{requests[order.step][0]}", requests[order.step][1]
