"""The sandbox's clock: the real one until it is set, and stopped from then on."""

from dataclasses import dataclass

from tokentill.base.times import system_clock


@dataclass
class SandboxClock:
    stopped_at: int | None = None

    def __call__(self) -> int:
        return system_clock() if self.stopped_at is None else self.stopped_at
