"""Which deployment a command is for, and how to reach it."""

import re
import time
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any

import httpx
import typer

from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.runtime.wiring import Runtime, aws_client
from tokentill_tools.addresses import through_the_gateway
from tokentill_tools.cli.output import ApiFailure, Failure, tell
from tokentill_tools.sandbox.emulator import local_client

SANDBOX_PORT = 8787

_PANEL = "Deployment"
_RETRY_SECONDS = 20

Url = Annotated[
    str | None,
    typer.Option(
        envvar="TOKENTILL_URL",
        rich_help_panel=_PANEL,
        help="The deployment's address. By default, that of `tokentill dev` on this machine.",
    ),
]
AdminKey = Annotated[
    str | None,
    typer.Option(
        envvar="TOKENTILL_ADMIN_KEY", rich_help_panel=_PANEL, help="An admin key of the deployment."
    ),
]
StackName = Annotated[
    str | None,
    typer.Option(
        envvar="TOKENTILL_STACK",
        rich_help_panel=_PANEL,
        help="The name of a stack to find with your AWS credentials. It overrides --url.",
    ),
]


class Target:
    def __init__(self, url: str | None, key: str | None, stack: str | None) -> None:
        self._stack = stack
        self.key = key
        found = self.deployment["ApiUrl"] if stack else url or f"http://127.0.0.1:{SANDBOX_PORT}"
        self.url = found.rstrip("/")
        if not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/\S*)?", self.url):
            raise Failure("--url must be a full address, such as https://example.com.")
        if key and not (key.isascii() and key.strip().isprintable()):
            raise Failure(
                "The key contains a character that no key has, perhaps unseen. Copy it again."
            )
        self._http = httpx.Client(timeout=35)

    def request(
        self, method: str, path: str, body: Any = None, *, retry: bool = True, **query: Any
    ) -> Any:
        """Sends again after a 503 or a lost reply, so the request must be safe to repeat."""
        if not self.key and path.startswith(("/v1/accounts", "/v1/admin", "/v1/quote")):
            raise Failure(
                "This command needs an admin key. Give one with --key or TOKENTILL_ADMIN_KEY."
                " `tokentill dev` prints the sandbox's, and `tokentill keys bootstrap` makes one."
            )
        headers = {"Authorization": f"Bearer {self.key.strip()}"} if self.key else {}
        path, ids = through_the_gateway(path)
        params = {name: value for name, value in query.items() if value is not None} | ids
        give_up_at = time.monotonic() + (_RETRY_SECONDS if retry else 0)
        while True:
            try:
                reply = self._http.request(
                    method, self.url + path, json=body, params=params, headers=headers
                )
                if reply.status_code < 502 or time.monotonic() >= give_up_at:
                    return _answer(reply)
            except httpx.TransportError as error:
                if isinstance(error, httpx.ConnectError) or time.monotonic() >= give_up_at:
                    hint = "Start `tokentill dev`, or give --url or --stack."
                    raise Failure(f"There was no answer from {self.url}. {hint}") from None
            time.sleep(0.3)

    def fetch(self, path: str) -> httpx.Response:
        """For what is not JSON, and needs no key."""
        return self._http.get(self.url + path)

    def pages(self, path: str, name: str, **query: Any) -> Iterator[Any]:
        cursor = None
        while True:
            page = self.request("GET", path, limit=200, cursor=cursor, **query)
            yield from page[name]
            if not (cursor := page["next_cursor"]):
                return

    def account_ids(self) -> list[str]:
        found = [row["account"] for row in self.pages("/v1/admin/accounts", "accounts")]
        if "me" in found:
            tell('warning: The account "me" is left out, because the API reserves that id.')
        return [account for account in found if account != "me"]

    @property
    def is_reachable_by_stripe(self) -> bool:
        """Stripe itself cannot call a sandbox on loopback; its stand-in can."""
        return "Emulator" not in self.deployment or "StripeApiBase" in self.deployment

    def catalog(self) -> Catalog:
        listed = self.request("GET", "/v1/admin/catalog")
        return parse_catalog(listed["versions"][listed["current"] - 1]["toml"])

    @cached_property
    def deployment(self) -> dict[str, str]:
        """The stack's parameters and outputs. A sandbox has the same, and `Emulator`."""
        if self._stack is None:
            try:
                return dict(self.request("GET", "/_dev/stack"))
            except ApiFailure:
                raise Failure(
                    "This command needs AWS access to the deployment. Name it with --stack NAME."
                ) from None
        [stack] = aws_client("cloudformation").describe_stacks(StackName=self._stack)["Stacks"]
        found = {p["ParameterKey"]: p["ParameterValue"] for p in stack.get("Parameters", [])}
        found |= {o["OutputKey"]: o["OutputValue"] for o in stack.get("Outputs", [])}
        if "ApiUrl" not in found:
            raise Failure(
                f"The stack {self._stack} has no ApiUrl output, and its status is"
                f" {stack['StackStatus']}. Check that it is a fully deployed Tokentill stack."
            )
        return found | {"StackName": stack["StackName"]}

    @cached_property
    def runtime(self) -> Runtime:
        """Direct access to the deployment's table and secrets."""
        found = self.deployment
        settings = {
            "TABLE_NAME": found["TableName"],
            "STACK_NAME": found["StackName"],
            "SECRETS_STORE": found["SecretsStore"],
            "STRIPE_API_BASE": found.get("StripeApiBase", ""),
        }
        if emulator := found.get("Emulator"):
            return Runtime(settings, make_client=lambda service: local_client(service, emulator))
        return Runtime(settings)


def _answer(reply: httpx.Response) -> Any:
    try:
        body = reply.json()
        if reply.status_code == 200:
            return body
        message = "\n  ".join(body.get("problems") or [body["error"]["message"]])
    except (ValueError, KeyError, TypeError, AttributeError):
        message = (
            f"{reply.url.host} answered {reply.status_code}, but not in Tokentill's format."
            " Check the address, and any gateway or proxy in front of it."
        )
    if reply.status_code >= 500 and (request_id := reply.headers.get("X-Request-Id")):
        message += f" (In the logs: {request_id})"
    raise ApiFailure(message, reply.status_code)
