"""What `tokentill dev` serves: a deployment that can be reset, the mock providers and outages."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from tokentill.base.errors import Refusal
from tokentill.base.values import Input
from tokentill_tools.sandbox import controls
from tokentill_tools.sandbox.control_routes import ControlRoutes
from tokentill_tools.sandbox.deployment import Deployment
from tokentill_tools.sandbox.gate import Gate
from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.outage import Mode, Outage
from tokentill_tools.sandbox.providers.routes import PREFIXES, Providers
from tokentill_tools.sandbox.serve import in_background, work_once
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.state_folder import StateError, StateFolder
from tokentill_tools.sandbox.stripe.state import StripeError

_RESET_PATIENCE_SECONDS = 30
_SAVE_PATIENCE_SECONDS = 8
_IDLE_SAVE_SECONDS = 5  # the `tokentill` command can write to the emulator behind our back

log = logging.getLogger(__name__)
routes = ControlRoutes("/_dev")


class Sandbox:
    def __init__(self, deployment: Deployment, folder: StateFolder | None) -> None:
        self._deployment = deployment
        self._folder = folder
        self._gate = Gate()
        self._touched = threading.Event()
        self._saving = threading.Lock()
        self._saved_at = time.monotonic()
        self._cannot_save = False
        self._is_stopping = False
        self._outage = Outage()
        self.providers = Providers()

    @contextmanager
    def serving(self, server: Server) -> Iterator[None]:
        self._save()
        self._watch_stripe()
        self._touched.set()  # an earlier run may have left work waiting
        server.start(self._answer)
        try:
            with in_background(self._work):
                yield
        finally:
            self._is_stopping = True
            if not self._save():
                log.warning("The sandbox was still at work, so its last changes were not saved.")

    def set_outage(self, outage: Outage) -> None:
        self._outage, earlier = outage, self._outage
        earlier.end()

    def reset(self) -> None:
        with self._gate.alone(_RESET_PATIENCE_SECONDS) as is_alone:
            if not is_alone:
                raise Refusal("busy", "The sandbox is still at work, and was not reset. Try again.")
            self._deployment.start_again()
            self._watch_stripe()
            self.providers = Providers()
            self.set_outage(Outage())
        self._try_to_save()

    def _answer(self, request: Request) -> Reply | None:
        if request.path.startswith(PREFIXES):
            return self.providers.handle(request)
        is_control, stack = request.path.startswith("/_dev/"), self._deployment.stack
        if is_control and (reply := controls.answer(self, request, [routes])):
            return reply
        # A request that an outage held up from before a reset must not land in the next test.
        if not is_control and not (self._outage.lets_through() and stack is self._deployment.stack):
            return None
        may_pay = is_control or request.path == "/webhooks/stripe"
        with self._working(then_save=may_pay and request.method == "POST"):
            return None if self._is_stopping else controls.handle(self._deployment.stack, request)

    def _watch_stripe(self) -> None:
        if stripe := self._deployment.stack.stripe:
            stripe.around_pages = partial(self._stripe_page, self._deployment.stack)

    def _stripe_page(self, stack: Stack, request: Request, show: Callable[[], Reply]) -> Reply:
        with self._working(then_save=request.method == "POST"):
            if self._is_stopping or stack is not self._deployment.stack:
                raise StripeError("The sandbox has been stopped or reset.", 404)
            return show()

    @contextmanager
    def _working(self, *, then_save: bool) -> Iterator[None]:
        """With `then_save`, whoever is told that they have paid can rely on it."""
        try:
            with self._gate.working():
                yield
        finally:
            self._touched.set()
        if then_save:
            self._try_to_save()

    def _work(self) -> None:
        has_worked = True
        try:
            with self._gate.working():
                has_worked = work_once(self._deployment.stack, self._touched)
        finally:
            if has_worked or self._saved_at + _IDLE_SAVE_SECONDS < time.monotonic():
                self._try_to_save()

    def _save(self) -> bool:
        """Nothing runs while the snapshot is taken, so Stripe and the books are of one instant."""
        if self._folder is None:
            return True
        with self._saving:
            with self._gate.alone(_SAVE_PATIENCE_SECONDS) as is_alone:
                if not is_alone:
                    return False
                snapshot = self._deployment.snapshot()
            self._saved_at = time.monotonic()
            self._folder.write(snapshot)
        return True

    def _try_to_save(self) -> None:
        try:
            self._save()
        except StateError as error:
            if not self._cannot_save:
                log.error("error: %s. It keeps the last state saved, and goes on trying.", error)
            self._cannot_save = True
        else:
            self._cannot_save = False


Seconds = Annotated[float, Field(ge=0, le=86_400)]


class OutageBody(Input):
    mode: Mode
    seconds: Seconds | None = None


class ProviderBody(Input):
    output_tokens: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    delay_seconds: Seconds | None = None


@routes.post("/reset")
def reset(sandbox: Sandbox) -> None:
    sandbox.reset()


@routes.post("/outage")
def outage(sandbox: Sandbox, body: OutageBody) -> None:
    sandbox.set_outage(Outage(body.mode, body.seconds))


@routes.post("/provider")
def provider(sandbox: Sandbox, body: ProviderBody) -> dict[str, float]:
    sandbox.providers = replace(sandbox.providers, **body.model_dump(exclude_none=True))
    return vars(sandbox.providers)
