"""Overage among the subscribers: who turns it on, and what Stripe must then have invoiced."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from evidence.simulation.chaos import require
from evidence.simulation.subscribers.actors import Subscribers
from tokentill_tools.sandbox.stripe import billing, charges, one_offs
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError

CENTS_A_UNIT = Fraction(73, 100)  # on every plan that has it
LIMIT_CENTS = 2000
_LEAST_CENTS = 50

Journal = list[dict[str, Any]]


class Overspending:
    """Its moves join those of a cast."""

    def __init__(self, cast: Subscribers) -> None:
        self._cast, self._chance = cast, cast.chance
        self._charges: list[tuple[str, str]] = []
        cast.add_moves(
            {
                self._switch: 15,
                self._go_over: 30,
                self._refund: 5,
                self._give_up: 2,
                self._change_the_card: 3,
            }
        )

    def _switch(self) -> None:
        body = {"enabled": self._chance.random() < 0.9, "limit_cents": LIMIT_CENTS}
        self._cast.world.send("PATCH", f"/v1/accounts/{self._an_account()}/overage", body)

    def _go_over(self) -> None:
        """By a charge, or by finished work, which may pass the limit."""
        account, name = self._an_account(), f"over{len(self._charges)}"
        self._charges.append((account, name))
        with self._cast.world.chaos.calm():
            view = self._cast.view(account)
        used = view["overage"]["used_cents"]
        require(used <= LIMIT_CENTS, f"{account} stays within its overage limit: {used}")
        more = self._chance.choice([7, 60, 700, 1500])
        work = {"request_id": name, "amount": max(0, view["available"]) + more}
        is_finished = view["overage"]["room"] and self._chance.random() < 0.3
        path, body = ("usage", {"events": [work]}) if is_finished else ("charges", work)
        self._cast.world.send("POST", f"/v1/accounts/{account}/{path}", body)

    def _refund(self) -> None:
        if self._charges:
            account, name = self._chance.choice(self._charges[-5:])
            self._cast.world.send("POST", f"/v1/accounts/{account}/charges/{name}/refund")

    def _give_up(self) -> None:
        state = self._cast.world.stripe.state
        for invoice in state.all("invoice", billing_reason="manual", status="open")[:1]:
            with suppress(StripeError):
                if self._chance.random() < 0.5:
                    billing.void_invoice(state, {}, invoice["id"])
                else:
                    one_offs.mark_uncollectible(state, invoice["id"])

    def _an_account(self) -> str:
        """A subscriber, if there is one without the daily limit."""
        live = self._cast.world.stripe.state.all("subscription", ended_at=None)
        able = self._cast.accounts[:-1]
        names = (found["metadata"]["tokentill_account"] for found in live)
        return str(self._chance.choice([name for name in names if name in able] or able))

    def _change_the_card(self) -> None:
        state = self._cast.world.stripe.state
        for customer in state.all("customer"):
            kind = self._chance.choice(["ok", "ok", "declines_later", "sepa"])
            card = charges.new_card(state, customer["id"], kind)
            customer["invoice_settings"]["default_payment_method"] = card


def outside_the_balance(journal: Journal) -> int:
    """The units of all charges and refunds that were owed in money, or were forgiven."""
    signs = {"debit": 1, "refund": -1}
    units = sum(signs.get(entry["reason"], 0) * entry.get("overage", 0) for entry in journal)
    taken_back = (entry for entry in journal if entry.get("details", {}).get("overage"))
    return int(units + sum(sum(entry["moves"].values()) for entry in taken_back))


def check_overage(cast: Subscribers, journals: dict[str, Journal]) -> None:
    """Once every subscription has ended. Stripe's invoices have to account for each unit."""
    state, dropped = cast.world.stripe.state, Fraction(0)
    for account, journal in journals.items():
        invoices, unbilled, units = _invoices(state, account), Fraction(0), 0
        for entry in journal:  # a refund that moves no money came after its invoice
            sign = {"debit": 1, "refund": -bool(entry.get("owed"))}.get(entry["reason"], 0)
            units += sign * entry.get("overage", 0)
            if (owed := entry.get("owed", {})).get("written_off") and "unbilled" in owed:
                cents = Fraction(owed["written_off"], 10**18)
                require(cents < _LEAST_CENTS, f"{account} is let off only a small amount: {cents}")
                unbilled += cents
        invoiced = sum(invoice["subtotal"] for invoice in invoices)
        require(
            units * CENTS_A_UNIT == invoiced + unbilled,
            f"{account}'s overage is invoiced once: {units} units, for {invoiced} + {unbilled}",
        )
        dropped += unbilled

    def total(*statuses: str) -> int:
        found = (invoice for account in journals for invoice in _invoices(state, account))
        return sum(invoice["subtotal"] for invoice in found if invoice["status"] in statuses)

    expected = {
        "unbilled_cents": 0,
        "unpaid_cents": total("open"),
        "written_off_cents": int(dropped) + total("void", "uncollectible"),
    }
    shown = cast.world.send("GET", "/v1/admin/stats").json()["overage"]
    require(shown == expected, f"the statistics have what is owed: {shown}, and not {expected}")


def _invoices(state: State, account: str) -> list[Object]:
    return [
        invoice
        for invoice in state.all("invoice", billing_reason="manual")
        if invoice["status"] != "draft" and invoice["metadata"]["tokentill_account"] == account
    ]
