"""Connected accounts and transfers to them."""

import copy

from tokentill_tools.sandbox.stripe.state import Object, State, StripeError


def create_account(state: State, params: Object) -> Object:
    if "contact_email" not in params or "country" not in params.get("identity", {}):
        raise StripeError("A recipient needs contact_email and identity.country.")
    if state.transfers_need_cards and "merchant" not in params["configuration"]:
        message = "stripe_transfers cannot be requested without card_payments."
        raise StripeError(message, code="capability_not_available_without_other_capability")
    account = state.add("v2.core.account", "acct", **copy.deepcopy(params))
    _transfers(account).update(status="restricted")
    return account


def retrieve_account(state: State, params: Object, id: str) -> Object:
    account = state.get("v2.core.account", id)
    included = "configuration.recipient" in params.get("include", [])
    return account if included else account | {"configuration": None}


def create_link(state: State, params: Object) -> Object:
    state.get("v2.core.account", params["account"])
    link = state.add("v2.core.account_link", "link", **params)
    link["url"] = f"{state.url}/connect/{link['id']}"
    return link


def onboard(account: Object) -> None:
    _transfers(account).update(status="active")


def create_transfer(state: State, params: Object) -> Object:
    if _transfers(state.get("v2.core.account", params["destination"]))["status"] != "active":
        raise StripeError("The account cannot receive transfers.", code="transfers_not_allowed")
    if params["amount"] < 1:
        raise StripeError("The amount must be positive.", code="amount_too_small")
    if state.transfers_fail:
        raise StripeError("You have insufficient available funds.", code="balance_insufficient")
    return state.add("transfer", "tr", **params)


def _transfers(account: Object) -> Object:
    capabilities = account["configuration"]["recipient"]["capabilities"]
    found: Object = capabilities["stripe_balance"]["stripe_transfers"]
    return found
