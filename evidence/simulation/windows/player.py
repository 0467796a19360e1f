"""Plays a history on the service and on the model, step by step. A method is a step."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from evidence.simulation.chaos import require
from evidence.simulation.twins.customer import Answer
from evidence.simulation.twins.steps import Step
from evidence.simulation.windows.catalogs import LIMITS, revised
from evidence.simulation.windows.compare import compare_balance, compare_limits
from evidence.simulation.windows.meters import DAY, HOUR, NEVER
from evidence.simulation.windows.model import Hold, Line, Model
from evidence.simulation.windows.purse import Credit
from evidence.simulation.windows.referee import Referee
from evidence.simulation.windows.terms import PACKS, SCOPES, WORKS, Catalog, Work
from evidence.simulation.windows.till import Till, body_of, estimate_of
from tokentill.base.times import MINUTE, SECOND, iso, parse_time

T = TypeVar("T")
Call = Callable[[Till], Answer | None]
_REFUNDABLE_FOR = 35 * DAY
_LOOKS_AHEAD = 9 * DAY


class _Skipped(Exception):
    pass


class Player:
    """An orderly one skips the steps whose result the rules do not fix, and so is always exact."""

    def __init__(self, till: Till, catalog: Catalog, opening: Step, *, is_orderly: bool) -> None:
        self._till, self._is_orderly, self._is_exact = till, is_orderly, True
        self.calls: list[tuple[Call, Answer | None]] = []  # enough to play it again
        self.counts = Counter[str]()
        self._has_held = False
        self._charged: dict[str, int] = {}  # and when
        self._undisturbed: set[str] = set()  # holds whose credit no ungated work can have taken
        start, zone = parse_time(f"2026-{opening.args['day']}T09:10:00Z"), opening.args["zone"]
        self._call(lambda till: till.wait_until(start))
        self._call(lambda till: till.publish(catalog.toml()))
        self._send("PUT", "", timezone=zone)
        self._model = Model(catalog, start, zone)
        self._referee = Referee(self._model.calendar)
        self._look()

    def play(self, step: Step) -> bool:
        """Says whether the step was taken."""
        self._till.new_entries()
        try:
            getattr(self, f"_{step.do}")(**step.args)
        except _Skipped:
            return False
        self.counts.update(["steps", *["exact steps"] * self._is_exact])
        self._look()
        return True

    def _look(self) -> None:
        writes = self._till.writes
        view = self.view = self._call(Till.view) or {}
        require(self._till.writes == writes, "a read writes nothing")
        self._referee.observe(self._model.purse.allowances, view, self._model.holds)
        compare_limits(self._model, view)
        if self._is_exact:
            compare_balance(self._model, view)

    def _call(self, call: Call) -> Answer | None:
        self.calls.append((call, answer := call(self._till)))
        return answer

    def _send(self, method: str, path: str, **body: Any) -> Answer:
        answer = self._call(lambda till: till.send(method, path, **body)) or {}
        require(answer["status"] in (200, 201, 402, 429), f"{path} is understood: {answer}")
        return answer

    def _go_on(self, is_foreseen: bool) -> None:
        if self._is_orderly and not is_foreseen:
            raise _Skipped
        self._is_exact &= is_foreseen

    # Work

    def _cost(self, work: Work, size: int | str, member: str) -> int:
        if isinstance(size, int):
            return size
        if size.endswith("limit"):
            room = self._model.room(work, member)
            return 12 if room is None else max(1, room // 2 if size == "limit" else room + 1)
        most = self._model.available(work) if self._is_exact else self._till.most_for(work)
        return max(1, {"half": most // 2, "all": most, "over": most + 9}[size])

    def _gate(self, path: str, work: Work, cost: int, member: str, **body: Any) -> bool:
        """Says whether the work was admitted."""
        model = self._model
        room, available = model.room(work, member), model.available(work)
        answer = self._send("POST", path, **body, **({"member": member} if member else {}))
        self.counts[f"answers of {answer['status']}"] += 1
        is_over, most = answer["status"] == 429, model.room(work, member, at_most=True)
        is_right = cost > (room or 0) if is_over else most is None or cost <= most
        require(is_right and (room is not None or not is_over), f"limits hold: {room}, {answer}")
        if self._is_exact and not is_over:
            is_short = answer["status"] == 402
            require(is_short == (cost > available), f"funds admit exactly: {available}, {answer}")
            if is_short:
                self._check_refusal(answer, work, cost, available)
        return bool(answer["status"] < 300)

    def _check_refusal(self, answer: Answer, work: Work, cost: int, available: int) -> None:
        model = self._model
        require(max(0, answer["available"]) == available, f"a 402 has the funds: {answer}")
        has_windows = len(model.purse.allowances) > 1
        if has_windows and not (model.holds or model.purse.debt or model.promised_until < NEVER):
            at, told = model.fits_at(work, cost, _LOOKS_AHEAD), answer["next_refill_at"]
            require(not at or iso(at) == told, f"a 402 says when it fits: {told}, {iso(at or 0)}")

    def _charge(self, id: str, work: str, size: int | str, member: str = "") -> None:
        self._go_on(self._model.foresees_work(None))
        cost = self._cost(kind := WORKS[work], size, member)
        if self._gate("/charges", kind, cost, member, request_id=id, **body_of(kind, cost)):
            self._spent(id, [(kind, cost)], member, is_backed=True)

    def _usage(self, id: str, work: str, size: int | str, member: str = "") -> None:
        lines = [(WORKS[work], self._cost(WORKS[work], size, member))]
        self._go_on(self._model.foresees_work(lines))
        event = {"request_id": id, **body_of(*lines[0]), **({"member": member} if member else {})}
        self._send("POST", "/usage", events=[event])
        self._spent(id, lines, member, is_backed=False)

    def _spent(self, name: str, lines: list[Line], member: str, *, is_backed: bool) -> None:
        self._model.spend(name, lines, member)
        self._charged[name] = self._till.clock()
        works = [work for work, _ in lines]
        self._referee.note_debits(name, works, self._till.new_entries(), is_backed=is_backed)
        if is_backed:
            debts = self.view["debt"], self._till.view()["debt"]
            require(debts[1] <= debts[0], f"admitted work makes no debt: {debts}")
        else:
            self._undisturbed.clear()

    def _hold(self, id: str, work: str, size: int | str, hours: int, member: str = "") -> None:
        self._go_on(self._model.foresees_work(None))
        cost = self._cost(kind := WORKS[work], size, member)
        body = {"request_id": id, "ttl_seconds": hours * 3600, **estimate_of(kind, cost)}
        if self._gate("/holds", kind, cost, member, **body):
            self._model.hold(id, Hold(kind, member, cost, self._till.clock() + hours * HOUR))
            self._referee.note_hold(id)
            self._has_held = True
            self._undisturbed.add(id)

    def _settle(self, lines: list[tuple[str | None, int]], nth: int = 0) -> None:
        """Each line has a model, or else the hold's, and a percentage of what was held."""
        hold = self._model.holds[name := _nth(list(self._model.holds), nth)]
        priced = [
            (hold.work._replace(model=WORKS[model].model) if model else hold.work, cost)
            for model, percent in lines
            if (cost := hold.amount * percent // 100)
        ] or [(hold.work, 1)]
        self._go_on(self._model.foresees_work(priced, settles=name))
        bodies = [body_of(*line) for line in priced]
        self._send(
            "POST", f"/holds/{name}/settle", **({"lines": bodies} if bodies[1:] else bodies[0])
        )
        as_held = sum(cost if work == hold.work else NEVER for work, cost in priced) <= hold.amount
        self._spent(name, priced, hold.member, is_backed=as_held and name in self._undisturbed)

    def _release(self, nth: int = 0) -> None:
        self._send("POST", f"/holds/{(name := _nth(list(self._model.holds), nth))}/release")
        self._model.release(name)

    def _refund(self, nth: int = 0) -> None:
        since = self._till.clock() - _REFUNDABLE_FOR
        name = _nth([name for name, at in self._charged.items() if at > since], nth)
        self._go_on(self._model.foresees_refund(name))
        self._send("POST", f"/charges/{name}/refund")
        del self._charged[name]
        self._model.refund(name)
        self._referee.note_refund(name)

    # Credit

    def _grant(self, id: str, amount: int, scope: str, hours: int | None = None) -> None:
        self._go_on(self._model.foresees_change())
        end = self._till.clock() + hours * HOUR if hours else NEVER
        terms = SCOPES[scope].keys() | ({"expires_at": iso(end)} if hours else {})
        self._send("POST", "/grants", request_id=id, amount=amount, **terms)
        self._add(Credit("given", amount, end, SCOPES[scope]))

    def _buy(self, pack: str) -> None:
        self._go_on(self._model.foresees_change())
        self._call(lambda till: till.buy(pack))
        sold = PACKS[pack]
        end = self._till.clock() + sold.days * DAY if sold.days else NEVER
        self._add(Credit("bought", sold.credits, end, sold.scope, sold.needs_plan))

    def _add(self, credit: Credit) -> None:
        self._model.add(credit)
        self._referee.note_credit(self._till.new_entries(), credit.scope)

    def _chargeback(self) -> None:
        self._go_on(is_foreseen=False)
        self._call(Till.charge_back)
        self._undisturbed.clear()

    # Terms

    def _plan(self, plan: str) -> None:
        if plan == self._model.plan:
            raise _Skipped
        self._go_on(self._model.foresees_change())
        self._send("PUT", "", plan=plan)
        self._model.change_plan(plan)

    def _zone(self, zone: str) -> None:
        if self._has_held and not self._model.has_spent:
            raise _Skipped  # the rules do not say whether its windows are running
        self._go_on(self._model.foresees_change())
        self._send("PUT", "", timezone=zone)
        self._model.change_zone(zone)

    def _publish(self, change: str, which: int, grandfather_days: int = 0) -> None:
        if self._model.promised_until < NEVER:
            raise _Skipped
        self._go_on(self._model.foresees_change())
        catalog = revised(self._model.newest, change, which)
        self._wait_until(self._till.clock() + SECOND)  # so that it is at no boundary
        self._call(lambda till: till.publish(catalog.toml(), grandfather_days))
        self._model.publish(catalog, grandfather_days)

    def _limit(self, name: str, share: int, member: str = "", hours: int | None = None) -> None:
        limit = replace(LIMITS[name], amount=LIMITS[name].amount * share // 100)
        until = self._till.clock() + hours * HOUR if hours else None
        terms = limit.keys() | ({"until": iso(until)} if until else {})
        self._send("PUT", f"/members/{member}" if member else "", limits={name: terms})
        self._model.limits.set(member, name, limit, until)

    # Time

    def _wait(self, minutes: int) -> None:
        self._wait_until(self._till.clock() + minutes * MINUTE)

    def _approach(self, minutes: int, nth: int = 0) -> None:
        """Waits until so many minutes before one of the next ends that the balance shows."""
        parts = self.view["balances"]
        times = [part[name] for part in parts for name in ("refills_at", "expires_at")]
        times += [limit["resets_at"] for part in parts for limit in part.get("limits", ())]
        ends = {parse_time(time) - minutes * MINUTE for time in times if time}
        self._wait_until(
            _nth(sorted((e for e in ends if e > self._till.clock()), reverse=True), nth)
        )

    def _wait_until(self, at: int) -> None:
        self._go_on(self._model.foresees_change())
        self._call(lambda till: till.wait_until(at))
        self._model.wait_until(at)


def _nth(choices: list[T], nth: int) -> T:
    """Counted back from the last."""
    if not choices:
        raise _Skipped
    return choices[-1 - nth % len(choices)]
