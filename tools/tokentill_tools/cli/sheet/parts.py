"""The parts of an exported balance that are not plain, lasting credit, as JSON in one cell."""

import json
from collections import Counter
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tokentill.api.bodies.fields import InputTime
from tokentill.base.times import iso
from tokentill.base.values import Flag, Positive
from tokentill.ledger.core.account import MAX_EXPIRING_GRANTS, MAX_SCOPED_GRANTS
from tokentill.pricing.catalog.scopes import Scoped

COLUMN = "balance_parts"

_TERMS = ("models", "operations", "expires_at", "needs_plan")


class Part(Scoped):
    amount: Positive
    expires_at: InputTime | None = None
    needs_plan: Flag = False
    allowance: str | None = None  # a named one, which the plan gives anew

    @property
    def terms(self) -> dict[str, Any]:
        """As a grant takes them."""
        given = self.model_dump(include=set(_TERMS), exclude_defaults=True)
        return given | ({"expires_at": iso(self.expires_at)} if self.expires_at else {})


_PARTS = TypeAdapter(list[Part])


def parts_of(balance: dict[str, Any]) -> list[dict[str, Any]]:
    found = [{"amount": p["remaining"], **_kept(p)} for p in balance.get("balances", ())]
    if held_over := balance.get("held_over"):
        found.append({"amount": held_over, "expires_at": balance["as_of"]})
    return [part for part in found if part["amount"] and len(part) > 1]


def _kept(part: dict[str, Any]) -> dict[str, Any]:
    if part["kind"] in ("given", "bought"):
        return {name: part[name] for name in _TERMS if part.get(name)}
    is_the_plans_own = part["name"] == part["kind"] and part["every"] in ("month", None)
    has_terms = part.keys() & {"models", "operations", "limits", "per_member"}
    return {} if is_the_plans_own and not has_terms else {"allowance": part["name"]}


def read_parts(cell: str) -> list[Part]:
    """Credit with the same terms becomes one part."""
    try:
        listed = _PARTS.validate_json(cell or "[]")
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{name}: " for name in first["loc"][1:])
        raise ValueError(
            f"{COLUMN} cannot be read ({where}{first['msg']}). Export the account again."
        ) from None
    amounts, firsts = Counter[str](), dict[str, Part]()
    for part in listed:
        key = json.dumps([part.allowance, part.terms])
        amounts[key] += part.amount
        firsts.setdefault(key, part)
    parts = [part.model_copy(update={"amount": amounts[key]}) for key, part in firsts.items()]
    credit = [part for part in parts if not part.allowance]
    scopes = {part.scope for part in credit if part.scope}
    if len(credit) > MAX_EXPIRING_GRANTS or len(scopes) > MAX_SCOPED_GRANTS:
        raise ValueError(
            f"{COLUMN} has more than the {MAX_EXPIRING_GRANTS} parts or {MAX_SCOPED_GRANTS} scopes"
            " that an account can be given. Join some of them."
        )
    return parts
