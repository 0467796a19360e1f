"""A sandbox for an app's own tests: `tokentill dev` as a child process, and its controls."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from tokentill_tools.sandbox.isolation import NO_AWS, inherited

# The child ends when its standard input closes, so it cannot outlive even a killed test run.
_CHILD = """
import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
from tokentill_tools.cli import main
main()
"""
_FOLDERS = ("HOME", "USERPROFILE", "APPDATA", "PYTHONUSERBASE", "TMPDIR", "TEMP", "TMP")


class SandboxError(Exception):
    """The sandbox did not start, or a control refused."""


@dataclass(frozen=True)
class Sandbox:
    url: str
    admin_key: str
    service_key: str
    openai_base_url: str
    anthropic_base_url: str
    _new_output: Callable[[], str] = field(repr=False)

    def reset(self) -> None:
        """Empties it. The address and the keys stay the same."""
        self.control("/reset")

    def pay(
        self,
        url: str,
        *,
        package_id: str | None = None,
        plan: str | None = None,
        amount_cents: int | None = None,
        card: str = "ok",
    ) -> None:
        """Pays at a checkout or a billing page, and returns once the account has been credited.

        At a billing page it buys what is named, or else the cheapest pack.
        """
        item = {"package_id": package_id, "plan": plan, "amount_cents": amount_cents}
        self.control("/pay", url=url, card=card, **item)

    def set_clock(self, now: datetime | str) -> None:
        """Stops the sandbox's clock at this time."""
        self.control("/clock", now=now if isinstance(now, str) else now.isoformat())

    def outage(
        self, mode: Literal["slow", "hang", "down", "up"], seconds: float | None = None
    ) -> None:
        """`seconds` is each request's delay when slow, and otherwise how long the outage lasts."""
        self.control("/outage", mode=mode, seconds=seconds)

    def provider(
        self, *, output_tokens: int | None = None, delay_seconds: float | None = None
    ) -> None:
        """Sets how much the mock models write, and how long they take over it."""
        self.control("/provider", output_tokens=output_tokens, delay_seconds=delay_seconds)

    def control(self, path: str, method: str = "POST", /, **body: Any) -> Any:
        """Calls any route under /_dev, such as `control("/emails", "GET")`."""
        with closing(HTTPConnection(urlsplit(self.url).netloc, timeout=120)) as connection:
            connection.request(method, f"/_dev{path}", json.dumps(body).encode())
            reply = connection.getresponse()
            answer = json.load(reply)
        if reply.status != 200:
            raise SandboxError(f"{method} /_dev{path}: {answer['error']['message']}")
        return answer

    def relay_output(self) -> None:
        """Prints what the sandbox has logged since the last call, to show beside a failed test."""
        sys.stderr.write(self._new_output())


@contextmanager
def start(
    catalog: str | Path = "token-budget", settings: Mapping[str, str] | None = None
) -> Iterator[Sandbox]:
    """`settings` are TOKENTILL_ variables. It inherits none, nor any of AWS or Stripe."""
    for name in settings or {}:
        if not name.startswith("TOKENTILL_"):
            raise SandboxError(f"{name} is not one of the sandbox's TOKENTILL_ settings.")
    arguments = ["dev", "--json", "--port", "0", "--catalog", str(catalog)]
    with (
        tempfile.TemporaryDirectory(prefix="tokentill-") as folder,
        (Path(folder) / "log").open("ab") as log,
        (Path(folder) / "log").open(encoding="utf-8", errors="replace") as logged,
        subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, *arguments],  # -P: the app's modules hide none
            env={**inherited(*_FOLDERS), **NO_AWS, **(settings or {})},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
        ) as child,
    ):
        try:
            if not (line := child.stdout and child.stdout.readline()):
                child.wait()
                raise SandboxError(f"The Tokentill sandbox did not start:\n{logged.read()}")
            logged.read()  # the start-up text
            yield Sandbox(**json.loads(line), _new_output=logged.read)
        finally:
            child.terminate()
            try:
                child.wait(10)
            except subprocess.TimeoutExpired:
                child.kill()
