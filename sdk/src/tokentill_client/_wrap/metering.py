"""What one wrapped client was told."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from tokentill_client._link import Link
from tokentill_client._wire import Waits, Wire
from tokentill_client._wrap.payer import Labels, Payer

_FINISH_SECONDS = 600
_WAIT_SECONDS = 60


class WrapOptions(Labels, total=False):
    default_max_output_tokens: int
    models: Mapping[str, str]
    free: Iterable[str]
    fail_open: bool
    partial: bool
    ttl_seconds: int
    wait_for_funds: float
    wait_for_recharge: float
    finish_streams: bool | float


@dataclass(frozen=True)
class Metering:
    wire: Wire
    payer: Payer
    default_max_output_tokens: int | None = None  # None leaves it to the catalog
    models: Mapping[str, str] = field(default_factory=dict)
    free: Iterable[str] = ()
    fail_open: bool = False
    partial: bool | None = None  # likewise
    ttl_seconds: int = 900
    wait_for_funds: float | None = None
    wait_for_recharge: float | None = None
    finish_streams: float = 0  # seconds
    # For a library that retries a response whatever its headers say: what to raise in its place.
    past_the_retries: Callable[[Any], Exception] | None = None

    @classmethod
    def of(cls, wire: Wire, account: str | None, options: Mapping[str, Any]) -> Self:
        names = WrapOptions.__optional_keys__ - Labels.__optional_keys__
        own = {name: value for name, value in options.items() if name in names}
        payer = Payer(account, {name: v for name, v in options.items() if name not in own})
        free = own.pop("free", ())
        own["free"] = (free,) if isinstance(free, str) else tuple(free)
        own["finish_streams"] = _seconds_to_finish(own.get("finish_streams"))
        wait = own.get("wait_for_funds")
        if wait is not None and not (type(wait) in (int, float) and wait >= 0):
            raise ValueError("wait_for_funds must be a number of seconds, or 0 for no waiting.")
        return cls(wire, payer, **own)

    @property
    def link(self) -> Link:
        return self.wire.link

    @property
    def waits(self) -> Waits:
        """The nearest option wins: `wrap`'s own, then the client's, then the default."""
        told = (self.wait_for_recharge, self.wait_for_funds, self.wire.wait_for_recharge)
        recharge = next((seconds for seconds in told if seconds is not None), _WAIT_SECONDS)
        holds = _WAIT_SECONDS if self.wait_for_funds is None else self.wait_for_funds
        return Waits(recharge, holds)


def _seconds_to_finish(option: object) -> float:
    if option is None or isinstance(option, bool):
        return _FINISH_SECONDS if option else 0
    if not (isinstance(option, int | float) and 0 <= option <= 86_400):
        raise ValueError("finish_streams must be True, False or a number of seconds, up to 86,400.")
    return option
