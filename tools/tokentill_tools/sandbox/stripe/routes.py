"""The API's routes: for each, the SDK's type for its parameters, and what serves it."""

import operator
from collections.abc import Callable
from typing import Any

from tokentill_tools.sandbox.stripe import (
    billing,
    charges,
    checkout,
    connect,
    one_offs,
    schedules,
    updates,
)
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError, listing

Serve = Callable[..., Object]

_FILTERS: dict[str, Callable[[Object, Any], bool]] = {
    "created": lambda found, span: _within(found["created"], span),
    "current_period_end": lambda found, span: _within(
        found["items"]["data"][0]["current_period_end"], span
    ),
    "types": lambda found, types: found["type"] in types,
    "lookup_keys": lambda found, keys: found["lookup_key"] in keys,
    "subscription": lambda found, id: (
        found["parent"] and found["parent"]["subscription_details"]["subscription"] == id
    ),
}


def _within(time: int, span: dict[str, int]) -> bool:
    return all(getattr(operator, bound.replace("te", "e"))(time, at) for bound, at in span.items())


def _retrieve(kind: str) -> Serve:
    return lambda state, params, id: state.get(kind, id)


def _list(kind: str) -> Serve:
    def serve(state: State, params: Object) -> Object:
        limit, after = params.pop("limit", 10), params.pop("starting_after", None)
        if not 1 <= limit <= 100 or len(params.get("types", ())) > 20:
            raise StripeError("limit is from 1 to 100, and types has 20 at most.")
        found = state.all(kind)[::-1]
        if after:
            found = found[found.index(state.get(kind, after)) + 1 :]
        if kind == "subscription":
            found = [subscription for subscription in found if not subscription["ended_at"]]
        for name, wanted in params.items():
            matches = _FILTERS.get(name)
            found = [o for o in found if (matches(o, wanted) if matches else o[name] == wanted)]
        return listing(found[:limit], len(found) > limit)

    return serve


def _lines(state: State, params: Object, id: str) -> Object:
    owner = state.objects.get(id) or state.get("invoice", id)
    lines, limit = owner["lines"]["data"], params.get("limit", 10)
    if after := params.get("starting_after"):
        lines = lines[[line["id"] for line in lines].index(after) + 1 :]
    return listing(lines[:limit], len(lines) > limit)


def _create_customer(state: State, params: Object) -> Object:
    return state.add("customer", "cus", invoice_settings={"default_payment_method": None}, **params)


def _update_customer(state: State, params: Object, id: str) -> Object:
    customer = state.customer(id)
    card = params.get("invoice_settings", {}).get("default_payment_method")
    if card and state.get("payment_method", card)["customer"] != id:
        raise StripeError("The PaymentMethod is not attached to this Customer.")
    customer.update(params)
    return customer


def _cancel_subscription(state: State, params: Object, id: str) -> Object:
    subscription = state.get("subscription", id)
    billing.cancel(state, subscription, at_period_end=False, prorate=params.get("prorate", False))
    return subscription


def _tax_settings(state: State, params: Object) -> Object:
    """A new account has no head office address."""
    return {"object": "tax.settings", "status": "active" if state.tax_percent else "pending"}


def _create_price(state: State, params: Object) -> Object:
    for other in state.all("price", lookup_key=params["lookup_key"]):
        if not params.get("transfer_lookup_key"):
            raise StripeError("A price already uses that lookup key.")
        other["lookup_key"] = None
    product = state.add("product", "prod", **params.pop("product_data"))
    params.pop("transfer_lookup_key", None)
    return state.add("price", "price", active=True, product=product["id"], **params)


def _create_configuration(state: State, params: Object) -> Object:
    return state.add("billing_portal.configuration", "bpc", active=True, **params)


def _create_portal_session(state: State, params: Object) -> Object:
    state.customer(params["customer"])
    state.get("billing_portal.configuration", params.get("configuration"))
    session = state.add("billing_portal.session", "bps", **params)
    session["url"] = f"{state.url}/portal/{session['id']}"
    return session


def _create_endpoint(state: State, params: Object) -> Object:
    """Only recorded: events go to the sandbox's own handler either way."""
    return state.add("webhook_endpoint", "we", status="enabled", **params) | {
        "secret": state.secret
    }


def _update_endpoint(state: State, params: Object, id: str) -> Object:
    endpoint = state.get("webhook_endpoint", id)
    endpoint.update(status="disabled" if params.pop("disabled", False) else "enabled", **params)
    return endpoint


def _delete_endpoint(state: State, params: Object, id: str) -> Object:
    return state.objects.pop(state.get("webhook_endpoint", id)["id"]) | {"deleted": True}


ROUTES: dict[str, tuple[str, Serve]] = {
    "POST /v1/customers": ("CustomerCreateParams", _create_customer),
    "GET /v1/customers": ("CustomerListParams", _list("customer")),
    "GET /v1/customers/{id}": ("CustomerRetrieveParams", _retrieve("customer")),
    "POST /v1/customers/{id}": ("CustomerUpdateParams", _update_customer),
    "POST /v1/prices": ("PriceCreateParams", _create_price),
    "GET /v1/prices": ("PriceListParams", _list("price")),
    "GET /v1/prices/{id}": ("PriceRetrieveParams", _retrieve("price")),
    "POST /v1/checkout/sessions": ("checkout.SessionCreateParams", checkout.create),
    "GET /v1/checkout/sessions": ("checkout.SessionListParams", _list("checkout.session")),
    "GET /v1/checkout/sessions/{id}": (
        "checkout.SessionRetrieveParams",
        _retrieve("checkout.session"),
    ),
    "POST /v1/checkout/sessions/{id}/expire": ("checkout.SessionExpireParams", checkout.expire),
    "POST /v1/payment_intents": ("PaymentIntentCreateParams", charges.create_intent),
    "GET /v1/payment_intents": ("PaymentIntentListParams", _list("payment_intent")),
    "GET /v1/payment_intents/{id}": ("PaymentIntentRetrieveParams", _retrieve("payment_intent")),
    "GET /v1/refunds": ("RefundListParams", _list("refund")),
    "POST /v1/refunds": ("RefundCreateParams", charges.create_refund),
    "GET /v1/charges": ("ChargeListParams", _list("charge")),
    "GET /v1/credit_notes": ("CreditNoteListParams", _list("credit_note")),
    "GET /v1/credit_notes/{id}/lines": ("CreditNoteLineItemListParams", _lines),
    "GET /v1/disputes": ("DisputeListParams", _list("dispute")),
    "GET /v1/subscriptions": ("SubscriptionListParams", _list("subscription")),
    "GET /v1/subscriptions/{id}": ("SubscriptionRetrieveParams", _retrieve("subscription")),
    "POST /v1/subscriptions/{id}": ("SubscriptionUpdateParams", updates.update),
    "DELETE /v1/subscriptions/{id}": ("SubscriptionCancelParams", _cancel_subscription),
    "GET /v1/subscription_schedules": (
        "SubscriptionScheduleListParams",
        _list("subscription_schedule"),
    ),
    "POST /v1/subscription_schedules": ("SubscriptionScheduleCreateParams", schedules.create),
    "GET /v1/subscription_schedules/{id}": (
        "SubscriptionScheduleRetrieveParams",
        _retrieve("subscription_schedule"),
    ),
    "POST /v1/subscription_schedules/{id}": ("SubscriptionScheduleUpdateParams", schedules.update),
    "POST /v1/subscription_schedules/{id}/release": (
        "SubscriptionScheduleReleaseParams",
        schedules.release,
    ),
    "POST /v1/invoices/create_preview": ("InvoiceCreatePreviewParams", updates.preview),
    "POST /v1/invoices": ("InvoiceCreateParams", one_offs.create),
    "POST /v1/invoiceitems": ("InvoiceItemCreateParams", one_offs.add_item),
    "POST /v1/invoices/{id}/finalize": ("InvoiceFinalizeInvoiceParams", one_offs.finalize),
    "POST /v1/invoices/{id}/pay": ("InvoicePayParams", one_offs.pay),
    "POST /v1/tax/calculations": ("tax.CalculationCreateParams", one_offs.calculate_tax),
    "GET /v1/invoices": ("InvoiceListParams", _list("invoice")),
    "GET /v1/invoices/{id}": ("InvoiceRetrieveParams", _retrieve("invoice")),
    "GET /v1/invoices/{id}/lines": ("InvoiceLineItemListParams", _lines),
    "POST /v1/invoices/{id}/void": ("InvoiceVoidInvoiceParams", billing.void_invoice),
    "GET /v1/invoice_payments": ("InvoicePaymentListParams", _list("invoice_payment")),
    "POST /v2/core/accounts": ("v2.core.AccountCreateParams", connect.create_account),
    "GET /v2/core/accounts/{id}": ("v2.core.AccountRetrieveParams", connect.retrieve_account),
    "POST /v2/core/account_links": ("v2.core.AccountLinkCreateParams", connect.create_link),
    "POST /v1/transfers": ("TransferCreateParams", connect.create_transfer),
    "GET /v1/transfers": ("TransferListParams", _list("transfer")),
    "GET /v1/webhook_endpoints": ("WebhookEndpointListParams", _list("webhook_endpoint")),
    "POST /v1/webhook_endpoints": ("WebhookEndpointCreateParams", _create_endpoint),
    "POST /v1/webhook_endpoints/{id}": ("WebhookEndpointUpdateParams", _update_endpoint),
    "DELETE /v1/webhook_endpoints/{id}": ("WebhookEndpointDeleteParams", _delete_endpoint),
    "GET /v1/tax/settings": ("tax.SettingsRetrieveParams", _tax_settings),
    "GET /v1/events": ("EventListParams", _list("event")),
    "GET /v1/billing_portal/configurations": (
        "billing_portal.ConfigurationListParams",
        _list("billing_portal.configuration"),
    ),
    "POST /v1/billing_portal/configurations": (
        "billing_portal.ConfigurationCreateParams",
        _create_configuration,
    ),
    "POST /v1/billing_portal/sessions": (
        "billing_portal.SessionCreateParams",
        _create_portal_session,
    ),
}
