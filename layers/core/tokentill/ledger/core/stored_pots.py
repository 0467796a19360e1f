"""An account's pots, stored briefly: an account over 1 KB costs more to write.

A subscriber has up to 12 months ahead and 16 behind, and of most of them only one amount matters.
Those go in runs: `+4:500*3,0,20` has 500 paid for the periods 4 to 6 and 20 for the period 8, and
`-` in place of `+` marks what went unspent in periods that have ended. One that has ended and
may still roll a refund over is `["e", number, left, rolls, given]`.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from tokentill.ledger.core.pots import MONTHLY, Pot


def read_runs(text: str) -> dict[int, int]:
    first, _, runs = text.partition(":")
    amounts: list[int] = []
    for amount, _, times in (run.partition("*") for run in runs.split(",") if run):
        amounts += [int(amount)] * int(times or 1)
    return {number: amount for number, amount in enumerate(amounts, int(first)) if amount}


def _runs(amounts: dict[int, int]) -> str:
    runs = groupby(amounts.get(number, 0) for number in range(min(amounts), max(amounts) + 1))
    sized = ((amount, len(list(run))) for amount, run in runs)
    return f"{min(amounts)}:" + ",".join(f"{a}*{n}" if n > 1 else str(a) for a, n in sized)


def _ended(number: int, left: int, rolls: int, given: int | None) -> Pot:
    return Pot("allowance", number, left, has_ended=True, given=given, rolls=rolls)


def _read(stored: list[Any]) -> Iterator[Pot]:
    for item in stored:
        if isinstance(item, list) and item[0] == "e":
            yield _ended(*item[1:])
        elif not isinstance(item, str):
            yield Pot.read(item)
        elif item[0] == "+":
            yield from (Pot("allowance", n, paid=paid) for n, paid in read_runs(item[1:]).items())
        else:
            for number, left in read_runs(item[1:]).items():
                yield Pot("allowance", number, left, has_ended=True)


def _write(pots: list[Pot]) -> list[Any]:
    """An empty pot is left out: a refund makes it again from the terms in its receipt."""
    whole: list[Any] = []
    runs: dict[str, dict[int, int]] = {"+": {}, "-": {}}
    for pot in pots:
        is_a_month = pot.kind in MONTHLY or pot.kind == "trial"
        has_history = pot.covered or pot.rolls or (pot.given, pot.replaced_by) != (None, None)
        if has_history and pot == _ended(pot.number, pot.left, pot.rolls, pot.given):
            whole.append(["e", pot.number, pot.left, pot.rolls, pot.given])
        elif has_history or pot.is_unused or (is_a_month and pot.size):
            whole.append(pot.stored())
        elif pot.kind == "allowance" and (pot.has_ended or not pot.left):
            if pot.unspent:
                runs["-" if pot.has_ended else "+"][pot.number] = pot.unspent
        elif pot.left and not pot.has_ended:
            whole.append(pot.stored())
    return whole + [sign + _runs(amounts) for sign, amounts in runs.items() if amounts]


StoredPots = Annotated[list[Pot], PlainValidator(lambda s: [*_read(s)]), PlainSerializer(_write)]
