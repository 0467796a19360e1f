"""One request to a provider, from its hold to its bill."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from contextlib import suppress
from typing import Any

from tokentill_client._bill_log import describe_bill, log_lost, log_unsent
from tokentill_client._errands import Errands
from tokentill_client._errors import (
    InvalidRequest,
    NotFound,
    TokentillError,
    Unavailable,
    error_from,
)
from tokentill_client._hold_book import HoldBook
from tokentill_client._outputs import image_tool_model
from tokentill_client._paths import account_path
from tokentill_client._plain import get
from tokentill_client._process import log
from tokentill_client._results import Charge, Result
from tokentill_client._steps import Steps
from tokentill_client._streams import StreamMeter
from tokentill_client._wire import Wire
from tokentill_client._wrap.endpoints import Ask
from tokentill_client._wrap.gate import Gate
from tokentill_client._wrap.metering import Metering
from tokentill_client._wrap.payer import who_pays

_NO_PAYER = (
    "Tokentill has no account to charge for this call, so it was not sent. "
    "Give wrap an account, or make the call within `with till.paid_by(account)`."
)
_NO_ROOM = (
    "Tokentill is not answering, and as many calls as max_backlog allows are waiting to be "
    "billed, so this one was not sent. Try again when it is back, or raise max_backlog."
)
_ERROR_EVENTS = ("error", "response.failed")
_TOKEN_HEADERS = {
    "inputTokenCount": "x-amzn-bedrock-input-token-count",
    "outputTokenCount": "x-amzn-bedrock-output-token-count",
    "cacheReadInputTokenCount": "x-amzn-bedrock-cache-read-input-token-count",
    "cacheWriteInputTokenCount": "x-amzn-bedrock-cache-write-input-token-count",
}


class MeteredCall:
    """`start` it, show it the response, and `finish` it. Only the first finish counts."""

    def __init__(self, metering: Metering, ask: Ask, other_names: Iterable[str] = ()) -> None:
        """`other_names` are tried in turn if the model has no price."""
        account, labels, self._payers = who_pays(metering.payer)
        if account is None:
            raise InvalidRequest(_NO_PAYER, "no_payer", 400)
        self.ask = ask
        self._metering = metering
        self._link = metering.link
        self._labels = ask.labels | labels
        self.gate = Gate(metering, ask, account, self._labels, other_names)
        self._stage = "opening"  # then "held", or "unheld" if it was let through in an outage
        self._meter = StreamMeter(image_tool_model(ask.body), draws=bool(ask.images))
        self._finishing: asyncio.Task[None] | None = None
        self._is_logged = False
        self._whole: dict[str, Any] | None = None
        self._has_failed = False
        self._is_complete = False

    @property
    def is_over(self) -> bool:
        return self._is_complete or self._has_failed

    @property
    def finish_seconds(self) -> float:
        """For how long its response is read after its caller has left."""
        return self._metering.finish_streams

    @property
    def is_worth_finishing(self) -> bool:
        is_unbilled = self._link.backlog.is_expecting(self)
        return bool(self.finish_seconds) and is_unbilled and not self.is_over

    @property
    def errands(self) -> Errands:
        return self._link.backlog.errands

    @property
    def is_held_by_the_token(self) -> bool:
        return self._stage == "held" and get(self._hold._body, "usage.output_tokens") is not None

    @property
    def _hold(self) -> HoldBook:
        return self.gate.hold

    def start(self) -> None:
        try:
            self._link.run(self._open())
        except KeyboardInterrupt:
            self._link.loose_ends.add(self)
            raise

    async def astart(self) -> None:
        try:
            await self._link.arun(self._open())
        except asyncio.CancelledError:
            self._detach(self._link.arun(self._abandon()))
            raise

    def see(self, chunk: object) -> None:
        kind = get(chunk, "type")
        self._meter.see(chunk)
        if self.ask.measure:
            self.ask.measure.see(chunk)
        if kind in _ERROR_EVENTS or get(chunk, "error"):
            self.failed()
        elif kind == "message_stop":
            self.reached_the_end()

    def hear(self, data: bytes) -> None:
        """A piece of a response that is not JSON: audio, or a transcript as text."""
        if self.ask.measure:
            self.ask.measure.hear(data)

    def see_whole(self, response: object, headers: Mapping[str, str]) -> None:
        """Many of Bedrock's models state their counts only in headers."""
        self.see(response)
        self.reached_the_end()
        counts = {name: headers.get(header, "") for name, header in _TOKEN_HEADERS.items()}
        if stated := {name: int(count) for name, count in counts.items() if count.isdecimal()}:
            self._whole = {"usage": stated}

    def was_reported(self, work: dict[str, Any]) -> None:
        """By a gateway, which has read the response itself."""
        if drawn := get(work, "usage.tool_usage.image_gen"):
            drawn["model"] = drawn.get("model") or image_tool_model(self.ask.body)
        self._whole, self._is_complete, self._has_failed = work, True, False

    def reached_the_end(self) -> None:
        self._is_complete = True
        if not self._has_failed:
            self._meter.reached_the_end()

    def failed(self) -> None:
        """The provider or the network did. Only output that came before it is billed."""
        self._has_failed = not self._is_complete

    def finish(self) -> None:
        if self._link.is_running_here:
            self.finish_later()
        elif self._link.backlog.claim(self):
            self._link.run(self._report())

    async def afinish(self, first: Callable[[], Awaitable[object]] | None = None) -> None:
        async def work() -> None:
            try:
                if first:
                    await first()
            finally:
                await self._link.arun(self._report())

        if self._link.backlog.claim(self):
            self._finishing = self._detach(work())
        # openai cancels the first who waits here after 100 ms, and then closes the stream again.
        if self._finishing and self._finishing.get_loop() is asyncio.get_running_loop():
            await asyncio.shield(self._finishing)

    def finish_later(self) -> None:
        if self._link.backlog.claim(self):
            self._link.backlog.add(self)

    def detach(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """If its loop ends first, the call is billed as far as it has been seen."""
        return self._link.detach(work, self.finish_later)

    def _detach(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        return self._link.detach(work, lambda: self._link.backlog.add(self))

    def _open(self) -> Steps[None]:
        wire, fail_open = self._metering.wire, self._metering.fail_open
        if not fail_open:
            yield from wire.unless_it_is_down()
        elif self._link.health.is_silent:
            wire.probe()
            if self._let_through():
                return
            raise Unavailable(_NO_ROOM, "unreachable")
        try:
            yield from self.gate.open()
        except Unavailable:
            if fail_open and self._let_through():
                return
            self._link.loose_ends.add(self)  # the hold may be stored all the same
            raise
        self._stage = "held"
        self._link.backlog.expect(self)

    def _let_through(self) -> bool:
        if has_room := self._link.backlog.reserve(self):
            self._stage = "unheld"
            self._link.backlog.expect(self)
            log.warning("Tokentill is not answering. A call goes through, to be billed later")
        return has_room

    def _abandon(self) -> Steps[None]:
        try:
            yield from self._hold._abandon()
        except Unavailable:
            self._link.loose_ends.add(self)

    def _report(self) -> Steps[None]:
        """The caller has been served, and no trouble with the bill takes that away."""
        if self._stage == "unheld" or self._link.health.is_silent:
            self._defer()
            return
        try:
            yield from self._end(self._metering.wire.for_a_bill())
        except Unavailable:
            self._defer()
        except TokentillError:
            log_lost(self._describe())

    def _defer(self) -> None:
        self._log_once()
        self._link.backlog.add(self)

    def _send_late(self) -> Steps[object]:
        self._hold._wire = wire = self._metering.wire.impatient()
        return self._hold._abandon() if self._stage == "opening" else self._end(wire)

    def _end(self, wire: Wire) -> Steps[None]:
        self._hold._wire = wire
        if not (bills := self._bills()):
            with suppress(NotFound):
                yield from self._hold._release()
        for work in bills:
            try:
                charge = yield from self._debit(work)
            except InvalidRequest as refusal:
                if work is bills[-1]:
                    raise
                log.warning("Tokentill refused a usage, so the next best is billed: %s", refusal)
            else:
                for payer in self._payers:
                    payer.charges.append(charge)
                return

    def _bills(self) -> list[dict[str, Any]]:
        """What was used, and then what stands in if that cannot be priced. Empty for nothing."""
        ask, meter = self.ask, self._meter
        if self._has_failed and not (meter.has_worked or get(ask.measure, "has_worked")):
            return []
        cap = None if ask.cap is None else self.gate.cap * ask.choices
        seen = meter.result(ask.input_tokens, cap)
        stated = self._whole if seen.get("estimated") else seen
        if ask.measure:
            return ask.measure.bills(stated)
        return [stated or seen, meter.guess(ask.input_tokens, cap)]

    def _debit(self, work: dict[str, Any]) -> Steps[Charge]:
        """A hold that got no answer may be there all the same."""
        try:
            return (yield from self._hold._settle(work, on_failure=self._log_once))
        except NotFound:
            if self._stage != "unheld":
                raise
        path = account_path(self._hold.account, "usage")
        named = {"model": self._hold._body["model"]}
        events = [self._as_an_event(work)]
        [result] = (
            yield from self._hold._wire.call(Result, "POST", path, {"events": events})
        ).results
        if "error" in result and work.get("model", named["model"]) != named["model"]:
            return (yield from self._debit(work | named))
        if "error" in result:
            raise error_from(400, result)
        return Charge(result)

    def _as_an_event(self, work: dict[str, Any]) -> dict[str, Any]:
        own = {name: self._hold._body[name] for name in ("request_id", "model")}
        return self._labels | own | work

    def _describe(self) -> str:
        hold, work = self._hold, next(iter(self._bills()), {})
        event = self._as_an_event(work) if self._stage == "unheld" else None
        return describe_bill(
            hold.account, hold._body, work | {"request_id": hold.request_id}, event
        )

    def _log_once(self) -> None:
        if not self._is_logged and self._stage != "opening" and self._bills():
            self._is_logged = True
            log_unsent(self._describe())
