"""How a request is spelled: its id, its path, its JSON, and its place in a batch."""

import json
import re
import secrets
import uuid
from datetime import datetime
from decimal import Decimal
from typing import Any
from urllib.parse import quote, unquote

from tokentill_client._steps import Item
from tokentill_client._tables import ID_PARAMETERS

MAX_LINES = 60  # of one settle


def new_request_id() -> str:
    return secrets.token_hex(10)  # short, since a live hold's is kept in its account's item


def account_path(account: str, *more: str) -> str:
    parts = (quote(part, safe="") for part in (account, *more))
    return "/v1/accounts/" + "/".join(parts)


def account_in(path: str) -> str | None:
    return unquote(path.split("/")[3]) if path.startswith("/v1/accounts/") else None


_MANGLED = re.compile(r"%2F|%3F|%23|%25|%5C|^\.+$")


def through_the_gateway(path: str) -> tuple[str, dict[str, str]]:
    """API Gateway decodes a path before routing it, so some ids have to go in the query."""
    segments, query = path.split("/"), {}
    for index, segment in enumerate(segments):
        if _MANGLED.search(segment) and (name := ID_PARAMETERS.get(segments[index - 1])):
            query[name], segments[index] = unquote(segment), "me" if name == "account" else "-"
    return "/".join(segments), query


def as_json(body: object) -> bytes:
    text = json.dumps(body, default=_as_text, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="backslashreplace")  # a lone surrogate becomes its JSON escape


_METERING = re.compile(
    r"/v1/accounts/([^/]+)/(?:(check|charge|hold|usage)s?|\w+/([^/]+)/(settle|release|refund))"
)


def as_an_item(path: str, body: dict[str, Any], content: bytes) -> Item | None:
    if not (found := _METERING.fullmatch(path)):
        return None
    account, action = unquote(found[1]), found[2] or found[4]
    if action == "usage":
        if len(body["events"]) != 1:
            return None
        content = as_json(body["events"][0])
    head = {"action": action, "account": account, "request_id": found[3] and unquote(found[3])}
    return Item(account, b'%s,"body":%s}' % (as_json(head)[:-1], content), action == "usage")


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Decimal | uuid.UUID):
        return str(value)
    raise TypeError(
        f"A {type(value).__name__} cannot be sent to Tokentill. Convert it to text or a number."
    )
