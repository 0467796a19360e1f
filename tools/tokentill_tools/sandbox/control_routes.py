"""A table of sandbox controls. A `body` parameter's annotation is the model for the request."""

from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from tokentill.api.json_input import json_object
from tokentill_tools.sandbox.gateway import Reply, Request, json_reply, path_pattern

F = TypeVar("F", bound=Callable[..., Any])


class ControlRoutes:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._routes: dict[str, Any] = {}

    def get(self, path: str) -> Callable[[F], F]:
        return lambda serve: self._add(f"GET {self._prefix}{path}", serve)

    def post(self, path: str) -> Callable[[F], F]:
        return lambda serve: self._add(f"POST {self._prefix}{path}", serve)

    def _add(self, key: str, serve: F) -> F:
        self._routes[key] = serve
        return serve

    def answer(self, subject: object, request: Request) -> Reply | None:
        """`subject` is the first argument of each control in this table."""
        for key, serve in self._routes.items():
            if found := path_pattern(key).fullmatch(f"{request.method} {request.path}"):
                arguments = found.groupdict()
                if body := get_type_hints(serve).get("body"):
                    arguments["body"] = body.model_validate(json_object(request.body))
                return json_reply(serve(subject, **arguments) or {"ok": True})
        return None
