"""Domain events. They are read from the journal, so an event's id is the same on every delivery."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

from tokentill.base.answers import Answer, Time
from tokentill.base.times import iso
from tokentill.ledger.core.records import Entry
from tokentill.notify.mail import MAILED_EVENTS
from tokentill.runtime.wiring import Runtime


class Outgoing(Answer):
    id: str
    type: str
    timestamp: Time
    account: str
    data: dict[str, Any]


def events_of(stack: str, account_id: str, entry: Entry) -> Iterator[Outgoing]:
    for index, event in enumerate(entry.all_events):
        name = f"{stack}|{account_id}|{entry.seq}|{entry.at}|{event.type}|{index}"
        yield {
            "id": f"evt_{hashlib.sha256(name.encode()).hexdigest()[:32]}",
            "type": event.type,
            "timestamp": iso(entry.at),
            "account": account_id,
            "data": {"account": account_id, "balance": entry.balance_after, **event.data},
        }


def publish(runtime: Runtime, events: Sequence[Outgoing]) -> None:
    """To the bus, and to the queues from which mail and the operator's webhook are sent."""
    for start in range(0, len(events), 10):
        entries = [
            {
                "EventBusName": runtime.settings["EVENT_BUS"],
                "Source": "tokentill",
                "DetailType": event["type"],
                "Detail": json.dumps(event),
            }
            for event in events[start : start + 10]
        ]
        if runtime.client("events").put_events(Entries=entries)["FailedEntryCount"]:
            raise RuntimeError("EventBridge refused an event")
    runtime.enqueue("MAIL_QUEUE_URL", ({"mail": e} for e in events if e["type"] in MAILED_EVENTS))
    if runtime.settings["EVENTS_WEBHOOK_URL"]:
        runtime.enqueue("WEBHOOK_QUEUE_URL", ({"webhook": event} for event in events))
