"""How a subscription gets to what a customer wishes. A preview and the change itself share it."""

from dataclasses import dataclass, field
from typing import Literal

from tokentill.base.errors import Denied, Refusal
from tokentill.base.times import DAY, SECOND, iso
from tokentill.ledger.core.account import Subscription
from tokentill.ledger.core.books import Books
from tokentill.ledger.funding import orders
from tokentill.ledger.funding.orders import Order, Wish
from tokentill.payments import items
from tokentill.payments.claims import was_paid_back
from tokentill.payments.client import Object, Stripe
from tokentill.payments.items import PLAN, Lineup, item_of
from tokentill.payments.products import extra_price, months_in, plan_of, plan_price
from tokentill.payments.subscriptions import Synced
from tokentill.payments.waiting import Waiting, waiting_at
from tokentill.pricing.catalog.keys import Extra

INVOICES_A_DAY = 20  # Stripe's bound for one subscription

When = Literal["now", "at_period_end", "unchanged"]


@dataclass(frozen=True)
class Step:
    when: When
    order: Order  # what the next renewal is for
    before: Waiting
    after: Waiting
    terms: Object = field(default_factory=dict)  # of an update that is invoiced now
    charged: Lineup = field(default_factory=dict)  # the items after that update

    @property
    def restarts(self) -> bool:
        return "billing_cycle_anchor" in self.terms or "trial_end" in self.terms


def conflict(message: str) -> Refusal:
    return Refusal("subscription_conflict", message)


def step_to(stripe: Stripe, books: Books, synced: Synced, wish: Wish) -> Step:
    """More is charged now, and less waits. Naming a plan calls off a cancellation."""
    subscription, paid = synced.subscription, books.account.subscription
    if paid is None or paid.paid_through < item_of(subscription)["current_period_end"] * SECOND:
        if subscription.get("pause_collection"):
            raise conflict("The subscription is paused.")
        raise conflict("The subscription's latest invoice has to be paid first.")
    sums = _Reckoning(stripe, books, paid, subscription, wish)
    terms, charged = sums.charge(synced)
    if terms:
        _check_invoice_count(books, synced.invoices)
    lineup = sums.next_lineup(
        keeps_paid_items=not terms.keys() & {"billing_cycle_anchor", "trial_end"}
    )
    after = Waiting(
        lineup=lineup,
        is_scheduled=_months(stripe, lineup) != _months(stripe, charged or sums.running),
        sets_cancellation=wish.plan is not None and sums.before.cancel_at is not None,
    )
    when: When = "now" if terms else "unchanged" if sums.is_unchanged else "at_period_end"
    return Step(when, sums.wanted, sums.before, after, terms, charged)


class _Reckoning:
    """Sets what is paid for and what Stripe will next bill beside what is wanted."""

    def __init__(
        self, stripe: Stripe, books: Books, paid: Subscription, subscription: Object, wish: Wish
    ) -> None:
        self.stripe, self.books, self.paid, self.wish = stripe, books, paid, wish
        self.running = items.lineup_of(stripe, subscription["items"]["data"])
        self.before = waiting_at(stripe, subscription)
        self.next = self.before.lineup or self.running
        price, quantity = self.next[PLAN]
        plan = plan_of(stripe, stripe.price(price))
        extras = {name: n for name, (_, n) in self.next.items() if name != PLAN and n}
        self.is_known = books.catalogs.has_plan(plan)
        self.coming = Order(plan if plan and self.is_known else paid.plan, quantity, extras)
        has_seats = orders.plan_named(books, paid.plan).seats is not None
        is_its_own = not (has_seats or orders.plan_named(books, self.coming.plan).seats)
        self.have = Order(paid.plan, quantity if is_its_own else paid.quantity, paid.extra_counts)
        orders.check(books, wish, wish.plan or paid.plan, self.have)
        plan = wish.plan or self.coming.plan
        base = self.coming if self.coming.plan in (paid.plan, plan) else self.have
        self.wanted = orders.granted(books, wish, plan, base)
        self.plan_price = self._plan_price()

    @property
    def is_unchanged(self) -> bool:
        return self.wanted == self.have

    def charge(self, synced: Synced) -> tuple[Object, Lineup]:
        subscription, stripe = synced.subscription, self.stripe
        terms: Object = {"proration_behavior": "always_invoice"}
        more, is_upgrade = self._more(), self._is_upgrade()
        if not (more or is_upgrade):
            return {}, {}
        if is_upgrade:
            more[PLAN] = self.plan_price, self.wanted.quantity
        if subscription["status"] == "trialing":  # nothing would be invoiced until the trial's end
            terms["trial_end"] = "now"
        elif is_upgrade and was_paid_back(stripe, subscription, synced.invoices, self.books.now):
            terms["proration_behavior"] = "none"  # Stripe would credit that time a second time
        lineup = self.running | more
        is_another_interval = _months(stripe, lineup) != _months(stripe, self.running)
        # In flexible billing mode, Stripe starts a new period only if told to.
        if "trial_end" not in terms and (
            terms["proration_behavior"] == "none" or is_another_interval
        ):
            terms["billing_cycle_anchor"] = {"type": "now"}
        if len(terms) > 1:  # a new period is for what is wanted. A pending update deletes no item
            if self.wanted.plan == self.have.plan:
                lineup[PLAN] = lineup[PLAN][0], self.wanted.quantity
            months = _months(stripe, lineup)
            names = [name for name in (*self.running, *self.wanted.extras) if name != PLAN]
            lineup |= {
                n: (self._extra_price(n, months), self.wanted.extras.get(n, 0)) for n in names
            }
        if not (changed := items.to_reach(stripe, subscription, lineup)):
            return {}, {}  # the operator has put it on already, for the next invoice
        return terms | {"items": changed}, lineup

    def next_lineup(self, *, keeps_paid_items: bool) -> Lineup:
        """An extra that is paid for stays at 0, so that Stripe credits it if it is added again."""
        months = months_in(self.stripe.price(self.plan_price))
        is_kept = keeps_paid_items and months == _months(self.stripe, self.running)
        paid = (name for name in self.have.extras if is_kept and name in self.running)
        counts = dict.fromkeys(paid, 0) | self.wanted.extras
        extras = {name: (self._extra_price(name, months), n) for name, n in counts.items()}
        return {PLAN: (self.plan_price, self.wanted.quantity), **extras}

    def _is_upgrade(self) -> bool:
        if self.wanted.plan in (self.have.plan, self.coming.plan):
            return False
        old, new = self.stripe.price(self.paid.price), self.stripe.price(self.plan_price)
        fees = (
            (old["unit_amount"] or 0) * self.have.quantity,
            new["unit_amount"] * self.wanted.quantity,
        )
        return (months_in(new), fees[1]) > (months_in(old), fees[0])

    def _more(self) -> Lineup:
        """The seats and extras to add to the time that is paid for, at the prices paid for it."""
        wish, have, more = self.wish, self.have, Lineup()
        if wish.plan in (None, have.plan) and (wish.seats or 0) > have.quantity:
            more[PLAN] = self.paid.price, wish.seats or 0
        plan = self.wanted.plan if self._is_upgrade() else have.plan
        for name in orders.extras_on_offer(self.books, plan):
            if (quantity := wish.extras.get(name, 0)) > have.extras.get(name, 0):
                bought, months = self.paid.extras.get(name), _months(self.stripe, self.running)
                more[name] = bought.price if bought else self._extra_price(name, months), quantity
        return more

    def _plan_price(self) -> str:
        plan = self.wanted.plan
        if plan == self.coming.plan and (self.is_known or self.wish.plan is None):
            return self.next[PLAN][0]
        is_own = plan == self.paid.plan
        return self.paid.price if is_own else plan_price(self.stripe, self.books.todays, plan)

    def _extra_price(self, name: str, months: int) -> str:
        stripe, books = self.stripe, self.books
        known = [stripe.price(each[name][0]) for each in (self.next, self.running) if name in each]
        if same := next((price for price in known if months_in(price) == months), None):
            return str(same["id"])
        extra = orders.extras_on_offer(books, self.wanted.plan).get(
            name
        ) or books.todays.extras.get(name)
        extra = extra or Extra(price_cents=max(1, known[0]["unit_amount"] // months_in(known[0])))
        return extra_price(stripe, books.todays, name, extra, months)


def _months(stripe: Stripe, lineup: Lineup) -> int:
    return months_in(stripe.price(lineup[PLAN][0]))


def _check_invoice_count(books: Books, invoices: list[Object]) -> None:
    ends = [end for invoice in invoices if (end := invoice["created"] * SECOND + DAY) > books.now]
    if len(ends) >= INVOICES_A_DAY:
        resets_at = iso(sorted(ends)[-INVOICES_A_DAY])
        message = (
            f"A subscription can have {INVOICES_A_DAY} invoices a day, and this would be one more. "
            f"Nothing was changed. Ask for all that you need in one change after {resets_at}."
        )
        raise Denied("rate_limited", message, limit="subscription_invoices", resets_at=resets_at)
