"""A lease's books: which hold each spend goes on, and the steps that settle and renew the holds.

One hold for a bare amount stands for all work, unless the service says that it is `scoped`. Each
operation then has a hold of its own, so that it meets its own limits and can use its own credit.
"""

import time
from functools import partial
from typing import Any

from tokentill_client._bill_log import describe_bill, log_unsent
from tokentill_client._errors import InsufficientCredits, InvalidRequest, LimitExceeded, Refused
from tokentill_client._lease_hold import LeaseHold, Unsent, label
from tokentill_client._paths import account_path, new_request_id
from tokentill_client._results import Charge, Held, Result
from tokentill_client._steps import Steps
from tokentill_client._wire import Wire

_HeldAs = str | None  # the operation that a hold names


class LeaseBook:
    """Not thread-safe: the lease that owns it holds a lock."""

    def __init__(
        self, wire: Wire, account: str, amount: int, ttl_seconds: int, labels: dict[str, Any]
    ) -> None:
        if type(amount) is not int or amount < 1:
            raise ValueError("A lease's amount must be a positive whole number.")
        self._wire = wire
        self._account = account
        self._amount = amount
        self._share = amount  # of each hold: less, while they have too little to go round
        self._ttl_seconds = ttl_seconds
        self._labels = labels
        self._checked: set[str | None] = {None}
        self._holds: dict[_HeldAs, LeaseHold] = {}
        self._is_scoped = False
        self.is_closed = False
        self.charged = 0

    def try_spend(self, amount: int, operation: str | None) -> bool:
        if type(amount) is not int or amount < 0:
            raise ValueError("amount must be a whole number, zero or more.")
        if self.is_closed:
            raise RuntimeError("This lease is closed. Take a new one with till.lease.")
        hold = self._holds.get(self._held_as(operation))
        if hold is None or operation not in self._checked:
            return False
        return hold.try_spend(amount, operation, time.monotonic())

    def make_room(self, amount: int, operation: str | None) -> Steps[None]:
        """One step towards it. Try the spend again after each."""
        if operation not in self._checked:  # or a wrong name would make the settle fail for ever
            yield from self._check({"operation": operation, "amount": 0})
            self._checked.add(operation)
            return
        own, size = self._held_as(operation), max(self._share, amount)
        if own in self._holds:
            yield from self._settle({own: size})
            self._share = min(self._amount, 2 * self._share)
        if own in self._holds:
            return
        try:
            yield from self._take(own, size, at_least=max(1, amount))
        except Refused as refusal:
            if refusal.waiting_for == "holds" and self._holds:
                yield from self._share_out()
            elif own != operation and _may_have_scoped_credit(refusal):
                self._is_scoped = True
            else:
                raise

    def open(self) -> Steps[None]:
        try:
            yield from self._take(None, self._amount, at_least=1)
        except InsufficientCredits as refusal:
            if not _may_have_scoped_credit(refusal):
                raise
            yield from self._check({})  # passes if there is credit for any work at all
            self._is_scoped = True

    def flush(self) -> Steps[None]:
        """An idle hold is let go, and another is taken when it is next needed."""
        holds = self._holds.items()
        return self._settle({own: 0 if hold.is_idle else self._share for own, hold in holds})

    def close(self) -> Steps[None]:
        self.is_closed = True
        yield from self._let_go()

    def hurry(self) -> None:
        self._wire = self._wire.impatient()

    def disown(self) -> None:
        """In a forked child, the holds and what was spent of them stay the parent's."""
        self._holds, self.charged = {}, 0

    def _held_as(self, operation: str | None) -> _HeldAs:
        return operation if self._is_scoped or operation in self._holds else None

    def _check(self, work: dict[str, Any]) -> Steps[Result]:
        path = account_path(self._account, "check")
        return self._wire.call(Result, "POST", path, self._labels | work)

    def _take(self, own: _HeldAs, size: int, at_least: int) -> Steps[None]:
        """Near the end of the funds or of a limit, takes less, down to `at_least`."""
        while True:
            body, sent_at = self._hold_body(own, size), time.monotonic()
            waits = self._wire.waits(None if size == at_least else 0)
            try:
                held = yield from self._wire.gated(
                    Held, account_path(self._account, "holds"), body, waits
                )
            except (InsufficientCredits, LimitExceeded) as refusal:
                if size <= at_least:
                    raise
                left = size // 2
                if isinstance(refusal, InsufficientCredits):
                    room = refusal.overage.room if refusal.overage else 0
                    left = size * (refusal.available + room) // refusal.required_cost
                size = max(at_least, min(size - 1, left))
            else:
                self._begin(own, held, size, sent_at)
                return

    def _share_out(self) -> Steps[None]:
        """Its own holds may be what is in the way. Whole ones would only take turns at that."""
        unspent = sum(hold.unspent for hold in self._holds.values())
        self._share = max(1, min(self._share, unspent // (len(self._holds) + 1)))
        return self._let_go()

    def _let_go(self) -> Steps[None]:
        while self._holds:  # twice, if an unanswered settle turns out to have renewed one
            yield from self._settle(dict.fromkeys(self._holds, 0))

    def _settle(self, next_sizes: dict[_HeldAs, int]) -> Steps[None]:
        """A settle is repeated unchanged until it is answered. Until then, its hold is not spent.

        All are made before one is sent, so that an outage logs them all.
        """
        for own, size in next_sizes.items():
            if (hold := self._holds[own]).unsent is None:
                renewal = {"next_hold": self._hold_body(own, size)} if size else {}
                hold.unsent = Unsent(hold.bill() | renewal, time.monotonic())
        for own in next_sizes:
            yield from self._send(own, self._holds[own])

    def _send(self, own: _HeldAs, hold: LeaseHold) -> Steps[None]:
        assert hold.unsent is not None
        body, made_at = hold.unsent
        path = account_path(self._account, "holds", hold.request_id, "settle")
        send = partial(self._wire.call, Charge, "POST", path, body, on_failure=self._log_once)
        try:
            charge = yield from send()
        except InvalidRequest:  # a key or an operation is gone; what was spent is still owed
            body.pop("next_hold", None)
            for line in body.get("lines", ()) if own is None else ():
                line.pop("operation", None)
                line.pop("quantity", None)
            self._checked = {None}
            charge = yield from send()
        self.charged += charge.charged
        del self._holds[own]
        if charge.get("next_hold"):
            self._begin(own, Held(charge["next_hold"]), body["next_hold"]["amount"], made_at)

    def _log_once(self) -> None:
        for own, hold in self._holds.items():
            if hold.unsent and not (hold.is_idle or hold.is_logged):
                hold.is_logged = True
                held = self._labels | label(own, quantity=0) | {"request_id": hold.request_id}
                log_unsent(describe_bill(self._account, held, hold.unsent.body))

    def _hold_body(self, own: _HeldAs, size: int) -> dict[str, Any]:
        """Its quantity is 0, so that a meter counts the spends and not the hold."""
        body = {"request_id": new_request_id(), "amount": size, "ttl_seconds": self._ttl_seconds}
        return self._labels | label(own, quantity=0) | body

    def _begin(self, own: _HeldAs, answer: Held, size: int, sent_at: float) -> None:
        spend_until = sent_at + self._ttl_seconds / 2  # the other half is for settling
        self._holds[own] = LeaseHold(answer, size, spend_until)
        self._is_scoped = answer.get("scoped", False)


def _may_have_scoped_credit(refusal: Refused) -> bool:
    """A 402 lists the parts of a balance only if it has scopes or named allowances."""
    return "balances" in refusal.details
