"""The routes under /_dev/stripe/dashboard: what an operator would do in Stripe's Dashboard."""

from typing import Annotated, Literal

from pydantic import Field

from tokentill.base.values import Count, Flag, Id, Input, Positive
from tokentill_tools.sandbox.control_routes import ControlRoutes
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stripe import billing, charges, invoices, updates
from tokentill_tools.sandbox.stripe.controls import PauseBody, locked
from tokentill_tools.sandbox.stripe.invoices import item_of, items_of
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError, listing

routes = ControlRoutes("/_dev/stripe/dashboard")


class PriceBody(Input):
    plan: Id | None = None
    price_cents: Count | None = None  # a negotiated price, on the plan's product
    own_product: Flag = False
    quantity: Count | None = None
    proration_behavior: Literal["create_prorations", "always_invoice", "none"] = "create_prorations"


class AmountBody(Input):
    amount: Positive


class OneOffBody(AmountBody):
    metadata: dict[str, str] = {}


class TermsBody(Input):
    days_until_due: Annotated[int, Field(strict=True, ge=0, le=365)]


class MethodBody(Input):
    card: Literal["ok", "declined", "needs_authentication", "sepa"]


class CreditNoteBody(Input):
    line: Annotated[Count, Field(description="Its place on the invoice, from 0")]
    amount: Positive | None = None


class TrialBody(Input):
    days: Annotated[int, Field(strict=True, ge=1, le=730)]


class CouponBody(Input):
    percent_off: Annotated[int, Field(strict=True, ge=0, le=100)]


class AccountBody(Input):
    denied_permissions: list[Id] = []
    transfers_need_cards: Flag = False


@routes.post("/subscriptions/{id}/price")
def change_price(stack: Stack, id: str, body: PriceBody) -> None:
    with locked(stack) as state:
        item = item_of(state.get("subscription", id))
        price = _price_of(state, body.plan) if body.plan else item["price"]
        if body.price_cents is not None:
            product = state.add("product", "prod")["id"] if body.own_product else price["product"]
            same = {name: price[name] for name in ("currency", "recurring", "active")}
            own: Object = {"unit_amount": body.price_cents, "lookup_key": None, "metadata": {}}
            price = state.add("price", "price", product=product, **same, **own)
        quantity = item.get("quantity", 1) if body.quantity is None else body.quantity
        params: Object = {"items": [{"id": item["id"], "price": price["id"], "quantity": quantity}]}
        if price["recurring"] != item["price"]["recurring"]:
            others = items_of(state.get("subscription", id))[1:]
            params["items"] += [{"id": other["id"], "deleted": True} for other in others]
            params["billing_cycle_anchor"] = {"type": "now"}
        updates.update(state, params | {"proration_behavior": body.proration_behavior}, id)


@routes.post("/subscriptions/{id}/invoice-item")
def add_invoice_item(stack: Stack, id: str, body: AmountBody) -> None:
    with locked(stack) as state:
        waiting = invoices.waiting_lines(state, state.get("subscription", id))
        waiting.append(invoices.other_line(state, body.amount))


@routes.post("/subscriptions/{id}/terms")
def send_invoices(stack: Stack, id: str, body: TermsBody) -> None:
    with locked(stack) as state:
        subscription = billing.live(state.get("subscription", id))
        subscription.update(collection_method="send_invoice", days_until_due=body.days_until_due)
        state.emit("customer.subscription.updated", subscription)


@routes.post("/subscriptions/{id}/method")
def change_method(stack: Stack, id: str, body: MethodBody) -> None:
    """The customer can do this too, in the portal."""
    with locked(stack) as state:
        card = charges.new_card(state, state.get("subscription", id)["customer"], body.card)
        updates.update(state, {"default_payment_method": card}, id)


@routes.post("/invoices/{id}/credit-note")
def refund_a_line(stack: Stack, id: str, body: CreditNoteBody) -> Object:
    with locked(stack) as state:
        return {"refund_id": credit_note(state, state.get("invoice", id), body.line, body.amount)}


def credit_note(state: State, invoice: Object, place: int, amount: int | None) -> str:
    """Refunds one of its lines, and returns the refund's id."""
    lines, intent = invoice["lines"]["data"], invoices.intent_of(state, invoice)
    if intent is None or place >= len(lines):
        raise StripeError("The invoice has no such line, or no payment.")
    earlier = state.all("credit_note_line_item", invoice_line_item=lines[place]["id"])
    left = lines[place]["amount"] - sum(found["amount"] for found in earlier)
    if not 0 < (amount := amount or left) <= left:
        raise StripeError(f"amount: {max(0, left)} cents of the line are left to credit")
    refund = charges.refund(state, intent, amount)
    credited = {"amount": amount, "invoice_line_item": lines[place]["id"]}
    note = state.add(
        "credit_note",
        "cn",
        invoice=invoice["id"],
        status="issued",
        subtotal=amount,
        total=amount,
        lines=listing([state.add("credit_note_line_item", "cnli", **credited)]),
        refunds=[{"refund": refund["id"], "amount_refunded": amount}],
    )
    state.emit("credit_note.created", note)
    return str(refund["id"])


@routes.post("/customers/{id}/invoice")
def bill_by_hand(stack: Stack, id: str, body: OneOffBody) -> Object:
    with locked(stack) as state:
        invoice = invoices.one_off(state, state.customer(id), body.amount, body.metadata)
        billing.collect(state, invoice, charges.new_card(state, id, "ok"), off_session=True)
        return {"invoice_id": invoice["id"]}


@routes.post("/subscriptions/{id}/trial")
def give_trial(stack: Stack, id: str, body: TrialBody) -> None:
    with locked(stack) as state:
        updates.give_trial(state, state.get("subscription", id), body.days)


@routes.post("/subscriptions/{id}/coupon")
def give_coupon(stack: Stack, id: str, body: CouponBody) -> None:
    with locked(stack) as state:
        updates.give_coupon(state, state.get("subscription", id), body.percent_off)


@routes.post("/subscriptions/{id}/pause")
def pause(stack: Stack, id: str, body: PauseBody) -> None:
    with locked(stack) as state:
        subscription = billing.live(state.get("subscription", id))
        subscription["pause_collection"] = {"behavior": "void"} if body.paused else None
        state.emit("customer.subscription.updated", subscription)


@routes.post("/subscriptions/{id}/unpaid")
def mark_unpaid(stack: Stack, id: str) -> None:
    """What the setting for failed payments can do after the last retry, in place of cancelling."""
    with locked(stack) as state:
        subscription = state.get("subscription", id)
        if subscription["status"] != "past_due":
            raise StripeError("The subscription is not past due.")
        subscription["status"] = "unpaid"
        state.emit("customer.subscription.updated", subscription)


@routes.post("/customers/{id}/delete")
def delete_customer(stack: Stack, id: str) -> None:
    with locked(stack) as state:
        customer = state.customer(id)
        for subscription in state.all("subscription", customer=id, ended_at=None):
            billing.end(state, subscription)
        customer.update(deleted=True, invoice_settings=None)


@routes.post("/account")
def configure(stack: Stack, body: AccountBody) -> None:
    with locked(stack) as state:
        state.denied = set(body.denied_permissions)
        state.transfers_need_cards = body.transfers_need_cards


def _price_of(state: State, plan: str) -> Object:
    if found := state.all("price", metadata={"tokentill_plan": plan}):
        return found[-1]
    raise StripeError(f"plan: {plan} has no price yet. Open a checkout for it first.")
