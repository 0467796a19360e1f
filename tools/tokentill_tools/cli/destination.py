"""Where an export goes. A file is replaced only once all of the new one is written."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TextIO

from tokentill_tools.cli.output import Failure

_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")


def is_file(path: Path | None) -> bool:
    """Rather than a pipe or a device, which may end at a terminal."""
    if path is None or str(path).startswith(_DESCRIPTORS):
        return False
    return path.is_file() or not path.exists()


def opened(path: Path | None) -> AbstractContextManager[TextIO]:
    if path:
        return _replacing(Path(os.path.realpath(path))) if is_file(path) else _for_writing(path)
    if not sys.stdout.isatty() and (reconfigure := getattr(sys.stdout, "reconfigure", None)):
        # The locale's encoding may lack the letters of an id.
        reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return nullcontext(sys.stdout)


def _for_writing(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise Failure(f"Cannot write {path}. Check that its folder exists, and the permissions.")
    beside = path.parent if os.access(path.parent, os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix=".tokentill-", dir=beside) as folder:
        draft = Path(folder, path.name)
        with _for_writing(draft) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        try:
            draft.replace(path)
        except OSError:  # a mounted file, or one in a read-only folder, can only be written over
            shutil.copyfile(draft, path)
