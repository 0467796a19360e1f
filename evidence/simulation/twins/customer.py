"""What can happen to one account, through the API and the Stripe stand-in. A method is a step."""

from typing import Any

from evidence.simulation.chaos import require
from evidence.simulation.world import World
from tokentill.base.times import HOUR, iso
from tokentill_tools.sandbox.stripe import billing, charges, checkout
from tokentill_tools.sandbox.stripe.state import Object

Answer = dict[str, Any]  # a reply's body, with its `status`


def work(
    amount: int, ticks: bool = False, member: str | None = None, model: str | None = None
) -> dict[str, Any]:
    """In ticks it costs a fraction of a credit less than `amount`. A token costs one credit."""
    cost: dict[str, Any] = {"amount": amount}
    if ticks:
        cost = {"operation": "tick", "quantity": amount * 100 // 37}
    if model:
        cost = {"model": model, "usage": {"input_tokens": amount, "output_tokens": 0}}
    return cost | ({"member": member} if member else {})


class Customer:
    def __init__(self, world: World, account: str) -> None:
        self.account, self._world, self._stripe = account, world, world.stripe.state
        self._visits = 0

    def send(self, method: str, path: str = "", **body: Any) -> Answer:
        reply = self._world.send(method, f"/v1/accounts/{self.account}{path}", body)
        require(reply.status < 500, f"{method} {path} is answered: {reply.body[:200]!r}")
        return {**reply.json(), "status": reply.status}

    def view(self) -> Answer:
        return self.send("GET", "/balance")

    def audit(self) -> None:
        found = self.send("GET", "/audit")
        require(found["ok"], f"the audit is clean: {self.account} has {found['differences']}")

    def journal(self) -> Answer:
        answer = self.send("GET", "/transactions?limit=200")
        return answer | {"transactions": answer["transactions"][::-1]}

    def members(self) -> Answer:
        return self.send("GET", "/members")

    def visit(self) -> None:
        """A write that has nothing to do with credit."""
        self._visits += 1
        answer = self.send("PATCH", "/alerts", threshold_percent=50 + self._visits % 2)
        require(answer["status"] == 200, f"a visit is accepted: {answer}")

    # Work

    def charge(self, id: str, **size: Any) -> Answer:
        return self.send("POST", "/charges", request_id=id, **work(**size))

    def usage(self, id: str, **size: Any) -> Answer:
        return self.send("POST", "/usage", events=[{"request_id": id, **work(**size)}])

    def refund(self, id: str) -> Answer:
        return self.send("POST", f"/charges/{id}/refund")

    def hold(self, id: str, hours: int, label: str | None = None, **size: Any) -> Answer:
        body = work(**size) | ({"operation": label} if label else {})
        return self.send("POST", "/holds", request_id=id, ttl_seconds=hours * 3600, **body)

    def settle(self, id: str, **size: Any) -> Answer:
        return self.send("POST", f"/holds/{id}/settle", **(work(**size) if size else {}))

    def release(self, id: str) -> Answer:
        return self.send("POST", f"/holds/{id}/release")

    # The operator

    def admin(self, **settings: Any) -> Answer:
        return self.send("PUT", **settings)

    def grant(self, id: str, amount: int, hours: int | None = None, **scope: Any) -> Answer:
        expiry = {"expires_at": iso(self._world.clock() + hours * HOUR)} if hours else {}
        return self.send("POST", "/grants", request_id=id, amount=amount, **expiry, **scope)

    def deduct(self, id: str, amount: int) -> Answer:
        return self.grant(id, -amount)

    def limit_member(self, name: str, total: int) -> Answer:
        return self.send("PUT", f"/members/{name}", limits={"total": total})

    def remove_member(self, name: str) -> Answer:
        return self.send("DELETE", f"/members/{name}")

    # The customer

    def redeem(self, code: str) -> Answer:
        return self.send("POST", "/codes", code=code)

    def trial(self, plan: str) -> Answer:
        return self.send("POST", "/trial", plan=plan)

    def buy_pack(self, pack: str = "pack") -> Answer:
        return self._buy("ok", package_id=pack)

    def choose(self, plan: str, card: str = "ok") -> Answer:
        return self._buy(card, plan=plan)

    def _buy(self, card: str, **item: str) -> Answer:
        answer = self.send("POST", "/checkout", **item)
        if session := answer.get("session_id"):
            checkout.pay(self._stripe, self._stripe.get("checkout.session", session), card)
        return answer

    # At Stripe. Where there is nothing to act on, nothing happens.

    def cancel(self, when: str) -> None:
        for found in self._own("subscription", ended_at=None):
            at_end, prorate = when == "at_period_end", when == "prorated"
            billing.cancel(self._stripe, found, at_period_end=at_end, prorate=prorate)

    def pay_invoice(self) -> None:
        for invoice in [i for i in self._own("invoice") if i["status"] in ("draft", "open")][-1:]:
            card = charges.new_card(self._stripe, invoice["customer"], "ok")
            billing.collect(self._stripe, invoice, card, off_session=False)

    def refund_payment(self, nth: int = 0, percent: int = 100) -> Answer | None:
        if not (intent := self._payment(nth)):
            return None
        cents = None if percent == 100 else intent["amount"] * percent // 100
        return _taken(intent, charges.refund(self._stripe, intent, cents))

    def dispute(self, nth: int = 0, percent: int = 100) -> Answer | None:
        if not (intent := self._payment(nth)):
            return None
        cents = intent["amount"] * percent // 100
        return _taken(intent, charges.dispute(self._stripe, intent, cents, inquiry=False))

    def close_dispute(self, won: bool) -> None:
        for found in self._claims("dispute", "needs_response")[:1]:
            intent = self._stripe.get("payment_intent", found["payment_intent"])
            charges.close_dispute(self._stripe, intent, won=won)

    def fail_refund(self) -> None:
        for found in self._claims("refund", "succeeded")[-1:]:
            charges.fail_refund(self._stripe, found)

    def _payment(self, nth: int) -> Object | None:
        """Counted back from the newest, among those that have not been refunded in full."""
        paid = [
            intent
            for intent in self._own("payment_intent", status="succeeded")
            if not self._stripe.get("charge", intent["latest_charge"])["refunded"]
        ]
        return paid[-1 - nth % len(paid)] if paid else None

    def _claims(self, kind: str, status: str) -> list[Object]:
        own = {intent["id"] for intent in self._own("payment_intent")}
        return [c for c in self._stripe.all(kind, status=status) if c["payment_intent"] in own]

    def _own(self, kind: str, **equal: Any) -> list[Object]:
        return [
            found
            for customer in self._stripe.all("customer")
            if customer["metadata"]["tokentill_account"] == self.account
            for found in self._stripe.all(kind, customer=customer["id"], **equal)
        ]


def _taken(intent: Object, claim: Object) -> Answer:
    return {"of": "pack" if intent["metadata"] else "invoice", "cents": claim["amount"]}
