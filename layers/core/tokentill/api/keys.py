"""Making, showing and revoking credentials."""

from typing import NotRequired

from tokentill.base.answers import Answer, Link, Time
from tokentill.base.errors import Refusal, invalid, not_found
from tokentill.base.times import SECOND, iso
from tokentill.ledger.core import counters
from tokentill.ledger.core.account import MAX_CUSTOMER_KEYS
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import ApiKey
from tokentill.runtime.wiring import Runtime
from tokentill.store.keys import describe, new_secret


class KeyView(Answer):
    key_id: str
    role: str
    prefix: str
    label: str
    created_at: Time
    app: str | None
    monthly_limit: int | None
    used_this_month: NotRequired[int | None]


class NewKey(KeyView):
    key: str


class VerifiedKey(KeyView):
    account: str


class KeyList(Answer):
    keys: list[KeyView]


class Session(Link):
    token: str
    expires_at: Time


def key_view(key: ApiKey) -> KeyView:
    return {
        "key_id": key.key_id,
        "role": key.role,
        "prefix": key.prefix,
        "label": key.label,
        "created_at": iso(key.created_at),
        "app": key.app,
        "monthly_limit": key.monthly_limit,
    }


def create_customer_key(runtime: Runtime, account_id: str, label: str, limit: int | None) -> NewKey:
    """The key is stored in a ledger write, since the gate reads its limit from the account."""
    secret, now = new_secret("customer"), runtime.clock()
    key = describe(secret, "customer", now, account=account_id, label=label, monthly_limit=limit)

    def add(books: Books) -> None:
        if key.key_id in books.account.keys:
            return
        if len(books.account.keys) >= MAX_CUSTOMER_KEYS:
            raise invalid("keys", f"an account has {MAX_CUSTOMER_KEYS} keys at most; revoke one")
        books.account.keys[key.key_id] = limit
        books.attachments.append(key)

    runtime.ledger.write(account_id, Action(add))
    return {"key": secret, **key_view(key)}


def list_customer_keys(runtime: Runtime, books: Books) -> KeyList:
    def used(key: ApiKey) -> int | None:
        counter = counters.key_counter(key.key_id)
        return None if key.monthly_limit is None else counters.used(books, counter)

    keys = runtime.keys.by_ids(list(books.account.keys))
    return {"keys": [{**key_view(key), "used_this_month": used(key)} for key in keys]}


def revoke_customer_key(runtime: Runtime, account_id: str, key_id: str) -> None:
    key = runtime.keys.by_id(key_id)
    if key is None or (key.role, key.account) != ("customer", account_id):
        raise not_found(f"The key {key_id}")

    def remove(books: Books) -> None:
        if key_id in books.account.keys:
            del books.account.keys[key_id]
            books.account.counters.pop(counters.key_counter(key_id), None)
            books.attachments.append(key.model_copy(update={"revoked_at": books.now}))

    runtime.ledger.write(account_id, Action(remove))
    runtime.keys.forget()


def verify_customer_key(runtime: Runtime, secret: str) -> VerifiedKey:
    key = runtime.keys.find(secret)
    if key is None or key.role != "customer" or key.account is None:
        raise Refusal("invalid_key", "That is not a live customer key.")
    return {"account": key.account, **key_view(key)}


def open_session(runtime: Runtime, account_id: str, origin: str, ttl_seconds: int) -> Session:
    """The token goes in the fragment, which a browser sends to no server and no referrer."""
    expires_at = runtime.clock() + ttl_seconds * SECOND
    token, _ = runtime.keys.create("session", account=account_id, expires_at=expires_at)
    return {"url": f"{origin}/billing#token={token}", "token": token, "expires_at": iso(expires_at)}
