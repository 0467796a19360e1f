"""The metering commands: check, charge, usage, hold, settle, release and refund."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, cast

from tokentill.base.answers import Answer, error_of
from tokentill.base.errors import Denied, Refusal, not_found
from tokentill.base.times import SECOND, iso, parse_time
from tokentill.base.values import short_hash
from tokentill.ledger.allowances import windows
from tokentill.ledger.core import pins
from tokentill.ledger.core.account import Hold
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import (
    Command,
    Kept,
    Once,
    Result,
    fingerprint_of,
    undone_if_refused,
)
from tokentill.ledger.core.pots import total
from tokentill.ledger.core.records import Outcome, Record, Reservation, member_key, request_key
from tokentill.ledger.spending import gate, labels, limits, members, own_allowances, sizing
from tokentill.ledger.spending.bill import (
    Bill,
    Markups,
    current_terms,
    make_bill,
    markup_of,
)
from tokentill.ledger.spending.debits import Charged, Held, HoldEnd, debit
from tokentill.ledger.spending.refunds import Refunded, refund
from tokentill.ledger.spending.settling import settled_bills
from tokentill.ledger.spending.sizing import Sizing
from tokentill.pricing.costs.work import Line, Work

_SAME_ID = "Give the account and the request_id that it was made with, within 36 days."
_ENDED = {
    "settle": ("settled", "To undo it, refund it."),
    "release": ("released", "To bill its work, record that as usage."),
}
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
    "member",
    "metadata",
    "response_status",
}


class Allowed(Answer):
    allowed: Literal[True]
    cost: int
    available: int


class Released(Answer):
    request_id: str
    available: int


def _member_keys(*names: str | None) -> list[str]:
    return [member_key(name) for name in names if name]


@dataclass
class Check(Command[Allowed]):
    only_reads = True
    usual_items = 0

    work: Work
    markups: Markups
    sizing: Sizing

    def record_keys(self) -> Sequence[str]:
        return _member_keys(self.work.member)

    def further_keys(self, books: Books) -> Sequence[str]:
        return _member_keys(books.account.key_members.get(self.work.key_id or ""))

    def run(self, books: Books) -> Allowed:
        work = members.attributed(books, self.work)
        available = partial(own_allowances.available, books, members.seat_for(books, work.member))
        if not (self.sizing.uncapped or _names_a_cost(books, work)):
            gate.admit_anything(books, work)
            return {"allowed": True, "cost": 0, "available": available(None)}
        bill = sizing.size(books, work, self.markups, self.sizing, recharges=False).bill
        return {"allowed": True, "cost": bill.cost, "available": available(bill.labels)}


def _names_a_cost(books: Books, work: Work) -> bool:
    given = (work.amount, work.usage, work.input_tokens, work.max_output_tokens)
    if any(value is not None for value in given):
        return True
    if work.operation is None:
        return work.model is not None or work.quantity is not None
    operation = books.catalog.operations.get(books.catalog.find_operation(work.operation) or "")
    return not (operation and operation.cost is None and not operation.hold)


@dataclass
class Request(Once[Kept]):
    request_id: str
    by_app: str | None = field(default=None, kw_only=True)  # set when an app's own key sent it

    def __post_init__(self) -> None:
        self.key = request_key(self.request_id)

    def execute(self, books: Books) -> Result[Kept]:
        result = super().execute(books)
        if result.replayed:
            self._check_app(books.records[self.key])
            result.answer = cast(Kept, {"request_id": self.request_id, **result.answer})
        elif not self.follows and self.key in books.changed_records:
            books.records[self.key].by_app = self.by_app
        return result

    def _hold_record(self, books: Books, unless: str) -> Record:
        record = books.records.get(self.key)
        if record is None or "hold" not in record.answers:
            raise not_found(f"The hold {self.request_id}", _SAME_ID)
        if unless in record.answers:
            state, advice = _ENDED[unless]
            message = f"The hold {self.request_id} was already {state}. {advice}"
            raise Refusal(f"hold_{state}", message)
        self._check_app(record)
        return record

    def _members_so_far(self, books: Books) -> list[str]:
        """The keys of the member that the earlier step was for."""
        record = books.records.get(self.key) or Record()
        if record.reservation:
            return _member_keys(record.reservation.work.get("member"))
        return (
            _member_keys(record.receipt.member[0])
            if record.receipt and record.receipt.member
            else []
        )

    def _drop_hold(self, books: Books, reservation: Reservation) -> Hold | None:
        """Returns it, if it was still live."""
        if member := reservation.work.get("member"):
            members.drop_hold(books, member, short_hash(self.request_id))
        return books.account.holds.pop(books.account.hold_key(self.request_id), None)

    def _check_app(self, record: Record) -> None:
        if self.by_app not in (None, record.by_app):
            raise Refusal("forbidden", "That request was not made by this app.")


@dataclass
class _WorkRequest(Request[Kept]):
    work: Work
    markups: Markups = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fingerprint = fingerprint_of(self.work)

    def record_keys(self) -> Sequence[str]:
        return [self.key, *_member_keys(self.work.member)]

    def further_keys(self, books: Books) -> Sequence[str]:
        return _member_keys(books.account.key_members.get(self.work.key_id or ""))


class Charge(_WorkRequest[Charged]):
    step = "charge"

    def run(self, books: Books) -> Charged:
        work = members.attributed(books, self.work)
        bill = gate.admit(books, work, self.markups)
        counted = gate.count_request(books)
        return debit(books, self.request_id, [bill], remember=counted)


class RecordUsage(_WorkRequest[Charged]):
    """Work that is already done: it is priced, and never gated."""

    step = "charge"
    is_urgent = True

    def run(self, books: Books) -> Charged:
        wrong: dict[str, str] = {}
        work = labels.of_work(books, self.work, self.markups, None, wrong)
        bill = make_bill(books, work, current_terms(books, work, self.markups), in_advance=False)
        return debit(books, self.request_id, [replace(bill, wrong_labels=wrong)], remember=False)


@dataclass
class OpenHold(_WorkRequest[Held]):
    step = "hold"
    usual_items = 1
    ttl_seconds: int = 900
    sizing: Sizing = field(default_factory=Sizing)

    def execute(self, books: Books) -> Result[Held]:
        """The first answer would let a retried job run with nothing held, and never be billed."""
        result = super().execute(books)
        if result.replayed:
            result.answer = self.as_it_stands(books, result.answer)
        if ended := result.answer.get("ended"):
            result.headers |= {"Hold-Released": "true", "Hold-Ended": ended}
        return result

    def as_it_stands(self, books: Books, first: Held) -> Held:
        """By the record alone: the account may have been read from before a twin's write."""
        steps = books.records[self.key].answers if self.key in books.records else {}
        ended: HoldEnd = "settled" if "settle" in steps else "released"
        if not steps.keys() & {"settle", "release"}:
            if books.now < parse_time(first["expires_at"]):
                return first
            ended = "expired"
        return {**first, "held": 0, "available": books.available, "ended": ended}

    def run(self, books: Books) -> Held:
        work = members.attributed(books, self.work)
        sized = sizing.size(books, work, self.markups, self.sizing, recharges=True)
        bill = sized.bill
        gate.check_live_holds(books)
        gate.count_request(books)
        expires_at = books.now + self.ttl_seconds * SECOND
        hold = Hold(bill.cost, expires_at, bill.side_tallies, unlimited=books.unlimited)
        if is_scoped := not books.account.is_even or limits.have_a_scope(books, work.member):
            hold = hold._replace(work=bill.labels)
            windows.watch_limits(books, bill.labels)
        if member := work.member and members.seated(books, work.member):
            member.holds[short_hash(self.request_id)] = hold[:2]
        if (seat := members.seat_for(books, work.member)) and not hold.unlimited:
            own = own_allowances.take(books, seat, bill.labels, bill.cost, [])
            hold = hold._replace(own=tuple(own), seat=seat.number)
        books.account.holds[books.account.hold_key(self.request_id)] = hold
        inherited = work.model_dump(include=_INHERITED, exclude_none=True)
        record = books.record(self.key)
        record.reservation = Reservation(
            terms=bill.terms,
            work=inherited,
            unlimited=books.unlimited,
            is_partial=bill.is_cut,
            is_an_amount=work.amount is not None,
            generation=member.generation if member else None,
        )
        answer: Held = {
            "request_id": self.request_id,
            "held": bill.cost,
            "expires_at": iso(expires_at),
            "available": own_allowances.available(books, seat, bill.labels),
        }
        if is_scoped:
            answer["scoped"] = True
        if self.sizing.partial or bill.is_cut:
            answer["partial"] = bill.is_cut
        if sized.output_cap is not None:
            answer["max_output_tokens"] = sized.output_cap
        return answer


@dataclass
class Settle(_WorkRequest[Charged]):
    step = "settle"
    is_urgent = True
    follows = True
    lines: Sequence[Line] | None = None
    next_hold: OpenHold | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.usual_items = 1 + len(self.lines or [None]) + bool(self.next_hold)

    def record_keys(self) -> Sequence[str]:
        return [*super().record_keys(), *(self.next_hold.record_keys() if self.next_hold else ())]

    def further_keys(self, books: Books) -> Sequence[str]:
        following = self.next_hold.further_keys(books) if self.next_hold else ()
        return [*super().further_keys(books), *self._members_so_far(books), *following]

    def execute(self, books: Books) -> Result[Charged]:
        result = super().execute(books)
        if result.replayed and self.next_hold and (opened := result.answer.get("next_hold")):
            result.answer = {
                **result.answer,
                "next_hold": self.next_hold.as_it_stands(books, opened),
            }
        return result

    def run(self, books: Books) -> Charged:
        record = self._hold_record(books, unless="release")
        assert record.reservation is not None
        if self.next_hold and self.next_hold.key in books.records:
            message = "next_hold.request_id was already used. Give it a new one."
            raise Refusal("idempotency_conflict", message)
        bills = self._bills(books, record.reservation, record.answers["hold"][1]["held"])
        with undone_if_refused():  # such as for a next hold that cannot be priced
            return self._settle(books, record, bills)

    def _settle(self, books: Books, record: Record, bills: list[Bill]) -> Charged:
        assert record.reservation is not None
        own = books.account.hold_key(self.request_id)
        place = next((n for n, key in enumerate(books.account.holds) if key == own), 0)
        if hold := self._drop_hold(books, record.reservation):
            hold = hold._replace(unlimited=hold.unlimited or record.reservation.unlimited)
        record.reservation = None
        answer = debit(books, self.request_id, bills, remember=True, hold=hold, place=place)
        if self.next_hold is None:
            return answer
        try:
            opened = self.next_hold.execute(books).answer
        except Denied as denied:
            return {**answer, "next_hold": None, "next_hold_error": error_of(denied)}
        return {**answer, "available": opened["available"], "next_hold": opened}

    def _bills(self, books: Books, reservation: Reservation, held: int) -> list[Bill]:
        terms, wrong = reservation.terms, dict[str, str]()
        work = labels.of_work(books, self.work, self.markups, reservation, wrong)
        lines = [labels.of_line(books, terms.catalog_version, n, wrong) for n in self.lines or ()]
        if work.app != reservation.work.get("app"):
            markup = markup_of(books.catalog, work.app, self.markups)
            terms = terms.model_copy(update={"markup_percent": markup})
        member = members.find(books, reservation.work.get("member", ""))
        is_gone = bool(
            member
            and (member.is_removed or reservation.generation not in (None, member.generation))
        )
        return [
            replace(bill, wrong_labels=wrong, member_is_gone=is_gone)
            for bill in settled_bills(books, terms, reservation, held, work, lines)
        ]


class Release(Request[Released]):
    step = "release"
    usual_items = 1
    follows = True

    def further_keys(self, books: Books) -> Sequence[str]:
        return self._members_so_far(books)

    def run(self, books: Books) -> Released:
        reservation = self._hold_record(books, unless="settle").reservation
        assert reservation is not None
        books.record(self.key).reservation = None
        if hold := self._drop_hold(books, reservation):
            pins.let_go(books, hold.own)
        pins.unpin_the_rest(books)
        return {"request_id": self.request_id, "available": books.available}


@dataclass
class Refund(Request[Refunded]):
    step = "refund"
    follows = True
    response_status: int | None = None

    def further_keys(self, books: Books) -> Sequence[str]:
        return self._members_so_far(books)

    def run(self, books: Books) -> Refunded:
        record = books.records.get(self.key)
        if record is None or not record.answers.keys() & {"charge", "hold"}:
            raise not_found(f"The charge {self.request_id}", _SAME_ID)
        if record.receipt is None:
            message = f"The hold {self.request_id} was never settled. Release it instead."
            raise Refusal("hold_not_settled", message)
        self._check_app(record)
        books.ensure_room(total(record.receipt.sources))
        if (status := self.response_status) and record.last_seq:
            outcome = Outcome(
                seq=record.last_seq, request_id=self.request_id, response_status=status
            )
            books.attachments.append(outcome)
        return refund(books, self.request_id, self.response_status)
