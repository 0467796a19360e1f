"""Who is calling, and may they use this route on this account?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from tokentill.api.oidc import account_of_token, looks_like_jwt
from tokentill.base.errors import Refusal, invalid
from tokentill.runtime.wiring import Runtime

Access = frozenset[str]

# "limited" is a customer key with a monthly limit. It must not be able to make itself a key
# without one, nor to have the account's card charged.
ADMIN: Access = frozenset({"admin"})
SERVICE: Access = ADMIN | {"service"}
OWNER: Access = SERVICE | {"customer"}
CUSTOMER: Access = OWNER | {"limited"}
APP: Access = frozenset({"app"})
METERING: Access = SERVICE | APP
READER: Access = CUSTOMER | {"member"}  # a member's credential reads its own part, and no more
VISITOR: Access = READER | {"checkout"}  # a checkout's token shows that purchase, and no more
PUBLIC: Access = VISITOR | APP | {"anonymous"}
OPEN: Access = frozenset({"anonymous"})  # a credential is not even looked at
# The short paths name no account, so only a customer's credential means anything to them.
SIGNED_IN_OWNER: Access = OWNER - SERVICE
SIGNED_IN: Access = CUSTOMER - SERVICE
SIGNED_IN_READER: Access = READER - SERVICE


@dataclass(frozen=True)
class Caller:
    role: str
    key_id: str | None = None
    account: str | None = None  # the only one that it may use
    app: str | None = None
    member: str | None = None


def identify(
    runtime: Runtime, access: Access, headers: Mapping[str, str], query: Mapping[str, str]
) -> Caller:
    if access == OPEN:
        return Caller("anonymous")
    scheme, _, bearer = headers.get("authorization", "").strip().partition(" ")
    bearer = bearer.strip() if scheme.lower() == "bearer" else ""
    key = headers.get("x-api-key", "").strip()
    if key and looks_like_jwt(bearer):
        caller = _with_user(runtime, _from_key(runtime, key, in_url=False), bearer)
    elif bearer or key:
        caller = _from_credential(runtime, bearer or key)
    elif query.get("apiKey"):
        caller = _from_key(runtime, query["apiKey"], in_url=True)
    elif "anonymous" in access:
        return Caller("anonymous")
    else:
        raise Refusal("unauthorized", "Send a key as Authorization: Bearer, or as X-API-Key.")
    if caller.role not in access:
        who = (
            "A key with a monthly limit" if caller.role == "limited" else f"The {caller.role} role"
        )
        raise Refusal("forbidden", f"{who} may not use this route. {_who_may(access)}")
    return caller


def _who_may(access: Access) -> str:
    if "customer" in access and "service" not in access:
        return "It is for a customer's own credential; a backend uses /v1/accounts/{account}."
    return "Use a service key." if "service" in access else "Use an admin key."


def account_for(caller: Caller, named: str) -> str:
    if caller.role in SERVICE:
        if named == "me":
            raise invalid("account", '"me" is for a customer\'s own credential; give an account id')
        return named
    if caller.account in (None, "me"):  # an app could be stored with that developer
        raise Refusal(
            "forbidden",
            "The app has no developer, and no user's token came with its key, so there is no "
            "account to use. Set the app's developer, or send the user's JWT as the Bearer token.",
        )
    if named not in ("me", caller.account):
        raise Refusal("forbidden", 'This credential is for another account. Its own is "me".')
    return str(caller.account)


def _from_credential(runtime: Runtime, secret: str) -> Caller:
    if looks_like_jwt(secret):
        return Caller("customer", account=account_of_token(runtime, secret))
    return _from_key(runtime, secret, in_url=False)


def _with_user(runtime: Runtime, key: Caller, token: str) -> Caller:
    """With a user's own token, an app spends that user's wallet and not its developer's."""
    user = _from_credential(runtime, token)
    return replace(key, account=user.account) if key.role == "app" else user


def _from_key(runtime: Runtime, secret: str, *, in_url: bool) -> Caller:
    key = runtime.keys.find(secret)
    if key is None:
        raise Refusal("unauthorized", "The credential is wrong, expired or revoked.")
    if in_url and key.role != "customer":
        raise Refusal("unauthorized", "Only a customer key may be sent as ?apiKey=. Use a header.")
    if key.member:
        return Caller("member", key.key_id, key.account, member=key.member)
    if key.role in ("customer", "session"):
        return Caller(
            "customer" if key.monthly_limit is None else "limited", key.key_id, key.account
        )
    if key.app:
        app = runtime.apps.cached(key.app)
        return Caller("app", key.key_id, app.developer if app else None, key.app)
    return Caller(key.role, key.key_id)
