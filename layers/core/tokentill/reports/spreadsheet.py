"""Transactions as CSV in which a customer's text stays text."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

from tokentill.pricing.kinds import INPUT, KINDS, OUTPUT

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


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    is_formula = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r", "\n"))
    )
    return f"'{value}" if is_formula else value
