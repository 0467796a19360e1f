"""A lease's books: what has been spent of its hold, and the steps that settle and renew it."""

import time
from functools import partial
from typing import Any

from tokentill_client._bill_log import describe_bill, log_unsent
from tokentill_client._errors import InsufficientCredits, InvalidRequest, LimitExceeded
from tokentill_client._paths import MAX_LINES, account_path, new_request_id
from tokentill_client._results import Charge, Held, Result
from tokentill_client._steps import Steps
from tokentill_client._wire import Wire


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
        self._ttl_seconds = ttl_seconds
        self._labels = labels
        self._checked: set[str | None] = {None}
        self._hold: Held | None = None
        self._size = 0  # the amount that the hold was asked for; `held` is that times any factors
        self._spend_until = 0.0
        self._lines: dict[str | None, tuple[int, int]] = {}  # operation -> (amount, calls)
        self._bound = 0  # the most that settling these lines can cost
        self._unsent: tuple[dict[str, Any], float] | None = None  # a settle with no answer yet
        self._logged: str | None = None  # the hold whose settle was logged
        self.is_closed = False
        self.charged = 0

    def try_spend(self, amount: int, operation: str | None) -> bool:
        if type(amount) is not int or amount < 0:
            raise ValueError("amount must be a whole number, zero or more.")
        if self.is_closed:
            raise RuntimeError("This lease is closed. Take a new one with till.lease.")
        hold, lines = self._hold, self._lines
        if hold is None or self._unsent or operation not in self._checked:
            return False
        if time.monotonic() >= self._spend_until or (
            operation not in lines and len(lines) == MAX_LINES
        ):
            return False
        spent, calls = lines.get(operation, (0, 0))
        # The service rounds each line up, so each is bounded here in the same way.
        held, size = hold["held"], self._size
        bound = (
            self._bound
            - _rounded_up(spent * held, size)
            + _rounded_up((spent + amount) * held, size)
        )
        if bound > held:
            return False
        lines[operation], self._bound = (spent + amount, calls + 1), bound
        return True

    def make_room(self, amount: int, operation: str | None) -> Steps[None]:
        if operation not in self._checked:  # or a wrong name would make the settle fail for ever
            body = {**self._labels, "operation": operation, "amount": 0}
            yield from self._wire.call(Result, "POST", account_path(self._account, "check"), body)
            self._checked.add(operation)
            return
        size = max(self._amount, amount)
        yield from self.settle(renew=size)
        if self._hold is None:
            yield from self.open(size, at_least=max(1, amount))

    def open(self, size: int | None = None, at_least: int = 1) -> Steps[None]:
        """Near the end of the funds or of a limit, takes less, down to `at_least`."""
        size = size or self._amount
        while True:
            body, sent_at = self._hold_body(size), time.monotonic()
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
                    left = size * refusal.available // refusal.required_cost
                size = max(at_least, min(size - 1, left))
            else:
                self._begin(held, size, sent_at)
                return

    def settle(self, renew: int | None = None) -> Steps[None]:
        """Once sent, a settle is repeated unchanged until it is answered, and nothing is spent."""
        if self._hold is None:
            return
        if self._unsent is None:
            lines = [
                {"amount": amount, "calls": calls}
                | ({"operation": name, "quantity": calls} if name else {})
                for name, (amount, calls) in self._lines.items()
            ]
            body: dict[str, Any] = {"lines": lines} if lines else {"amount": 0}
            if renew:
                body["next_hold"] = self._hold_body(renew)
            self._unsent = body, time.monotonic()
        body, sent_at = self._unsent
        path = account_path(self._account, "holds", self._hold.request_id, "settle")
        send = partial(self._wire.call, Charge, "POST", path, body, on_failure=self._log_once)
        try:
            charge = yield from send()
        except InvalidRequest:  # a key or an operation is gone; what was spent is still owed
            body.pop("next_hold", None)
            for line in body.get("lines", ()):
                line.pop("operation", None)
                line.pop("quantity", None)
            self._checked = {None}
            charge = yield from send()
        self.charged += charge.charged
        self._hold, self._unsent, self._lines, self._bound = None, None, {}, 0
        if charge.get("next_hold"):
            self._begin(Held(charge["next_hold"]), body["next_hold"]["amount"], sent_at)

    def flush(self) -> Steps[None]:
        """An idle lease lets its hold go, and takes another when it is next spent."""
        return self.settle(renew=self._amount if self._lines else None)

    def close(self) -> Steps[None]:
        self.is_closed = True
        while self._hold:  # twice, if an unanswered settle turns out to have renewed it
            yield from self.settle()

    def hurry(self) -> None:
        self._wire = self._wire.impatient()

    def disown(self) -> None:
        """In a forked child, the hold and what was spent of it stay the parent's."""
        self._hold, self._unsent, self._lines, self._bound = None, None, {}, 0
        self.charged = 0

    def _log_once(self) -> None:
        if self._hold and self._unsent and self._lines and self._logged != self._hold.request_id:
            self._logged = self._hold.request_id
            hold = self._labels | {"request_id": self._logged}
            log_unsent(describe_bill(self._account, hold, self._unsent[0]))

    def _hold_body(self, size: int) -> dict[str, Any]:
        own = {"request_id": new_request_id(), "amount": size, "ttl_seconds": self._ttl_seconds}
        return self._labels | own

    def _begin(self, hold: Held, size: int, sent_at: float) -> None:
        self._hold, self._size = hold, size
        self._spend_until = sent_at + self._ttl_seconds / 2  # the other half is for settling


def _rounded_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
