"""Customers who game their plans, an operator in the Dashboard, and Stripe renewing on time."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from evidence.simulation.cast import Cast
from evidence.simulation.fake_aws import Item
from evidence.simulation.world import World
from tokentill.base.times import DAY, HOUR, SECOND
from tokentill_tools.sandbox.stripe import billing, charges, checkout, connect, updates
from tokentill_tools.sandbox.stripe.invoices import item_of, items_of
from tokentill_tools.sandbox.stripe.state import StripeError

CATALOG = Path(__file__).with_name("catalog.toml").read_text()
PLANS = ("small", "large", "own_day", "small_year", "large_year")
DAILY_LIMIT = 4000
MARKUP_PERCENT = 25


class Subscribers(Cast):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.accounts = [f"user-{n}" for n in range(self.chance.randint(2, 3))]
        # The first spends all that it gets before any can expire, so its books have no slack.
        self.greedy, self.limited = self.accounts[0], self.accounts[-1]
        self._plans: tuple[str, ...] = PLANS[
            : self.chance.choice([3, 5])
        ]  # a year has few renewals
        self._ids = 0
        self.ended: list[str] = []  # the subscriptions that an admin was told would end now
        self._moves = {
            self._choose_a_plan: 7,
            self._preview: 0.5,
            self._start_a_trial: 2,
            self._cancel: 1.5,
            self._pay_an_open_invoice: 2,
            self._buy_a_pack: 0.7,
            self._charge: 12,
            self._bank: 2.5,
            self._dashboard: 2,
            self._publish: 0.4,
            self.deliver_webhook: 16,
            self.deliver_stream: 2,
            self.deliver_message: 2,
            self._pay_out: 1,
            self._jump: 26,
            self._schedule: 0.6,
        }
        for move in (self._bank, self._dashboard, self._cancel, self._choose_a_plan):
            self._moves[move] *= self.chance.choice([0.1, 1, 1.5])

    def set_up(self) -> None:
        send = self.world.send
        for account in self.accounts:
            zone = self.chance.choice(["UTC", "Asia/Tokyo", "America/Los_Angeles"])
            limits = {"daily": DAILY_LIMIT} if account == self.limited else {}
            send("PUT", f"/v1/accounts/{account}", {"timezone": zone, "limits": limits})
        send("PUT", "/v1/admin/apps/app", {"markup_percent": str(MARKUP_PERCENT)})
        send("POST", "/v1/admin/apps/app/onboarding", {"email": "developer@example.com"})
        connect.onboard(self.world.stripe.state.all("v2.core.account")[0])
        self._buy(plan=self._plans[0])  # so that no run goes by without a subscriber

    def view(self, account: str) -> Any:
        return self.world.send("GET", f"/v1/accounts/{account}/balance").json()

    def _post(self, path: str, account: str | None = None, **body: Any) -> Any:
        account = account or self.chance.choice(self.accounts)
        return self.world.send("POST", f"/v1/accounts/{account}/{path}", body).json()

    # A customer

    def _choose_a_plan(self) -> None:
        self._buy(plan=self.chance.choice(self._plans))

    def _buy_a_pack(self) -> None:
        self._buy(package_id="pack")

    def _buy(self, **item: Any) -> None:
        state = self.world.stripe.state
        cards = ["ok", "declines_later", "delayed"]
        card = self.chance.choices(cards, [12, 3, 1] if "plan" in item else [1, 0, 0])[0]
        if session := self._post("checkout", None, **item).get("session_id"):
            with suppress(StripeError):  # a newer checkout has closed it
                checkout.pay(state, state.get("checkout.session", session), card)

    def _preview(self) -> None:
        self._post("checkout/preview", plan=self.chance.choice(PLANS))

    def _start_a_trial(self) -> None:
        self._post("trial", plan="small")

    def _cancel(self) -> None:
        if (subscription := self._a_subscription()) is None:
            return
        body = self.chance.choice(
            [None, None, {}, {}, {"now": True}, {"now": True, "refund": True}]
        )
        if body is None:  # in Stripe's portal
            with suppress(StripeError):
                billing.cancel(self.world.stripe.state, subscription, at_period_end=True)
            return
        answer = self._post("cancel", subscription["metadata"]["tokentill_account"], **body)
        if body and "change" in answer:
            self.ended.append(subscription["id"])

    def _pay_an_open_invoice(self) -> None:
        state = self.world.stripe.state
        if invoice := self._pick(state.all("invoice", status="open")):
            card = charges.new_card(state, invoice["customer"], "ok")
            billing.collect(state, invoice, card, off_session=False)

    def _charge(self) -> None:
        app = {"app": "app"} if self.chance.random() < 0.5 else {}
        self._spend(self.chance.choice(self.accounts), self.chance.randint(1, 2500), **app)

    def _spend(self, account: str, amount: int, **more: str) -> None:
        self._ids += 1
        self._post("charges", account, request_id=f"r{self._ids}", amount=amount, **more)

    # The operator

    def _dashboard(self) -> None:
        state, chance = self.world.stripe.state, self.chance
        if (subscription := self._a_subscription()) is None or subscription["schedule"]:
            return
        item, action = item_of(subscription), chance.random()
        if action < 0.6:
            price = chance.choice(
                [p for p in state.all("price") if "tokentill_plan" in p["metadata"]]
            )
            items = [{"id": item["id"], "price": price["id"], "quantity": self._quantity(price)}]
            params: Item = {"items": items, "proration_behavior": self._proration()}
            if price["recurring"] != item["price"]["recurring"]:
                items += [
                    {"id": extra["id"], "deleted": True} for extra in items_of(subscription)[1:]
                ]
                params["billing_cycle_anchor"] = {"type": "now"}
            with suppress(StripeError):  # too many invoices in a day
                updates.update(state, params, subscription["id"])
        elif action < 0.85:
            billing.cancel(state, subscription, at_period_end=False, prorate=chance.random() < 0.5)
        else:
            is_paused = subscription["pause_collection"]
            subscription["pause_collection"] = None if is_paused else {"behavior": "void"}
            state.emit("customer.subscription.updated", subscription)

    def _quantity(self, price: Item) -> int:
        return 1

    def _proration(self) -> str:
        return self.chance.choice(["create_prorations", "always_invoice", "none"])

    def _publish(self) -> None:
        """Every fee changes, and its allowance with it. An extra may be withdrawn."""
        tenths = self.chance.randint(7, 15)
        packs, heading, plans = CATALOG.partition("[plans]")
        plans = re.sub(r"(?<!cap = )\b\d{4,}", lambda n: str(int(n[0]) * tenths // 10), plans)
        toml = packs + heading + (plans if tenths % 3 else plans.partition("bulk =")[0])
        body = {"toml": toml, "grandfather_days": self.chance.choice([0, 45])}
        self.world.send("POST", "/v1/admin/catalog", body)

    def _pay_out(self) -> None:
        self.run_schedule("payouts")

    # Stripe

    def _a_subscription(self) -> Any:
        return self._pick(self.world.stripe.state.all("subscription", ended_at=None))

    def _payments(self) -> list[Item]:
        """Packs are left alone here, so that what an app has earned stands."""
        return [intent for intent in super()._payments() if not intent["metadata"]]

    def _jump(self) -> None:
        if len(self._under_way) == 1:
            days = self.chance.choice([0, 2, 9, 20, 20])
            self.wait(days * DAY + self.chance.randint(1, 7200) * SECOND)

    def _spend_everything(self) -> None:
        view = self.view(self.greedy)
        if (amount := min(view["available"], view["current_balance"])) > 0:
            self._spend(self.greedy, amount)

    def _advance(self, now: int) -> None:
        """Stops at a renewal, so that things happen just before one and while it is a draft."""
        world, state = self.world, self.world.stripe.state
        with world.chaos.calm():
            self._spend_everything()
        live = state.all("subscription", ended_at=None)
        ends = [item_of(found)["current_period_end"] * SECOND for found in live]
        stops = [stop for end in ends for stop in (end - HOUR, end) if stop > world.clock()]
        super()._advance(min([now, *stops]))
        world.chaos.seconds += 61  # so that caches run out
        for subscription in live:
            is_draft = state.get("invoice", subscription["latest_invoice"])["status"] == "draft"
            if is_draft or item_of(subscription)["current_period_end"] <= state.now:
                paid, draft = (
                    self.chance.random() < 0.8,
                    not is_draft and self.chance.random() < 0.5,
                )
                billing.renew(state, subscription, paid=paid, draft=draft)
        billing.end_those_due(state)
