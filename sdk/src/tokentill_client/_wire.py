"""One request, sent until it has an answer."""

import json
import random
import re
import secrets
import time
import uuid
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from typing import Any, TypeVar
from urllib.parse import quote, unquote, urlencode

from tokentill_client._errors import (
    Conflict,
    InsufficientCredits,
    TokentillError,
    Unavailable,
    error_from,
)
from tokentill_client._results import Result
from tokentill_client._steps import Item, Send, Steps

R = TypeVar("R", bound=Result)

MAX_LINES = 60  # of one settle

_RECHARGE_POLL_SECONDS = 0.5
_IMPATIENT_SECONDS = 3


def new_request_id() -> str:
    return secrets.token_hex(10)  # short, since a live hold's is kept in its account's item


def account_path(account: str, *more: str) -> str:
    parts = (quote(part, safe="") for part in (account, *more))
    return "/v1/accounts/" + "/".join(parts)


_MANGLED = re.compile(r"%2F|%3F|%23|%25|%5C|^\.+$")
_NAMED_BY = {"accounts": "account", "holds": "request_id", "charges": "request_id", "apps": "app"}
_NAMED_BY |= {"members": "member", "codes": "code"}


def through_the_gateway(path: str) -> tuple[str, dict[str, str]]:
    """API Gateway decodes a path before routing it, so some ids have to go in the query."""
    segments, query = path.split("/"), {}
    for index, segment in enumerate(segments):
        if _MANGLED.search(segment) and (name := _NAMED_BY.get(segments[index - 1])):
            query[name], segments[index] = unquote(segment), "me" if name == "account" else "-"
    return "/".join(segments), query


def as_json(body: object) -> bytes:
    text = json.dumps(body, default=_as_text, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="backslashreplace")  # a lone surrogate becomes its JSON escape


_METERING = re.compile(
    r"/v1/accounts/([^/]+)/(?:(check|charge|hold|usage)s?|\w+/([^/]+)/(settle|release|refund))"
)


def _item(path: str, body: dict[str, Any], content: bytes) -> Item | None:
    if not (found := _METERING.fullmatch(path)):
        return None
    account, action = unquote(found[1]), found[2] or found[4]
    if action == "usage":
        if len(body["events"]) != 1:
            return None
        content = as_json(body["events"][0])
    head = {"action": action, "account": account, "request_id": found[3] and unquote(found[3])}
    return Item(account, b'%s,"body":%s}' % (as_json(head)[:-1], content), action == "usage")


@dataclass(frozen=True)
class Wire:
    url: str
    headers: dict[str, str] = field(repr=False)
    timeout: float
    retry_for: float
    wait_for_recharge: float
    groups: bool

    def impatient(self) -> "Wire":
        """For a caller that has another way out."""
        return replace(self, timeout=min(self.timeout, _IMPATIENT_SECONDS), retry_for=0)

    def call(
        self,
        kind: type[R],
        method: str,
        path: str,
        body: dict[str, Any] | None = None,
        *,
        query: dict[str, Any] | None = None,
        repeatable: bool = True,
    ) -> Steps[R]:
        """A retry sends the same bytes, and so the same request id."""
        content = None if body is None else as_json(body)
        item = _item(path, body, content) if self.groups and body is not None and content else None
        path, ids = through_the_gateway(path)
        given = urlencode(
            {n: v for n, v in (query or {}).items() if v is not None} | ids, quote_via=quote
        )
        request = Send(
            method,
            self.url + path + (f"?{given}" if given else ""),
            {**self.headers, "Content-Type": "application/json"},
            content,
            self.timeout,
            item,
        )
        give_up_at, pause = None, 0.02
        while True:
            outcome = _read(kind, (yield request))
            if not isinstance(outcome, TokentillError):
                return outcome
            outcome.request_id = (body or {}).get("request_id")
            give_up_at = give_up_at or time.monotonic() + self.retry_for  # from the first failure
            left = give_up_at - time.monotonic()
            if not (isinstance(outcome, Unavailable) and repeatable and left > 0):
                raise outcome
            yield min(left, max(outcome.retry_after or 0, pause) * random.uniform(0.5, 1.5))
            pause = min(2 * pause, 1.0)

    def gated(self, kind: type[R], path: str, body: dict[str, Any], wait: float | None) -> Steps[R]:
        """A refusal is not remembered, so the same request can wait out a pending recharge."""
        give_up_at = time.monotonic() + (self.wait_for_recharge if wait is None else wait)
        while True:
            try:
                return (yield from self.call(kind, "POST", path, body))
            except InsufficientCredits as refusal:
                left = give_up_at - time.monotonic()
                if not refusal.recharge_pending or left <= 0:
                    raise
            yield min(left, _RECHARGE_POLL_SECONDS)


def _read(kind: type[R], reply: Any) -> R | TokentillError:
    if isinstance(reply, Exception):
        return Unavailable(f"Tokentill did not answer: {type(reply).__name__}", "unreachable")
    try:
        body = json.loads(reply.content, object_hook=Result)
    except ValueError:
        body = None
    if "Hold-Released" in reply.headers:
        ended = reply.headers.get("Hold-Ended", "released")
        message = f"A hold with this request_id has ended ({ended}). Use a new id."
        return Conflict(message, "hold_settled" if ended == "settled" else "hold_released", 409)
    if reply.status_code == 200 and isinstance(body, dict):
        result = kind(body)
        result.replayed = "Idempotent-Replayed" in reply.headers
        return result
    error = error_from(reply.status_code, body)
    error.correlation_id = reply.headers.get("X-Request-Id")
    if (seconds := reply.headers.get("Retry-After", "")).isdecimal():
        error.retry_after = float(seconds)
    return error


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Decimal | uuid.UUID):
        return str(value)
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON")
