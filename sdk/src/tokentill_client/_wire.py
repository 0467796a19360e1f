"""One request, sent until it has an answer or its caller can wait no longer."""

import json
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, urlencode

from tokentill_client._endings import ENDINGS
from tokentill_client._errors import (
    Conflict,
    Refused,
    TokentillError,
    Unavailable,
    error_from,
)
from tokentill_client._link import Link
from tokentill_client._paths import account_in, as_an_item, as_json, through_the_gateway
from tokentill_client._results import Result
from tokentill_client._steps import Overdue, Send, Steps, UntilAHoldEnds

R = TypeVar("R", bound=Result)

TIMEOUT_SECONDS, RETRY_SECONDS = 15, 10

_IMPATIENT_SECONDS = 3
_SILENCE_SECONDS = 14  # so that the library's error is raised within 15
_TRY_SECONDS = 12  # a busy account's 503 can take 10, and a lost request still has a second try
_BILL_SECONDS = 2.8  # so that the answer is handed over within 3
_SHORTEST_TRY_SECONDS = 0.05
_PROBE_WAIT_SECONDS, _PROBE_LOOKS = 0.6, 30
_BETWEEN_PROBES_SECONDS, _BESIDE_A_PROBE_SECONDS = 0.1, 0.4
_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.25, 1.5
_NEXT_STEP = "Try again shortly. If it lasts, check the client's url and the deployment."


class Waits(NamedTuple):
    """For how many seconds a refusal is waited out, by what is in the way."""

    recharge: float = 0
    holds: float = 0

    def of(self, refusal: Refused) -> float:
        recharge = self.recharge if refusal.details.get("recharge_pending") else 0
        by_cause = {"holds": max(self.holds, recharge), "recharge": self.recharge}
        return by_cause.get(refusal.waiting_for or "", recharge)


@dataclass(frozen=True)
class Wire:
    link: Link
    url: str
    headers: dict[str, str] = field(repr=False)
    timeout: float
    retry_for: float
    wait_for_recharge: float | None
    groups: bool
    # Given a refusal's account and request, what its `payment_link` calls.
    seller: Callable[[str, dict[str, Any]], Callable[..., Any]] | None = None
    most_silence: float = math.inf  # seconds since the call began, or was last answered
    ends_at: float = math.inf
    is_patient: bool | None = None  # None if its giving up says nothing about an outage

    def impatient(self) -> "Wire":
        """One short try, for work in the background. A slow service gets the time that it needs."""
        seconds = max(_IMPATIENT_SECONDS, 2 * self.link.health.probe_seconds)
        return replace(self, timeout=min(self.timeout, seconds), retry_for=0, is_patient=False)

    def for_a_gate(self, *, fail_open: bool) -> "Wire":
        """For the hold of a wrapped call, which a user is waiting for."""
        if fail_open:
            return replace(self, most_silence=_IMPATIENT_SECONDS, retry_for=0, is_patient=False)
        was_told_to_wait = self.timeout > TIMEOUT_SECONDS or self.retry_for > RETRY_SECONDS
        silence = math.inf if was_told_to_wait else _SILENCE_SECONDS
        return replace(self, most_silence=silence, is_patient=True)

    def for_a_bill(self) -> "Wire":
        """For requests that keep a finished answer back, all within one deadline from now."""
        return replace(self, ends_at=self.link.clock.now() + _BILL_SECONDS, is_patient=False)

    def waits(self, recharge: float | None) -> Waits:
        """For a charge or a hold by hand, which waits only if it is told to."""
        return Waits((self.wait_for_recharge or 0) if recharge is None else recharge)

    def call(
        self,
        kind: type[R],
        method: str,
        path: str,
        body: dict[str, Any] | None = None,
        *,
        query: dict[str, Any] | None = None,
        repeatable: bool = True,
        on_failure: Callable[[], object] | None = None,
    ) -> Steps[R]:
        """`on_failure` is called after each try that gets no answer."""
        unknown, now = self.link.unknown_fields, self.link.clock.now
        while True:  # each turn has one field fewer
            sent = body and unknown.left_out_of(body, path, now())
            request = self._request(method, path, sent, query or {})
            outcome = yield from self._answer(kind, request, repeatable, on_failure)
            if not isinstance(outcome, TokentillError):
                if path.endswith(("/settle", "/release")):
                    ENDINGS.announce(account_in(path) or "")
                return outcome
            outcome.request_id = (body or {}).get("request_id")
            if isinstance(outcome, Refused) and self.seller and (account := account_in(path)):
                outcome._sell = self.seller(account, body or {})
            if not (sent and unknown.learn(outcome, sent, path, now())):
                raise outcome

    def gated(self, kind: type[R], path: str, body: dict[str, Any], waits: Waits) -> Steps[R]:
        """A refusal is not remembered, so the same request can be sent until the funds are free."""
        account, now = account_in(path) or "", self.link.clock.now
        began_at, pause = now(), _FIRST_POLL_SECONDS
        while True:
            endings_seen = ENDINGS.seen(account)
            try:
                return (yield from self.call(kind, "POST", path, body))
            except Refused as refusal:
                if (left := began_at + waits.of(refusal) - now()) <= 0:
                    raise
            yield UntilAHoldEnds(account, endings_seen, min(left, _jittered(pause)))
            pause = min(1.5 * pause, _LONGEST_POLL_SECONDS)

    def unless_it_is_down(self) -> Steps[None]:
        """In an outage it raises in a moment, which is long enough for a probe to be answered."""
        for _ in range(_PROBE_LOOKS):
            if not self.link.health.is_down:
                return
            self.probe()
            yield _PROBE_WAIT_SECONDS / _PROBE_LOOKS
        if self.link.health.is_down:
            raise Unavailable(f"Tokentill is still not answering. {_NEXT_STEP}", "unreachable")

    def probe(self) -> None:
        """Asks in the background whether the service is back. The request stores nothing."""
        health, now = self.link.health, self.link.clock.now()
        apart = _BESIDE_A_PROBE_SECONDS if health.is_probing else _BETWEEN_PROBES_SECONDS
        if health.is_silent and now - health.probed_at >= apart:
            health.probed_at, health.is_probing = now, True
            self.link.in_the_background(self._probe())

    def _probe(self) -> Steps[None]:
        health, began_at = self.link.health, self.link.clock.now()
        reply = yield self._request("POST", "/v1/quote", {"amount": 0}, {})
        if not _is_silence(_read(Result, reply)):
            health.probe_seconds = self.link.clock.now() - began_at
            health.heard()
        health.is_probing = False

    def _request(
        self, method: str, path: str, body: dict[str, Any] | None, query: dict[str, Any]
    ) -> Send:
        content = None if body is None else as_json(body)
        is_grouped = self.groups and body is not None and content
        item = as_an_item(path, body or {}, content or b"") if is_grouped else None
        path, ids = through_the_gateway(path)
        given = urlencode({n: v for n, v in query.items() if v is not None} | ids, quote_via=quote)
        url = self.url + path + (f"?{given}" if given else "")
        headers = {**self.headers, "Content-Type": "application/json"}
        return Send(method, url, headers, content, self.timeout, item)

    def _answer(
        self,
        kind: type[R],
        request: Send,
        repeatable: bool,
        on_failure: Callable[[], object] | None,
    ) -> Steps[R | TokentillError]:
        """A retry sends the same bytes, and so the same request id."""
        health, now = self.link.health, self.link.clock.now
        heard_at, give_up_at, pause = now(), math.inf, 0.02
        while True:
            sent_at = now()
            left = min(self.ends_at, heard_at + self.most_silence) - sent_at
            within = None if left == math.inf else max(min(left, _TRY_SECONDS), 0)
            reply = yield request._replace(within=within)
            outcome = _read(kind, reply)
            if not (is_silence := _is_silence(outcome)):
                heard_at = now()
                health.heard()
            if not isinstance(outcome, Unavailable):
                return outcome
            if on_failure:
                on_failure()
            give_up_at = min(give_up_at, now() + self.retry_for)  # from the first failure
            delay = min(give_up_at - now(), _jittered(max(outcome.retry_after or 0, pause)))
            left = min(self.ends_at, heard_at + self.most_silence) - now() - delay
            if not (repeatable and delay > 0 and left >= _SHORTEST_TRY_SECONDS):
                if is_silence and self.is_patient is not None:
                    health.gave_up(sent_at, was_patient=self.is_patient)
                    self.probe()
                return outcome
            if isinstance(reply, Overdue):  # or it would queue behind its own first try
                request = request._replace(item=None)
            yield delay
            pause = min(2 * pause, 1.0)


def _jittered(seconds: float) -> float:
    return seconds * random.uniform(0.5, 1.5)


def _is_silence(outcome: object) -> bool:
    """A busy account's 503 is the service's own answer, and a gateway's 5xx is not."""
    if not isinstance(outcome, Unavailable):
        return False
    return outcome.code in ("", "unreachable") and outcome.status != 429


def _read(kind: type[R], reply: Any) -> R | TokentillError:
    if isinstance(reply, Exception):
        cause = "in time" if isinstance(reply, Overdue) else f"({type(reply).__name__})"
        return Unavailable(f"Tokentill did not answer {cause}. {_NEXT_STEP}", "unreachable")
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
