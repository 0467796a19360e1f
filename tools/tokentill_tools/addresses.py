"""Putting ids into a request so that API Gateway leaves them as they are."""

import re
from urllib.parse import quote, unquote

_MANGLED = re.compile(r"%2F|%3F|%23|%25|%5C|^\.+$")
_NAMED_BY = {"accounts": "account", "holds": "request_id", "charges": "request_id", "apps": "app"}
_NAMED_BY |= {"members": "member", "codes": "code"}


def account_path(account_id: str) -> str:
    return "/v1/accounts/" + quote(account_id, safe="")


def through_the_gateway(path: str) -> tuple[str, dict[str, str]]:
    """It decodes a path before routing it, so some ids have to go in the query."""
    segments, query = path.split("/"), {}
    for index, segment in enumerate(segments):
        if _MANGLED.search(segment) and (name := _NAMED_BY.get(segments[index - 1])):
            query[name], segments[index] = unquote(segment), "me" if name == "account" else "-"
    return "/".join(segments), query
