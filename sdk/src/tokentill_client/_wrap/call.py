"""One request to a provider, from its hold to its bill."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from tokentill_client._errors import (
    InvalidRequest,
    NotFound,
    PlanRequired,
    TokentillError,
    Unavailable,
    error_from,
)
from tokentill_client._hold_book import HoldBook
from tokentill_client._link import Link
from tokentill_client._plain import get
from tokentill_client._results import Charge, Result
from tokentill_client._steps import Steps
from tokentill_client._streams import StreamMeter
from tokentill_client._wire import Wire, account_path, as_json, new_request_id
from tokentill_client._wrap.endpoints import Ask, images_in
from tokentill_client._wrap.payer import Labels, Payer, who_pays

log = logging.getLogger("tokentill_client")

_NO_PAYER = "Nobody pays for this call. Give wrap an account, or make the call within paid_by."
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

    @classmethod
    def of(cls, link: Link, wire: Wire, account: str | None, options: Mapping[str, Any]) -> Self:
        own = {name: v for name, v in options.items() if name in cls.__dataclass_fields__}
        payer = Payer(account, {name: v for name, v in options.items() if name not in own})
        free = own.pop("free", ())
        own["free"] = (free,) if isinstance(free, str) else tuple(free)
        return cls(link, wire.impatient() if own.get("fail_open") else wire, payer, **own)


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
        self._names = [metering.models.get(ask.model, ask.model), *other_names]
        self._labels = {"request_id": new_request_id(), **ask.labels, **labels}
        self._cap = metering.default_max_output_tokens if ask.cap is None else ask.cap
        self._hold = HoldBook(
            self._link, metering.wire, account, self._labels, metering.wait_for_recharge
        )
        self._may_be_partial = metering.partial and bool(ask.cap_field) and ask.can_change
        self._stage = "opening"  # then "held", or "unheld" if it was let through in an outage
        self._meter = StreamMeter()
        self._whole: dict[str, Any] | None = None
        self._has_failed = False
        self._is_complete = False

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
        if kind in _ERROR_EVENTS or get(chunk, "error"):
            self.failed()
        elif kind == "message_stop":
            self.reached_the_end()

    def see_whole(self, response: object, headers: Mapping[str, str]) -> None:
        """Many of Bedrock's models state their counts only in headers."""
        self.see(response)
        self.reached_the_end()
        counts = {name: headers.get(header, "") for name, header in _TOKEN_HEADERS.items()}
        if stated := {name: int(count) for name, count in counts.items() if count.isdecimal()}:
            self._whole = {"usage": stated}
        if "images" in (self.ask.units or ()) and (made := images_in(response)) is not None:
            self._whole = {"usage": {"images": made}}

    def was_reported(self, work: dict[str, Any]) -> None:
        """By a gateway, which has read the response itself."""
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

    def _detach(self, work: Any) -> "asyncio.Task[None]":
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
        ask = self.ask
        most = {"input_tokens": ask.input_tokens, "max_output_tokens": self._cap * ask.choices}
        estimate = {"usage": ask.units} if ask.units else most
        partial = {"partial": True} if self._may_be_partial else {}
        for name in self._names:
            own = {"model": name, "ttl_seconds": self._metering.ttl_seconds}
            self._hold._body = self._labels | estimate | own | partial
            try:
                return (yield from self._hold._open())
            except InvalidRequest as refusal:
                if refusal.code != "unknown_model" or name == self._names[-1]:
                    raise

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
                log.warning("A usage was refused, so an estimate is billed: %s", refusal.message)
            else:
                for payer in self._payers:
                    payer.charges.append(charge)
                return

    def _bills(self) -> list[dict[str, Any]]:
        """What was used, and then what stands in if that cannot be priced. Empty for nothing."""
        ask, meter = self.ask, self._meter
        if self._has_failed and not meter.has_worked:
            return []
        cap = self._cap * ask.choices
        stated = meter.result(ask.input_tokens, cap if ask.cap is not None else None)
        counted = meter.guess(ask.input_tokens, cap if ask.cap is not None else None)
        if ask.units:
            counted = {"usage": ask.units} | ({} if ask.units_are_exact else {"estimated": True})
        if self._whole and (ask.units or stated.get("estimated")):
            return [self._whole, counted]
        return [counted] if ask.units and stated.get("estimated") else [stated, counted]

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
