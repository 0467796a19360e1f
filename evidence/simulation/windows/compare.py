"""Whether a balance is the one that the model has."""

from collections import Counter
from typing import Any

from evidence.simulation.chaos import require
from evidence.simulation.twins.customer import Answer
from evidence.simulation.windows.limits import ACCOUNT
from evidence.simulation.windows.meters import NEVER
from evidence.simulation.windows.model import Model
from evidence.simulation.windows.purse import MONTHLY, Part, Purse
from evidence.simulation.windows.terms import Scope, Work
from tokentill.base.times import iso


def time_or_none(at: int) -> str | None:
    return None if at == NEVER else iso(at)


def compare_limits(model: Model, view: Answer) -> None:
    shown = {
        n: (v["limit"], v["used"]) for n, v in view["limits"].items() if v["limit"] is not None
    }
    limits = model.limits.in_force(ACCOUNT).items()
    expected = {name: (limit.amount, model.limits.used(ACCOUNT, name)) for name, limit in limits}
    require(shown == expected, f"the limits are the model's: {shown}, not {expected}")


def compare_balance(model: Model, view: Answer) -> None:
    """While a hold is open, the rules fix what is available, and not where its credit is shown."""
    purse = model.purse
    expected: dict[str, Any] = {"available": model.available(Work()) - purse.debt}
    shown = {"available": view["available"]}
    if not model.holds:
        parts = list(purse.parts())
        expected |= {"debt": purse.debt, "balance": sum(part.left for part in parts) - purse.debt}
        shown |= {"debt": view["debt"], "balance": view["current_balance"]}
        allowances = [p for p in parts if not p.credit and p.bounds[""][0].amount]
        listed = [p for p in view["balances"] if p["kind"] == "allowance"]
        expected |= {"order": [p.name for p in allowances], "credits": _credits(purse)}
        shown |= {"order": [p["name"] for p in listed], "credits": _shown_credits(view)}
        expected |= {part.name: _allowance(part) for part in allowances}
        shown |= {part["name"]: _shown_allowance(part) for part in listed}
    apart = [f"{n} is {shown.get(n)}, not {v}" for n, v in expected.items() if shown.get(n) != v]
    require(not apart, "the balance is the model's: " + "; ".join(apart))


def _allowance(part: Part) -> tuple[Any, ...]:
    (rule, window), limits = part.bounds[""], {n: b for n, b in part.bounds.items() if n}
    rooms = [limit.amount - inner.used for limit, inner in limits.values() if not limit.scope]
    counts = {name: (inner.used, time_or_none(inner.end)) for name, (_, inner) in limits.items()}
    refill = None if rule.every == "month" and part.name != MONTHLY else time_or_none(window.end)
    return part.left, max(0, min(part.left, NEVER, *rooms)), rule.amount, refill, counts


def _shown_allowance(part: Answer) -> tuple[Any, ...]:
    counts = {
        inner["name"]: (inner["used"], inner["resets_at"]) for inner in part.get("limits", ())
    }
    refill = None if part["every"] == "month" and part["name"] != MONTHLY else part["refills_at"]
    return part["remaining"], part["usable"], part["amount"], refill, counts


def _credits(purse: Purse) -> dict[Any, int]:
    found = Counter[Any]()
    for part in purse.parts():
        if credit := part.credit:
            terms = time_or_none(credit.expires_at), credit.scope, purse.is_waiting(part)
            found[credit.kind, *terms] += part.left
    return dict(+found)


def _shown_credits(view: Answer) -> dict[Any, int]:
    found = Counter[Any]()
    for part in view["balances"]:
        if part["kind"] != "allowance":
            scope = Scope(tuple(part.get("models", ())), tuple(part.get("operations", ())))
            found[part["kind"], part["expires_at"], scope, not part["usable"]] += part["remaining"]
    return dict(found)
