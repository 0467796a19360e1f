"""What `tokentill dev` serves: a stack that can be replaced, the mock providers and outages."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field

from tokentill.base.errors import Refusal
from tokentill.base.values import Input
from tokentill.runtime.secrets import EVENTS_WEBHOOK_SECRET, write_secret
from tokentill.store.catalogs import preset_names, read_catalog_text
from tokentill.store.keys import new_secret
from tokentill_tools.sandbox import controls
from tokentill_tools.sandbox.control_routes import ControlRoutes
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.gate import Gate
from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.outage import Mode, Outage
from tokentill_tools.sandbox.providers.routes import PREFIXES, Providers
from tokentill_tools.sandbox.serve import in_background, work_once
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stripe.state import StripeError

_PATIENCE_SECONDS = 30

routes = ControlRoutes("/_dev")


@dataclass(frozen=True)
class Options:
    catalog_name: str
    catalog_text: str
    parameters: Mapping[str, str]
    now: int | None = None
    admin_key: str | None = None
    stripe_key: str | None = None
    stripe_webhook_secret: str | None = None
    events_webhook_secret: str | None = None


class Sandbox:
    def __init__(self, emulator: Emulator, options: Options) -> None:
        self._emulator = emulator
        self._options = options
        self._folder = tempfile.TemporaryDirectory(prefix="tokentill-")
        self._gate = Gate()
        self._touched = threading.Event()
        self.admin_key = options.admin_key or new_secret("admin")
        self.service_key = new_secret("service")
        self.providers = Providers()
        self._outage = Outage()
        self.stack = self._deploy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stack.close()
        self._folder.cleanup()

    @contextmanager
    def serving(self, server: Server) -> Iterator[None]:
        server.start(self._answer)
        with in_background(self._work):
            yield

    def set_outage(self, outage: Outage) -> None:
        self._outage, earlier = outage, self._outage
        earlier.end()

    def reset(self) -> None:
        with self._gate.alone(_PATIENCE_SECONDS) as is_alone:
            if not is_alone:
                raise Refusal("busy", "The sandbox is still at work, and was not reset. Try again.")
            self.stack.close()
            self._emulator.empty()
            self.stack = self._deploy()
            self.providers = Providers()
            self.set_outage(Outage())

    def _deploy(self) -> Stack:
        options = self._options
        stack = Stack(
            self._emulator.endpoint,
            {"Catalog": self._pinned(options.catalog_text), **options.parameters},
            now=options.now,
            admin_key=self.admin_key,
            stripe_key=options.stripe_key,
            stripe_webhook_secret=options.stripe_webhook_secret,
        )
        stack.operator.keys.create("service", self.service_key, label="sandbox")
        if options.events_webhook_secret:
            write_secret(stack.operator, EVENTS_WEBHOOK_SECRET, options.events_webhook_secret)
        if stack.stripe:
            stack.stripe.around_pages = partial(self._stripe_page, stack)
        return stack

    def _pinned(self, text: str) -> str:
        """A name for this catalog that stays true when the developer edits their file."""
        name = self._options.catalog_name
        if name in preset_names() and read_catalog_text(name) == text:
            return name
        path = Path(self._folder.name) / "catalog.toml"
        path.write_bytes(text.encode())
        return str(path)

    def _answer(self, request: Request) -> Reply | None:
        if request.path.startswith(PREFIXES):
            return self.providers.handle(request)
        if request.path.startswith("/_dev/"):
            if reply := controls.answer(self, request, [routes]):
                return reply
        elif not self._gets_through():
            return None
        with self._working():
            return controls.handle(self.stack, request)

    def _gets_through(self) -> bool:
        """A request that was held up from before a reset must not land in the next test."""
        stack = self.stack
        return self._outage.lets_through() and stack is self.stack

    def _stripe_page(self, stack: Stack, request: Request, show: Callable[[], Reply]) -> Reply:
        with self._working():
            if stack is not self.stack:
                raise StripeError("The sandbox has been reset since this page was made.", 404)
            return show()

    @contextmanager
    def _working(self) -> Iterator[None]:
        try:
            with self._gate.working():
                yield
        finally:
            self._touched.set()

    def _work(self) -> None:
        with self._gate.working():
            work_once(self.stack, self._touched)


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
