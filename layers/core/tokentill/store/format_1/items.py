"""Accounts and records of format 1, as JSON, turned into format 2. No other item has changed.

Format 1 kept a balance as a map from names to amounts, and a pot's terms in its name. The month's
allowance was one amount, with counters on the period beside it.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tokentill.ledger.core.calendar import Months
from tokentill.ledger.core.pots import Pot, Taking, plain_credit, total
from tokentill.ledger.core.stored_pots import read_runs

Json = dict[str, Any]

_PARTS = {"u": "unspent", "f": "ahead"}
_PERIOD = ("number", "anchor", "start", "end", "on_time_end", "awaiting_invoice", "grace_until")


def converted(partition: str, sort_key: str, body: str) -> str:
    if partition.startswith("A#") and sort_key == "ACCOUNT" and body:
        return json.dumps(_account(json.loads(body)))
    if partition.startswith("R#") and ('"receipt"' in body or '"payment"' in body):
        return json.dumps(_record(json.loads(body)))
    return body


def _terms(name: str) -> Pot:
    kind, *rest = name.split(":")
    if kind == "g":
        return Pot("grant", int(rest[1]), ends=int(rest[0]))
    if kind == "p":
        return Pot("purchase", int(rest[0]), paid_share=rest[1] if rest[1:] else "1")
    if kind == "c":
        return plain_credit()
    return Pot("debt" if kind == "d" else "allowance", int(rest[0]))


def _takings(stored: list[Any], booked_as: str | None = None) -> list[Any]:
    return [Taking(replace(_terms(n), booked_as=booked_as), size).stored() for n, size in stored]


def _record(record: Json) -> Json:
    if receipt := record.get("receipt"):
        receipt["sources"] = _takings(receipt.get("sources", []))
    if payment := record.get("payment"):
        by_period = payment.pop("taken", {})
        if name := payment.get("pot"):
            sold = {"size": payment.get("credits", 0), "cents": payment["amount_cents"]}
            payment["pot"] = (
                _terms(name) if name == "c" else replace(_terms(name), **sold)
            ).stored()
        elif payment.get("later") and "months" not in payment:
            payment["later"] = [*payment["later"], list(map(int, by_period))]
        payment["taken"] = [
            [_terms(name).stored(), amount, _PARTS.get(name[0], "left")]
            for takings in by_period.values()
            for name, amount in takings
        ]
    return record


def _account(account: Json) -> Json:
    old, amounts = account["period"], account.pop("pots", {})
    period = account["period"] = {name: old[name] for name in _PERIOD if name in old}
    pots = [replace(_terms(n), left=left) for n, left in amounts.items() if n[0] in "cgp"]
    pots += [*_debts(account, amounts.get("d", 0)), *_months(account, old)]
    account["pots"] = [pot.stored() for pot in pots]
    account["carry_sources"] = _takings(account.get("carry_sources", []))
    account["is_format_1"] = True
    held_over = account.pop("held_over", {})
    groups = {key: n for n, key in enumerate(held_over, 1)}
    account["pinned"] = {groups[key]: _takings(taken, "h") for key, taken in held_over.items()}
    for key, hold in account.get("holds", {}).items():
        hold.append(groups.get(key, 0))
    if account.get("trial") in ("running", "ending"):  # it was a period, and ends as one
        account["trial_span"] = [period["start"], period["end"]]
        period["on_time_end"] = Months(period["end"]).start(-1)
    return account


def _debts(account: Json, owed: int) -> Iterator[Pot]:
    debts = {(number := account.get("debt_number", 0)): Pot("debt", number, owed)}
    for number, name, amount in account.pop("repayments", []):
        debts.setdefault(number, Pot("debt", number)).covered.append(Taking(_terms(name), amount))
    for number in sorted(debts):
        yield replace(debts[number], left=debts[number].left - total(debts[number].covered))


def _by_period(stored: Any) -> dict[int, int]:
    return read_runs(stored) if isinstance(stored, str) else {int(n): v for n, v in stored.items()}


def _months(account: Json, old: Json) -> Iterator[Pot]:
    number, lapsed = old.get("number", 0), _by_period(account.pop("lapsed", {}))
    yield from _running(account, old, number, lapsed.pop(number, 0))
    for ahead, amount in _by_period(account.pop("due", {})).items():
        yield Pot("allowance", ahead, paid=amount)
    closed = [[0, old["rollover_room"]]] if old.get("rollover_room") else old.get("closed", [])
    for past, (short, room) in enumerate(closed, number - len(closed)):
        unspent = lapsed.pop(past, 0) + short
        yield Pot("allowance", past, -short, paid=unspent, has_ended=True, rolls=room)
    yield from (Pot("allowance", past, left, has_ended=True) for past, left in lapsed.items())


def _running(account: Json, old: Json, number: int, lapsed: int) -> Iterator[Pot]:
    granted, carried, kept = (old.get(name, 0) for name in ("granted", "carried", "kept"))
    left, size = granted - old.get("used", 0), granted - carried - kept
    if overused := old.get("overused", 0):  # what was paid for since is not to bear that use
        kept, size = granted - carried, 0
    others = [Pot("kept", number, size=kept), Pot("rollover", number, size=carried)]
    for pot in others:
        pot.left = max(0, min(left, pot.size))
        left -= pot.left
    subscription = account.get("subscription", {})
    is_billed = subscription.get("plan") == account["plan"] and not subscription.get("unpaid")
    gets_it = is_billed and "monthly_quota" not in account
    paid = size if gets_it else old.get("paid", 0)
    has_cancelled = not (subscription or kept) and account.get("last_subscribed_period") == number
    if (lapsed or has_cancelled) and (gets_it or not old.get("paid")):
        paid = size + lapsed + max(0, -left)
    own = Pot("allowance", number, left - overused, size, paid=paid, rolls=old.get("carry", 0))
    yield replace(own, is_unused=bool(subscription) and not is_billed and lapsed >= paid > 0)
    yield from others
