"""Transactions as CSV in which a customer's text stays text."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

from tokentill.pricing.usage.kinds import INPUT, KINDS, OUTPUT

COLUMNS = (
    "id",
    "created_at",
    "reason",
    "delta",
    "cost",
    "balance_after",
    "request_id",
    "endpoint",
    "model",
    "input_tokens",
    "output_tokens",
    "total_tokens",
    "response_status",
    "key_label",
    "key_prefix",
    "note",
    "metadata",
    "price_source",
    "service_tier",
    "residency",
    *(kind for kind in KINDS if kind not in (INPUT, OUTPUT)),
    "unread_usage",
    "unpriced_usage",
    "member",
    "exact_cost",
    "rough_estimate",
)


def transactions_csv(transactions: Iterable[Mapping[str, Any]]) -> str:
    return csv_text([COLUMNS, *map(transaction_row, transactions)])


def transaction_row(transaction: Mapping[str, Any]) -> list[Any]:
    fields = {"request_id": transaction["metadata"].get("request_id"), **transaction}
    fields |= transaction.get("counts", {})
    fields["unread_usage"] = transaction.get("unread_usage") or None
    fields["unpriced_usage"] = " ".join(transaction.get("unpriced_usage", ()))
    return [fields.get(name) for name in COLUMNS]


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def unguarded(cell: str) -> str:
    """The text that `csv_text` wrote as this cell."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and _needs_guard(value) else value


def _needs_guard(text: str) -> bool:
    """A formula does, and so does text that looks like a guarded one, or the two would be alike."""
    text = text.lstrip("'")
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r", "\n"))
