"""What windows and scopes add to a held call: the richest recipe, and ten times as much."""

import re
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from evidence.bench.rig import Rig, Row
from tokentill_tools.sandbox.emulator import Emulator

ROUNDS = 600

_RECIPE = (Path(__file__).parents[2] / "examples/catalogs/chat-subscription.toml").read_text()
_PLAIN_PLANS = '[plans]\nfree = {}\nmax = { allowance = 25000, features = ["premium"] }\n'
_PLAIN = _RECIPE[: _RECIPE.index("[plans.free]")] + _PLAIN_PLANS


def _ten_times() -> str:
    """The recipe's top plan has 2 allowances, 2 limits and 3 patterns. This has 20, 20 and 30."""
    more = "".join(
        f'[plans.max.allowances.family_{n}]\namount = 1000\nevery = "{n + 1}h"\n'
        f"models = {[f'family-{n}-*', 'other-*'][: 1 + n % 2]}\nlimits.weekly = 5000\n"
        for n in range(18)
    )
    return _RECIPE + more


def measure(emulator: Emulator) -> Iterator[Row]:
    catalogs = {"plain": _PLAIN, "recipe": _RECIPE, "large": _ten_times()}
    with tempfile.TemporaryDirectory() as folder:
        rigs = {name: _rig(emulator, Path(folder, name), toml) for name, toml in catalogs.items()}
        seconds: dict[str, list[float]] = {name: [] for name in rigs}
        for _ in range(ROUNDS):  # in turns, so that noise falls on all alike
            for name, rig in rigs.items():
                events, started = rig.hold_and_settle("user"), time.perf_counter()
                for event in events:
                    rig.run(event)
                seconds[name].append(time.perf_counter() - started)
        ms = {name: 1000 * statistics.median(taken[20:]) for name, taken in seconds.items()}
        for name, title in (
            ("recipe", "A held call on the chat recipe's top plan"),
            ("large", "The same, with ten times its allowances, limits and patterns"),
        ):
            took = f"{ms[name] / ms['plain']:.2f}x ({ms[name]:.1f} ms against {ms['plain']:.1f})"
            against = f"One monthly allowance: {_storage(rigs['plain'])}"
            yield Row(title, against, f"{took}, {_storage(rigs[name])}")


def _rig(emulator: Emulator, path: Path, toml: str) -> Rig:
    """Its allowances are large enough that they pay for every round."""
    (file := path.with_suffix(".toml")).write_text(
        re.sub(r"(amount|allowance) = \d+", r"\g<0>000", toml)
    )
    rig = Rig(emulator.endpoint, str(file))
    rig.send("PUT", "user", {"plan": "max"})
    rig.fund("user")
    return rig


def _storage(rig: Rig) -> str:
    with rig.counting() as calls:
        for event in rig.hold_and_settle("user"):
            rig.run(event)
    items = (put["Put"]["Item"] for call in calls for put in call.request.get("TransactItems", ()))
    size = max(len(item["d"]["S"]) for item in items if item["sk"]["S"] == "ACCOUNT")
    units = sum(call.units for call in calls if call.is_write)
    return f"{len(calls)} storage calls, {units:.0f} write units, an account of {size:,} bytes"
