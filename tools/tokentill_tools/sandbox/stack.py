"""A whole deployment in one process, over the emulator."""

import re
import secrets
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any

from aws_lambda_powertools import Logger

from tokentill.base.times import DAY, HOUR, MINUTE, iso
from tokentill.ledger.core.records import Role
from tokentill.runtime.secrets import STRIPE_KEY, STRIPE_WEBHOOK_SECRET, write_secret
from tokentill.runtime.wiring import LambdaEvent, Runtime
from tokentill.store.cache import Cache
from tokentill_tools.sandbox.clock import SandboxClock
from tokentill_tools.sandbox.emulator import AWS_ACCOUNT, REGION, local_client
from tokentill_tools.sandbox.functions import Function, load_functions
from tokentill_tools.sandbox.gateway import Gateway
from tokentill_tools.sandbox.outbox import Outbox
from tokentill_tools.sandbox.pumps import QueuePump, StreamPump
from tokentill_tools.sandbox.resources import create_resources
from tokentill_tools.sandbox.stripe.stand_in import StandIn
from tokentill_tools.sandbox.stripe.webhooks import Webhooks
from tokentill_tools.sandbox.template import load_template, parameter_defaults, resolve

_MAX_DRAIN_ROUNDS = 100_000

# Makes the client that one function uses for one service. Tests pass one that watches or fails.
ClientFor = Callable[[str, str], Any]


class Stack:
    def __init__(
        self,
        endpoint: str,
        parameters: Mapping[str, str],
        *,
        now: int | None = None,
        admin_key: str | None = None,
        client_for: ClientFor | None = None,
        stripe_key: str | None = None,
        stripe_webhook_secret: str | None = None,
        name: str | None = None,
        items: Iterable[Any] = (),
        stripe_port: int = 0,
    ) -> None:
        """`stripe_key` is None for the stand-in, a test key for Stripe, or "" for neither.

        `name`, `items` and `stripe_port` are those of an earlier stack that this one carries on.
        """
        self._settings: list[dict[str, str]] = []
        self._endpoint = endpoint
        self.clock = SandboxClock(now)
        self.cache = Cache()
        self.client: Callable[[str], Any] = lambda service: _shared_client(service, endpoint)
        self._client_for = client_for or (lambda _, service: self.client(service))
        self._pumping = threading.Lock()

        prefix = name or f"tokentill-{secrets.token_hex(4)}"
        self.names = {
            "AWS::StackName": prefix,
            "AWS::Region": REGION,
            "AWS::AccountId": AWS_ACCOUNT,
            "AWS::Partition": "aws",
            "AWS::URLSuffix": "example",
            "Api": "sandbox",
            "Logs": "sandbox",
            "AccessLogs": "sandbox",
            **parameter_defaults(),
            "MailFrom": f"billing@{prefix}.example",
            **parameters,
        }
        create_resources(self.client, prefix, self.names, items)
        self.outbox = Outbox(self.client, endpoint, self.names)
        self.metrics: deque[str] = deque(maxlen=1000)
        self.functions = {f.name: f for f in load_functions(self.names, self._runtime)}
        self.gateway = Gateway(self.functions.values(), self.clock)
        self.pumps: list[QueuePump | StreamPump | Webhooks] = [
            QueuePump(self.client("sqs"), self.queue_url(trigger["Queue"]), trigger, function)
            for function in self.functions.values()
            for trigger in function.triggers("SQS")
        ]
        for function in self.functions.values():
            for trigger in function.triggers("DynamoDB"):
                give_up = partial(
                    self._send, trigger["DestinationConfig"]["OnFailure"]["Destination"]
                )
                self.pumps.append(
                    StreamPump(self.client("dynamodbstreams"), trigger, function, give_up)
                )
        self.last_runs = {index: self.clock() for index, _ in enumerate(self._schedules())}

        self.operator = self._runtime(None, dict(self.functions["admin"].runtime.settings))
        self.admin_key = self.ensure_key("admin", admin_key)

        self.stripe: StandIn | None = None
        webhook_secret = stripe_webhook_secret or f"whsec_{secrets.token_hex(16)}"
        if stripe_key is None:
            self.stripe = StandIn(self.clock, self.gateway.handle, webhook_secret, stripe_port)
            self.pumps.append(self.stripe.webhooks)
            for settings in self._settings:
                settings["STRIPE_API_BASE"] = self.stripe.url
        if stripe_key != "":
            write_secret(self.operator, STRIPE_KEY, stripe_key or StandIn.KEY)
            write_secret(self.operator, STRIPE_WEBHOOK_SECRET, webhook_secret)

    def ensure_key(self, role: Role, secret: str | None) -> str:
        if secret and (known := self.operator.keys.find(secret)) and known.role == role:
            return secret
        return self.operator.keys.create(role, secret, label="sandbox")[0]

    def description(self) -> dict[str, str]:
        """What CloudFormation would say of it, for the commands that need more than the API."""
        declared = load_template()["Outputs"].items()
        outputs = {name: output["Value"] for name, output in declared if "Condition" not in output}
        found = {name: self.names[name] for name in parameter_defaults()} | resolve(
            outputs, self.names
        )
        found |= {"StackName": self.names["AWS::StackName"], "Emulator": self._endpoint}
        return dict(found | ({"StripeApiBase": self.stripe.url} if self.stripe else {}))

    def close(self) -> None:
        if self.stripe:
            self.stripe.close()

    def _send(self, queue_arn: str, body: str) -> None:
        self.client("sqs").send_message(QueueUrl=self.queue_url(queue_arn), MessageBody=body)

    def queue_url(self, arn: str) -> str:
        name = next(name for name, value in self.names.items() if value == arn)
        return self.names[name.removesuffix(".Arn")]

    def set_clock(self, now: int) -> None:
        self.clock.stopped_at = now
        self.cache.clear()

    def pump(self) -> bool:
        """Gives each trigger one batch, and says whether there was any."""
        with self._pumping:
            busy = [pump.pump() for pump in self.pumps]
        return any(busy)

    def drain(self) -> None:
        for _ in range(_MAX_DRAIN_ROUNDS):
            if not self.pump():
                return
        raise RuntimeError("The queues did not empty.")

    def run_schedules(self) -> None:
        self.drain()
        for function, _ in self._schedules():
            function(self._scheduled_event())
        self.drain()

    def run_due_schedules(self) -> bool:
        """While the clock runs, each schedule fires at its rate."""
        now, ran = self.clock(), False
        for index, (function, trigger) in enumerate(self._schedules()):
            due = self.last_runs[index] + _rate(trigger["ScheduleExpression"])
            if self.clock.stopped_at is None and due <= now:
                self.last_runs[index], ran = now, True
                function(self._scheduled_event())
        return ran

    def _schedules(self) -> list[tuple[Function, dict[str, Any]]]:
        return [(f, t) for f in self.functions.values() for t in f.triggers("ScheduleV2")]

    def _scheduled_event(self) -> LambdaEvent:
        return {
            "version": "0",
            "id": secrets.token_hex(16),
            "detail-type": "Scheduled Event",
            "source": "aws.scheduler",
            "account": AWS_ACCOUNT,
            "time": iso(self.clock()),
            "region": REGION,
            "resources": [],
            "detail": "{}",
        }

    def _runtime(self, function: str | None, settings: dict[str, str]) -> Runtime:
        def make_client(service: str) -> Any:
            return self._client_for(function, service) if function else self.client(service)

        self._settings.append(settings)
        return Runtime(
            settings,
            make_client=make_client,
            clock=self.clock,
            cache=self.cache,
            logger=_logger(),
            write_metrics=self.metrics.append,
        )


@cache
def _logger() -> Logger:
    return Logger(service="tokentill-sandbox", stream=sys.stderr)


_shared_client = cache(local_client)


def _rate(expression: str) -> int:
    found = re.fullmatch(r"rate\((\d+) (minute|hour|day)s?\)", expression)
    if not found:
        raise NotImplementedError(f"The sandbox runs rate() schedules only, not {expression}")
    return int(found[1]) * {"minute": MINUTE, "hour": HOUR, "day": DAY}[found[2]]
