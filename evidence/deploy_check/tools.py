"""The programs that the check runs: python3.13, `sam` and `tokentill`."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path

from tokentill_tools.sandbox.emulator import dummy_aws_environment

ROOT = Path(__file__).parents[2]


class CheckFailed(Exception):
    pass


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise CheckFailed(f"{what}: expected {wanted!r}, found {found!r}")


def run(*command: str | Path, env: Mapping[str, str] | None = None, status: int = 0) -> str:
    done = subprocess.run(
        command, env=env, cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if done.returncode != status:
        name = " ".join([Path(command[0]).name, *map(str, command[1:2])])
        output = (done.stdout + done.stderr)[-6000:]
        raise CheckFailed(f"`{name}` exited with {done.returncode}:\n{output}")
    return done.stdout


def find_python() -> Path:
    """Lambda's version of Python. A pyenv shim is on the path even when it cannot run."""
    candidates = [shutil.which("python3.13")]
    if shutil.which("pyenv"):
        asked = ["pyenv", "whence", "--path", "python3.13"]
        candidates += subprocess.run(asked, capture_output=True, text=True).stdout.splitlines()
    for candidate in filter(None, candidates):
        try:
            return Path(run(candidate, "-c", "import sys; print(sys.executable)").strip())
        except CheckFailed:
            continue
    raise CheckFailed("python3.13 is not on the path. It compiles the layer: install it first.")


class Tools:
    """Both commands get dummy credentials, and the emulator for AWS."""

    def __init__(self, venv: Path, python: Path, folder: Path, endpoint: str) -> None:
        self._sam = venv / "bin" / "sam"
        # `sam build` looks for this name. Only the link goes on the path, not what is beside it.
        (folder / "bin").mkdir()
        (folder / "bin" / "python3.13").symlink_to(python)
        # Having just looked for a newer release, `sam` does not go online to look again.
        (folder / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
        theirs = ("AWS_", "SAM_", "STRIPE_", "TOKENTILL_", "LAYER_ARCH", "MAKE", "MFLAGS")
        self._environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith(theirs)},
            **dummy_aws_environment(endpoint),
            "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "no_proxy": f"127.0.0.1,{os.environ.get('no_proxy', os.environ.get('NO_PROXY', ''))}",
            "SAM_CLI_TELEMETRY": "0",
            "__SAM_CLI_APP_DIR": str(folder),
        }

    def sam(self, *arguments: str | Path, status: int = 0, **environment: str) -> str:
        return run(self._sam, *arguments, env=self._environment | environment, status=status)

    def tokentill(self, *arguments: str, status: int = 0, **environment: str) -> str:
        command = Path(sys.executable).with_name("tokentill")
        return run(command, *arguments, env=self._environment | environment, status=status)
