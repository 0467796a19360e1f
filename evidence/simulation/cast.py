"""What every run has: one random move at a time, a bank, deliveries and a clock."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from evidence.simulation.chaos import Crash
from evidence.simulation.fake_aws import Item
from evidence.simulation.world import START, World
from tokentill.base.errors import Refusal
from tokentill.base.times import DAY, HOUR, MINUTE
from tokentill_tools.sandbox.stripe import charges, checkout
from tokentill_tools.sandbox.stripe.state import StripeError

_MAX_DEPTH = 3


class Cast:
    def __init__(self, world: World) -> None:
        self.world, self.chance = world, world.chaos.chance
        self.operations = 0
        self.stream: list[Item] = []
        self._under_way: list[Callable[[], None]] = []
        self._reconciled_at = START
        self._moves: dict[Callable[[], None], float] = {}
        world.table.on_commit = self._committed
        world.chaos.interrupt = self._interrupt

    def add_moves(self, moves: dict[Callable[[], None], float]) -> None:
        self._moves |= moves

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

    def _pick(self, waiting: list[Any]) -> Any:
        return waiting.pop(self.chance.randrange(len(waiting))) if waiting else None

    def journal(self, account: str) -> list[dict[str, Any]]:
        items = sorted(self.world.table.partitions[f"A#{account}"].items())
        return [json.loads(item["d"]["S"]) for key, item in items if key.startswith("E#")]

    @property
    def has_deliveries(self) -> bool:
        return bool(self.stream or self.world.messaging.messages or self.world.stripe.state.unsent)

    def deliver_all(self) -> None:
        for _ in range(300):
            if not self.has_deliveries:
                return
            self.deliver_stream()
            self.deliver_message()
            self.deliver_webhook()

    # A bank

    def _payments(self) -> list[Item]:
        return self.world.stripe.state.all("payment_intent")

    def _bank(self) -> None:
        state, chance = self.world.stripe.state, self.chance
        if not (intents := self._payments()):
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
            self.wait(self.chance.choice([MINUTE, HOUR, 13 * HOUR, 21 * HOUR, 2 * DAY, 9 * DAY]))

    def wait(self, duration: int) -> None:
        """Reconciliation has to run within the 30 days for which Stripe lists an event."""
        world = self.world
        if world.clock() + duration > self._reconciled_at + 25 * DAY:
            with world.chaos.calm():
                self.run_schedule("reconcile")
            self._reconciled_at = world.clock()
        self._advance(world.clock() + duration)

    def _advance(self, now: int) -> None:
        self.world.clock.stopped_at = now

    def _schedule(self) -> None:
        self.run_schedule(self.chance.choice(["monthly_reset", "reconcile"]))

    def run_schedule(self, function: str) -> None:
        with suppress(Refusal, RuntimeError):  # as Lambda would, it leaves it to the next run
            self.world.functions[function]({})
