"""Subscribers who buy seats and extras, and whose members come and go."""

from contextlib import suppress
from typing import Any

from evidence.simulation.chaos import require
from evidence.simulation.subscribers.actors import Subscribers
from evidence.simulation.world import World
from tokentill_tools.sandbox.stripe import dashboard, updates
from tokentill_tools.sandbox.stripe.invoices import item_of, items_of
from tokentill_tools.sandbox.stripe.state import StripeError

MEMBERS = tuple("abcdefg")  # one more than the most seats
_BY_THE_SEAT = ("crew", "team", "crew_year", "team_year")
_EXTRAS = ("more", "bulk")


class Teams(Subscribers):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        monthly = ("crew", "crew", "team", "large", "small")
        self._plans = self.chance.choice([monthly, (*monthly, *_BY_THE_SEAT, "small_year")])
        self._requests: list[tuple[str, str, int]] = []
        self._moves[self._choose_a_plan] /= 2
        self._moves |= {
            self._change_the_numbers: 8,
            self._change_an_item: self.chance.choice([0.2, 2, 3]),
            self._refund_a_line: self.chance.choice([0.2, 2, 3]),
            self._hold: 3,
            self._follow_up: 4,
            self._fill_the_seats: 1.5,
            self._remove_a_member: 2,
            self._replace_a_member: 3,
        }

    def members(self, account: str) -> list[Any]:
        return list(self.world.send("GET", f"/v1/accounts/{account}/members").json()["members"])

    # The owner

    def _choose_a_plan(self) -> None:
        plan = self.chance.choice(self._plans)
        self._buy(plan=plan, **self._numbers(has_seats=plan in _BY_THE_SEAT))

    def _change_the_numbers(self) -> None:
        if subscription := self._a_subscription():
            account = subscription["metadata"]["tokentill_account"]
            self._post("checkout", account, **self._numbers(has_seats=True) or {"seats": 3})

    def _numbers(self, *, has_seats: bool) -> dict[str, Any]:
        chance = self.chance
        seats = {"seats": chance.randint(2, 6)} if has_seats and chance.random() < 0.6 else {}
        extras = {name: chance.randint(0, 3) for name in _EXTRAS if chance.random() < 0.25}
        return seats | ({"extras": extras} if extras else {})

    def _fill_the_seats(self) -> None:
        if subscription := self._a_subscription():
            members = f"/v1/accounts/{subscription['metadata']['tokentill_account']}/members"
            for member in MEMBERS:
                self.world.send("PUT", f"{members}/{member}")

    def _remove_a_member(self) -> None:
        self._remove(self.chance.choice(self.accounts), self.chance.choice(MEMBERS))

    def _remove(self, account: str, member: str) -> None:
        self.world.send("DELETE", f"/v1/accounts/{account}/members/{member}")

    def _replace_a_member(self) -> None:
        """One spends all that it can, and is replaced. With no faults, so that nothing refills."""
        with self.world.chaos.calm():
            pots = {name: pot for name in self.accounts[:-1] if (pot := self._own(name))}
            if not pots:
                return
            account, pot = self.chance.choice(list(pots.items()))
            seated = [m["member"] for m in self.members(account) if m["has_seat"]]
            member = self.chance.choice(seated or MEMBERS)
            self._drain(account, member)
            left = self._own(account)["remaining"]
            taken = pot["remaining"] - left
            require(taken <= pot["amount"] / 2, f"{account}'s seat gets only its share: {taken}")
            self._remove(account, member)
            self._drain(account, self.chance.choice([member, *sorted({*MEMBERS} - {*seated})]))
            taken = left - self._own(account)["remaining"]
            require(not taken, f"{account}'s seat gets only its share: {taken} more")

    def _own(self, account: str) -> Any:
        return next(
            (part for part in self.view(account)["balances"] if part.get("per_member")), None
        )

    # A member

    def _charge(self) -> None:
        account, amount = self.chance.choice(self.accounts), self.chance.randint(1, 2500)
        self._spend(account, amount, member=self.chance.choice(MEMBERS))
        if account != self.limited:
            self._requests.append((account, f"charges/r{self._ids}", 0))

    def _hold(self) -> None:
        """Not where there is a limit, which a late settle may pass."""
        account, amount = self.chance.choice(self.accounts[:-1]), self.chance.randint(1, 1500)
        self._ids += 1
        self._requests.append((account, f"holds/r{self._ids}", amount))
        work = {"amount": amount, "member": self.chance.choice(MEMBERS)}
        ttl = self.chance.choice([900, 86_400])
        self._post("holds", account, request_id=f"r{self._ids}", ttl_seconds=ttl, **work)

    def _follow_up(self) -> None:
        if not self._requests:
            return
        account, path, held = self.chance.choice(self._requests[-4:])
        if not held:
            self._post(f"{path}/refund", account)
        elif self.chance.random() < 0.7:
            self._post(f"{path}/settle", account, amount=self.chance.randint(1, held + 200))
        else:
            self._post(f"{path}/release", account)

    def _drain(self, account: str, member: str) -> None:
        if amount := max(0, self._post("check", account, member=member).get("available", 0)):
            self._spend(account, amount, member=member)

    def _spend_everything(self) -> None:
        super()._spend_everything()
        if (pot := self._own(self.greedy)) and pot["remaining"] and self.chance.random() < 0.7:
            self._replace_a_member()
            for member in MEMBERS:
                self._drain(self.greedy, member)
        for account in self.accounts:
            self._check_seats(account)

    def _check_seats(self, account: str) -> None:
        if seats := self.view(account)["seats"]:
            seated = sum(member["has_seat"] for member in self.members(account))
            require(
                seated == seats["used"] <= seats["total"],
                f"{account} seats no more members than it has seats: {seated} of {seats}",
            )

    # The operator

    def _quantity(self, price: Any) -> int:
        return (
            self.chance.randint(2, 6) if price["metadata"]["tokentill_plan"] in _BY_THE_SEAT else 1
        )

    def _change_an_item(self) -> None:
        state, chance = self.world.stripe.state, self.chance
        if (subscription := self._a_subscription()) is None or subscription["schedule"]:
            return
        plan, item = item_of(subscription), chance.choice(items_of(subscription))
        have = [found["price"]["metadata"] for found in items_of(subscription)]
        alike = state.all("price", recurring=plan["price"]["recurring"])
        new = [p for p in alike if "tokentill_extra" in p["metadata"] and p["metadata"] not in have]
        if new and chance.random() < 0.3:
            change = {"price": chance.choice(new)["id"], "quantity": chance.randint(1, 3)}
        elif item is plan:
            change = {"id": item["id"], "quantity": self._quantity(item["price"])}
        elif chance.random() < 0.3:
            change = {"id": item["id"], "deleted": True}
        else:
            change = {"id": item["id"], "quantity": chance.randint(0, 3)}
        with suppress(StripeError):  # too many invoices in a day
            params = {"items": [change], "proration_behavior": self._proration()}
            updates.update(state, params, subscription["id"])

    def _refund_a_line(self) -> None:
        state = self.world.stripe.state
        if invoice := self._pick(state.all("invoice", status="paid")[-3:]):
            place = self.chance.randrange(max(1, len(invoice["lines"]["data"])))
            with suppress(StripeError):  # such as for a line that cost nothing
                dashboard.credit_note(state, invoice, place, self.chance.choice([None, 333]))
