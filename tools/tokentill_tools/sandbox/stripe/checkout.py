"""Checkout sessions."""

from fractions import Fraction

from tokentill_tools.sandbox.stripe import billing, charges, cycles, invoices, one_offs
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError

_LIFE_SECONDS = 24 * 3600


def create(state: State, params: Object) -> Object:
    mode, bought = params["mode"], _bought(state, params)
    state.customer(params.get("customer"))
    price = bought[0][0]
    if any(other.get("recurring") != price.get("recurring") or n < 1 for other, n in bought):
        raise StripeError("The line items need one interval, and a quantity of 1 or more.")
    wrong = "subscription_data" if mode == "payment" else "payment_intent_data"
    if wrong in params or bool(price.get("recurring")) != (mode == "subscription"):
        raise StripeError(f"The price or {wrong} does not suit {mode} mode.")
    amount = sum(each["unit_amount"] * quantity for each, quantity in bought)
    anchor = None
    if config := params.get("subscription_data", {}).get("billing_cycle_anchor_config"):
        anchor = cycles.next_anchor(state.now, config, price)
        start, end = cycles.period_around(state.now, anchor, price)
        amount = round(amount * Fraction(end - state.now, end - start))
    charges.check_amount(amount)
    if "tax_id_collection" in params and params.get("customer_update", {}).get("name") != "auto":
        raise StripeError("tax_id_collection for a customer needs customer_update[name]=auto.")
    session = state.add(
        "checkout.session",
        "cs_test",
        **{name: params.get(name) for name in ("mode", "customer", "success_url", "cancel_url")},
        metadata=params.get("metadata", {}),
        status="open",
        payment_status="unpaid",
        amount_subtotal=amount,
        amount_total=amount,
        currency=price["currency"],
        expires_at=state.now + _LIFE_SECONDS,
        payment_intent=None,
        subscription=None,
    )
    session["url"] = f"{state.url}/pay/{session['id']}"
    state.private[session["id"]].update(params=params, price=price, anchor=anchor)
    return session


def expire(state: State, params: Object, id: str) -> Object:
    session = _open(state.get("checkout.session", id))
    session["status"] = "expired"
    state.emit("checkout.session.expired", session)
    return session


def pay(state: State, session: Object, behaviour: str, total: int | None = None) -> Object | None:
    """Returns the payment. `total` is what a pack comes to after tax and coupons."""
    if _open(session)["expires_at"] < state.now:
        raise StripeError("The Checkout Session has expired.")
    params = state.private[session["id"]]["params"]
    if state.customer(session["customer"]) and "address" in params.get("customer_update", {}):
        state.customer(session["customer"])["address"] = {"country": "US"}
    if behaviour == "ideal" and "ideal" not in params.get(
        "allowed_payment_method_types", ["ideal"]
    ):
        raise StripeError("The Checkout Session does not offer iDEAL.")
    if session["mode"] == "subscription":
        if behaviour == "declined":
            return None
        card = _card(state, session, session["customer"], behaviour)
        metadata = params.get("subscription_data", {}).get("metadata", {})
        anchor = state.private[session["id"]].get("anchor")
        bought = _bought(state, params)
        subscription = billing.subscribe(state, session["customer"], bought, card, metadata, anchor)
        session["subscription"] = subscription["id"]
        intent = invoices.intent_of(state, state.get("invoice", subscription["latest_invoice"]))
    elif total == 0:
        intent = None
    else:
        session["amount_total"] = total or session["amount_total"]
        added = session["amount_total"] - session["amount_subtotal"]
        session["total_details"] = {"amount_discount": max(0, -added), "amount_tax": max(0, added)}
        intent = _pay_once(state, session, params.get("payment_intent_data", {}), behaviour)
    if intent is None:
        session.update(status="complete", payment_status="no_payment_required", amount_total=0)
        state.emit("checkout.session.completed", session)
    elif intent["status"] != "requires_payment_method":
        state.private[intent["id"]]["session"] = session
        paid = intent["status"] == "succeeded"
        session.update(status="complete", payment_status="paid" if paid else "unpaid")
        if paid and params.get("invoice_creation", {}).get("enabled"):
            one_offs.for_checkout(state, session)
        state.emit("checkout.session.completed", session)
    return intent


def finish_payment(state: State, intent: Object, *, succeeds: bool) -> None:
    """Ends a delayed payment, or pays an invoice that had failed."""
    related = state.private[intent["id"]]
    is_retry = (
        succeeds
        and "invoice" in related
        and related["invoice"]["status"] in ("open", "uncollectible")
    )
    if intent["status"] != "processing" and not is_retry:
        raise StripeError("The payment is not waiting for an outcome.")
    (charges.succeed if succeeds else charges.fail)(state, intent)
    if "invoice" in related:
        billing.settle_invoice(state, related["invoice"], intent["status"])
    if session := related.get("session"):
        session["payment_status"] = "paid" if succeeds else "unpaid"
        outcome = "succeeded" if succeeds else "failed"
        state.emit(f"checkout.session.async_payment_{outcome}", session)


def _pay_once(state: State, session: Object, data: Object, behaviour: str) -> Object:
    if session["payment_intent"] is None:
        amount, customer = session["amount_total"], session["customer"]
        made = charges.new_intent(state, amount, session["currency"], customer=customer, **data)
        session["payment_intent"] = made["id"]
    intent = state.get("payment_intent", session["payment_intent"])
    owner = session["customer"] if data.get("setup_future_usage") else None
    charges.confirm(state, intent, _card(state, session, owner, behaviour), off_session=False)
    return intent


def saved_card(state: State, session: Object) -> str | None:
    """A card that was saved for later charges is `limited`, and is offered only if asked for."""
    options = state.private[session["id"]]["params"].get("saved_payment_method_options", {})
    cards = state.all("payment_method", customer=session["customer"], type="card")
    return (
        cards[-1]["id"]
        if cards and "limited" in options.get("allow_redisplay_filters", ())
        else None
    )


def _card(state: State, session: Object, owner: str | None, behaviour: str) -> str:
    if behaviour != "saved":
        return charges.new_card(state, owner, behaviour)
    if card := saved_card(state, session):
        return card
    raise StripeError("The Checkout Session offers no saved card.")


def _bought(state: State, params: Object) -> list[tuple[Object, int]]:
    return [
        (
            state.get("price", line["price"]) if "price" in line else line["price_data"],
            line["quantity"],
        )
        for line in params["line_items"]
    ]


def _open(session: Object) -> Object:
    if session["status"] != "open":
        raise StripeError(f"The Checkout Session is {session['status']}.")
    return session
