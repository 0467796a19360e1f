"""An account's customer at Stripe."""

from tokentill.base.values import short_hash
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.payments.client import Rejected, Stripe
from tokentill.runtime.wiring import Runtime


def customer_of(runtime: Runtime, stripe: Stripe, books: Books) -> str:
    """Makes one if there is none, or it was deleted. Parallel requests share an idempotency key."""
    if known := existing_customer(stripe, books):
        return known
    gone = books.account.stripe_customer
    key = f"customer:{short_hash(books.account_id)}{gone or ''}"
    made = stripe.call("v1.customers.create", key=key, metadata=stripe.tag(books.account_id))

    def link(books: Books) -> str:
        account = books.account
        if account.stripe_customer in (None, gone):  # the first id that is stored is kept
            account.stripe_customer, account.recharge.has_card = made["id"], False
        return str(account.stripe_customer)

    return runtime.ledger.write(books.account_id, Action(link)).answer


def existing_customer(stripe: Stripe, books: Books) -> str | None:
    known = books.account.stripe_customer
    try:
        is_live = known and not stripe.call("v1.customers.retrieve", known).get("deleted")
    except Rejected as rejected:
        if rejected.error_code != "resource_missing":
            raise
        return None
    return known if is_live else None
