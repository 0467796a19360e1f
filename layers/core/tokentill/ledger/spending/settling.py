"""A settle's bills: its own work, or its lines, over what they take from the hold."""

from collections.abc import Sequence
from typing import Any

from tokentill.base.errors import Refusal
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import fingerprint_of
from tokentill.ledger.spending.bill import Bill, bill_of_what_was_held, settling_bill, version_for
from tokentill.pricing.kinds import is_a_statement
from tokentill.pricing.price import Terms
from tokentill.pricing.work import Line, Work, find_operation

_UNNAMED_MODEL = "unknown"


def settled_bills(
    books: Books,
    terms: Terms,
    held: dict[str, Any],
    held_cost: int,
    work: Work,
    lines: Sequence[Line],
) -> list[Bill]:
    common = _inherit(held, work)
    if not lines:
        return [_bill_whole(books, terms, held, held_cost, Work.model_construct(**common))]
    common.pop("quantity", None)
    # Which line bears what is billed once can change the sum, through its factors or its rounding.
    # The sum is that of an order that goes by the lines' contents.
    given = range(len(lines))
    fixed = sorted(given, key=lambda n: (lines[n].factors is not None, fingerprint_of(lines[n])))
    bills = _bill_lines(books, terms, held, common, lines, fixed)
    as_given = (
        bills if fixed == list(given) else _bill_lines(books, terms, held, common, lines, given)
    )
    return as_given if sum(b.cost for b in as_given) == sum(b.cost for b in bills) else bills


def _bill_whole(
    books: Books, terms: Terms, held: dict[str, Any], held_cost: int, work: Work
) -> Bill:
    """An estimate needs no model, and one with nothing to price costs what was held."""
    is_a_guess = work.usage is not None and not work.model
    is_measured = work.amount is not None or (work.usage is not None and not is_a_guess)
    if is_measured or not work.estimated:
        return settling_bill(books, work, terms, held)
    _, operation = find_operation(version_for(books, terms.catalog_version, work).catalog, work)
    if operation and operation.cost is not None and not work.model:
        fixed = work.model_copy(update={"usage": None, "estimated": None})
        return settling_bill(books, fixed, terms, held)
    if is_a_guess:
        unnamed = work.model_copy(update={"model": _UNNAMED_MODEL})
        try:
            return settling_bill(books, unnamed, terms, held)
        except Refusal as refusal:
            if refusal.code != "unknown_model":
                raise
    as_held = work.model_copy(update={"model": held.get("model")})
    return bill_of_what_was_held(books, as_held, terms, held_cost)


def _bill_lines(
    books: Books,
    terms: Terms,
    held: dict[str, Any],
    common: dict[str, Any],
    lines: Sequence[Line],
    order: Sequence[int],
) -> list[Bill]:
    """The request's add-ons are billed once, as a once-a-day operation is: on the first line."""
    named = {name for line in lines for name in line.addons or ()}
    addons = [name for name in common.get("addons", ()) if name not in named]
    bills: dict[int, Bill] = {}
    for index in order:
        fields = _inherit(common, lines[index])
        fields["addons"], addons = [*(lines[index].addons or ()), *addons], []
        work = Work.model_construct(**fields)
        bills[index] = settling_bill(books, work, terms, held, [*bills.values()])
    return [bills[index] for index in range(len(lines))]


def _inherit(inherited: dict[str, Any], own: Line) -> dict[str, Any]:
    given = {name: value for name, value in own if value is not None and name in Work.model_fields}
    for name in ("service_tier", "residency"):
        if not is_a_statement(given.get(name, "")):
            given.pop(name, None)
    fields = inherited | given
    for name, dependant in (("model", "provider"), ("operation", "quantity")):
        if name in inherited and fields[name] != inherited[name] and dependant not in given:
            fields.pop(dependant, None)
    if inherited.get("service_tier") == "batch":  # a batch's responses state another tier
        fields.setdefault("batch", True)
    if "metadata" in given:
        fields["metadata"] = inherited.get("metadata", {}) | given["metadata"]
    return fields
