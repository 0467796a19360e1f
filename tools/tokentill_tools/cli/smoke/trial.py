"""What the steps of one smoke test share: the deployment, and the throwaway account."""

import secrets
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

from tokentill.pricing.catalog.keys import Catalog
from tokentill_tools.addresses import account_path
from tokentill_tools.cli.output import Failure
from tokentill_tools.cli.target import Target

PATIENCE_SECONDS = 90  # debits wait in the stream for up to 30 s


class Skipped(Exception):
    pass


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise Failure(f"{what} was {found}, and should be {wanted}")


def wait_for(what: str, is_done: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not is_done():
        if time.monotonic() > deadline:
            raise Failure(f"{what} had not come after {PATIENCE_SECONDS} s")
        time.sleep(0.5)


class Trial:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.account_id = f"smoke/{secrets.token_hex(4)} ?#%2F+é"  # all that a gateway could mangle
        self.has_bought = False

    def call(self, method: str, path: str = "", body: Any = None) -> Any:
        return self.target.request(method, account_path(self.account_id) + path, body)

    @cached_property
    def catalog(self) -> Catalog:
        return self.target.catalog()

    @property
    def balance(self) -> int:
        return int(self.call("GET", "/balance")["current_balance"])

    def set_balance(self, amount: int) -> None:
        if change := amount - self.balance:
            body = {"request_id": secrets.token_hex(8), "amount": change, "reason": "Smoke test"}
            self.call("POST", "/grants", body)

    def deployment(self) -> dict[str, str]:
        try:
            return self.target.deployment
        except Failure:
            raise Skipped("It needs AWS access: give --stack") from None
