"""One request to a provider, from its hold to its bill."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Self

from tokentill_client._errands import Errands
from tokentill_client._errors import (
    InsufficientCredits,
    InvalidRequest,
    NotFound,
    PlanRequired,
    TokentillError,
    Unavailable,
    error_from,
)
from tokentill_client._hold_book import HoldBook
from tokentill_client._link import Link
from tokentill_client._outputs import image_tool_model
from tokentill_client._plain import get
from tokentill_client._results import Charge, Result
from tokentill_client._steps import Steps
from tokentill_client._streams import StreamMeter
from tokentill_client._wire import Wire, account_path, as_json, new_request_id
from tokentill_client._wrap.endpoints import Ask
from tokentill_client._wrap.payer import Labels, Payer, who_pays

log = logging.getLogger("tokentill_client")

_NO_PAYER = "Nobody pays for this call. Give wrap an account, or make the call within paid_by."
_FINISH_SECONDS = 600
_ERROR_EVENTS = ("error", "response.failed")
_TOKEN_HEADERS = {
    "inputTokenCount": "x-amzn-bedrock-input-token-count",
    "outputTokenCount": "x-amzn-bedrock-output-token-count",
    "cacheReadInputTokenCount": "x-amzn-bedrock-cache-read-input-token-count",
    "cacheWriteInputTokenCount": "x-amzn-bedrock-cache-write-input-token-count",
}


class WrapOptions(Labels, total=False):
    default_max_output_tokens: int
    models: Mapping[str, str]
    free: Iterable[str]
    fail_open: bool
    partial: bool
    ttl_seconds: int
    wait_for_recharge: float
    finish_streams: bool | float


@dataclass(frozen=True)
class Metering:
    """What one wrapped client was told."""

    link: Link
    wire: Wire
    payer: Payer
    default_max_output_tokens: int = 4096
    models: Mapping[str, str] = field(default_factory=dict)
    free: Iterable[str] = ()
    fail_open: bool = False
    partial: bool = False
    ttl_seconds: int = 900
    wait_for_recharge: float | None = None
    finish_streams: float = 0  # seconds

    @classmethod
    def of(cls, link: Link, wire: Wire, account: str | None, options: Mapping[str, Any]) -> Self:
        own = {name: v for name, v in options.items() if name in cls.__dataclass_fields__}
        payer = Payer(account, {name: v for name, v in options.items() if name not in own})
        free = own.pop("free", ())
        own["free"] = (free,) if isinstance(free, str) else tuple(free)
        own["finish_streams"] = _seconds_to_finish(own.get("finish_streams"))
        return cls(link, wire.impatient() if own.get("fail_open") else wire, payer, **own)


def _seconds_to_finish(option: object) -> float:
    if option is None or isinstance(option, bool):
        return _FINISH_SECONDS if option else 0
    if not (isinstance(option, int | float) and 0 <= option <= 86_400):
        raise ValueError("finish_streams must be True, False or a number of seconds, up to 86,400.")
    return option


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
        self._names = [ask.model, *other_names]
        self._labels = {"request_id": new_request_id(), **ask.labels, **labels}
        self._cap = metering.default_max_output_tokens if ask.cap is None else ask.cap
        self._hold = HoldBook(
            self._link, metering.wire, account, self._labels, metering.wait_for_recharge
        )
        can_be_shortened = bool(ask.cap_field) and ask.can_change and not ask.images
        self._may_be_partial = metering.partial and can_be_shortened
        self._stage = "opening"  # then "held", or "unheld" if it was let through in an outage
        self._meter = StreamMeter(image_tool_model(ask.body))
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

    def start(self) -> None:
        self._link.run(self._open())

    async def astart(self) -> None:
        try:
            await self._link.arun(self._open())
        except asyncio.CancelledError:
            self._detach(self._link.arun(self._hold._abandon()))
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
            await asyncio.shield(self._detach(work()))

    def finish_later(self) -> None:
        if self._link.backlog.claim(self):
            self._link.backlog.add(self)

    def detach(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """If its loop ends first, the call is billed as far as it has been seen."""
        return self._link.detach(work, self.finish_later)

    def _detach(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        return self._link.detach(work, lambda: self._link.backlog.add(self))

    def _open(self) -> Steps[None]:
        try:
            yield from self._open_within_the_plan()
            yield from self._keep_to_what_is_held()
            self._stage = "held"
        except Unavailable:
            if not (self._metering.fail_open and self._link.backlog.reserve(self)):
                raise
            self._stage = "unheld"
            log.warning("Tokentill did not answer. A call goes through, to be recorded later")
        self._link.backlog.expect(self)

    def _open_within_the_plan(self) -> Steps[None]:
        """A request with no cap of its own is given the plan's, where ours is over that."""
        ask = self.ask
        try:
            yield from self._open_at_a_price()
        except PlanRequired as refusal:
            allowed = refusal.details.get("max_output_tokens", 0) // ask.choices
            if not (allowed and ask.cap is None and ask.cap_field and ask.can_change):
                raise
            self._cap = allowed
            ask.put(ask.cap_field, allowed)
            yield from self._open_at_a_price()

    def _keep_to_what_is_held(self) -> Steps[None]:
        """Funds that cover no answer at all are a refusal, which a whole hold then states."""
        ask, hold = self.ask, self._hold
        if not (hold.partial and ask.cap_field):
            return
        covered = (hold.max_output_tokens or 0) // ask.choices
        if covered >= ask.least_cap:
            self._cap = covered
            ask.put(ask.cap_field, covered)
            return
        yield from hold._release()
        self._labels["request_id"], self._may_be_partial = new_request_id(), False
        self._hold = HoldBook(self._link, hold._wire, hold.account, self._labels, hold._wait)
        yield from self._open_at_a_price()

    def _open_at_a_price(self) -> Steps[None]:
        """If nothing has a price, the refusal is for the last name's likeliest measure."""
        refusals: dict[str, InvalidRequest] = {}
        partial = {"partial": True} if self._may_be_partial else {}
        for name, estimate in product(self._names, self._estimates()):
            own = {"model": name, "ttl_seconds": self._metering.ttl_seconds}
            self._hold._body = self._labels | estimate | own | partial
            try:
                if self.ask.images:
                    yield from self._check_the_cap(name)
                return (yield from self._hold._open())
            except InvalidRequest as refusal:
                if refusal.code != "unknown_model":
                    raise
                refusals.setdefault(name, refusal)
        raise refusals[self._names[-1]]

    def _estimates(self) -> list[dict[str, Any]]:
        ask, output = self.ask, self._cap * self.ask.choices
        if ask.measure:
            return [{"usage": usage} for usage in ask.measure.holds()]
        if ask.images:
            tokens = {"input_tokens": ask.input_tokens, "output_tokens": output}
            return [{"usage": tokens | {"images": ask.images}}]
        return [{"input_tokens": ask.input_tokens, "max_output_tokens": output}]

    def _check_the_cap(self, model: str) -> Steps[None]:
        """A hold with images states a usage, which the plan's limit on output does not look at."""
        labels = {name: value for name, value in self._labels.items() if name != "request_id"}
        most = {"input_tokens": 0, "max_output_tokens": self._cap * self.ask.choices}
        path = account_path(self._hold.account, "check")
        with suppress(InvalidRequest, InsufficientCredits, NotFound):  # the hold says those
            yield from self._hold._wire.call(Result, "POST", path, labels | most | {"model": model})

    def _report(self) -> Steps[None]:
        """The caller has been served, and no trouble with the bill takes that away."""
        try:
            if self._stage == "unheld":
                self._link.backlog.add(self)
            else:
                yield from self._end()
        except Unavailable:
            log.warning("Tokentill did not answer. A call's bill waits until it does")
            self._link.backlog.add(self)
        except TokentillError:
            log.exception("This could not be billed: %s", self._describe())

    def _send_late(self) -> Steps[object]:
        self._hold._wire = self._hold._wire.impatient()
        return self._hold._abandon() if self._stage == "opening" else self._end()

    def _end(self) -> Steps[None]:
        if not (bills := self._bills()):
            with suppress(NotFound):
                yield from self._hold._release()
        for work in bills:
            try:
                charge = yield from self._debit(work)
            except InvalidRequest as refusal:
                if work is bills[-1]:
                    raise
                log.warning("A usage was refused, so the next best is billed: %s", refusal.message)
            else:
                for payer in self._payers:
                    payer.charges.append(charge)
                return

    def _bills(self) -> list[dict[str, Any]]:
        """What was used, and then what stands in if that cannot be priced. Empty for nothing."""
        ask, meter = self.ask, self._meter
        if self._has_failed and not (meter.has_worked or get(ask.measure, "has_worked")):
            return []
        cap = None if ask.cap is None else self._cap * ask.choices
        seen = meter.result(ask.input_tokens, cap)
        stated = self._whole if seen.get("estimated") else seen
        if ask.measure:
            return ask.measure.bills(stated)
        return [stated or seen, meter.guess(ask.input_tokens, cap)]

    def _debit(self, work: dict[str, Any]) -> Steps[Charge]:
        """A hold that got no answer may be there all the same."""
        try:
            return (yield from self._hold._settle(work))
        except NotFound:
            if self._stage != "unheld":
                raise
        path = account_path(self._hold.account, "usage")
        named = {"model": self._hold._body["model"]}
        events = [self._labels | named | work]
        [result] = (
            yield from self._hold._wire.call(Result, "POST", path, {"events": events})
        ).results
        if "error" in result and work.get("model", named["model"]) != named["model"]:
            return (yield from self._debit(work | named))
        if "error" in result:
            raise error_from(400, result)
        return Charge(result)

    def _describe(self) -> str:
        event = self._labels | {"model": self._names[0]} | next(iter(self._bills()), {})
        return as_json({"account": self._hold.account, "event": event}).decode()
