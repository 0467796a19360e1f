"""What each account paid, by Stripe's objects alone. It knows nothing of plans or periods."""

from dataclasses import dataclass

from tokentill_tools.sandbox.stripe.invoices import details_of, items_of
from tokentill_tools.sandbox.stripe.state import Object, State

_YEAR_SECONDS = 365 * 86_400


@dataclass
class Takings:
    net: int = 0  # cents that Stripe has kept
    returned: int = 0  # refunded, charged back, or credited for unused time
    returned_late: int = 0  # of a payment that was over a year old
    roundings: int = 0


def takings_from(state: State, account: str) -> Takings:
    found = Takings()
    for customer in state.all("customer"):
        if customer["metadata"]["tokentill_account"] != account:
            continue
        for intent in state.all("payment_intent", customer=customer["id"], status="succeeded"):
            found.net += intent["amount"] if intent["metadata"] else 0  # a pack
        for invoice in state.all("invoice", customer=customer["id"], status="paid"):
            claimed, lines = _claimed(state, invoice), invoice["lines"]["data"]
            found.net += invoice["total"] - claimed
            found.returned += claimed - sum(min(0, line["amount"]) for line in lines)
            found.returned_late += _claimed(state, invoice, invoice["created"] + _YEAR_SECONDS)
            found.roundings += len(lines) + bool(claimed)
    return found


def paid_seats(state: State, subscription: Object) -> int | None:
    """The quantity of the plan on the newest paid invoice that charges for one."""
    for invoice in reversed(state.all("invoice", customer=subscription["customer"], status="paid")):
        for line in reversed(invoice["lines"]["data"]):
            price = state.get("price", line["pricing"]["price_details"]["price"])
            is_own = details_of(line)["subscription"] == subscription["id"]
            if is_own and line["amount"] > 0 and "tokentill_plan" in price["metadata"]:
                return int(line["quantity"])
    return None


def next_order(state: State, subscription: Object) -> tuple[int, dict[str, int]]:
    """The seats and the extras that its next renewal will bill."""
    plan, *extras = ((item["price"], item["quantity"]) for item in items_of(subscription))
    if name := subscription["schedule"]:
        listed = state.get("subscription_schedule", name)["phases"][-1]["items"]
        plan, *extras = ((state.get("price", item["price"]), item["quantity"]) for item in listed)
    return plan[1], {price["metadata"]["tokentill_extra"]: n for price, n in extras if n}


def _claimed(state: State, invoice: Object, since: int = 0) -> int:
    """No more than the payment, nor than the invoice: a payment may also settle a few old cents."""
    cents = sum(
        claim["amount"]
        for link in state.all("invoice_payment", invoice=invoice["id"])
        for kind in ("refund", "dispute")
        for claim in state.all(kind, payment_intent=link["payment"]["payment_intent"])
        if claim["status"] not in ("failed", "won") and claim["created"] >= since
    )
    return int(max(0, min(cents, invoice["amount_paid"], invoice["total"])))
