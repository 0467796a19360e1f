"""What erasure takes from an account and from its entries. Every amount stays."""

from collections.abc import Callable

from tokentill.base.errors import Refusal
from tokentill.ledger.core import counters
from tokentill.ledger.core.account import Alerts
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import ApiKey, Entry, Record

IsLabel = Callable[[str | None], bool]  # a caller's own words, and not a catalog's operation


def erase_account(books: Books, keys: list[ApiKey], admin_id: str, *, is_news: bool) -> None:
    """The link to Stripe's customer stays, so that a late refund or dispute is still booked."""
    account, recharge = books.account, books.account.recharge
    if account.subscription:
        message = "The account has a live subscription. End it first."
        raise Refusal("subscription_conflict", message)
    account.email, account.alerts = None, Alerts()
    recharge.enabled = recharge.has_card = False
    if recharge.attempt and recharge.attempt.payment_method is None:
        recharge.attempt = None
    for key in keys:
        account.drop_key(key.key_id)
        account.counters.pop(counters.key_counter(key.key_id), None)
        books.attachments.append(erased_key(key, books.now))
    if is_news:
        books.post("account_change", details={"admin_user_id": admin_id, "erased": True})
        books.announce("account.erased")


def erased_key(key: ApiKey, now: int) -> ApiKey:
    return key.model_copy(
        update={"label": "", "return_url": None, "revoked_at": key.revoked_at or now}
    )


def erase_entry(entry: Entry, is_label: IsLabel) -> None:
    entry.metadata = {}
    entry.details.pop("wrong_labels", None)
    for event in entry.events:  # the page behind it has the customer's name and address
        event.data.pop("invoice_url", None)
    if "reason" in entry.details:  # an admin's note on a grant
        entry.details["reason"] = ""
    if is_label(entry.endpoint):
        entry.endpoint = None
        if entry.spend:
            entry.spend.basis.operation = None


def erase_record(record: Record, is_label: IsLabel) -> None:
    if hold := record.reservation:
        hold.work.pop("metadata", None)
        if is_label(hold.work.get("operation")):
            del hold.work["operation"]
            hold.work.pop("quantity", None)
    if record.receipt and is_label(record.receipt.endpoint):
        record.receipt.endpoint = None
