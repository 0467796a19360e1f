"""The metering commands: check, charge, usage, hold, settle, release and refund."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tokentill.errors import Denied, Refusal, not_found
from tokentill.ledger import debits, gate, pots
from tokentill.ledger.account import Hold
from tokentill.ledger.bill import Bill, Markups, current_terms, make_bill, markup_of, settling_bill
from tokentill.ledger.books import Books
from tokentill.ledger.command import Command, execute, fingerprint_of
from tokentill.ledger.records import Answer, Record, Reservation, request_key
from tokentill.pricing.kinds import is_a_statement
from tokentill.pricing.work import Line, Work
from tokentill.times import SECOND, iso
from tokentill.values import short_hash

_INHERITED = {
    "operation",
    "quantity",
    "model",
    "provider",
    "service_tier",
    "batch",
    "residency",
    "addons",
    "factors",
    "app",
    "key_id",
    "metadata",
    "response_status",
}


def check(books: Books, work: Work, markups: Markups) -> Answer:
    if _names_a_cost(books, work):
        cost = gate.admit(books, work, markups, in_advance=True).cost
    else:
        gate.admit_anything(books, work)
        cost = 0
    return {"allowed": True, "cost": cost, "available": books.available}


def _names_a_cost(books: Books, work: Work) -> bool:
    given = (work.amount, work.usage, work.input_tokens, work.max_output_tokens)
    if any(value is not None for value in given):
        return True
    if work.operation is None:
        return work.model is not None or work.quantity is not None
    operation = books.catalog.operations.get(books.catalog.find_operation(work.operation) or "")
    return not (operation and operation.cost is None and not operation.hold)


@dataclass
class Request(Command):
    request_id: str

    def __post_init__(self) -> None:
        self.key = request_key(self.request_id)

    def _hold_record(self, books: Books, unless: str) -> Record:
        record = books.records.get(request_key(self.request_id))
        if record is None or "hold" not in record.answers:
            raise not_found(f"The hold {self.request_id}")
        if unless in record.answers:
            state = "settled" if unless == "settle" else "released"
            raise Refusal(f"hold_{state}", f"The hold {self.request_id} was already {state}.")
        self._check_app(record)
        return record

    def _check_app(self, record: Record) -> None:
        if self.by_app not in (None, record.by_app):
            raise Refusal("forbidden", "That request was not made by this app.")


@dataclass
class _WorkRequest(Request):
    work: Work
    markups: Markups = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fingerprint = fingerprint_of(self.work)
        self.max_items = 3 if (self.work.response_status or 0) >= 400 else 2


class Charge(_WorkRequest):
    step = "charge"

    def run(self, books: Books) -> Answer:
        bill = gate.admit(books, self.work, self.markups, in_advance=False)
        counted = gate.count_request(books)
        return debits.debit(books, self.request_id, [bill], remember=counted)


class RecordUsage(_WorkRequest):
    """Work that is already done: it is priced, and never gated."""

    step = "charge"

    def run(self, books: Books) -> Answer:
        terms = current_terms(books, self.work, self.markups)
        bill = make_bill(books, self.work, terms, in_advance=False)
        return debits.debit(books, self.request_id, [bill], remember=False)


@dataclass
class OpenHold(_WorkRequest):
    step = "hold"
    ttl_seconds: int = 900

    def replay_headers(self, record: Record) -> dict[str, str]:
        """The first answer would let a retried job run with nothing held, and never be billed."""
        return {"Hold-Released": "true"} if "release" in record.answers else {}

    def run(self, books: Books) -> Answer:
        bill = gate.admit(books, self.work, self.markups, in_advance=True)
        gate.check_live_holds(books)
        gate.count_request(books)
        expires_at = books.now + self.ttl_seconds * SECOND
        hold = Hold(bill.cost, expires_at, bill.side_tallies)
        books.account.holds[short_hash(self.request_id)] = hold
        inherited = self.work.model_dump(include=_INHERITED, exclude_none=True)
        record = books.record(request_key(self.request_id))
        record.reservation = Reservation(terms=bill.terms, work=inherited)
        return {"held": bill.cost, "expires_at": iso(expires_at), "available": books.available}


@dataclass
class Settle(_WorkRequest):
    step = "settle"
    follows = True
    lines: Sequence[Line] | None = None
    next_hold: OpenHold | None = None

    def record_keys(self) -> Sequence[str]:
        return [*super().record_keys(), *(self.next_hold.record_keys() if self.next_hold else ())]

    def run(self, books: Books) -> Answer:
        record = self._hold_record(books, unless="release")
        assert record.reservation is not None
        if self.next_hold and self.next_hold.key in books.records:
            message = "next_hold.request_id was already used."
            raise Refusal("idempotency_conflict", message)
        bills = self._bills(books, record.reservation)
        record.reservation = None
        books.account.holds.pop(short_hash(self.request_id), None)
        answer = debits.debit(books, self.request_id, bills, remember=True)
        if self.next_hold is None:
            return answer
        try:
            opened = execute(books, self.next_hold).answer
        except Denied as denied:
            return answer | {"next_hold": None, "next_hold_error": denied.body()}
        next_hold = {"request_id": self.next_hold.request_id, **opened}
        return answer | {"available": books.available, "next_hold": next_hold}

    def _bills(self, books: Books, reservation: Reservation) -> list[Bill]:
        terms, bills = reservation.terms, list[Bill]()
        if self.work.app not in (None, reservation.work.get("app")):
            markup = markup_of(books.catalog, self.work.app, self.markups)
            terms = terms.model_copy(update={"markup_percent": markup})
        common = _inherit(reservation.work, self.work)
        if not self.lines:
            held = reservation.work
            work = Work.model_construct(**common)
            return [settling_bill(books, work, terms, held.get("model"), held.get("provider"))]
        common.pop("quantity", None)
        for line in self.lines:
            work = Work.model_construct(**_inherit(common, line))
            bills.append(make_bill(books, work, terms, in_advance=False, earlier=bills))
            common.pop("addons", None)  # the request's add-ons are billed once, not once a line
        return bills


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


class Release(Request):
    step = "release"
    follows = True

    def run(self, books: Books) -> Answer:
        self._hold_record(books, unless="settle")
        books.record(request_key(self.request_id)).reservation = None
        books.account.holds.pop(short_hash(self.request_id), None)
        return {"available": books.available}


class Refund(Request):
    step = "refund"
    follows = True

    def run(self, books: Books) -> Answer:
        record = books.records.get(request_key(self.request_id))
        if record is None or not record.answers.keys() & {"charge", "hold"}:
            raise not_found(f"The charge {self.request_id}")
        if record.receipt is None:
            raise Refusal("hold_not_settled", f"The hold {self.request_id} was never settled.")
        self._check_app(record)
        books.ensure_room(pots.total(record.receipt.sources))
        return debits.refund(books, self.request_id)
