"""A customer's trip to Stripe: where it ends, and how our page knows that it was paid for."""

from typing import Annotated, Literal

from pydantic import Field

from tokentill.api.auth import OWNER
from tokentill.api.bodies.buying import CheckoutBody
from tokentill.api.origins import allowed_origins, own_origin, return_url
from tokentill.api.router import Call
from tokentill.base.answers import Answer
from tokentill.base.times import DAY
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import ApiKey, Purchase, payment_key
from tokentill.payments.checkout import ReturnUrls
from tokentill.store.keys import new_secret

_LIFE = 2 * DAY  # Stripe keeps a checkout open for one


class PurchaseView(Answer):
    state: Annotated[
        Literal["paid", "pending", "failed"], Field(description="Pending until Stripe says")
    ]
    credits: int | None
    plan: str | None


class Visit(Answer):
    return_url: Annotated[str | None, Field(description="Where the product is")]
    purchase: Annotated[PurchaseView | None, Field(description="For the token of a checkout")]


class Trip:
    """Unless the caller names its own page, Stripe returns to ours, with a token in the fragment.

    Whoever pays gets that token, and may not be the account's owner. So it shows this one purchase,
    and can do nothing else.
    """

    def __init__(self, call: Call, body: CheckoutBody) -> None:
        self._call, self._token = call, new_secret("checkout")
        self._needs_token = not (body.success_url and body.cancel_url)
        own_page = f"{own_origin(call.runtime, call.event)}/billing#checkout={self._token}"
        self._back = self._checked("return_url", body.return_url)
        self.urls = ReturnUrls(
            self._checked("success_url", body.success_url) or own_page,
            self._checked("cancel_url", body.cancel_url) or f"{own_page}&cancelled",
            is_for_the_owner=call.caller.role in OWNER,
        )

    def remember(self, books: Books, purchase: Purchase) -> None:
        if self._needs_token:
            self._call.runtime.keys.create(
                "checkout",
                self._token,
                account=books.account_id,
                expires_at=books.now + _LIFE,
                return_url=self._back or _product(self._call, books),
                purchase=purchase,
            )

    def _checked(self, field: str, url: str | None) -> str | None:
        call = self._call
        if url is None:
            return None
        return return_url(call.runtime, call.event, field, url, _app_origins(call))


def visit(call: Call) -> Visit:
    if (key := _own_key(call)) is None or key.purchase is None:
        return {"return_url": key.return_url if key else None, "purchase": None}
    return {"return_url": key.return_url, "purchase": _purchase(call, key, key.purchase)}


def _purchase(call: Call, key: ApiKey, bought: Purchase) -> PurchaseView:
    """By our own books, so "paid" means that the credit is there."""
    name = payment_key(bought.payment or "")
    books = call.runtime.ledger.read(key.account or "", or_new=True, records=[name])
    if bought.plan:
        paid_for = books.account.billed_subscription
        has_it = paid_for and bought.plan in (paid_for.plan, paid_for.next_plan)
        return {"state": "paid" if has_it else "pending", "credits": None, "plan": bought.plan}
    if (record := books.records.get(name)) is None or record.payment is None:
        return {"state": "pending", "credits": None, "plan": None}
    state = "failed" if record.payment.state == "void" else record.payment.state
    return {"state": state, "credits": record.payment.credits, "plan": None}


def _product(call: Call, books: Books) -> str | None:
    session = _own_key(call) if call.is_customer else None
    known = (
        session.return_url if session else None,
        *_app_origins(call),
        books.todays.brand.product_url,
        *allowed_origins(call.runtime),
    )
    return next(filter(None, known), None)


def _own_key(call: Call) -> ApiKey | None:
    return call.runtime.keys.by_id(call.caller.key_id) if call.caller.key_id else None


def _app_origins(call: Call) -> list[str]:
    app = call.runtime.apps.cached(call.caller.app) if call.caller.app else None
    return app.return_origins if app else []
