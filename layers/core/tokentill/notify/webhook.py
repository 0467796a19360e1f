"""Delivers an event to the operator's URL, signed as Standard Webhooks specifies."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import urllib3

from tokentill.base.values import split_list
from tokentill.runtime.secrets import EVENTS_WEBHOOK_SECRET, read_secret, secret_path
from tokentill.runtime.wiring import Runtime

_TIMEOUT_SECONDS = 10


class NotDelivered(Exception):
    pass


def send_webhook(runtime: Runtime, event: Mapping[str, Any]) -> None:
    from standardwebhooks import Webhook

    if not (secrets := read_secret(runtime, EVENTS_WEBHOOK_SECRET)):
        raise NotDelivered(f"The secret {secret_path(runtime, EVENTS_WEBHOOK_SECRET)} is missing")
    body, sent_at = json.dumps(event), datetime.now(UTC)
    signatures = (Webhook(s).sign(event["id"], sent_at, body) for s in split_list(secrets))
    headers = {
        "Content-Type": "application/json",
        "webhook-id": event["id"],
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    url = runtime.settings["EVENTS_WEBHOOK_URL"]
    try:
        reply = urllib3.request(
            "POST",
            url,
            body=body,
            headers=headers,
            timeout=urllib3.Timeout(total=_TIMEOUT_SECONDS),
            preload_content=False,  # a body could trickle in for ever
            retries=False,
            redirect=False,
        )
    except urllib3.exceptions.HTTPError as error:  # its text has the URL, which may hold a token
        raise NotDelivered(type(error).__name__) from None
    reply.close()
    if not 200 <= reply.status < 300:
        raise NotDelivered(f"The endpoint answered {reply.status}")
