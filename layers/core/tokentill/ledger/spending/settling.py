"""A settle's bills: its own work, or its lines, over what they take from the hold."""

from collections.abc import Sequence
from typing import Any

from tokentill.base.errors import Refusal
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import fingerprint_of
from tokentill.ledger.core.records import Reservation
from tokentill.ledger.spending.bill import Bill, bill_of_what_was_held, settling_bill, version_for
from tokentill.pricing.costs.price import Terms
from tokentill.pricing.costs.work import Line, Work, find_operation
from tokentill.pricing.usage.kinds import is_a_statement

_UNNAMED_MODEL = "unknown"


def settled_bills(
    books: Books, terms: Terms, hold: Reservation, held_cost: int, work: Work, lines: Sequence[Line]
) -> list[Bill]:
    held, common = hold.work, _inherit(hold.work, work)
    if not lines:
        whole = Work.model_construct(**common)
        if _is_measured(work, whole):
            return [settling_bill(books, whole, terms, held)]
        return [_unmeasured(books, terms, hold, held_cost, whole)]
    common.pop("quantity", None)
    # Which line bears what is billed once can change the sum, through its factors or its rounding.
    # The sum is that of an order that goes by the lines' contents.
    given = range(len(lines))
    fixed = sorted(given, key=lambda n: (lines[n].factors is not None, fingerprint_of(lines[n])))
    bills = _bill_lines(books, terms, held, common, lines, fixed)
    as_given = (
        bills if fixed == list(given) else _bill_lines(books, terms, held, common, lines, given)
    )
    return as_given if _owed(as_given) == _owed(bills) else bills


def _owed(bills: list[Bill]) -> int:
    return sum(bill.price.owed for bill in bills)


def _is_measured(own: Work, whole: Work) -> bool:
    """Or claims to be, so that a part that is missing is a mistake."""
    if whole.estimated:
        return whole.amount is not None or (whole.usage is not None and bool(whole.model))
    given = (own.amount, own.usage, own.model, own.operation, own.quantity)
    tokens = (own.input_tokens, own.max_output_tokens)
    return any(v is not None for v in (*given, *tokens)) or (own.response_status or 0) >= 400


def _unmeasured(books: Books, terms: Terms, hold: Reservation, held_cost: int, work: Work) -> Bill:
    """An estimate needs no model, and work with nothing to price costs what was held."""
    _, operation = find_operation(version_for(books, terms.catalog_version, work).catalog, work)
    if (
        operation
        and operation.cost is not None
        and not (work.model or hold.is_partial or hold.is_an_amount)
    ):
        fixed = work.model_copy(update={"usage": None, "estimated": None})
        return settling_bill(books, fixed, terms, hold.work)
    if work.usage is not None:
        unnamed = work.model_copy(update={"model": _UNNAMED_MODEL})
        try:
            return settling_bill(books, unnamed, terms, hold.work)
        except Refusal as refusal:
            if refusal.code != "unknown_model":
                raise
    model = hold.work.get("model")
    is_a_guess = work.estimated or model or (operation and operation.cost is None)
    as_held = work.model_copy(update={"model": model, "estimated": bool(is_a_guess)})
    bill = bill_of_what_was_held(books, as_held, terms, held_cost)
    bill.basis.rough = "no_usage" if model else None  # a hold is the most that a call can cost
    return bill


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
