"""`make example`: the app, the sandbox and a mock provider, all on this machine."""

import argparse
import json
import os
import re
import secrets
import signal
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import uvicorn

from tokentill_client import Tokentill

ANSWER = "This answer is made up, and its bill is real. Ask again until the credit runs out."
TRIAL_CREDIT = 25_000  # 2.5 cents: three answers


class MockProvider(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.end_headers()
        for word in ANSWER.split():
            self._send(choices=[{"index": 0, "delta": {"content": f"{word} "}}])
            time.sleep(0.03)
        if asked.get("stream_options", {}).get("include_usage"):
            self._send(choices=[], usage={"prompt_tokens": 800, "completion_tokens": 500})
        self.wfile.write(b"data: [DONE]\n\n")

    def _send(self, **chunk: object) -> None:
        self.wfile.write(f"data: {json.dumps({'model': 'gpt-5', **chunk})}\n\n".encode())

    def log_message(self, format: str, *args: object) -> None:
        pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--tokentill", default="tokentill", help="the command that has `dev`")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    listener = socket.create_server(("127.0.0.1", options.port))
    provider = ThreadingHTTPServer(("127.0.0.1", 0), MockProvider)
    threading.Thread(target=provider.serve_forever, daemon=True).start()
    key = f"demo-{secrets.token_hex(16)}"
    sandbox = subprocess.Popen(
        [options.tokentill, "dev", "--catalog", "dollar-wallet", "--port", "0"],
        env=os.environ | {"TOKENTILL_ADMIN_KEY": key},
        stdout=subprocess.PIPE,
        text=True,
    )
    try:
        addresses = (re.search(r"Address +(\S+)", line) for line in sandbox.stdout or ())
        if (found := next(filter(None, addresses), None)) is None:
            raise SystemExit("The sandbox did not start.")
        Tokentill(found[1], key).grant("user_42", TRIAL_CREDIT, reason="trial")
        os.environ.update(TOKENTILL_URL=found[1], TOKENTILL_KEY=key, OPENAI_API_KEY="mock")
        os.environ["OPENAI_BASE_URL"] = f"http://127.0.0.1:{provider.server_port}/v1"
        print(f"Open http://127.0.0.1:{listener.getsockname()[1]}  (Ctrl-C stops it)", flush=True)
        uvicorn.Server(uvicorn.Config("app:app", log_level="warning")).run([listener])
    except KeyboardInterrupt:
        pass
    finally:
        sandbox.terminate()
        sandbox.wait()


if __name__ == "__main__":
    main()
