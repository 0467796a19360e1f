"""Account ids in cells. One that would be trimmed or doubted stands between apostrophes."""

import re

from tokentill.base.values import checked_id

_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_NO_ACCOUNT = re.compile(r"me|(grand |sub)?(totals?|sum):?", re.IGNORECASE)


def trimmed(text: str) -> str:
    return text.strip().strip("\u200b\ufeff").strip()


def id_cell(account: str) -> str:
    return f"'{account}'" if _needs_apostrophes(account) else account


def read_id(cell: str) -> str:
    if _ROUNDED.fullmatch(cell):
        raise ValueError(
            f"the spreadsheet has rounded the account id to {cell}."
            f" If that is the id, write '{cell}'. If not, export the column as text."
        )
    if _NO_ACCOUNT.fullmatch(cell) or cell == "'me'":
        hint = "" if cell.strip("'") == "me" else f", or write '{cell}' if it is one"
        raise ValueError(f'"{cell}" is not taken for an account. Remove the line{hint}.')
    is_enclosed = _has_apostrophes(cell) and _needs_apostrophes(cell)
    return checked_id("account", cell[1:-1] if is_enclosed else cell)


def _has_apostrophes(text: str) -> bool:
    return len(text) > 2 and text[0] == text[-1] == "'"


def _needs_apostrophes(text: str) -> bool:
    while _has_apostrophes(text):  # an id that looks enclosed is enclosed once more
        text = text[1:-1]
    return trimmed(text) != text or bool(_ROUNDED.fullmatch(text) or _NO_ACCOUNT.fullmatch(text))
