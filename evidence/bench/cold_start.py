"""From a new process to the first answer, beside importing boto3 and making one call."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator

from evidence.bench.rig import USAGE, Rig, Row
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.template import stack_root

ROUNDS = 11

_PEAK = """
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
_BASELINE = """
import os, boto3
key = {"pk": {"S": "A#user"}, "sk": {"S": "ACCOUNT"}}
boto3.client("dynamodb").get_item(TableName=os.environ["TABLE_NAME"], Key=key)
"""
_HANDLER = """
import json, sys, app
answer = app.handler(json.loads(sys.argv[1]), None)
assert answer["statusCode"] == 200, answer
"""


def measure(emulator: Emulator) -> Iterator[Row]:
    """With bytecode, as the layer ships it: a first round writes it, and is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        bytecode = {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        as_in_lambda = {"PYTHONUNBUFFERED": "1", "BOTO_DISABLE_CRT": "true"}  # the layer has none
        yield from _measure(emulator, {**os.environ, **bytecode, **as_in_lambda})


def _measure(emulator: Emulator, environment: dict[str, str]) -> Iterator[Row]:
    plain, market = Rig(emulator.endpoint), Rig(emulator.endpoint, "dollar-wallet")
    plain.fund("user")
    market.fund("user")
    work = {"model": "gpt-5", "usage": USAGE}
    cases = {
        "baseline": (plain, "meter", None),
        "`meter`, a charge": (plain, "meter", {"amount": 5}),
        "`meter`, a provider's usage object": (plain, "meter", work),
        "`meter`, market prices": (market, "meter", work),
        "`balance`": (plain, "balance", None),
    }
    seconds, megabytes = defaultdict(list), {}
    for _ in range(1 + ROUNDS):
        for name, (rig, function, body) in cases.items():
            event = rig.event("GET", "user/balance")
            if body:
                event = rig.event("POST", "user/charges", {"request_id": uuid.uuid4().hex, **body})
            code = (_BASELINE if name == "baseline" else _HANDLER) + _PEAK
            started = time.perf_counter()
            with subprocess.Popen(
                [sys.executable, "-c", code, json.dumps(event)],
                cwd=stack_root() / "functions" / function,
                env={**environment, **rig.stack.functions[function].runtime.settings},
                stdout=subprocess.PIPE,
            ) as process:
                assert process.stdout is not None
                megabytes[name] = int(process.stdout.readline()) / 1024
                seconds[name].append(time.perf_counter() - started)
    baseline = statistics.median(seconds.pop("baseline")[1:])
    for name, taken in seconds.items():
        ratio = statistics.median(taken[1:]) / baseline
        times = f"{1000 * ratio * baseline:.0f} ms against {1000 * baseline:.0f}"
        result = f"{ratio:.2f}x ({times}), {megabytes[name]:.0f} MB"
        yield Row(f"Cold start: {name}", "Importing boto3 and reading one item", result)
