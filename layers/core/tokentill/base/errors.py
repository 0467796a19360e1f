"""Refusals: the outcomes that a caller is told about. `api/statuses.py` gives each its status."""

from typing import Any


class Refusal(Exception):
    def __init__(self, code: str, message: str, /, **details: Any) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.details = details


class Denied(Refusal):
    """The gate said no to a valid request. This alone may still create the account."""


def invalid(field: str, problem: str) -> Refusal:
    return Refusal("invalid_request", f"{field}: {problem}", field=field)


def not_found(what: str, advice: str = "Check its id.") -> Refusal:
    return Refusal("not_found", f"{what} was not found. {advice}")


def unknown_account(account_id: str) -> Refusal:
    advice = "Open it at sign-up with POST /v1/accounts/{account}, or a client's open_account."
    return not_found(f"The account {account_id}", advice)


def unknown_app(app_id: str) -> Refusal:
    advice = "An admin creates it with PUT /v1/admin/apps/{app}."
    return Refusal("unknown_app", f"There is no app {app_id}. {advice}", field="app")


def internal_error() -> Refusal:
    message = "The request failed within Tokentill. Its X-Request-Id finds the cause in the logs."
    return Refusal("internal_error", message)
