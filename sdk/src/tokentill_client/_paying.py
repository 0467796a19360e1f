"""From a refusal to a link at which its user can pay."""

from typing import Any

from tokentill_client._errors import Forbidden, InsufficientCredits, NotFound, Refused
from tokentill_client._paths import account_path
from tokentill_client._results import Checkout, Result, Session
from tokentill_client._steps import Steps
from tokentill_client._wire import Wire


def payment_link(
    wire: Wire,
    account: str,
    request: dict[str, Any],
    refusal: Refused,
    return_url: str | None,
    as_owner: bool,
) -> Steps[str]:
    """`request` is the body that was refused."""
    back = {"return_url": return_url} if return_url else {}
    try:
        member = None if as_owner else (yield from _member_of(wire, account, request))
        body = back | ({"member": member} if member else {})
        return (yield from wire.call(Session, "POST", account_path(account, "sessions"), body)).url
    except Forbidden as error:  # an app's key, which can sell packs and nothing else
        if not isinstance(refusal, InsufficientCredits):
            raise Forbidden(
                "This Tokentill key can only sell credit, which would not lift this refusal. "
                "Send the user to your own billing page, or make the link with a service key.",
                error.code,
                error.status,
            ) from error
    offer = yield from wire.call(Result, "GET", account_path(account, "packages"))
    offer = yield from _what_would_help(wire, offer, refusal.plan)
    body = back | _enough_of(offer, refusal.required_cost - refusal.available)
    checkout = yield from wire.call(Checkout, "POST", account_path(account, "checkout"), body)
    return checkout.checkout_url


def _member_of(wire: Wire, account: str, request: dict[str, Any]) -> Steps[str | None]:
    """Work under a member's key is that member's, even if it does not name them."""
    if request.get("member") or not request.get("key_id"):
        return request.get("member")
    for key in (yield from wire.call(Result, "GET", account_path(account, "keys")))["keys"]:
        if key.key_id == request["key_id"]:
            return str(key.member) if key.get("member") else None
    raise NotFound(
        "The refused call's key has been revoked, so Tokentill cannot tell whose it was. "
        "Pass as_owner=True if this user may manage the account's billing.",
        "not_found",
        404,
    )


def _what_would_help(wire: Wire, offer: Result, plan: str) -> Steps[Result]:
    """Without credit that has a scope, or that would wait for a plan."""
    on_sale = [*offer.packages, offer.get("top_up") or {}]
    would_wait = any(terms.get("needs_plan") for terms in on_sale)
    if would_wait:
        would_wait = (yield from wire.call(Result, "GET", "/v1/plans")).default_plan == plan

    def helps(terms: dict[str, Any]) -> bool:
        is_scoped = terms.get("models") or terms.get("operations")
        return not (is_scoped or (would_wait and terms.get("needs_plan")))

    *packs, top_up = (terms if helps(terms) else None for terms in on_sale)
    return Result(packages=list(filter(None, packs)), top_up=top_up)


def _enough_of(offer: Result, shortfall: int) -> dict[str, Any]:
    """The smallest pack that covers it, or else the largest."""
    if packs := sorted(offer.packages, key=lambda pack: (pack.credits, pack.price_cents)):
        return {"package_id": next((p for p in packs if p.credits >= shortfall), packs[-1]).id}
    if top_up := offer.get("top_up"):
        cents = int(shortfall * float(top_up.price_per_1k) / 10) + 1
        return {"amount_cents": min(max(cents, top_up.min_cents), top_up.max_cents)}
    raise NotFound(
        "Tokentill has no credit to sell that this account could spend on any work. "
        "Add [packs] or [top_ups] to the catalog.",
        "not_found",
        404,
    )
