"""Bills in the log, as the very requests that would store them. Sent again, each counts once."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

from tokentill_client._paths import account_path, as_json, through_the_gateway
from tokentill_client._process import log


def describe_bill(
    account: str,
    hold: Mapping[str, Any],
    settle: Mapping[str, Any],
    event: Mapping[str, Any] | None = None,
) -> str:
    """`event` is for a call that went through in an outage, and so may have no hold."""
    path = account_path(account, "holds", hold["request_id"], "settle")
    bill = {"account": account, **_request(path, settle), "hold": hold}
    if event:
        bill["if_not_found"] = _request(account_path(account, "usage"), {"events": [event]})
    return as_json(bill).decode()


def log_unsent(description: str) -> None:
    log.warning("Tokentill has not taken this bill yet, so it is logged in full: %s", description)


def log_lost(description: str) -> None:
    log.exception("Tokentill refused this bill. Mend the cause and send it again: %s", description)


def _request(path: str, body: Mapping[str, Any]) -> dict[str, Any]:
    path, ids = through_the_gateway(path)
    return {"path": f"{path}?{urlencode(ids, quote_via=quote)}" if ids else path, "body": body}
