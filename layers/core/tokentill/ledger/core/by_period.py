"""Amounts by period number, stored briefly: an account over 1 KB costs more to write.

`4:500*3,0,20` has 500 for the periods 4 to 6, and 20 for the period 8.
"""

from itertools import groupby
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer


def _read(stored: Any) -> Any:
    if not isinstance(stored, str):  # format 1 has an object
        return stored
    first, _, runs = stored.partition(":")
    amounts: list[int] = []
    for amount, _, times in (run.partition("*") for run in runs.split(",") if run):
        amounts += [int(amount)] * int(times or 1)
    return {number: amount for number, amount in enumerate(amounts, int(first)) if amount}


def _write(amounts: dict[int, int]) -> str:
    first, last = min(amounts, default=0), max(amounts, default=-1)
    runs = groupby(amounts.get(number, 0) for number in range(first, last + 1))
    sized = ((amount, len(list(run))) for amount, run in runs)
    return f"{first}:" + ",".join(f"{a}*{times}" if times > 1 else str(a) for a, times in sized)


ByPeriod = Annotated[dict[int, int], BeforeValidator(_read), PlainSerializer(_write)]
