"""Hands an API Gateway event to the function that serves its route.

The gateway has already matched the route and decoded the path, so dispatch is a look-up of
`routeKey`. Nothing about a request is kept on the router: the sandbox calls it from many threads.
"""

import base64
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ValidationError

from tokentill.api import auth
from tokentill.api.json_input import any_json_object, json_object, raw_body
from tokentill.api.origins import cors_headers
from tokentill.api.statuses import STATUS, from_validation, headers_for
from tokentill.base.answers import error_of
from tokentill.base.errors import Denied, Refusal, internal_error, invalid
from tokentill.base.values import checked_id
from tokentill.ledger.allowances.clock import WriteDue
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Result
from tokentill.ledger.core.records import member_key
from tokentill.runtime.wiring import CORRELATION_ID, LambdaEvent, Runtime

M = TypeVar("M", bound=BaseModel)
F = TypeVar("F", bound=Callable[..., Any])

# API Gateway decodes a path before it routes it. An id that would not survive that goes in the
# query, under its own name, and one of these keeps its place.
_PLACEHOLDERS = ("me", "-")

# Descriptions of the usual query parameters.
LIMIT = "How many to return. Clamped; if not a number, the default"
DAYS = "How many days to look back. Clamped; if not a number, the default"
CURSOR = "The `next_cursor` of the page before"


@dataclass(frozen=True)
class Response:
    body: str | bytes
    content_type: str = "application/json"
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


Text = Annotated[Response, "text/plain"]  # a return type with the media type that it is sent as


@dataclass(frozen=True)
class Call:
    runtime: Runtime
    caller: auth.Caller
    event: LambdaEvent
    path: Mapping[str, str]
    query: Mapping[str, str]
    headers: Mapping[str, str]

    @property
    def account(self) -> str:
        return auth.account_for(self.caller, self.path.get("account", "me"))

    @property
    def is_customer(self) -> bool:
        return self.caller.account is not None

    def books(self, member: str | None = None) -> Books:
        """A signed-in customer's first visit creates the account."""
        records = [member_key(member)] if member else []
        try:
            return self.runtime.ledger.read(self.account, records=records)
        except Refusal as refusal:
            if refusal.code != "not_found" or not self.is_customer:
                raise
        self.runtime.ledger.write(self.account, WriteDue())
        return self.runtime.ledger.read(self.account, records=records)

    def member(self, named: str | None) -> str | None:
        """A member's credential stands for that member, whatever is asked."""
        if self.caller.member and named not in (None, "", self.caller.member):
            raise Refusal("forbidden", "This credential is for another member. Leave it out.")
        return self.caller.member or (checked_id("member", named) if named else None)

    def choice(self, name: str, default: str, *others: str) -> str:
        if (value := self.query.get(name) or default) not in (default, *others):
            raise invalid(name, f"must be {' or '.join((default, *others))}")
        return value

    def request_id(self, from_body: str | None) -> str:
        header = self.headers.get("idempotency-key")
        if header and from_body and header != from_body:
            raise invalid("request_id", "differs from the Idempotency-Key header")
        if not (request_id := from_body or header):
            raise invalid("request_id", "is required, in the body or as Idempotency-Key")
        return checked_id("request_id", request_id)

    def clamped(self, name: str, default: int, most: int) -> int:
        """A query parameter from 1 to `most`; absent or not a number, the default."""
        try:
            number = float(self.query[name])
        except (KeyError, ValueError):
            return default
        return default if math.isnan(number) else int(max(1, min(most, number)))


@dataclass(frozen=True)
class Route:
    key: str
    access: auth.Access
    serve: Callable[..., Any]
    body: type[BaseModel] | None
    query: Mapping[str, str]  # each parameter, with its description


class Router:
    def __init__(self) -> None:
        self.routes: dict[str, Route] = {}

    def route(self, key: str, access: auth.Access, /, **query: str) -> Callable[[F], F]:
        """The handler's annotations say the rest: the model of its `body`, and its answer."""

        def register(serve: F) -> F:
            self.routes[key] = Route(key, access, serve, serve.__annotations__.get("body"), query)
            return serve

        return register

    def handle(self, event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
        CORRELATION_ID.set(request_id := event.get("requestContext", {}).get("requestId", ""))
        try:
            response = self._serve(event, runtime)
        except Refusal as refusal:
            response = _refused(refusal, runtime)
            if isinstance(refusal, Denied):
                runtime.count(Denied=1)
            if response.status >= 500:
                runtime.logger.warning(refusal.message, route=event["routeKey"], code=refusal.code)
        except Exception:  # the caller is owed our error shape even for a bug of ours
            runtime.logger.exception("Request failed", route=event.get("routeKey"))
            response = _refused(internal_error(), runtime)
        headers = {
            "Content-Type": response.content_type,
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
            "X-Request-Id": request_id,
            **cors_headers(runtime, event),
            **response.headers,
        }
        answer = {"statusCode": response.status, "headers": headers, "body": response.body}
        if isinstance(response.body, bytes):
            answer |= {"body": base64.b64encode(response.body).decode(), "isBase64Encoded": True}
        return answer

    def _serve(self, event: LambdaEvent, runtime: Runtime) -> Response:
        route = self.routes[event["routeKey"]]
        headers, query = event.get("headers") or {}, event.get("queryStringParameters") or {}
        caller = auth.identify(runtime, route.access, headers, query)
        path = {
            name: checked_id(name, query.get(name, value) if value in _PLACEHOLDERS else value)
            for name, value in (event.get("pathParameters") or {}).items()
            if name != "proxy"
        }
        if "account" in path:  # before the body is looked at
            auth.account_for(caller, path["account"])
        arguments: list[Any] = [Call(runtime, caller, event, path, query, headers)]
        if route.body:
            read = any_json_object if getattr(route.body, "has_parts", False) else json_object
            arguments.append(validated(route.body, read(raw_body(event))))
        answer = route.serve(*arguments)
        if isinstance(answer, Result):
            return json_response(answer.answer, headers=headers_of(answer))
        return answer if isinstance(answer, Response) else json_response(answer)


def validated(model: type[M], value: object) -> M:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise from_validation(error) from None


def headers_of(result: Result[Any]) -> dict[str, str]:
    return ({"Idempotent-Replayed": "true"} if result.replayed else {}) | result.headers


def json_response(body: Any, **fields: Any) -> Response:
    return Response(json.dumps(body, separators=(",", ":")), **fields)


def _refused(refusal: Refusal, runtime: Runtime) -> Response:
    status, headers = STATUS[refusal.code], headers_for(refusal, runtime.clock())
    return json_response(error_of(refusal), status=status, headers=headers)
