"""Making, showing and revoking credentials."""

from typing import NotRequired

from tokentill.api.bodies.customers import CustomerKeyBody, KeyChangeBody, SessionBody
from tokentill.base.answers import Answer, Link, Time
from tokentill.base.errors import Refusal, invalid, not_found
from tokentill.base.times import SECOND, iso
from tokentill.ledger.core import counters
from tokentill.ledger.core.account import MAX_CUSTOMER_KEYS
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import ApiKey, member_key
from tokentill.ledger.spending import members
from tokentill.runtime.wiring import Runtime
from tokentill.store.keys import describe, new_secret


class KeyView(Answer):
    key_id: str
    role: str
    prefix: str
    label: str
    created_at: Time
    app: str | None
    member: str | None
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
        "member": key.member,
        "monthly_limit": key.monthly_limit,
    }


def create_customer_key(runtime: Runtime, account_id: str, body: CustomerKeyBody) -> NewKey:
    """The key is stored in a ledger write, since the gate reads its limit from the account."""
    secret, now = new_secret("customer"), runtime.clock()
    key = describe(secret, "customer", now, account=account_id, **body.model_dump())

    def add(books: Books) -> None:
        if key.key_id in books.account.keys:
            return
        if not books.may_have_keys:
            raise books.plan_required("API keys", feature=books.catalog.api_keys_feature)
        if len(books.account.keys) >= MAX_CUSTOMER_KEYS:
            raise invalid("keys", f"an account has {MAX_CUSTOMER_KEYS} keys at most; revoke one")
        books.account.keys[key.key_id] = key.monthly_limit
        if key.member:
            books.account.key_members[key.key_id] = key.member
            members.for_writing(books, key.member)
        books.attachments.append(key)

    runtime.ledger.write(account_id, Action(add, [member_key(key.member)] if key.member else []))
    return {"key": secret, **key_view(key)}


def list_customer_keys(runtime: Runtime, books: Books) -> KeyList:
    return {
        "keys": [_with_its_use(books, key) for key in runtime.keys.by_ids(list(books.account.keys))]
    }


def _with_its_use(books: Books, key: ApiKey) -> KeyView:
    used = counters.used(books, counters.key_counter(key.key_id))
    return {**key_view(key), "used_this_month": None if key.monthly_limit is None else used}


def change_customer_key(
    runtime: Runtime, account_id: str, key_id: str, body: KeyChangeBody
) -> KeyView:
    """What it has used this month stays used."""
    changes = body.model_dump(exclude_unset=True)
    changes |= {"label": body.label or ""} if "label" in changes else {}

    def change(books: Books) -> KeyView:
        if key_id not in books.account.keys:
            raise not_found(f"The key {key_id}")
        key = _customer_key(runtime, account_id, key_id).model_copy(update=changes)
        books.account.keys[key_id] = key.monthly_limit
        books.attachments.append(key)
        return _with_its_use(books, key)

    answer = runtime.ledger.write(account_id, Action(change)).answer
    runtime.keys.forget()
    return answer


def revoke_customer_key(runtime: Runtime, account_id: str, key_id: str) -> None:
    key = _customer_key(runtime, account_id, key_id)
    runtime.ledger.write(account_id, Action(lambda books: revoke(books, key)))
    runtime.keys.forget()


def revoke(books: Books, key: ApiKey) -> None:
    if books.account.drop_key(key.key_id):
        books.account.counters.pop(counters.key_counter(key.key_id), None)
        books.attachments.append(key.model_copy(update={"revoked_at": books.now}))


def _customer_key(runtime: Runtime, account_id: str, key_id: str) -> ApiKey:
    key = runtime.keys.by_id(key_id)
    if key is None or (key.role, key.account) != ("customer", account_id):
        raise not_found(f"The key {key_id}")
    return key


def verify_customer_key(runtime: Runtime, secret: str) -> VerifiedKey:
    key = runtime.keys.find(secret)
    if key is None or key.role != "customer" or key.account is None:
        raise Refusal("invalid_key", "That is not a live customer key.")
    return {"account": key.account, **key_view(key)}


def open_session(runtime: Runtime, account_id: str, origin: str, body: SessionBody) -> Session:
    """The token goes in the fragment, which a browser sends to no server and no referrer."""
    expires_at = runtime.clock() + body.ttl_seconds * SECOND
    token, _ = runtime.keys.create(
        "session",
        account=account_id,
        member=body.member,
        expires_at=expires_at,
        return_url=body.return_url,
    )
    return {"url": f"{origin}/billing#token={token}", "token": token, "expires_at": iso(expires_at)}
