"""The template's functions, wired to the fakes and the Stripe stand-in with no sockets."""

import json
import sys
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast
from unittest import mock

import stripe
from aws_lambda_powertools import Logger

from evidence.simulation.chaos import Chaos, Violation
from evidence.simulation.fake_aws import FakeDynamoDb, FakeMessaging
from tokentill.base.errors import Refusal
from tokentill.base.times import parse_time
from tokentill.runtime.wiring import Runtime
from tokentill.store.cache import Cache
from tokentill.store.locks import UnderWay
from tokentill.store.retry import Pacer
from tokentill_tools.sandbox.clock import SandboxClock
from tokentill_tools.sandbox.functions import load_functions
from tokentill_tools.sandbox.gateway import Gateway, Reply, Request, json_reply
from tokentill_tools.sandbox.stripe.stand_in import StandIn
from tokentill_tools.sandbox.template import parameter_defaults

START = parse_time("2026-01-15T12:00:00Z")


class _Names(defaultdict[str, str]):
    def __missing__(self, name: str) -> str:
        return name.removesuffix(".Arn")


class _StrictLog:
    """A failure that no fault explains is a bug, even where a retry would hide it."""

    def thread_safe_append_keys(self, **_: Any) -> None:
        pass

    def warning(self, *_: Any, **__: Any) -> None:
        pass

    def exception(self, message: str, **_: Any) -> None:
        error = sys.exception()
        is_explained = isinstance(error, Refusal | UnderWay) or "parked" in str(error)
        if not (is_explained or "simulated" in str(error)):
            raise Violation(f"{message}: {error!r}") from error


class _Wire(stripe.HTTPClient):
    name = "simulated"

    def __init__(self, stand_in: StandIn, chaos: Chaos) -> None:
        super().__init__()
        self._stand_in = stand_in
        self._chaos = chaos

    def request(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str] | None,
        post_data: Any = None,
        **_: Any,
    ) -> tuple[str, int, Mapping[str, str]]:
        lowered = {name.lower(): value for name, value in (headers or {}).items()}
        request = Request(
            method.upper(), url.removeprefix("stripe:"), lowered, (post_data or "").encode()
        )
        self._chaos.between_steps(3)
        reply = self._stand_in.handle(request)
        self._chaos.between_steps(3)
        if reply is None or self._chaos.strikes("lost Stripe reply", 0.04):
            raise stripe.APIConnectionError("simulated", should_retry=True)  # type: ignore[no-untyped-call]
        return reply.body.decode(), reply.status, {k.lower(): v for k, v in reply.headers.items()}

    def _sleep_time_seconds(self, *_: Any, **__: Any) -> float:
        return 0


class World(ExitStack):
    def __init__(self, chaos: Chaos, catalog: str = "catalog.toml") -> None:
        super().__init__()
        self.chaos, self.clock = chaos, SandboxClock(START)
        self.table = FakeDynamoDb(chaos)
        secrets = {"stripe-secret-key": StandIn.KEY, "stripe-webhook-secret": "whsec_simulated"}
        self.messaging = FakeMessaging(chaos, secrets)
        self.enter_context(
            mock.patch("secrets.token_hex", lambda n: chaos.chance.randbytes(n).hex())
        )

        names = _Names(None, parameter_defaults())
        names["Catalog"] = str(Path(__file__).parent / catalog)
        self.functions = {f.name: f for f in load_functions(names, self._runtime)}
        self.gateway = Gateway(self.functions.values(), self.clock)
        self.consumers = {
            trigger["Queue"]: f for f in self.functions.values() for trigger in f.triggers("SQS")
        }

        self.stripe = StandIn(self.clock, self.gateway.handle, "whsec_simulated")
        self.callback(self.stripe.close)
        self.stripe.intercept = self._maybe_500
        sdk = stripe.StripeClient(
            StandIn.KEY,
            base_addresses={"api": "stripe:"},
            max_network_retries=1,
            http_client=_Wire(self.stripe, chaos),
        )
        self.enter_context(mock.patch("tokentill.payments.client._client", lambda *_: sdk))
        self._key = ""

    def send(self, method: str, path: str, body: Any = None) -> Reply:
        self._key = self._key or self.functions["admin"].runtime.keys.create("admin")[0]
        headers = {"authorization": f"Bearer {self._key}"}
        return self.gateway.handle(Request(method, path, headers, json.dumps(body or {}).encode()))

    def _maybe_500(self, request: Request, execute: Any) -> Reply:
        is_charge = (request.method, request.path) == ("POST", "/v1/payment_intents")
        if not self.chaos.strikes("Stripe 500", 0.15 if is_charge else 0.01):
            return cast(Reply, execute())
        if self.chaos.chance.random() < 0.6:
            execute()
        return json_reply({"error": {"type": "api_error"}}, 500)

    def _runtime(self, _: str, settings: dict[str, str]) -> Runtime:
        chaos = self.chaos
        return Runtime(
            settings,
            make_client=lambda service: self.table if service == "dynamodb" else self.messaging,
            clock=self.clock,
            cache=Cache(lambda: chaos.seconds),
            pacer=Pacer(
                sleep=chaos.sleep, monotonic=lambda: chaos.seconds, jitter=chaos.chance.random
            ),
            logger=cast(Logger, _StrictLog()),
            write_metrics=lambda line: None,
            workers=1,  # the seed decides who interleaves
        )
