"""A threaded HTTP/1.1 server on loopback, with keep-alive."""

import logging
import socketserver
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from typing import Any, Self

from tokentill_tools.sandbox.gateway import Reply, Request, json_reply

MAX_PAYLOAD_BYTES = 10 * 1024 * 1024  # API Gateway's

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Streamed(Reply):
    """A reply whose body is sent piece by piece, as each is made."""

    pieces: Iterable[bytes]


def _error(status: int, code: str, message: str) -> Reply:
    return json_reply({"error": {"code": code, "message": message}}, status)


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"
    daemon_threads = True
    block_on_close = False
    request_queue_size = 512

    def __init__(self, port: int = 0) -> None:
        """Takes the port at once; requests wait until `start`."""
        super().__init__(("127.0.0.1", port), _Connection)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self._started = False

    def start(self, answer: Callable[[Request], Reply | None]) -> Self:
        """An answer of None closes the connection unanswered, as a failing network would."""
        self.answer = answer
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        self._started = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._started:
            self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Connection(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Server

    def _serve(self) -> None:
        reply = self._reply()
        if reply is None:
            self.close_connection = True
            return
        self.send_response(reply.status)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        if isinstance(reply, Streamed):
            self._stream(reply.pieces)
            return
        self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)

    def _stream(self, pieces: Iterable[bytes]) -> None:
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for piece in pieces:
            self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece))
        self.wfile.write(b"0\r\n\r\n")

    def __getattr__(self, name: str) -> Callable[[], None]:
        """Every method, so that an unknown one is an unknown route."""
        if name.startswith("do_"):
            return self._serve
        raise AttributeError(name)

    def _reply(self) -> Reply | None:
        try:
            body = self._body()
        except ValueError:
            self.close_connection = True
            return _error(400, "invalid_request", "body: its length is not valid HTTP")
        if len(body) > MAX_PAYLOAD_BYTES:
            return _error(413, "body_too_large", "body: must be at most 1 MB")
        headers = {name.lower(): ",".join(self.headers.get_all(name, [])) for name in self.headers}
        try:
            return self.server.answer(Request(self.command, self.path, headers, body))
        except Exception:  # shown to the developer, and the sandbox carries on
            log.exception("%s failed", self.command)
            return _error(500, "internal_error", "The sandbox failed: see its output.")

    def _body(self) -> bytes:
        """Reads all of it, so that the sender hears our answer, but keeps little past the limit."""
        body = bytearray()
        if self.headers.get("Transfer-Encoding", "").lower() != "chunked":
            self._read(int(self.headers.get("Content-Length", 0)), body)
            return bytes(body)
        while size := int(self.rfile.readline(100).partition(b";")[0], 16):
            self._read(size, body)
            self.rfile.readline(3)
        while self.rfile.readline(1000).strip():
            pass
        return bytes(body)

    def _read(self, size: int, body: bytearray) -> None:
        while size:
            piece = self.rfile.read(min(size, 1 << 20)) if size > 0 else b""
            if not piece:
                raise ValueError
            size -= len(piece)
            if len(body) <= MAX_PAYLOAD_BYTES:
                body += piece

    def log_message(self, format: str, *args: Any) -> None:
        """Silent: a request line may hold a customer's key."""
