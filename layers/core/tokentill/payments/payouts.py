"""Paying an app's developer through Stripe Connect."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import partial

from tokentill.base.answers import Link
from tokentill.base.errors import Refusal, invalid, not_found
from tokentill.base.times import MINUTE
from tokentill.base.values import short_hash
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.reports.earnings import collect
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.apps import App, Transfer
from tokentill.store.documents import update
from tokentill.store.locks import UnderWay, lock

_LOCK_LIFE = 6 * MINUTE  # longer than the function may run


def onboarding_link(
    runtime: Runtime, app_id: str, email: str | None, country: str, return_url: str
) -> Link:
    if (app := runtime.apps.get(app_id)) is None:
        raise not_found(f"The app {app_id}")
    if app.stripe_account is None and email is None:
        raise invalid("email", "is required for an app's first link")
    stripe = Stripe(runtime)
    if app.stripe_account is None:
        made = _create_account(stripe, app_id, email, country)

        def link(app: App) -> None:
            app.stripe_account = app.stripe_account or made["id"]

        app = update(runtime.table, layout.app_key(app_id), App, link)
    urls = {"refresh_url": return_url, "return_url": return_url}
    use_case = {"type": "account_onboarding", "account_onboarding": urls}
    opened = stripe.call(
        "v2.core.account_links.create", account=app.stripe_account, use_case=use_case
    )
    return {"url": opened["url"]}


def _create_account(stripe: Stripe, app_id: str, email: str | None, country: str) -> Object:
    """On some platforms, and in some countries, Stripe allows transfers only with card payments."""
    key = f"app:{short_hash(f'{app_id}|{email}|{country}')}"
    responsibilities = {"fees_collector": "application", "losses_collector": "application"}
    create = partial(
        stripe.call,
        "v2.core.accounts.create",
        contact_email=email,
        dashboard="express",
        identity={"country": country.lower()},
        defaults={"responsibilities": responsibilities},
        metadata={"tokentill_stack": stripe.stack, "tokentill_app": app_id},
    )
    transfers = {"stripe_balance": {"stripe_transfers": {"requested": True}}}
    recipient = {"recipient": {"capabilities": transfers}}
    try:
        return create(key=key, configuration=recipient)
    except Rejected as rejected:
        if rejected.error_code != "capability_not_available_without_other_capability":
            raise
    merchant = {"merchant": {"capabilities": {"card_payments": {"requested": True}}}}
    return create(key=f"{key}:cards", configuration=recipient | merchant)


def pay_app(runtime: Runtime, app_id: str) -> None:
    """A second worker steps aside. Should the first die, its message is delivered again."""
    with suppress(UnderWay), lock(runtime.table, f"payout:{app_id}", runtime.clock(), _LOCK_LIFE):
        collect(runtime, app_id)
        try:
            _pay(runtime, app_id)
        except Refusal as refusal:
            _block(runtime, app_id, refusal.code)
            raise


def _pay(runtime: Runtime, app_id: str) -> None:
    app = runtime.apps.get(app_id)
    if app is None or app.stripe_account is None or not (app.transfer or _due(runtime, app)[1]):
        return
    stripe, key = Stripe(runtime, budget_seconds=60), layout.app_key(app_id)
    if app.transfer:  # an earlier run did not learn how it ended
        _finish(runtime, stripe, app_id, app)
    elif not _can_receive(stripe, app.stripe_account):
        _block(runtime, app_id, "not_onboarded")
    else:
        sent = _sent_so_far(runtime, stripe, app_id, app.stripe_account)

        def begin(app: App) -> None:
            app.paid_out = app.paid_out if app.transfer else max(app.paid_out, sent)
            if app.transfer is None and _due(runtime, app)[1]:
                app.transfers += 1
                name = short_hash(f"{stripe.stack}|{app_id}|{app.transfers}|{runtime.clock()}")
                app.transfer = Transfer(f"po_{name}", *_due(runtime, app))

        if (app := update(runtime.table, key, App, begin)).transfer:
            _finish(runtime, stripe, app_id, app)


def _sent_so_far(runtime: Runtime, stripe: Stripe, app_id: str, destination: str) -> int:
    """By Stripe's count. Books that were restored from a backup know of less."""
    cents = sum(
        transfer["amount"] - transfer.get("amount_reversed", 0)
        for transfer in stripe.each("v1.transfers.list", destination=destination)
        if (stripe.tag_of(transfer) or {}).get("app") == app_id
    )
    return math.ceil(cents / _cents_each(runtime))


def _cents_each(runtime: Runtime) -> Fraction:
    """A catalog with apps cannot change its unit's price."""
    catalog = runtime.catalogs.get().in_force(runtime.clock()).catalog
    return Fraction(catalog.unit.price or 0) * catalog.minor_units


def _due(runtime: Runtime, app: App) -> tuple[int, int]:
    """The most that is owed and makes whole cents, as (amount, cents). The rest carries over."""
    cents_each = _cents_each(runtime)
    lots = max(0, app.collected - app.paid_out) // cents_each.denominator
    return lots * cents_each.denominator, lots * cents_each.numerator


def _can_receive(stripe: Stripe, account: str) -> bool:
    found = stripe.call("v2.core.accounts.retrieve", account, include=["configuration.recipient"])
    for name in (
        "configuration",
        "recipient",
        "capabilities",
        "stripe_balance",
        "stripe_transfers",
    ):
        found = found.get(name) or {}
    return found.get("status") == "active"


def _finish(runtime: Runtime, stripe: Stripe, app_id: str, app: App) -> None:
    transfer, failure = app.transfer, None
    assert transfer is not None
    # Stripe forgets an idempotency key after a day, and this job runs daily.
    if not stripe.call("v1.transfers.list", transfer_group=transfer.id)["data"]:
        try:
            stripe.call(
                "v1.transfers.create",
                key=transfer.id,
                amount=transfer.cents,
                currency=runtime.catalogs.get().numbered(1).catalog.currency.lower(),
                destination=app.stripe_account,
                transfer_group=transfer.id,
                metadata={"tokentill_stack": stripe.stack, "tokentill_app": app_id},
            )
        except Rejected as rejected:
            failure = f"transfer_failed: {rejected.error_code or rejected.message}"

    def record(app: App) -> None:
        if app.transfer == transfer:
            app.transfer, app.blocked_reason = None, failure
            if failure is None:
                app.paid_out, app.last_paid_at = app.paid_out + transfer.amount, runtime.clock()

    update(runtime.table, layout.app_key(app_id), App, record)


def _block(runtime: Runtime, app_id: str, reason: str) -> None:
    update(
        runtime.table,
        layout.app_key(app_id),
        App,
        lambda app: setattr(app, "blocked_reason", reason),
    )
