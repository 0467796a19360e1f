"""Payments, refunds and disputes."""

from typing import Any

from tokentill_tools.sandbox.stripe.state import Object, State, StripeError

MINIMUM_CENTS = 50


def new_card(state: State, customer: str | None, behaviour: str) -> str:
    """iDEAL is for one use. What is saved in its place is a SEPA debit, which is slow."""
    kind = {"delayed": "us_bank_account", "ideal": "ideal", "sepa": "sepa_debit"}.get(
        behaviour, "card"
    )
    method = state.add(
        "payment_method", "pm", type=kind, customer=None if kind == "ideal" else customer
    )
    state.private[method["id"]]["behaviour"] = behaviour
    return str(method["id"])


def check_amount(cents: int) -> None:
    if cents < MINIMUM_CENTS:
        raise StripeError("Amount must be at least 50 cents", code="amount_too_small")


def new_intent(state: State, amount: int, currency: str, **fields: Any) -> Object:
    blank = dict.fromkeys(("customer", "payment_method", "setup_future_usage", "description"))
    return state.add(
        "payment_intent",
        "pi",
        amount=amount,
        amount_received=0,
        currency=currency,
        status="requires_payment_method",
        last_payment_error=None,
        latest_charge=None,
        **(blank | {"metadata": {}} | fields),
    )


def confirm(
    state: State, intent: Object, card: str, *, off_session: bool, can_wait: bool = False
) -> None:
    """An invoice's payment `can_wait` for the customer to authenticate it."""
    intent["payment_method"] = card
    state.private[intent["id"]]["off_session"] = off_session
    behaviour = state.private[card]["behaviour"]
    if behaviour == "declined" or (off_session and behaviour == "declines_later"):
        fail(state, intent)
    elif off_session and behaviour == "needs_authentication" and can_wait:
        intent["status"] = "requires_action"
    elif off_session and behaviour == "needs_authentication":
        fail(state, intent, "authentication_required", "authentication_required")
    elif behaviour in ("delayed", "sepa"):
        intent["status"] = "processing"
    else:
        succeed(state, intent)


def succeed(state: State, intent: Object) -> None:
    kind = state.objects.get(intent["payment_method"], {}).get("type", "card")
    saves = kind == "ideal" and intent["setup_future_usage"]
    details = {"generated_sepa_debit": new_card(state, intent["customer"], "sepa")} if saves else {}
    charge = state.add(
        "charge",
        "ch",
        **{name: intent[name] for name in ("amount", "currency", "customer", "metadata")},
        payment_intent=intent["id"],
        payment_method_details={"type": kind, kind: details},
        status="succeeded",
        amount_refunded=0,
        refunded=False,
        disputed=False,
    )
    charge["receipt_url"] = f"{state.url}/pay/{charge['id']}"
    intent.update(
        status="succeeded",
        amount_received=intent["amount"],
        latest_charge=charge["id"],
        last_payment_error=None,
    )
    state.emit("payment_intent.succeeded", intent)


def fail(
    state: State, intent: Object, code: str = "card_declined", decline: str = "insufficient_funds"
) -> None:
    error = {"type": "card_error", "code": code, "decline_code": decline}
    error["message"] = "Your card was declined."
    intent.update(status="requires_payment_method", last_payment_error=error, payment_method=None)
    state.emit("payment_intent.payment_failed", intent)


def create_intent(state: State, params: Object) -> Object:
    state.customer(params.get("customer"))
    if params.get("payment_method") == "pm_card_visa":
        return _pay_with_a_test_card(state, params)
    card = state.get("payment_method", params.get("payment_method"))
    if card["customer"] != params["customer"]:
        raise StripeError("The PaymentMethod is not attached to this Customer.")
    if not (params.get("confirm") and params.get("off_session")):
        raise StripeError("Without off_session and confirm, a return_url is required.")
    check_amount(params["amount"])
    if tax := params.get("hooks", {}).get("inputs", {}).get("tax"):
        if state.private[state.get("tax.calculation", tax["calculation"])["id"]]:
            raise StripeError("The tax calculation has been used for another payment.")
        state.private[tax["calculation"]]["is_used"] = True
    kept = {k: params[k] for k in ("customer", "metadata", "description", "hooks") if k in params}
    intent = new_intent(state, params["amount"], params["currency"], **kept)
    confirm(state, intent, card["id"], off_session=True)
    if error := intent["last_payment_error"]:
        raise StripeError(status=402, **error, payment_intent=dict(intent))
    return intent


def _pay_with_a_test_card(state: State, params: Object) -> Object:
    if params.get("allowed_payment_method_types") != ["card"] or not params.get("confirm"):
        raise StripeError("A method that may redirect needs a return_url.")
    check_amount(params["amount"])
    kept = {k: params[k] for k in ("customer", "metadata", "setup_future_usage") if k in params}
    intent = new_intent(state, params["amount"], params["currency"], **kept)
    owner = params["customer"] if "setup_future_usage" in params else None
    confirm(state, intent, new_card(state, owner, "ok"), off_session=False)
    return intent


def refund(state: State, intent: Object, amount: int | None) -> Object:
    charge = _charge_of(state, intent)
    refunds = state.all("refund", charge=charge["id"])
    left = charge["amount"] - sum(r["amount"] for r in refunds if r["status"] != "failed")
    if not 0 < (amount := amount or left) <= left:
        raise StripeError(f"amount: {left} cents are left to refund")
    made = state.add("refund", "re", **_claim(charge, amount), status="succeeded")
    charge["amount_refunded"] += amount
    charge["refunded"] = amount == left
    state.emit("refund.created", made)
    state.emit("charge.refunded", charge)
    return made


def create_refund(state: State, params: Object) -> Object:
    intent = state.get("payment_intent", params.get("payment_intent"))
    if any(
        "needs_response" in d["status"] for d in state.all("dispute", payment_intent=intent["id"])
    ):
        raise StripeError("The charge is disputed.", code="charge_disputed")
    made = refund(state, intent, params.get("amount"))
    made["metadata"] = params.get("metadata", {})
    return made


def fail_refund(state: State, made: Object) -> None:
    """Leaves `amount_refunded` as it is: whether Stripe lowers it is not documented."""
    made["status"] = "failed"
    state.emit("refund.updated", made)
    state.emit("refund.failed", made)


def dispute(state: State, intent: Object, amount: int | None, *, inquiry: bool) -> Object:
    charge = _charge_of(state, intent)
    charge["disputed"] = True
    status = "warning_needs_response" if inquiry else "needs_response"
    made = state.add("dispute", "du", **_claim(charge, amount or charge["amount"]), status=status)
    state.emit("charge.dispute.created", made)
    if not inquiry:
        state.emit("charge.dispute.funds_withdrawn", made)
    return made


def prevent_dispute(state: State, intent: Object, case_type: str) -> Object:
    """A resolution returns the money, and makes no refund. A block moves none."""
    charge = _charge_of(state, intent)
    charge["disputed"] = True
    details = {"type": "card", "card": {"case_type": case_type}}
    fields = {"status": "prevented", "payment_method_details": details}
    made = state.add("dispute", "du", **_claim(charge, charge["amount"]), **fields)
    state.emit("charge.dispute.created", made)
    return made


def close_dispute(state: State, intent: Object, *, won: bool) -> None:
    disputes = state.all("dispute", payment_intent=intent["id"])
    if not (found := next((d for d in disputes if "needs_response" in d["status"]), None)):
        raise StripeError("The payment has no open dispute.")
    was_inquiry = found["status"].startswith("warning")
    found["status"] = "warning_closed" if was_inquiry else "won" if won else "lost"
    state.emit("charge.dispute.closed", found)
    if found["status"] == "won":
        state.emit("charge.dispute.funds_reinstated", found)


def _charge_of(state: State, intent: Object) -> Object:
    if intent["status"] != "succeeded":
        raise StripeError("The payment has not succeeded.")
    return state.get("charge", intent["latest_charge"])


def _claim(charge: Object, amount: int) -> Object:
    shared = {name: charge[name] for name in ("currency", "payment_intent")}
    return {**shared, "charge": charge["id"], "amount": amount, "metadata": {}}
