"""An account's balance, part by part, for a terminal."""

from typing import Any

from tokentill.pricing.catalog.scopes import Scope
from tokentill.pricing.catalog.windows import in_words
from tokentill_tools.cli.output import print_table


def print_parts(parts: list[dict[str, Any]]) -> None:
    """In the order of spending."""
    rows = ((part["name"], part["remaining"], part["usable"], _terms(part)) for part in parts)
    print_table(("part", "remaining", "usable now", "terms"), rows)


def limit_text(limit: dict[str, Any], bound: int) -> str:
    window = f" {in_words(limit['every'])}" if limit.get("every") else ""
    scope = f" for {_scope(limit)}" if _scope(limit) else ""
    until = f", until {limit['until']}" if limit.get("until") else ""
    return f"{limit['used']:,} of {bound:,}{window}{scope}{until}"


def _terms(part: dict[str, Any]) -> str:
    said = [
        part["every"] and f"{part['amount']:,} {in_words(part['every'])}",
        part.get("per_member") and "all seats together, and each member spends only their own",
        _scope(part) and f"only for {_scope(part)}",
        part.get("needs_plan") and "needs a plan",
        part["refills_at"] and f"refills {part['refills_at']}",
        part["expires_at"] and f"expires {part['expires_at']}",
        *(f"{n['name']} limit: {limit_text(n, n['amount'])}" for n in part.get("limits", ())),
    ]
    return "; ".join(str(text) for text in said if text)


def _scope(terms: dict[str, Any]) -> Scope:
    return Scope(tuple(terms.get("models", ())), tuple(terms.get("operations", ())))
