"""A month of made-up usage for a few accounts, written through the real handlers."""

import json
import math
import random
from dataclasses import dataclass
from typing import Any

from tokentill.base.times import DAY, HOUR
from tokentill.pricing.catalog.keys import Catalog
from tokentill_tools.sandbox import controls
from tokentill_tools.sandbox.gateway import Request
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stripe.invoices import item_of

_DAYS = 28
_MODELS = ("gpt-5", "claude-sonnet-4-5", "gemini-2.5-flash", "grok-4")


@dataclass(frozen=True)
class _Customer:
    id: str
    calls_a_day: int
    pays: bool
    members: tuple[str, ...] = ()


_CUSTOMERS = (
    _Customer("demo-studio", 5, pays=True, members=("design", "research", "support")),
    _Customer("demo-agency", 3, pays=True),
    _Customer("demo-hobby", 1, pays=False),
)


def seed(stack: Stack) -> dict[str, str]:
    """Returns a link to each account's billing page."""
    stopped_at, now = stack.clock.stopped_at, stack.clock()
    seeder = _Seeder(stack, stack.operator.catalogs.get().in_force(now).catalog)
    try:
        stack.set_clock(now - _DAYS * DAY - 6 * HOUR)
        seeder.sign_up()
        for days_ago in range(_DAYS, -1, -1):
            for customer in _CUSTOMERS:
                seeder.work(customer, days_ago, until=now - days_ago * DAY)
    finally:
        stack.clock.stopped_at = stopped_at
    seeder.renew()
    stack.run_schedules()
    return billing_links(stack)


def billing_links(stack: Stack) -> dict[str, str]:
    """For the made-up accounts that exist."""
    seeder = _Seeder(stack, stack.operator.catalogs.get().in_force(stack.clock()).catalog)
    paths = {customer.id: f"/v1/accounts/{customer.id}" for customer in _CUSTOMERS}
    return {
        name: seeder.send("POST", f"{path}/sessions", {"ttl_seconds": 86_400})["url"]
        for name, path in paths.items()
        if "error" not in seeder.send("GET", f"{path}/balance")
    }


class _Seeder:
    def __init__(self, stack: Stack, catalog: Catalog) -> None:
        self._stack = stack
        self._catalog = catalog
        self._chance = random.Random(1)
        self._keys: dict[str, str | None] = {}
        self._models = [model for model in _MODELS if catalog.find_model(model)]

    def send(self, method: str, path: str, body: Any = None) -> Any:
        """A refusal is part of the story: another catalog may not allow what a preset does."""
        headers = {"authorization": f"Bearer {self._stack.admin_key}"}
        request = Request(method, path, headers, json.dumps(body or {}).encode())
        return controls.handle(self._stack, request).json()

    def sign_up(self) -> None:
        for_sale = [name for name, plan in self._catalog.plans.items() if plan.for_sale]
        if self._catalog.apps:
            app = {"markup_percent": "20", "developer": "demo-studio"}
            self.send("PUT", "/v1/admin/apps/demo-writer", app)
        for customer in _CUSTOMERS:
            path = f"/v1/accounts/{customer.id}"
            view = self.send("PUT", path, {"email": f"{customer.id}@example.com"})
            if view["unlimited"]:
                daily = customer.calls_a_day * 5000
                self.send(
                    "PUT",
                    path,
                    {"limits": {"daily": daily, "monthly": 16 * daily, "total": 200 * daily}},
                )
            if customer.pays and for_sale:
                self._buy(path, {"plan": for_sale[0]})
            if self._catalog.packs and (customer.pays or not for_sale):
                self._buy(path, {"package_id": next(iter(self._catalog.packs))})
            key = self.send("POST", f"{path}/keys", {"label": "Production"})
            self._keys[customer.id] = key.get("key_id")
            if customer.pays and self._catalog.auto_recharge:
                self.send("PATCH", f"{path}/auto-recharge", {"enabled": True})

    def work(self, customer: _Customer, days_ago: int, until: int) -> None:
        path = f"/v1/accounts/{customer.id}"
        busy = (1 + math.sin(days_ago) / 3) * self._chance.uniform(0.6, 1.5)
        times = (
            until - self._chance.randrange(5 * HOUR)
            for _ in range(round(customer.calls_a_day * busy))
        )
        for number, time in enumerate(sorted(times)):
            self._stack.clock.stopped_at = time
            self.renew()
            call = {"request_id": f"demo-{days_ago}-{number}", **self._call(customer)}
            refused = self.send("POST", f"{path}/charges", call).get("error", {}).get("code")
            if refused == "insufficient_credits" and customer.pays and self._catalog.packs:
                self._buy(path, {"package_id": next(iter(self._catalog.packs))})

    def _call(self, customer: _Customer) -> dict[str, Any]:
        chance, operations = self._chance, self._catalog.operations
        call: dict[str, Any] = {"key_id": self._keys[customer.id]}
        if customer.members:
            call["member"] = chance.choice(customer.members)
        if self._catalog.apps and chance.random() < 0.5:
            call["app"] = "demo-writer"
        if self._models:
            labels = [name for name, op in operations.items() if op.cost is None and not op.feature]
            labels = labels or (
                ["chat", "summary", "search"] if self._catalog.any_operation_label else []
            )
            usage = {
                "input_tokens": chance.randint(400, 4500),
                "output_tokens": chance.randint(100, 1200),
            }
            model = chance.choices(self._models, range(len(self._models), 0, -1))[0]
            return call | {
                "model": model,
                "usage": usage,
                "operation": chance.choice(labels or [None]),
            }
        if priced := [name for name, op in operations.items() if op.cost and not op.once_per_day]:
            quantity = chance.randint(1, 9 * customer.calls_a_day)
            return call | {
                "operation": chance.choice(priced),
                "quantity": quantity,
                "calls": quantity,
            }
        return call | {"amount": chance.randint(1, 20)}

    def renew(self) -> None:
        """The stand-in renews a subscription only when it is told to."""
        state = self._stack.stripe.state if self._stack.stripe else None
        for found in state.all("subscription") if state else ():
            if state and item_of(found)["current_period_end"] <= state.now:
                self.send("POST", f"/_dev/stripe/subscriptions/{found['id']}/renew")
                self._stack.drain()

    def _buy(self, path: str, item: dict[str, str]) -> None:
        if self._stack.stripe and (
            session := self.send("POST", f"{path}/checkout", item).get("session_id")
        ):
            self.send("POST", f"/_dev/stripe/checkout/{session}/pay")
            self._stack.drain()
