"""Carries out an auto-recharge attempt. It may stop anywhere, and be run any number of times."""

from functools import partial

from tokentill.base.times import DAY, SECOND
from tokentill.ledger.core.account import Attempt
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import payment_key
from tokentill.ledger.funding import recharge as rules
from tokentill.ledger.funding.purchases import PackPayment
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.intents import apply_pack, sync_intent
from tokentill.pricing.catalog.display import display
from tokentill.runtime.wiring import Runtime

_BUDGET_SECONDS = 25


def run_attempt(runtime: Runtime, account_id: str) -> None:
    books = runtime.ledger.read(account_id)
    attempt, customer = books.account.recharge.attempt, books.account.stripe_customer
    if attempt is None:
        return
    stripe, reads = Stripe(runtime, _BUDGET_SECONDS), [payment_key(attempt.id)]
    if attempt.payment_method is None:
        card = _default_card(stripe, customer) if customer else None
        try:
            tax = _tax(stripe, books, attempt) if card else None
        except Rejected as rejected:
            _fail(runtime, books, attempt, rejected)
            return
        claim = partial(rules.claim, attempt_id=attempt.id, payment_method=card, tax=tax)
        runtime.ledger.write(account_id, Action(claim, reads))
        books = runtime.ledger.read(account_id)
        attempt = books.account.recharge.attempt
        if attempt is None or attempt.payment_method is None:
            return
    # Stripe forgets an idempotency key after a day, so the key alone would not be enough.
    if intent_id := _look_up(stripe, customer, attempt):
        sync_intent(runtime, stripe, intent_id)
    elif rules.is_armed(books):
        _charge(runtime, stripe, books, attempt)
    else:
        abandon = partial(rules.abandon, attempt_id=attempt.id)
        runtime.ledger.write(account_id, Action(abandon, [payment_key(attempt.id)]))


def _default_card(stripe: Stripe, customer: str) -> str | None:
    settings = stripe.call("v1.customers.retrieve", customer).get("invoice_settings") or {}
    card: str | None = settings.get("default_payment_method")
    return card


def _tax(stripe: Stripe, books: Books, attempt: Attempt) -> tuple[str, int] | None:
    if not books.todays.checkout.automatic_tax:
        return None
    made = stripe.call(
        "v1.tax.calculations.create",
        currency=books.catalog.currency.lower(),
        customer=books.account.stripe_customer,
        line_items=[{"amount": attempt.price_cents, "reference": attempt.pack}],
    )
    return made["id"], made["amount_total"]


def _look_up(stripe: Stripe, customer: str | None, attempt: Attempt) -> str | None:
    """By listing: Stripe's search lags behind its writes."""
    since = {"gte": (attempt.started_at - DAY) // SECOND}
    for intent in stripe.each("v1.payment_intents.list", customer=customer, created=since):
        if (stripe.tag_of(intent) or {}).get("payment") == attempt.id:
            return str(intent["id"])
    return None


def _charge(runtime: Runtime, stripe: Stripe, books: Books, attempt: Attempt) -> None:
    catalog = books.catalogs.numbered(1).catalog  # every version has its unit and currency
    tag = stripe.tag(
        books.account_id,
        payment=attempt.id,
        kind="auto_recharge",
        pack=attempt.pack,
        credits=attempt.credits,
        catalog=attempt.sold_under,
        price=attempt.price_cents if attempt.tax else None,
    )
    taxed: Object = {"amount": attempt.price_cents}
    if attempt.tax:
        taxed = {
            "amount": attempt.tax[1],
            "hooks": {"inputs": {"tax": {"calculation": attempt.tax[0]}}},
        }
    try:
        intent_id = stripe.call(
            "v1.payment_intents.create",
            key=attempt.id,
            currency=catalog.currency.lower(),
            customer=books.account.stripe_customer,
            payment_method=attempt.payment_method,
            off_session=True,
            confirm=True,
            description=f"Auto-recharge: {display(catalog, attempt.credits)}",
            metadata=tag,
            **taxed,
        )["id"]
    except Rejected as rejected:
        intent_id = rejected.payment_intent
        if intent_id is None:
            _fail(runtime, books, attempt, rejected)
            return
    sync_intent(runtime, stripe, intent_id)


def _fail(runtime: Runtime, books: Books, attempt: Attempt, rejected: Rejected) -> None:
    failed = PackPayment(
        id=attempt.id,
        kind="auto_recharge",
        pack=attempt.pack,
        credits=attempt.credits,
        amount_cents=attempt.price_cents,
        created_at=attempt.started_at,
        state="failed",
        error_code=rejected.error_code or "invalid_request",
    )
    apply_pack(runtime, books.account_id, failed, None)
