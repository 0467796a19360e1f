"""Runs in the release's folder: reads histories from stdin, and writes what happened to stdout."""

import pickle
import sys
from pathlib import Path
from typing import Any

import tokentill
from evidence.released.playing import play


def _refuse_network(event: str, _: Any) -> None:
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError("The release is played without a network.")


def main() -> None:
    if not Path(tokentill.__file__).resolve().is_relative_to(Path.cwd().resolve()):
        raise SystemExit(f"This is not the release's code: {tokentill.__file__}")
    sys.addaudithook(_refuse_network)
    asked, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    while True:
        try:
            history, keep = pickle.load(asked)
        except EOFError:
            return
        pickle.dump(play(history, keep=keep), answers)
        answers.flush()


if __name__ == "__main__":
    main()
