"""Plays steps in a World with no faults, and keeps the clock and Stripe's renewals."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

from evidence.simulation.chaos import Chaos, require
from evidence.simulation.twins.customer import Answer, Customer
from evidence.simulation.twins.steps import Step
from evidence.simulation.world import World
from tokentill.base.times import DAY, HOUR, MINUTE, SECOND, parse_time
from tokentill_tools.sandbox.stripe import billing
from tokentill_tools.sandbox.stripe.invoices import item_of
from tokentill_tools.sandbox.stripe.state import Object, StripeError

CATALOG = Path(__file__).with_name("catalog.toml")
WINDOWS = Path(__file__).with_name("windows.toml")
CODES = {"PLAIN": {"amount": 250}, "BRIEF": {"amount": 350, "credits_expire_after_days": 12}}
FOR_EVERYONE = ("wait", "approach", "catalog")

_DRAFT, _ADVANCE, _GRACE = HOUR, 2 * HOUR, 3 * DAY
_HOURLY_WITHIN = 2 * HOUR  # of a boundary
_SPARSELY = 9 * DAY


@contextmanager
def calm_world(seed: int = 0, catalog: Path = CATALOG) -> Iterator[World]:
    """The seed decides only the ids."""
    chaos = Chaos(seed)
    with (
        chaos.calm(),
        World(chaos, str(catalog)) as world,
        mock.patch.object(world.messaging, "publish"),  # an admin's plan rightly raises alerts
    ):
        yield world


class Stage:
    def __init__(self, world: World, *accounts: str, catalog: Path = CATALOG) -> None:
        self.world, self.catalog = world, catalog
        self.customers = [Customer(world, account) for account in accounts]
        self.visited: Customer | None = None
        self._visits_due: set[int] = set()

    def open(self) -> None:
        for code, terms in CODES.items():
            self.world.send("POST", "/v1/admin/codes", {"code": code, **terms})
        for customer in self.customers:
            customer.admin()

    def sized(self, step: Step) -> Step:
        """An amount such as "all" becomes a number, which is the same for every account."""
        if not isinstance(size := step.args.get("amount"), str):
            return step
        view = self.customers[0].view()
        sizes = {
            "all": view["available"],
            "half": view["available"] // 2,
            "allowance": view["allowance_remaining"],
            "over_allowance": view["allowance_remaining"] + 150,
        }
        return replace(step, args=step.args | {"amount": max(sizes[size], 1)})

    def play(self, step: Step, *customers: Customer) -> list[Answer | None]:
        if step.do in FOR_EVERYONE:
            getattr(self, f"_{step.do}")(**step.args)
            return [None for _ in customers]
        answers: list[Answer | None] = []
        for customer in customers:
            answers.append(None)
            with suppress(StripeError):  # such as refunding more than is left
                answers[-1] = getattr(customer, step.do)(**step.args)
            self._deliver()
        return answers

    def _deliver(self) -> None:
        while self.world.stripe.webhooks.pump():
            pass

    def _catalog(self, default_plan: str, rounding: str | None = None) -> None:
        toml = self.catalog.read_text().replace('plan = "free"', f'plan = "{default_plan}"')
        if rounding:
            toml = toml.replace("price = 0.01", f'price = 0.01, rounding = "{rounding}"')
        reply = self.world.send("POST", "/v1/admin/catalog", {"toml": toml})
        require(reply.status < 300, f"the catalog is published: {reply.body!r}")
        self.world.chaos.seconds += 61  # so that caches run out

    # Time

    def _approach(self, minutes: int, nth: int = 0, renewal: str = "paid") -> None:
        """Waits until so many minutes before one of the account's next boundaries."""
        ahead = _boundaries(self.customers[0].view(), self.world.clock() + minutes * MINUTE)
        if ahead:
            self._run_to(ahead[min(nth, len(ahead) - 1)] - minutes * MINUTE, renewal)

    def _wait(self, days: int = 0, minutes: int = 0, renewal: str = "paid") -> None:
        self._run_to(self.world.clock() + days * DAY + minutes * MINUTE, renewal)

    def _run_to(self, end: int, renewal: str) -> None:
        """A renewal is `paid` or has `failed` at once, is a `draft` for an hour, or is `late`."""
        clock, state = self.world.clock, self.world.stripe.state
        while clock() < end:
            live = state.all("subscription", ended_at=None)
            clock.stopped_at = min([end, *map(self._due_at, live), *self._next_visit()])
            for subscription in live:
                if self._due_at(subscription) <= clock():
                    self._renew(subscription, renewal)
            self._deliver()
            if self.visited:
                self.visited.visit()

    def _due_at(self, subscription: Object) -> int:
        notes = self.world.stripe.state.private[subscription["id"]]
        ends_at: int = item_of(subscription)["current_period_end"] * SECOND
        return min(ends_at, notes.get("collect_at", ends_at))

    def _renew(self, subscription: Object, renewal: str) -> None:
        state, now = self.world.stripe.state, self.world.clock()
        notes = state.private[subscription["id"]]
        if notes.pop("collect_at", None):
            if state.get("invoice", subscription["latest_invoice"])["status"] == "draft":
                billing.renew(state, subscription, paid=True)
            return
        is_draft = renewal in ("draft", "late")
        billing.renew(state, subscription, paid=renewal != "failed", draft=is_draft)
        if renewal == "draft":
            notes["collect_at"] = now + _DRAFT

    def _next_visit(self) -> list[int]:
        """Every hour around each boundary, and every nine days between them."""
        if not self.visited:
            return []
        now, view = self.world.clock(), self.visited.view()
        holds = self.visited.send("GET", "/holds")["holds"] if view["held"] else []
        edges = [*_boundaries(view, now - DAY), *(parse_time(h["expires_at"]) for h in holds)]
        hours = range(-_HOURLY_WITHIN, _HOURLY_WITHIN + 1, HOUR)
        self._visits_due = {
            at
            for at in (*self._visits_due, *(edge + hour for edge in edges for hour in hours))
            if at > now
        }
        return [now + _SPARSELY, *self._visits_due]


def _boundaries(view: Answer, after: int) -> list[int]:
    """When the clock alone will change the account, soonest first."""
    times = [view["billing_cycle_end"], *(c["expires_at"] for c in view["expiring_credits"])]
    for part in view.get("balances", ()):
        if part["remaining"] != part["amount"] or view["held"]:
            times += [part["refills_at"]] * (part["every"] not in (None, "month"))
        times += [limit["resets_at"] for limit in part.get("limits", ()) if limit["used"]]
    found = {parse_time(time) for time in times if time}
    if view["trial"]:
        found.add(parse_time(view["trial"]["ends_at"]))
    if view["subscription"]:
        paid_through = parse_time(view["subscription"]["paid_through"])
        if paid_through <= parse_time(view["as_of"]):
            found |= {paid_through + _ADVANCE, paid_through + _GRACE}
    return sorted(at for at in found if at > after)
