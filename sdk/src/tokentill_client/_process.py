"""What happens to the client's state when its process forks or ends."""

import atexit
import logging
import os
import sys
import threading
import weakref
from functools import cache
from typing import Protocol

log = logging.getLogger("tokentill_client")


class Resident(Protocol):
    def _after_fork(self) -> None:
        """In the child: the parent's sockets, holds, locks and debts stay the parent's."""

    def _before_exit(self) -> None: ...


# A child inherits other threads' locks as they stand, and nobody is left to release them. Python
# and OpenSSL take theirs to import a module and to load certificates, so a fork waits for those.
NO_FORK = threading.RLock()

_RESIDENTS: "weakref.WeakSet[Resident]" = weakref.WeakSet()


def enrol(resident: Resident) -> None:
    _RESIDENTS.add(resident)


def expect_an_exit() -> None:
    """Call it when something is owed. A worker of `multiprocessing` runs no `atexit` hooks."""
    _hook_the_exit(os.getpid())


@cache
def _hook_the_exit(_: int) -> None:
    atexit.register(_before_exit)
    if workers := sys.modules.get("multiprocessing.util"):
        workers.Finalize(None, _before_exit, exitpriority=0)


def _before_exit() -> None:
    for resident in list(_RESIDENTS):
        try:
            resident._before_exit()
        except Exception:
            log.exception("Finished work could not be sent to Tokentill before the process ended")


def _after_fork() -> None:
    NO_FORK.release()
    for resident in list(_RESIDENTS):
        resident._after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=NO_FORK.acquire, after_in_parent=NO_FORK.release, after_in_child=_after_fork
    )
