"""A stack behind an HTTP server, with its triggers and schedules running in the background."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tokentill_tools.sandbox import controls
from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stack import Stack

_BATCHING_SECONDS = 0.3

log = logging.getLogger(__name__)


@contextmanager
def serving(stack: Stack, server: Server) -> Iterator[None]:
    touched = threading.Event()

    def answer(request: Request) -> Reply:
        try:
            return controls.handle(stack, request)
        finally:
            touched.set()

    server.start(answer)
    with in_background(lambda: work_once(stack, touched)):
        yield


def work_once(stack: Stack, touched: threading.Event) -> bool:
    """Runs the schedules and triggers. Says whether anything has happened since the last time."""
    if not (stack.run_due_schedules() or touched.is_set()):
        return False
    touched.clear()
    if stack.pump():
        touched.set()
    return True


@contextmanager
def in_background(work: Callable[[], object]) -> Iterator[None]:
    stopping = threading.Event()

    def repeat() -> None:
        while not stopping.wait(_BATCHING_SECONDS):
            try:
                work()
            except Exception:  # as on AWS, a failed invocation does not stop later ones
                if not stopping.is_set():
                    log.exception("Background work failed")

    worker = threading.Thread(target=repeat, daemon=True)
    worker.start()
    try:
        yield
    finally:
        stopping.set()
        worker.join(timeout=2)
