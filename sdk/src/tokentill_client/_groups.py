"""Calls that wait for their account go together, in one batch. This makes it and takes it apart."""

import json
import time
from collections.abc import Iterable, Sequence
from itertools import accumulate, islice
from typing import Any, NamedTuple

from tokentill_client._steps import Send, Steps

ALONE = object()  # in place of an outcome: send it on its own route

_MOST_ITEMS = 200
_MOST_BYTES = 1_000_000
_ASK_AGAIN_SECONDS = 300  # a server without the route may be upgraded


class _Reply(NamedTuple):
    status_code: int
    headers: dict[str, str]
    content: str


def how_many_fit(waiting: Iterable[Send]) -> int:
    sizes = accumulate(len(s.item.json) + 1 for s in islice(waiting, _MOST_ITEMS) if s.item)
    return max(1, sum(size <= _MOST_BYTES for size in sizes))


def has_timed_out(outcome: object) -> bool:
    """Those that wait share that fate, so that none waits for one timeout and then its own."""
    return isinstance(outcome, Exception) and type(outcome).__name__.endswith("Timeout")


class Batcher:
    _absent_until = 0.0

    @property
    def has_a_route(self) -> bool:
        return time.monotonic() >= self._absent_until

    def send(self, group: Sequence[Send]) -> Steps[list[Any]]:
        """One try. Each caller then retries as it would alone, under its own request id."""
        first = group[0]
        if len(group) == 1:
            return [(yield first)]
        if not self.has_a_route:
            return [ALONE] * len(group)
        content = b'{"items":[%s]}' % b",".join(send.item.json for send in group if send.item)
        url = first.url.rpartition("/v1/accounts/")[0] + "/v1/batch"
        reply = yield Send("POST", url, first.headers, content, first.timeout)
        if isinstance(reply, Exception) or reply.status_code == 429 or reply.status_code >= 500:
            return [reply] * len(group)
        if reply.status_code in (403, 404, 405):  # as a gateway says that it has no such route
            self._absent_until = time.monotonic() + _ASK_AGAIN_SECONDS
        try:
            results = zip(group, json.loads(reply.content)["results"], strict=True)
            request_id = reply.headers.get("X-Request-Id", "")
            return [_reply(send, result, request_id) for send, result in results]
        except (LookupError, TypeError, ValueError):
            return [ALONE] * len(group)


def _reply(send: Send, result: dict[str, Any], request_id: str) -> object:
    status, body = result["status"], result["body"]
    if send.item and send.item.is_usage:
        if 400 <= status < 500:
            return ALONE  # only its own route says whether that is a result or an error
        body = {"results": [body]} if status == 200 else body
    return _Reply(status, result["headers"] | {"X-Request-Id": request_id}, json.dumps(body))
