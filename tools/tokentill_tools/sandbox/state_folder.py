"""The folder of `--state`: one file that is replaced whole, and a lock."""

import hashlib
import os
import pickle
import sys
from pathlib import Path
from typing import BinaryIO, Self

from tokentill_tools.sandbox import plain_data
from tokentill_tools.sandbox.snapshot import Snapshot

_KIND, _FORMAT = b"tokentill-sandbox", 1


class StateError(Exception):
    """The state cannot be used. The message says why, and what to do."""


class StateFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path / "sandbox.state"
        self._draft = path / "sandbox.state.new"
        self.kept: Snapshot | None = None  # what the file holds

    def __enter__(self) -> Self:
        try:
            if not self.path.exists():
                self.path.mkdir(parents=True, exist_ok=True)
                (self.path / ".gitignore").write_text("*\n")  # it holds keys
            self._lock = (self.path / "sandbox.lock").open("ab")
        except OSError as error:
            raise self._unwritable(error) from None
        try:
            if not _take(self._lock):
                raise StateError(
                    f"another sandbox is using {self.path}. Stop it, or give another --state."
                )
            self.kept = self._read()
            self._check_writable()
        except BaseException:
            self._lock.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def write(self, snapshot: Snapshot) -> None:
        """A crash at any point leaves the old file or the new one."""
        if snapshot == self.kept:
            return
        data = plain_data.encode(vars(snapshot))
        try:
            with open(self._draft, "wb", opener=_private) as draft:
                draft.write(b"%b %d %b\n" % (_KIND, _FORMAT, _checksum(data)))
                draft.write(data)
                draft.flush()
                os.fsync(draft.fileno())
            self._draft.replace(self._file)
        except OSError as error:
            raise self._unwritable(error) from None
        self.kept = snapshot

    def _read(self) -> Snapshot | None:
        try:
            heading, _, data = self._file.read_bytes().partition(b"\n")
        except FileNotFoundError:
            return None
        except OSError as error:
            raise StateError(f"cannot read {self._file}: {error.strerror}") from None
        try:
            kind, number, checksum = heading.split()
            if kind == _KIND and int(number) > _FORMAT:
                raise StateError(
                    f"{self._file} was written by a later Tokentill."
                    " Upgrade, or give another --state."
                )
            if kind == _KIND and checksum == _checksum(data):
                return Snapshot(**plain_data.decode(data))
        except (ValueError, TypeError, EOFError, pickle.UnpicklingError):
            pass
        raise StateError(
            f"{self._file} is damaged, and has been left as it is."
            " Put back a copy of it, or delete it to start empty."
        )

    def _check_writable(self) -> None:
        try:
            self._draft.touch()
            self._draft.unlink()
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> StateError:
        return StateError(f"cannot write the sandbox's state to {self.path}: {error.strerror}")


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _take(lock: BinaryIO) -> bool:
    """The system lets go of it when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
