"""Who pays for the calls that are made in a block."""

from collections.abc import Mapping
from contextvars import ContextVar
from decimal import Decimal
from typing import Any, Self, TypedDict

from tokentill_client._results import Charge


class Labels(TypedDict, total=False):
    operation: str
    provider: str
    service_tier: str
    residency: str
    addons: list[str]
    factors: list[str]
    app: str
    key_id: str
    member: str
    metadata: dict[str, Any]


_OF_ONE_ACCOUNT = ("key_id", "member")
_NO_ACCOUNT = "The account that pays must be text, and not empty. Pass your own id for the user."


class Payer:
    """`charges` has the answer to each call that has been settled."""

    def __init__(self, account: str | None, labels: Mapping[str, Any]) -> None:
        if unknown := labels.keys() - Labels.__optional_keys__:
            raise TypeError(
                f"Tokentill has no option or label called {min(unknown)}. "
                f"The labels are {', '.join(Labels.__annotations__)}."
            )
        if account is not None and not (isinstance(account, str) and account):
            raise ValueError(_NO_ACCOUNT)
        self.account = account
        self._labels = {name: value for name, value in labels.items() if value is not None}
        self.charges: list[Charge] = []

    @property
    def charged(self) -> int:
        return sum(charge.charged for charge in self.charges)

    @property
    def exact_cost(self) -> Decimal:
        """Before rounding, where the catalog carries fractions. Otherwise it is `charged`."""
        return sum((Decimal(c.get("exact_cost", c.charged)) for c in self.charges), Decimal())

    def __enter__(self) -> Self:
        if self.account is None:  # or the wrapped client's own account would pay by mistake
            raise ValueError(_NO_ACCOUNT)
        _BLOCKS.set((*_BLOCKS.get(), self))
        return self

    def __exit__(self, *_: object) -> None:
        """By value, not by token: a generator may leave the block in another context."""
        blocks = _BLOCKS.get()
        if self in blocks:
            own = len(blocks) - 1 - blocks[::-1].index(self)
            _BLOCKS.set(blocks[:own] + blocks[own + 1 :])


_BLOCKS: ContextVar[tuple[Payer, ...]] = ContextVar("tokentill_payers", default=())


def who_pays(default: Payer) -> tuple[str | None, dict[str, Any], list[Payer]]:
    """The innermost account; the labels from the outside in; and the blocks to tell."""
    account, labels, blocks = default.account, dict(default._labels), _BLOCKS.get()
    for block in blocks:
        if block.account != account:
            labels = {name: v for name, v in labels.items() if name not in _OF_ONE_ACCOUNT}
        metadata = labels.get("metadata", {}) | block._labels.get("metadata", {})
        account = block.account
        labels |= block._labels | ({"metadata": metadata} if metadata else {})
    return account, labels, [block for block in dict.fromkeys(blocks) if block.account == account]
