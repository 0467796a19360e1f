"""The released code, taken from git and run in a process of its own."""

import io
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

from evidence.released.playing import Trace
from evidence.simulation.twins.steps import History
from tokentill_tools.sandbox.isolation import NO_AWS, inherited

COMMIT = "8fe4b62"
_ROOT = Path(__file__).parents[2]
_ITS_OWN = ("layers", "functions", "tools", "evidence", "catalogs", "template.yaml")
_LENT = ("evidence/released", "evidence/simulation/twins")


class Release(Protocol):
    def __call__(self, history: History, *, keep: bool = False) -> Trace: ...


def is_in_history() -> bool:
    asked = ["git", "cat-file", "-e", f"{COMMIT}^{{commit}}"]
    return bool(shutil.which("git")) and not (
        subprocess.run(asked, cwd=_ROOT, capture_output=True).returncode
    )


@contextmanager
def running_release() -> Iterator[Release]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        _unpack(folder)
        paths = os.pathsep.join(str(folder / part) for part in ("layers/core", "tools", "."))
        with subprocess.Popen(
            [sys.executable, "-m", "evidence.released.child"],
            cwd=folder,
            env=inherited() | NO_AWS | {"PYTHONPATH": paths},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as child:

            def play(history: History, *, keep: bool = False) -> Trace:
                assert child.stdin and child.stdout
                pickle.dump((history, keep), child.stdin)
                child.stdin.flush()
                trace: Trace = pickle.load(child.stdout)
                return trace

            yield play


def _unpack(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", COMMIT, *_ITS_OWN], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    for part in _LENT:
        shutil.copytree(_ROOT / part, folder / part, dirs_exist_ok=True)
