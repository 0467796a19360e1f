"""Stripe's SDK, with a time budget, plain dicts for answers, and errors that we can act on."""

import re
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from operator import attrgetter
from typing import Any, TypeVar

from tokentill.base.errors import Refusal
from tokentill.runtime.secrets import STRIPE_KEY, read_secret, secret_path
from tokentill.runtime.wiring import Runtime

# One call takes at most 2 x (2 + 5) s and a pause of half a second, and none starts after the
# budget has run out, so a request ends inside the gateway's 30 s.
TIMEOUT_SECONDS = (2.0, 5.0)
RETRIES = 1
REQUEST_BUDGET_SECONDS = 12

_KEY = re.compile(r"""['"]?\b[rsp]k_(test|live)_\S+ ?""")

Object = dict[str, Any]
T = TypeVar("T")


class Rejected(Refusal):
    """Stripe understood the request and refused it, so no money moved."""

    def __init__(self, message: str, error_code: str | None, payment_intent: str | None) -> None:
        super().__init__("stripe_rejected", f"Stripe refused the request: {message}")
        self.error_code = error_code
        self.payment_intent = payment_intent


class Unavailable(Refusal):
    """No answer says what became of the request. `status` is None if none came at all."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        message = f"Stripe's answer could not be had ({cause}). Try again."
        super().__init__("stripe_unavailable", message)
        self.status = status


def required_secret(runtime: Runtime, name: str) -> str:
    if secret := read_secret(runtime, name):
        return secret
    store = "SSM parameter" if runtime.settings["SECRETS_STORE"] == "ssm" else "secret"
    message = f"Payments are not set up: the {store} {secret_path(runtime, name)} is missing."
    raise Refusal("stripe_not_configured", f"{message} Run `tokentill stripe setup`.")


class Stripe:
    def __init__(
        self,
        runtime: Runtime,
        budget_seconds: float = REQUEST_BUDGET_SECONDS,
        key: str | None = None,
    ) -> None:
        self._deadline = time.monotonic() + budget_seconds
        key = key or required_secret(runtime, STRIPE_KEY)
        self.livemode = "_live_" in key
        self.stack = runtime.settings["STACK_NAME"]
        self._client = _client(key, runtime.settings.get("STRIPE_API_BASE"), TIMEOUT_SECONDS)
        self.prices: dict[str, Object] = {}  # those that have been seen. Their terms never change

    @property
    def has_time(self) -> bool:
        return time.monotonic() < self._deadline

    def call(self, method: str, /, *ids: str, key: str | None = None, **params: Any) -> Object:
        """`method` is the SDK's own, such as `v1.checkout.sessions.create`."""
        import stripe

        if not self.has_time:
            raise Unavailable("it took too long")
        options = {"idempotency_key": f"{self.stack}:{key}"} if key else {}
        try:
            answer = attrgetter(method)(self._client)(*ids, params=params, options=options)
        except (stripe.CardError, stripe.InvalidRequestError) as error:
            detail = error.error.to_dict() if error.error else {}
            intent = (detail.get("payment_intent") or {}).get("id")
            raise Rejected(error.user_message or "", error.code, intent) from None
        except stripe.PermissionError as error:  # not `Rejected`: it says nothing of the payment
            cause = _KEY.sub("", error.user_message or "")
            raise Refusal(
                "stripe_rejected", f"The Stripe key may not call {method}. {cause}"
            ) from None
        except stripe.StripeError as error:  # its message can quote part of the key
            raise Unavailable(type(error).__name__, error.http_status) from None
        result: Object = answer.to_dict(for_json=True)
        return result

    def price(self, price_id: str) -> Object:
        if price_id not in self.prices:
            self.prices[price_id] = self.call("v1.prices.retrieve", price_id)
        return self.prices[price_id]

    def each(self, method: str, /, *ids: str, **params: Any) -> Iterator[Object]:
        """Every object of a list, newest first."""
        while True:
            page = self.call(method, *ids, limit=100, **params)
            yield from page["data"]
            if not page["has_more"]:
                return
            params["starting_after"] = page["data"][-1]["id"]

    def tag(self, account_id: str, **more: object) -> dict[str, str]:
        """Metadata that marks an object as this deployment's, and says whom it is for."""
        fields = {"stack": self.stack, "account": account_id, **more}
        return {
            f"tokentill_{name}": str(value) for name, value in fields.items() if value is not None
        }

    def tag_of(self, tagged: Object | None) -> dict[str, str] | None:
        """None for an object of another product or another deployment."""
        metadata = (tagged or {}).get("metadata") or {}
        if metadata.get("tokentill_stack") != self.stack:
            return None
        return {name.removeprefix("tokentill_"): value for name, value in metadata.items()}


def converge(seen: T, look: Callable[[], T], apply: Callable[[T], object]) -> None:
    """Looks again after writing. A slow delivery may have overwritten newer facts with its own."""
    for _ in range(5):
        apply(seen)
        seen, applied = look(), seen
        if seen == applied:
            return
    raise Refusal("stripe_unavailable", "The payment keeps changing at Stripe. Try again.")


@lru_cache(maxsize=8)
def _client(key: str, base: str | None, timeout: tuple[float, float]) -> Any:
    import stripe

    return stripe.StripeClient(
        key,
        base_addresses={"api": base} if base else {},
        max_network_retries=RETRIES,
        http_client=stripe.RequestsClient(timeout=timeout),
    )
