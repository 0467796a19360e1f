"""Taking the hold for one request, and keeping the request to what is held."""

import re
from collections.abc import Iterable
from itertools import product
from typing import Any

from tokentill_client._errors import (
    InsufficientCredits,
    InvalidRequest,
    LimitExceeded,
    NotFound,
    PlanRequired,
)
from tokentill_client._hold_book import HoldBook
from tokentill_client._paths import account_path, new_request_id
from tokentill_client._results import Result
from tokentill_client._steps import Steps
from tokentill_client._wire import Waits
from tokentill_client._wrap.endpoints import Ask
from tokentill_client._wrap.metering import Metering

_UNCAPPED_TOKENS = 4096  # for a deployment whose catalog cannot say
_MOST_CHOICES = 128  # that an uncapped hold may name
_LEAST_CAP_TOO_LARGE = 1024  # no model refuses a smaller one for its size
_MOST_MODELS = 1000


class Gate:
    def __init__(
        self,
        metering: Metering,
        ask: Ask,
        account: str,
        labels: dict[str, Any],
        other_names: Iterable[str],
    ) -> None:
        """`other_names` are tried in turn if the model has no price."""
        self._metering, self._ask, self._account = metering, ask, account
        self._wire = metering.wire.for_a_gate(fail_open=metering.fail_open)
        self._names = [ask.model, *other_names]
        self._labels = labels
        self._began_at = metering.link.clock.now()
        default = metering.default_max_output_tokens
        self._is_uncapped = ask.cap is None and default is None and ask.choices <= _MOST_CHOICES
        self._can_shorten = bool(ask.cap_field) and ask.can_change
        may_be_cut = self._can_shorten and not ask.images
        self._partial = metering.partial if may_be_cut or not metering.partial else None
        self._added_cap: int | None = None  # to a request that had none
        self._refused_cap: int | None = None
        self.cap = (
            (_UNCAPPED_TOKENS if default is None else default) if ask.cap is None else ask.cap
        )
        self.hold = self._new_hold()

    def open(self) -> Steps[None]:
        yield from self._open_within_the_plan()
        if self.hold._cap_to_send is None and not self.hold.partial:
            return
        covered = (self.hold._cap_to_send or 0) // self._ask.choices
        if self._can_shorten and covered >= self._ask.least_cap:
            self._keep_to(covered)
        elif self.hold.partial or covered < self.cap:
            # It covers no answer, or the request cannot be changed. A whole hold is then
            # refused with the right figures, or passes if the funds have come meanwhile.
            yield from self.hold._release()
            self._partial, self._is_uncapped = False, False
            self.hold = self._new_hold()
            yield from self._open_within_the_plan()

    def takes_back_its_cap(self, status: int, complaint: str) -> bool:
        """A cap that is too large for the model proves that the hold covers all it can write."""
        cap, field = self._added_cap or 0, self._ask.cap_field
        is_about_it = status in (400, 422) and re.search("token", complaint, re.IGNORECASE)
        if not (is_about_it and field and cap >= _LEAST_CAP_TOO_LARGE):
            return False
        self._ask.take_out(field)
        is_about_this_prompt = re.search("context|prompt|input", complaint, re.IGNORECASE)
        self._added_cap, self._refused_cap = None, None if is_about_this_prompt else cap
        return True

    def remember_a_refused_cap(self) -> None:
        """Once the request has passed without it, so that the cap was what the provider refused."""
        known = self._metering.link.refused_caps
        if self._refused_cap and (self._model in known or len(known) < _MOST_MODELS):
            known[self._model] = self._refused_cap

    @property
    def _model(self) -> str:
        return f"{self._ask.host} {self._ask.model}"

    def _keep_to(self, covered: int) -> None:
        ask = self._ask
        if ask.cap is None:
            self.cap = covered
            if covered >= self._metering.link.refused_caps.get(self._model, covered + 1):
                return
            self._added_cap = covered
        elif covered >= ask.cap:
            return
        self.cap = covered
        ask.put(ask.cap_field or "", covered)

    def _new_hold(self) -> HoldBook:
        """A second hold has only what is left of the time to wait."""
        waited = self._metering.link.clock.now() - self._began_at
        waits = Waits(*(seconds - waited for seconds in self._metering.waits))
        body = {"request_id": new_request_id(), **self._labels, "model": self._names[0]}
        return HoldBook(self._wire, self._account, body, waits)

    def _open_within_the_plan(self) -> Steps[None]:
        """A request with no cap of its own is given the plan's, where ours is over that."""
        try:
            yield from self._open_at_a_price()
        except PlanRequired as refusal:
            allowed = refusal.details.get("max_output_tokens", 0) // self._ask.choices
            if not (allowed and self._ask.cap is None and self._can_shorten):
                raise
            self._is_uncapped = False
            self._keep_to(allowed)
            yield from self._open_at_a_price()

    def _open_at_a_price(self) -> Steps[None]:
        """If nothing has a price, the refusal is for the last name's likeliest measure."""
        refusals: dict[str, InvalidRequest] = {}
        own = {"request_id": self.hold.request_id, "ttl_seconds": self._metering.ttl_seconds}
        if self._partial is not None:
            own |= {"partial": True, "can_wait": True} if self._partial else {"partial": False}
        for name, estimate in product(self._names, self._estimates()):
            self.hold._body = own | self._labels | estimate | {"model": name}
            try:
                if self._ask.images:
                    yield from self._check_the_cap(name)
                return (yield from self.hold._open())
            except InvalidRequest as refusal:
                if refusal.code != "unknown_model":
                    raise
                refusals.setdefault(name, refusal)
        raise refusals[self._names[-1]]

    def _estimates(self) -> list[dict[str, Any]]:
        ask, output = self._ask, self.cap * self._ask.choices
        if ask.measure:
            return [{"usage": usage} for usage in ask.measure.holds()]
        if ask.images:
            tokens = {"input_tokens": ask.input_tokens, "output_tokens": output}
            return [{"usage": tokens | {"images": ask.images}}]
        estimate = {"input_tokens": ask.input_tokens, "max_output_tokens": output}
        if self._is_uncapped:
            estimate |= {"uncapped": True} | ({"choices": ask.choices} if ask.choices > 1 else {})
        return [estimate]

    def _check_the_cap(self, model: str) -> Steps[None]:
        """A hold with images states a usage, which the plan's limit on output does not look at."""
        most = {"input_tokens": 0, "max_output_tokens": self.cap * self._ask.choices}
        path, body = account_path(self._account, "check"), self._labels | most | {"model": model}
        try:
            yield from self._wire.call(Result, "POST", path, body)
        except (InvalidRequest, InsufficientCredits, NotFound, LimitExceeded):
            return  # the hold says those, and waits where it can
