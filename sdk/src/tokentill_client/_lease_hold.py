"""One of a lease's holds, and what has been spent of it."""

from typing import Any, NamedTuple

from tokentill_client._paths import MAX_LINES
from tokentill_client._results import Held


class Unsent(NamedTuple):
    """A settle with no answer yet."""

    body: dict[str, Any]
    made_at: float


def label(operation: str | None, quantity: int) -> dict[str, Any]:
    return {"operation": operation, "quantity": quantity} if operation else {}


class LeaseHold:
    def __init__(self, answer: Held, size: int, spend_until: float) -> None:
        self.request_id = answer.request_id
        self.unsent: Unsent | None = None
        self.is_logged = False
        self._size = size  # the amount that was asked for
        self._held = answer.held  # that times any factors
        self._spend_until = spend_until
        self._spent: dict[str | None, tuple[int, int]] = {}  # operation -> (amount, calls)
        self._bound = 0  # the most that settling those can cost

    @property
    def is_idle(self) -> bool:
        return not self._spent

    @property
    def unspent(self) -> int:
        return max(0, self._size - sum(amount for amount, _ in self._spent.values()))

    def try_spend(self, amount: int, operation: str | None, now: float) -> bool:
        lines = self._spent
        if self.unsent or now >= self._spend_until:
            return False
        if operation not in lines and len(lines) == MAX_LINES:
            return False
        spent, calls = lines.get(operation, (0, 0))
        # The service rounds each line up, so each is bounded here in the same way.
        held, size = self._held, self._size
        bound = (
            self._bound
            - _rounded_up(spent * held, size)
            + _rounded_up((spent + amount) * held, size)
        )
        if bound > held:
            return False
        lines[operation], self._bound = (spent + amount, calls + 1), bound
        return True

    def bill(self) -> dict[str, Any]:
        lines = [
            {"amount": amount, "calls": calls} | label(operation, calls)
            for operation, (amount, calls) in self._spent.items()
        ]
        return {"lines": lines} if lines else {"amount": 0}


def _rounded_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
