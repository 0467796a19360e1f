"""The stand-in's HTTP face: authentication, parameter checks and idempotency keys."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from tokentill.base.times import Clock
from tokentill_tools.sandbox import plain_data
from tokentill_tools.sandbox.gateway import Reply, Request, json_reply, path_pattern
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stripe import pages
from tokentill_tools.sandbox.stripe.params import decode_form, typed_params
from tokentill_tools.sandbox.stripe.routes import ROUTES, Serve
from tokentill_tools.sandbox.stripe.shown import shown
from tokentill_tools.sandbox.stripe.state import API_VERSION, Object, State, StripeError
from tokentill_tools.sandbox.stripe.webhooks import Webhooks

_KEY_LIFE_SECONDS = 24 * 3600
_NOT_KEPT = ("url", "lock", "_clock")
_PATTERNS = [(path_pattern(key), *route) for key, route in ROUTES.items()]

# Tests put one around the execution of a request, to fail before it or after it.
Interceptor = Callable[[Request, Callable[[], Reply]], Reply]


@dataclass
class _Remembered:
    request: tuple[str, object]
    at: int
    reply: Reply | None = None


class StandIn:
    KEY = "sk_test_sandbox"

    def __init__(
        self, clock: Clock, deliver: Callable[[Request], Reply], secret: str, port: int = 0
    ) -> None:
        """It takes a free port if `port` is taken."""
        try:
            self._server = Server(port)
        except OSError:
            self._server = Server()
        self.url = self._server.url
        self.state = State(clock, self.url, secret)
        self.webhooks = Webhooks(self.state, deliver)
        self.intercept: Interceptor = lambda request, execute: execute()
        self.around_pages: Interceptor = lambda request, show: show()
        self._keys: dict[str, _Remembered] = {}
        self._server.start(lambda request: self.handle(request))

    def close(self) -> None:
        self._server.__exit__()

    def dump(self) -> bytes:
        with self.state.lock:
            fields = {name: v for name, v in vars(self.state).items() if name not in _NOT_KEPT}
            keys = {
                key: (first.request, first.at, vars(first.reply))
                for key, first in list(self._keys.items())
                if first.reply
            }
            return plain_data.encode((fields, keys))

    def load(self, dumped: bytes, moved: Mapping[str, str]) -> None:
        """`moved` has the new origin for each old one, so that an open checkout still works."""
        fields, keys = plain_data.decode(dumped)
        vars(self.state).update(fields)
        for key, (request, at, reply) in keys.items():
            self._keys[key] = _Remembered(request, at, Reply(**reply))
        for found in self.state.objects.values():
            for name, value in found.items():
                for old, new in moved.items():
                    if isinstance(value, str) and value.startswith(f"{old}/"):
                        found[name] = new + value.removeprefix(old)

    def handle(self, request: Request) -> Reply | None:
        try:
            if request.path.startswith(("/v1/", "/v2/")):
                return self._api(request)
            return self.around_pages(request, lambda: self._page(request))
        except StripeError as error:
            return _error_reply(error)

    def _page(self, request: Request) -> Reply:
        with self.state.lock:
            reply = pages.handle(self.state, request)
        self.webhooks.pump()  # as Stripe does, it lets the webhook land before the redirect
        return reply

    def _api(self, request: Request) -> Reply:
        if request.headers.get("authorization") != f"Bearer {self.KEY}":
            raise StripeError("Invalid API Key provided", 401)
        if request.headers.get("stripe-version") != API_VERSION:
            raise StripeError(f"The stand-in speaks API version {API_VERSION} only.")
        type_name, serve, ids = _route(request)
        self._check_permission(request)
        params = typed_params(type_name, _values(request))
        expand = params.pop("expand", [])

        def execute() -> Reply:
            with self.state.lock:
                try:
                    answer = serve(self.state, params, **ids)
                    return json_reply(shown(self.state, answer, expand))
                except StripeError as error:
                    return _error_reply(error)

        return self._once(request, lambda: self.intercept(request, execute))

    def _check_permission(self, request: Request) -> None:
        resource = request.path.split("/")[2].removesuffix("s")
        needed = f"rak_{resource}_{'read' if request.method == 'GET' else 'write'}"
        if needed in self.state.denied:
            message = f"The key '{self.KEY}' lacks the '{needed}' permission for this endpoint."
            raise StripeError(message, 403)

    def _once(self, request: Request, execute: Callable[[], Reply]) -> Reply:
        """Replays any outcome of execution for a day, declines and 500s too."""
        key = request.headers.get("idempotency-key")
        if request.method != "POST" or not key:
            return execute()
        if len(key) > 255:
            raise StripeError("An idempotency key has 255 characters at most.")
        mine = _Remembered((request.path, _values(request)), self.state.now)
        with self.state.lock:
            first = self._keys.get(key)
            if first is None or first.at + _KEY_LIFE_SECONDS <= mine.at:
                first = self._keys[key] = mine
        if first is mine:
            mine.reply = execute()
            if mine.reply.status in (400, 404, 429):
                del self._keys[key]
            return mine.reply
        if first.request != mine.request:
            message = "Keys for idempotent requests can only be used with the same parameters."
            raise StripeError(message, 400, "idempotency_error")
        if first.reply is None:
            message = "Another request with this idempotency key is in progress."
            raise StripeError(message, 409, code="idempotency_key_in_use")
        headers = {**first.reply.headers, "Idempotent-Replayed": "true"}
        return Reply(first.reply.status, headers, first.reply.body)


def _route(request: Request) -> tuple[str, Serve, dict[str, str]]:
    for pattern, type_name, serve in _PATTERNS:
        if found := pattern.fullmatch(f"{request.method} {request.path}"):
            return type_name, serve, found.groupdict()
    raise StripeError(f"Unrecognized request URL ({request.method}: {request.path})", 404)


def _values(request: Request) -> Object:
    if request.path.startswith("/v2/") and request.body:
        values: Object = json.loads(request.body)
        return values
    return decode_form(request.body.decode() or request.query)


def _error_reply(error: StripeError) -> Reply:
    return json_reply({"error": error.body}, error.status)
