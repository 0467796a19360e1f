"""`make bench`. It prints a Markdown table, and names parts to run only those."""

import os
import platform
import sys

from evidence.bench import (
    allowances,
    busy_account,
    cold_start,
    groups,
    growth,
    outages,
    speed,
    typescript,
    units,
    wrapping,
)
from tokentill_tools.sandbox.emulator import Emulator, dummy_aws_environment

PARTS = {
    "speed": speed,
    "allowances": allowances,
    "cold": cold_start,
    "busy": busy_account,
    "groups": groups,
    "units": units,
    "growth": growth,
    "wrap": wrapping,
    "outages": outages,
    "typescript": typescript,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - PARTS.keys():
        raise SystemExit(f"There is no part {unknown.pop()}. The parts: {', '.join(PARTS)}")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}\n")
    print("| Measured | Against | Result |\n|---|---|---|")
    with Emulator() as emulator:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(dummy_aws_environment(emulator.endpoint))  # for the peer and cold starts
        for name in names or PARTS:
            for measured, against, result in PARTS[name].measure(emulator):
                print(f"| {measured} | {against} | {result} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
