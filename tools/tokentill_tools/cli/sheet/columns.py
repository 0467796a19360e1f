"""Which column of a header holds what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from tokentill_tools.cli.output import Failure

ACCOUNT_COLUMNS = ("account", "plan", "email", "current_balance")  # of `export --balances`

# Names by rank. A file with two of the best rank that it has does not say which is meant.
_NAMES = {
    "account": ("account", "accountid", "userid customerid", "user customer id"),
    "balance": ("balance", "currentbalance", "credits tokens amount"),
    "plan": ("plan",),
    "email": ("email", "emailaddress"),
    "expires_at": ("expiresat", "expires"),
    "currency": ("currency", "currencycode", "ccy"),
    "balance_parts": ("balanceparts",),
}

Chosen = Mapping[str, str]  # our name for a column -> the file's, or "" to read none


def parse_chosen(options: Sequence[str]) -> Chosen:
    chosen: dict[str, str] = {}
    for option in options:
        column, equals, heading = (part.strip() for part in option.partition("="))
        if not equals or column not in _NAMES or (column in _required({}) and not heading):
            raise Failure(
                f"--column {option}: give one of {', '.join(_NAMES)}, then = and the file's"
                " name for it, such as --column balance=tokenCredits."
            )
        if chosen.setdefault(column, heading) != heading:
            raise Failure(f"--column names two columns for {column}. Give only one.")
    return chosen


def candidates(header: Sequence[str], chosen: Chosen) -> dict[str, list[int]]:
    """For each column that the header has, where it may be."""
    names = [_name(cell) for cell in header]
    found = {
        column: [index for index, cell in enumerate(header) if cell == heading]
        or [index for index, name in enumerate(names) if name and name == _name(heading)]
        for column, heading in chosen.items()
        if heading
    }
    taken = {index for indexes in found.values() for index in indexes}
    for column, ranks in _NAMES.items():
        for rank in () if column in chosen else ranks:
            if indexes := [i for i, n in enumerate(names) if n in rank.split() and i not in taken]:
                found.setdefault(column, indexes)
    return {column: indexes for column, indexes in found.items() if indexes}


def missing(found: Mapping[str, list[int]], chosen: Chosen) -> list[str]:
    return [column for column in _required(chosen) if column not in found]


def columns(header: Sequence[str], chosen: Chosen) -> dict[str, int]:
    """Raises ValueError unless the header settles every one."""
    found, problems = candidates(header, chosen), []
    for column in missing(found, chosen):
        what = f'"{chosen[column]}"' if column in chosen else f"for the {column}"
        problems.append(f"no column {what}. Give --column {column}=NAME")
    for column, indexes in found.items():
        headings = [f'"{header[index]}"' for index in indexes]
        if len(set(headings)) < len(headings):
            problems.append(f"two columns named {max(headings, key=headings.count)}. Rename one")
        elif len(headings) > 1:
            problems.append(
                f"{' and '.join(headings)}, and each could be the {column}."
                f" Give --column {column}=NAME"
            )
    if problems:
        shown = ", ".join(header)[:300]
        raise ValueError(f'the header "{shown}" has {". It has ".join(problems)}.')
    settled = {column: index for column, (index,) in found.items()}
    if len(set(settled.values())) < len(settled):
        raise ValueError("--column gives one column two meanings. Name a different one for each.")
    return settled


def _required(chosen: Chosen) -> list[str]:
    return [name for name in _NAMES if name in ("account", "balance") or chosen.get(name)]


def _name(cell: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell).casefold())
