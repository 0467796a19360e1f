"""A hold's books: what has been used under it, and the steps that open and end it."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Unpack

from tokentill_client._bill_log import describe_bill, log_unsent
from tokentill_client._errors import Conflict, InvalidRequest, Refused, TokentillError, Unavailable
from tokentill_client._operations import operation
from tokentill_client._paths import MAX_LINES, account_path, as_json
from tokentill_client._process import log
from tokentill_client._results import Charge, Held, Result
from tokentill_client._steps import Steps
from tokentill_client._streams import StreamMeter, add_counts
from tokentill_client._tables import LINE_FIELDS
from tokentill_client._usage import Work, work_body
from tokentill_client._wire import Waits, Wire


class HoldBook:
    held: int
    expires_at: str
    available: int
    partial: bool  # it holds less than was asked for
    max_output_tokens: int | None  # what it covers

    def __init__(self, wire: Wire, account: str, body: dict[str, Any], waits: Waits) -> None:
        self._link = wire.link
        self._wire = wire
        self._body = body
        self._waits = waits
        self._state = "new"  # then "open", and "ended" from the first try to settle or release
        self._added: list[dict[str, Any]] = []
        self._meter: StreamMeter | None = None
        self._ending: Callable[[], Steps[Any]] | None = None
        self._cap_to_send: int | None = None  # if the service names one
        self._bill: dict[str, Any] | None = None  # the settle that was last sent
        self._is_logged = False
        self.account = account
        self.request_id: str = body["request_id"]
        self.charge: Charge | None = None

    def add(self, response: object = None, /, **work: Unpack[Work]) -> None:
        """Counts one response of several. They are settled together, even if the block fails."""
        if self._state != "open":
            raise RuntimeError("This hold has ended or was never awaited. Take a new one.")
        if response is None and not work:
            raise TypeError("add takes a response, or the work that it stands for.")
        self._added.append(work_body(work if response is None else {**work, "usage": response}))

    @operation
    def settle(
        self, response: object = None, /, *, lines: Iterable[Work] = (), **work: Unpack[Work]
    ) -> Steps[Charge]:
        """Debits the cost of a provider's response, its usage object or a dict, or `amount`."""
        self._state = "ended"  # the work is done, so a failure here must not release the hold
        own = work_body(work if response is None else {**work, "usage": response})
        self._ending = partial(self._settle, own, [work_body(line) for line in lines])
        return self._ending()

    @operation
    def release(self) -> Steps[Result]:
        """Gives the hold up, with nothing charged."""
        self._state, self._ending = "ended", self._release
        return self._ending()

    def _open(self) -> Steps[None]:
        if self._state == "new":
            path = account_path(self.account, "holds")
            answer = yield from self._wire.gated(Held, path, self._body, self._waits)
            self.held, self.expires_at = answer.held, answer.expires_at
            self.partial = answer.get("partial", False)
            self._cap_to_send = answer.get("max_output_tokens")
            asked = self._body.get("max_output_tokens")
            self.max_output_tokens = answer.get("max_output_tokens", asked)
            self.available, self._state = answer.available, "open"

    def _abandon(self) -> Steps[None]:
        """The opening may still be on its way. Sent again, it is there to be released."""
        with suppress(Refused, Conflict, InvalidRequest):
            yield from self._wire.call(
                Held, "POST", account_path(self.account, "holds"), self._body
            )
            yield from self._release()

    def _release(self) -> Steps[Result]:
        return self._post(Result, "release", {})

    def _settle(
        self,
        work: Mapping[str, Any],
        lines: Iterable[Any] = (),
        on_failure: Callable[[], object] | None = None,
    ) -> Steps[Charge]:
        self._bill = self._as_a_settle(work, lines)
        on_failure = on_failure or self._log_once
        charge: Charge = yield from self._post(Charge, "settle", self._bill, on_failure)
        self.charge = charge
        return charge

    def _as_a_settle(self, work: Mapping[str, Any], lines: Iterable[Any] = ()) -> dict[str, Any]:
        body, lines = dict(work), [*self._added, *lines]
        if self._added and body.keys() & {"usage", "amount"}:
            lines.append({name: body.pop(name) for name in LINE_FIELDS if name in body})
        if self._added and len(lines) == 1:
            body, lines = body | lines[0], []
        elif self._added:
            lines = _as_one_operation(_fitted(lines), self._body | body)
            body.pop("quantity", None)
        return body | ({"lines": lines} if lines else {})

    def _post(
        self,
        kind: type[Any],
        step: str,
        body: dict[str, Any],
        on_failure: Callable[[], object] | None = None,
    ) -> Steps[Any]:
        path = account_path(self.account, "holds", self.request_id, step)
        body = {**body, "request_id": self.request_id}
        return self._wire.call(kind, "POST", path, body, on_failure=on_failure)

    def _watch(self) -> StreamMeter:
        if self._state != "open" or self._meter:
            raise RuntimeError(
                "A hold meters one stream at a time, and settles after it unless last=False."
            )
        self._meter = StreamMeter()
        return self._meter

    def _streamed(self, meter: StreamMeter) -> dict[str, Any]:
        return meter.result(self._body.get("input_tokens", 0), self._body.get("max_output_tokens"))

    def _settle_what_was_seen(self, work: dict[str, Any]) -> Steps[Charge]:
        """With nothing to price tokens by, it costs what it was held for."""
        body = self._body
        is_named = all("model" in w or "amount" in w for w in (work, *self._added) if w)
        is_named = is_named or "model" in body
        if is_named or "amount" not in body:
            try:
                return (yield from self._settle(work if is_named else work | {"estimated": True}))
            except InvalidRequest as refusal:
                if refusal.code != "unknown_model":
                    raise
        self._added = []
        held = {"amount": body["amount"]} if "amount" in body else {}
        return (yield from self._settle(held | {"estimated": True}))

    def _decide(self, *, failed: bool) -> bool:
        """How a hold ends that its user has not ended. False if it is released."""
        meter, self._state = self._meter, "ended"
        work = self._streamed(meter) if meter and (meter.has_begun or not failed) else {}
        has_worked = bool(work or self._added)
        self._ending = partial(self._settle_what_was_seen, work) if has_worked else self._release
        return has_worked

    def _finish(self, *, failed: bool) -> Steps[None]:
        """An error here never hides the user's own."""
        if self._state != "open":
            return
        has_worked = self._decide(failed=failed)
        assert self._ending is not None
        try:
            yield from self._ending()
        except TokentillError as error:
            if has_worked and isinstance(error, Unavailable):
                self._link.backlog.add(self)
            if not failed:
                raise
            log.exception("Tokentill could not end this hold: %s", self._describe())
        if not (has_worked or failed):
            message = "A hold was left unsettled, so it was released. Call settle or release."
            warnings.warn(message, RuntimeWarning, stacklevel=5)

    def _send_late(self) -> Steps[object]:
        if self._state == "open":
            self._decide(failed=self._meter is None)
        usual, self._wire = self._wire, self._wire.impatient()
        try:
            return (yield from self._ending() if self._ending else self._abandon())
        finally:
            self._wire = usual

    def _used(self) -> dict[str, Any]:
        if self._bill is not None:
            return self._bill
        meter = self._meter
        return self._as_a_settle(self._streamed(meter) if meter and meter.has_begun else {})

    def _describe(self) -> str:
        return describe_bill(
            self.account, self._body, self._used() | {"request_id": self.request_id}
        )

    def _log_once(self) -> None:
        if not self._is_logged and self._used():
            self._is_logged = True
            log_unsent(self._describe())


def _as_one_operation(lines: list[dict[str, Any]], held: dict[str, Any]) -> list[dict[str, Any]]:
    """A side meter counts the hold's operation once, however many turns it took."""
    if "operation" not in held:
        return lines
    quantities = iter([held.get("quantity", 1)])
    return [
        line if "operation" in line else {"quantity": next(quantities, 0), **line} for line in lines
    ]


def _fitted(lines: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Past what one settle takes, lines that differ only in their counts become one."""
    if len(lines) <= MAX_LINES:
        return lines
    alike: dict[bytes, dict[str, Any]] = {}
    for line in lines:
        rest = {name: v for name, v in line.items() if name not in ("usage", "amount", "calls")}
        counts = {"calls": line.get("calls", 1)}
        if "usage" in line:
            counts["usage"] = {"requests": 1} | line["usage"]
        else:
            counts["amount"] = line.get("amount")
        is_refused = "stop_reason" in line.get("usage", ())  # it may be free, and the others not
        refusal = is_refused and [line["usage"].get(n) for n in ("stop_details", "output_tokens")]
        key = as_json([rest, "usage" in line, refusal])
        alike[key] = rest | add_counts(alike.get(key, {}), counts)
    return list(alike.values())
