"""Errors. Each has the service's `code`, and the refusal's details as attributes."""

from collections.abc import Callable
from typing import Any

from tokentill_client._overage import Overage
from tokentill_client._plain import get
from tokentill_client._results import Part
from tokentill_client._tables import ERROR_BY_CODE, ERROR_BY_STATUS


class TokentillError(Exception):
    def __init__(
        self, message: str, code: str = "", status: int = 0, details: dict[str, Any] | None = None
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.status = status
        self.details = details or {}
        self.request_id: str | None = None  # send it again under this id, and it counts once
        self.correlation_id: str | None = None  # finds the request in the service's logs
        self.retry_after: float | None = None
        vars(self).update({k: v for k, v in self.details.items() if k not in vars(self)})


class Unavailable(TokentillError):
    """No answer could be had. The work must not start, and a debit may or may not be stored."""


class InvalidRequest(TokentillError):
    field: str | None = None


class Unauthorized(TokentillError):
    pass


class Forbidden(TokentillError):
    pass


class NotFound(TokentillError):
    pass


class Conflict(TokentillError):
    pass


class Refused(TokentillError):
    """The gate said no."""

    __slots__ = ("_sell",)  # it holds the client's key, so it stays out of `vars` and of pickles
    _sell: Callable[..., Any]
    waiting_for: str | None = None  # "holds" or "recharge", if nothing else is in the way

    def payment_link(self, *, return_url: str | None = None, as_owner: bool = False) -> Any:
        """The address, as text, at which this user can pay. Await it if the client is async.

        A member gets their own page, which cannot buy, unless you say `as_owner`.
        """
        if not hasattr(self, "_sell"):
            raise TokentillError(
                "This refusal came through a proxy or from another process, so it has no Tokentill "
                "client to make a link with. Use till.session(account).url instead.",
                "no_client",
            )
        return self._sell(self, return_url, as_owner)


class InsufficientCredits(Refused):
    current_balance: int
    available: int
    required_cost: int
    next_refill_at: str | None
    plan: str
    upgrade_url: str | None
    refill_url: str | None
    recharge_pending: bool

    @property
    def balances(self) -> list[Part]:
        """The parts whose scope the work is in. Empty with no named allowance and no scope."""
        return [Part(part) for part in self.details.get("balances", ())]

    @property
    def overage(self) -> Overage | None:
        """If it is on. It is then paused, or its limit has too little room."""
        return Overage(shown) if (shown := self.details.get("overage")) else None


class PlanRequired(Refused):
    plan: str
    upgrade_url: str | None
    feature: str | None = None


class NoFreeSeat(PlanRequired):
    """The member has no seat, and the account has none left."""

    seats: int


class LimitExceeded(Refused):
    limit: str
    resets_at: str | None


class RateLimited(LimitExceeded):
    pass


_CLASSES: dict[str, type[TokentillError]] = {
    name: kind
    for name, kind in globals().copy().items()
    if isinstance(kind, type) and issubclass(kind, TokentillError)
}
_BY_CODE = {code: _CLASSES[name] for code, name in ERROR_BY_CODE.items()}
_BY_STATUS = {int(status): _CLASSES[name] for status, name in ERROR_BY_STATUS.items()}


def error_from(status: int, body: object) -> TokentillError:
    details = dict(body) if isinstance(body, dict) else {}
    error = details.pop("error", None)
    error = error if isinstance(error, dict) else {}
    unexplained = (
        f"Tokentill's address answered {status} with no explanation. Check that the client's url "
        "is your deployment's, and that the deployment is running and as new as this client."
    )
    code, message = error.get("code", ""), error.get("message", unexplained)
    fallback = Unavailable if status >= 500 else TokentillError
    return (_BY_CODE.get(code) or _BY_STATUS.get(status, fallback))(message, code, status, details)


def signed(error: TokentillError) -> str:
    """Its message, for another library's exception, where it would pass for the provider's."""
    return error.message if error.message.startswith("Tokentill") else f"Tokentill: {error.message}"


def _through_a_proxy(error: BaseException) -> TokentillError | None:
    """LiteLLM puts its callback's refusal inside an error of its own."""
    for path in ("body.provider_specific_fields", "body.error.provider_specific_fields"):
        if isinstance(own := get(error, path), dict) and own.get("type") == "tokentill":
            details = {n: v for n, v in own.items() if n not in ("type", "code", "message")}
            return error_from(get(error, "status_code") or 503, details | {"error": own})
    return None


def error_behind(error: BaseException | None) -> TokentillError | None:
    """Tokentill's own error, if that is what a wrapped client or its framework has raised."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, TokentillError):
            return error
        response = getattr(error, "response", None)
        if isinstance(own := getattr(response, "extensions", {}).get("tokentill"), TokentillError):
            return own
        if passed_on := _through_a_proxy(error):
            return passed_on
        error = error.__cause__ or error.__context__
    return None
