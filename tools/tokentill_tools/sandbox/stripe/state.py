"""The stand-in's objects and its log of events."""

import copy
import secrets
import threading
from typing import Any

from tokentill.base.times import SECOND, Clock

API_VERSION = "2026-12-16.endive"

Object = dict[str, Any]


class StripeError(Exception):
    def __init__(
        self, message: str, status: int = 400, type: str = "invalid_request_error", **fields: Any
    ) -> None:
        super().__init__(message)
        self.status = status
        self.body = {"type": type, "message": message, **fields}


class State:
    def __init__(self, clock: Clock, url: str, secret: str) -> None:
        self.secret = secret  # signs its webhooks
        self.url = url
        self.lock = threading.RLock()
        self.objects: dict[str, Object] = {}  # in the order of creation
        self.private: dict[str, Object] = {}  # by id: what Stripe knows of one and does not show
        self.unsent: list[str] = []
        self.paused = False
        self.transfers_fail = False
        self.transfers_need_cards = False
        self.tax_percent = 0
        self.denied: set[str] = set()  # permissions that the key lacks, such as rak_price_read
        self._clock = clock

    @property
    def now(self) -> int:
        return self._clock() // SECOND

    def add(self, kind: str, prefix: str, /, **fields: Any) -> Object:
        object_id = f"{prefix}_{secrets.token_hex(12)}"
        common = {"id": object_id, "object": kind, "created": self.now, "livemode": False}
        self.objects[object_id] = common | fields
        self.private[object_id] = {}
        return self.objects[object_id]

    def get(self, kind: str, object_id: str | None) -> Object:
        found = self.objects.get(object_id or "")
        if found is None or found["object"] != kind:
            raise StripeError(f"No such {kind}: '{object_id}'", 404, code="resource_missing")
        return found

    def customer(self, customer_id: str | None) -> Object:
        """A deleted one can still be retrieved, and is missing for anything else."""
        found = self.get("customer", customer_id)
        if found.get("deleted"):
            raise StripeError(f"No such customer: '{customer_id}'", code="resource_missing")
        return found

    def all(self, kind: str, /, **equal: Any) -> list[Object]:
        return [
            found
            for found in self.objects.values()
            if found["object"] == kind and all(found.get(k) == v for k, v in equal.items())
        ]

    def emit(self, event_type: str, subject: Object) -> None:
        data = {"object": copy.deepcopy(subject)}
        event = self.add("event", "evt", type=event_type, api_version=API_VERSION, data=data)
        if not self.paused:
            self.unsent.append(event["id"])


def listing(data: list[Object], has_more: bool = False) -> Object:
    return {"object": "list", "data": data, "has_more": has_more, "url": ""}
