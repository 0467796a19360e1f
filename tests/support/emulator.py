"""ministack within the tests' own process.

Most of a test's time went on signing each AWS call and sending it over a socket. The sandbox's
clients still check, serialise and parse each call here, but hand it straight to ministack. Any
other client, and any child process, reaches the same state over loopback.
"""

import asyncio
import json
import logging
import os
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from unittest import mock
from urllib.parse import unquote, urlencode, urlsplit

from botocore.awsrequest import AWSResponse
from botocore.parsers import create_parser
from botocore.useragent import UserAgentString

from tokentill_tools.sandbox import emulator
from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.server import Server

_SIGNED = "AWS4-HMAC-SHA256 Credential=sandbox/20260101/{}/{}/aws4_request, Signature=0"
_BUSIEST = {"DynamoDB_20120810": "dynamodb", "AmazonSQS": "sqs"}
_READS = {"GetItem", "BatchGetItem", "Query", "ReceiveMessage"}


class InProcessEmulator:
    def __enter__(self):
        self._exits = ExitStack()
        server = self._exits.enter_context(Server())
        self.endpoint = server.url
        settings = {"MINISTACK_HOST": "127.0.0.1", "GATEWAY_PORT": str(server.server_address[1])}
        self._exits.enter_context(mock.patch.dict(os.environ, settings))
        self._exits.enter_context(
            mock.patch.object(UserAgentString, "to_string", lambda _: "tests")
        )
        self._app = _application()
        self._loop = asyncio.new_event_loop()
        self._turn = threading.Lock()
        self._changes = Counter()
        server.start(self._answer)
        emulator.session().register("before-call", self._intercept)
        return self

    def __exit__(self, *_):
        self._exits.close()

    def client(self, service):
        return emulator.local_client(service, self.endpoint)

    def spare_idle_polls(self, pump):
        """Half of a drain's calls asked a queue or a stream that nothing had been sent to."""
        source, poll, idle_at = getattr(pump, "_url", "dynamodb"), pump.pump, None

        def poll_if_changed():
            nonlocal idle_at
            changes = self._changes[source]
            was_busy = changes != idle_at and poll()
            idle_at = None if was_busy else changes
            return was_busy

        pump.pump = poll_if_changed

    def _intercept(self, model, params, **_):
        """In place of signing and sending, as botocore's own Stubber is."""
        if not params["url"].startswith(f"{self.endpoint}/"):
            return None
        service, body = model.service_model, params["body"]
        headers = {name.lower(): value for name, value in params["headers"].items()} | {
            "host": urlsplit(self.endpoint).netloc,
            "authorization": _SIGNED.format(emulator.REGION, service.signing_name),
        }
        body = urlencode(body).encode() if isinstance(body, dict) else body
        target = params["url"].removeprefix(self.endpoint)
        reply = self._answer(Request(params["method"], target, headers, body))
        raw = {"status_code": reply.status, "headers": reply.headers, "body": reply.body}
        parsed = create_parser(service.resolved_protocol).parse(raw, model.output_shape)
        if reply.status >= 300 and (shape := service.shape_for_error_code(parsed["Error"]["Code"])):
            parsed |= create_parser(service.resolved_protocol).parse(raw, shape)
        return AWSResponse(params["url"], reply.status, reply.headers, None), parsed

    def _answer(self, request):
        """One call at a time, as on ministack's own event loop."""
        if asyncio._get_running_loop():
            with ThreadPoolExecutor(1) as elsewhere:
                return elsewhere.submit(self._answer, request).result()
        with self._turn:
            return self._loop.run_until_complete(self._serve(request))

    async def _serve(self, request):
        path, _, query = request.target.partition("?")
        target, _, action = request.headers.get("x-amz-target", "").partition(".")
        if service := _BUSIEST.get(target):  # these skip the router, which costs more than they do
            if action not in _READS:
                queue = service == "sqs" and json.loads(request.body).get("QueueUrl")
                self._changes[queue or service] += 1
            handle = import_module(f"ministack.services.{service}").handle_request
            status, headers, body = await handle("POST", path, request.headers, request.body, {})
            return Reply(status, {name.lower(): value for name, value in headers.items()}, body)
        scope = {
            "type": "http",
            "method": request.method,
            "path": unquote(path),
            "raw_path": path.encode(),
            "query_string": query.encode(),
            "headers": [(name.encode(), value.encode()) for name, value in request.headers.items()],
        }
        sent = []

        async def receive():
            return {"type": "http.request", "body": request.body}

        async def send(message):
            sent.append(message)

        await self._app(scope, receive, send)
        headers = {name.decode().lower(): value.decode() for name, value in sent[0]["headers"]}
        headers.pop("content-length", None)
        return Reply(sent[0]["status"], headers, b"".join(m.get("body", b"") for m in sent[1:]))


def _application():
    """Its start-up never runs, so it opens no port and looks for no Docker."""
    with mock.patch.object(logging, "basicConfig"):
        from ministack.app import app
    return app
