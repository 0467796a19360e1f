"""API keys. Only a key's SHA-256 is stored: a key is random, so a slow hash would add nothing."""

import hashlib
import hmac
import secrets
from collections.abc import Iterator

from tokentill.base.errors import not_found
from tokentill.base.times import SECOND, Clock
from tokentill.base.values import short_hash
from tokentill.ledger.core.records import ApiKey, Role
from tokentill.store import layout
from tokentill.store.cache import Cache
from tokentill.store.table import Put, Table

_LISTING = "keys"


def new_secret(role: Role) -> str:
    return f"tt_{role}_{secrets.token_hex(24)}"


def describe(secret: str, role: Role, now: int, **fields: object) -> ApiKey:
    shown = min(len(role) + 10, len(secret) // 3)
    known = {"digest": _digest(secret), "role": role, "prefix": secret[:shown], "created_at": now}
    return ApiKey.model_validate(known | fields)


def key_put(key: ApiKey) -> Put:
    attributes: dict[str, str | int] = {}
    if key.expires_at is not None:
        attributes["expires"] = key.expires_at // SECOND
    if key.account or (key.revoked_at is None and key.expires_at is None):
        attributes["list_pk"] = f"{_LISTING}#{key.account}" if key.account else _LISTING
        attributes["list_sk"] = f"{_prefix(key.member)}{key.created_at:016}#{key.key_id}"
    return Put(layout.api_key_key(key.key_id), key.encode(), None, attributes)


class KeyStore:
    def __init__(self, table: Table, cache: Cache, clock: Clock) -> None:
        self._table = table
        self._cache = cache
        self._clock = clock

    def create(self, role: Role, secret: str | None = None, **fields: object) -> tuple[str, ApiKey]:
        secret = secret or new_secret(role)
        key = describe(secret, role, self._clock(), **fields)
        self._save(key)
        return secret, key

    def find(self, secret: str) -> ApiKey | None:
        """The live key that has this secret. Another process sees a revocation within 60 s."""
        digest = _digest(secret)
        key = self._cache.get(("key", digest), lambda: self.by_id(digest[:16]))
        if key is None or key.revoked_at is not None:
            return None
        if key.expires_at is not None and key.expires_at <= self._clock():
            return None
        return key if hmac.compare_digest(key.digest, digest) else None

    def by_id(self, key_id: str) -> ApiKey | None:
        item = self._table.get(layout.api_key_key(key_id))
        return ApiKey.model_validate_json(item.body) if item else None

    def by_ids(self, key_ids: list[str]) -> list[ApiKey]:
        items = self._table.get_many([layout.api_key_key(key_id) for key_id in key_ids])
        keys = [ApiKey.model_validate_json(item.body) for item in items.values()]
        return sorted(keys, key=lambda key: (key.created_at, key.key_id))

    def operator_keys(self) -> list[ApiKey]:
        listed = self._table.query(_LISTING, "0", layout.LAST, index=layout.LISTING)
        keys = self.by_ids([item.key.pk.removeprefix("K#") for item in listed])
        return [key for key in keys if key.revoked_at is None]

    def ids_of(self, account_id: str, after: str) -> Iterator[tuple[str, str]]:
        """An account's keys and sessions, revoked ones too, each after its place in the listing."""
        listing = f"{_LISTING}#{account_id}"
        for item in self._table.query(listing, after + "\x01", layout.LAST, index=layout.LISTING):
            yield str(item.attributes["list_sk"]), layout.owner_of(item.key)

    def revoke_sessions(self, account_id: str, member: str) -> None:
        span = f"{_LISTING}#{account_id}", _prefix(member), _prefix(member) + layout.LAST
        listed = self._table.query(*span, index=layout.LISTING)
        for key in self.by_ids([layout.owner_of(item.key) for item in listed]):
            if key.role == "session" and key.revoked_at is None:
                self._save(key.model_copy(update={"revoked_at": self._clock()}))
        self.forget()

    def revoke_operator_key(self, key_id: str) -> None:
        key = self.by_id(key_id)
        if key is None or key.role in ("customer", "session", "checkout"):
            raise not_found(f"The key {key_id}")
        key.revoked_at = key.revoked_at or self._clock()
        self._save(key)
        self.forget()

    def forget(self) -> None:
        self._cache.clear()

    def _save(self, key: ApiKey) -> None:
        self._table.overwrite(key_put(key))


def _prefix(member: str | None) -> str:
    return f"m:{short_hash(member)}#" if member else ""


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
