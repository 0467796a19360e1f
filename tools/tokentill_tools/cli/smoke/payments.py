"""A purchase and a recharge, in Stripe's test mode and never outside it."""

from tokentill.payments.client import Stripe
from tokentill.runtime.secrets import STRIPE_KEY, read_secret
from tokentill_tools.cli.smoke.trial import Skipped, Trial, expect, wait_for


def purchase(trial: Trial) -> str:
    """No API pays a Checkout page, so the payment that it would make is made directly."""
    trial.deployment()
    key = read_secret(trial.target.runtime, STRIPE_KEY) or ""
    if not key.startswith(("sk_test_", "rk_test_")):
        raise Skipped("The Stripe key is not a test key" if key else "There is no Stripe key")
    if not (packs := trial.call("GET", "/packages")["packages"]):
        raise Skipped("The catalog sells no packs")
    stripe, before = Stripe(trial.target.runtime, budget_seconds=60, key=key), trial.balance
    opened = trial.call("POST", "/checkout", {"package_id": packs[0]["id"]})
    session = stripe.call("v1.checkout.sessions.expire", opened["session_id"])
    stripe.call(
        "v1.payment_intents.create",
        key=session["id"],
        amount=packs[0]["price_cents"],
        **{name: session[name] for name in ("currency", "customer", "metadata")},
        payment_method="pm_card_visa",
        allowed_payment_method_types=["card"],
        setup_future_usage="off_session",
        confirm=True,
    )
    wait_for("The purchase's credit", lambda: trial.balance != before)
    expect("The credit", trial.balance - before, opened["credits"])
    trial.has_bought = True
    return f"{packs[0]['id']} was paid with a test card, and credited"


def recharge(trial: Trial) -> str:
    if not trial.has_bought:
        raise Skipped("It needs the purchase")
    if not trial.call("GET", "/balance")["auto_recharge"]["offered"]:
        raise Skipped("The catalog offers no auto-recharge")

    def states() -> list[str]:
        payments = trial.call("GET", "/payments")["payments"]
        return [payment["state"] for payment in payments if payment["kind"] == "auto_recharge"]

    threshold = trial.call("GET", "/balance")["auto_recharge"]["threshold"]
    trial.set_balance(threshold - 1)
    trial.call("PATCH", "/auto-recharge", {"enabled": True, "monthly_cap_cents": None})
    wait_for("The recharge", lambda: set(states()) - {"pending"})
    expect("The recharges", states(), ["paid"])
    return "The saved card was charged once"
