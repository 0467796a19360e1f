"""Whether the service is answering, so that only the first call of an outage waits to find out."""

import math
from collections.abc import Callable

from tokentill_client._clock import Clock
from tokentill_client._process import log


class Health:
    """An outage begins when a call gives up on silence, and ends with any answer at all.

    Threads share it without a lock. A race costs one more probe, or one more call that waits.
    """

    def __init__(self, clock: Clock, when_it_is_back: Callable[[], object]) -> None:
        self._clock = clock
        self._when_it_is_back = when_it_is_back
        self._heard_at = -math.inf
        self.is_silent = False  # for a few seconds: enough for a call that has another way out
        self.is_down = False  # for as long as any call would wait
        self.probed_at = -math.inf
        self.is_probing = False
        self.probe_seconds = 0.0  # that the last answer to a probe took

    def heard(self) -> None:
        self._heard_at = self._clock.now()
        if self.is_silent:
            self.is_silent = self.is_down = False
            self._when_it_is_back()
            log.info("Tokentill is answering again")

    def gave_up(self, sent_at: float, *, was_patient: bool) -> None:
        """If others were answered meanwhile, the trouble is one request's or one account's."""
        if self._heard_at <= sent_at:
            self.is_silent, self.is_down = True, self.is_down or was_patient
