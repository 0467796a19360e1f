"""ministack as a child process on loopback, and clients that can reach nothing else."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from functools import cache
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlencode, urlsplit

import botocore.session
from botocore.config import Config

from tokentill.runtime.wiring import client_config
from tokentill_tools.sandbox.isolation import NO_AWS, inherited

REGION = NO_AWS["AWS_DEFAULT_REGION"]
AWS_ACCOUNT = "000000000000"

# The child ends when its standard input closes, so it cannot outlive even a killed parent.
_CHILD = """
import os, sys, threading
threading.Thread(target=lambda: (sys.stdin.buffer.read(), os._exit(0)), daemon=True).start()
from ministack.app import main
main()
"""

_session_lock = threading.Lock()


class EmulatorFailed(Exception):
    pass


def dummy_aws_environment(endpoint: str) -> dict[str, str]:
    """For child processes: no real profile, credentials or metadata service."""
    return {"AWS_ENDPOINT_URL": endpoint, **NO_AWS}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@cache
def session() -> Any:
    nowhere = (None, None, os.devnull, None)
    made = botocore.session.Session(
        {"profile": (None, None, None, None), "config_file": nowhere, "credentials_file": nowhere}
    )
    made.set_config_variable("defaults_mode", "legacy")  # "auto" would ask the metadata service
    made.set_credentials("sandbox", "sandbox")
    return made


def local_client(service: str, endpoint: str) -> Any:
    local = Config(max_pool_connections=64, proxies={}, read_timeout=30)
    with _session_lock:
        return session().create_client(
            service, REGION, endpoint_url=endpoint, config=client_config(service).merge(local)
        )


class Emulator:
    def __init__(self, python: str = sys.executable) -> None:
        self._python = python
        self.endpoint = ""

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="tokentill-")
        log = Path(self._folder.name) / "ministack.log"
        try:
            for _ in range(3):  # another process may take the port between our probe and its bind
                if self._start(free_port(), log):
                    return self
            raise EmulatorFailed(f"ministack did not start:\n{log.read_text()[-2000:]}")
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        if child := getattr(self, "_child", None):
            child.kill()
            child.communicate()
        self._folder.cleanup()

    def client(self, service: str) -> Any:
        return local_client(service, self.endpoint)

    def empty(self) -> None:
        self._own_route("POST", "/_ministack/reset")

    def waiting_in(self, queue_url: str) -> list[str]:
        """The bodies of a queue's messages. Unlike receiving them, this counts as no try."""
        path = f"/_ministack/sqs/messages?{urlencode({'QueueUrl': queue_url})}"
        messages = self._own_route("GET", path)["messages"][AWS_ACCOUNT][REGION][queue_url]
        return [message["Body"] for message in messages]

    def _own_route(self, method: str, path: str) -> Any:
        with closing(HTTPConnection(urlsplit(self.endpoint).netloc, timeout=30)) as connection:
            connection.request(method, path)
            reply = connection.getresponse()
            if reply.status != 200:
                raise EmulatorFailed(f"ministack answered {reply.status} to {method} {path}")
            return json.load(reply)

    def _start(self, port: int, log: Path) -> bool:
        self.endpoint = f"http://127.0.0.1:{port}"
        environment = {
            **inherited(),
            **dummy_aws_environment(self.endpoint),
            # By default it binds every interface, opens more ports and removes Docker containers.
            "BIND_HOST": "127.0.0.1",
            "MINISTACK_HOST": "127.0.0.1",
            "GATEWAY_PORT": str(port),
            "SFTP_ENABLED": "0",
            "IOT_MTLS_ENABLED": "0",
            "LAMBDA_EXECUTOR": "local",
            "DOCKER_HOST": f"unix://{log.parent}/no-docker.sock",
            "LOG_LEVEL": "WARNING",
            "HOME": str(log.parent),
            "TMPDIR": str(log.parent),
        }
        with log.open("wb") as output:
            self._child = subprocess.Popen(
                [self._python, "-c", _CHILD],
                env=environment,
                cwd=log.parent,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        deadline = time.monotonic() + 60
        while self._child.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return True
            time.sleep(0.03)
        self._child.kill()
        self._child.communicate()
        del self._child
        return False
