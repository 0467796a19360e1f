"""What API Gateway does: matches a route and makes a payload 2.0 event."""

import base64
import json
import re
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote

from tokentill.base.times import Clock, to_datetime
from tokentill.runtime.wiring import LambdaEvent
from tokentill_tools.sandbox.functions import Function


@dataclass(frozen=True)
class Request:
    method: str
    target: str  # the path and the query, as sent
    headers: Mapping[str, str] = field(default_factory=dict)  # with lower-case names
    body: bytes = b""

    @property
    def path(self) -> str:
        return self.target.partition("?")[0]

    @property
    def decoded_path(self) -> str:
        """As the gateway routes it: %2F splits a segment, and %3F ends the path."""
        return unquote(self.path, errors="surrogateescape").partition("?")[0]

    @property
    def query(self) -> str:
        return self.target.partition("?")[2]


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)


def json_reply(body: Any, status: int = 200, **headers: str) -> Reply:
    return Reply(status, {"Content-Type": "application/json", **headers}, json.dumps(body).encode())


def path_pattern(path: str) -> re.Pattern[str]:
    greedy = re.sub(r"\{(\w+)\+\}", r"(?P<\1>.+)", path.replace(".", r"\."))
    return re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", greedy))


class Gateway:
    def __init__(self, functions: Iterable[Function], clock: Clock) -> None:
        self._clock = clock
        self.routes = {
            f"{trigger['Method']} {trigger['Path']}": function
            for function in functions
            for trigger in function.triggers("HttpApi")
        }
        by_specificity = sorted(self.routes, key=lambda key: ("+" in key, key.count("{")))
        self._patterns = [(path_pattern(key), key) for key in by_specificity]

    def handle(self, request: Request) -> Reply:
        if (event := self.event(request)) is None:
            message = f"There is no route {request.method} {request.path[:200]}."
            return json_reply({"error": {"code": "not_found", "message": message}}, 404)
        answer = self.routes[event["routeKey"]](event)
        is_binary = answer.get("isBase64Encoded")
        body = base64.b64decode(answer["body"]) if is_binary else answer["body"].encode()
        return Reply(answer["statusCode"], answer["headers"], body)

    def event(self, request: Request) -> LambdaEvent | None:
        line = f"{request.method} {request.decoded_path}"
        for pattern, key in self._patterns:
            if found := pattern.fullmatch(line):
                return _event(request, key, found.groupdict(), self._clock())
        return None


def _event(request: Request, route_key: str, parameters: dict[str, str], now: int) -> LambdaEvent:
    host = request.headers.get("host", "127.0.0.1")
    event: LambdaEvent = {
        "version": "2.0",
        "routeKey": route_key,
        "rawPath": request.decoded_path,
        "rawQueryString": request.query,
        "headers": dict(request.headers),
        "requestContext": {
            "accountId": "000000000000",
            "apiId": "sandbox",
            "domainName": host,
            "domainPrefix": host.partition(".")[0],
            "http": {
                "method": request.method,
                "path": request.decoded_path,
                "protocol": "HTTP/1.1",
                "sourceIp": "127.0.0.1",
                "userAgent": request.headers.get("user-agent", ""),
            },
            "requestId": uuid.uuid4().hex[:16],
            "routeKey": route_key,
            "stage": "$default",
            "time": to_datetime(now).strftime("%d/%b/%Y:%H:%M:%S +0000"),
            "timeEpoch": now,
        },
        "isBase64Encoded": False,
    }
    if parameters:
        event["pathParameters"] = parameters
    for name, value in parse_qsl(request.query, keep_blank_values=True, errors="surrogateescape"):
        query = event.setdefault("queryStringParameters", {})
        query[name] = f"{query[name]},{value}" if name in query else value
    if request.body:
        try:
            event["body"] = request.body.decode()
        except UnicodeDecodeError:
            event |= {"body": base64.b64encode(request.body).decode(), "isBase64Encoded": True}
    return event
