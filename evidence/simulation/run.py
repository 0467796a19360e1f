"""One run: faults on, faults off, and then the final checks."""

import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from evidence.simulation.actors import Actors
from evidence.simulation.cast import Cast
from evidence.simulation.chaos import Chaos, Violation, require
from evidence.simulation.referee import MEMBER_LIMITS, PACK_CENTS, PACK_CREDITS, TICK
from evidence.simulation.world import World
from tokentill.base.times import HOUR, utc_day
from tokentill.base.values import short_hash
from tokentill_tools.sandbox.stripe import checkout

OPERATIONS_PER_RUN = 1000


@dataclass(frozen=True)
class Outcome:
    seed: int
    operations: int
    injected: Counter[str]
    entries: Counter[str]
    digest: str  # of the final books: the same seed gives the same
    violation: str | None = None


def simulate(seed: int, operations: int = OPERATIONS_PER_RUN) -> Outcome:
    chaos, journals, violation = Chaos(seed), dict[str, list[dict[str, Any]]](), None
    with World(chaos) as world:
        actors = Actors(world)
        try:
            with chaos.calm():
                for account, plan in actors.plans.items():
                    world.send("PUT", f"/v1/accounts/{account}", {"plan": plan})
                    world.send("PATCH", f"/v1/accounts/{account}/auto-recharge", {"enabled": True})
                    world.send("PUT", f"/v1/accounts/{account}/members", {"limits": MEMBER_LIMITS})
                    actors.buy(account)
                world.stripe.webhooks.pump()
            while actors.operations < operations:
                actors.act()
            with chaos.calm():
                _come_to_rest(actors)
                journals = {account: actors.journal(account) for account in actors.plans}
                _check_books(actors, journals)
                _check_carry(actors, journals)
                _check_members_and_codes(actors)
                _check_payments(world, journals)
                _check_rollups(world, journals)
        except Violation as broken:
            violation = str(broken)
    return outcome_of(seed, actors, journals, violation)


def outcome_of(
    seed: int, cast: Cast, journals: dict[str, list[dict[str, Any]]], violation: str | None
) -> Outcome:
    entries = Counter(entry["reason"] for journal in journals.values() for entry in journal)
    digest = short_hash(json.dumps(journals))
    return Outcome(seed, cast.operations, cast.world.chaos.injected, entries, digest, violation)


def _come_to_rest(actors: Actors) -> None:
    world, state = actors.world, actors.world.stripe.state
    while actors.unanswered:
        actors.send(actors.unanswered.pop())
    for day in range(40):
        actors.wait(25 * HOUR)  # Stripe replays a 500 for a day
        for intent in state.all("payment_intent", status="processing"):
            checkout.finish_payment(state, intent, succeeds=True)
        for function in ("reconcile", "monthly_reset"):
            actors.run_schedule(function)
        actors.deliver_all()
        accounts = [world.table.partitions[f"A#{name}"]["ACCOUNT"] for name in actors.plans]
        is_due = any(int(a.get("due_at", {"N": 10**18})["N"]) <= world.clock() for a in accounts)
        if day and not (is_due or actors.has_deliveries):
            return
    raise Violation("all work ends once faults stop")


def delta(entry: dict[str, Any]) -> int:
    return sum(entry.get("moves", {}).values())


def _check_books(actors: Actors, journals: dict[str, list[dict[str, Any]]]) -> None:
    for account, journal in journals.items():
        path, expected = f"/v1/accounts/{account}", actors.referee.wallets[account].balance
        shown = actors.world.send("GET", f"{path}/balance").json()["current_balance"]
        require(
            sum(map(delta, journal)) == shown == expected,
            f"{account}'s journal sums to {expected}",
        )
        audit = actors.world.send("GET", f"{path}/audit").json()
        require(audit["ok"], f"{account}'s audit is clean: {audit}")
    reasons = {
        "charge": "debit",
        "settle": "debit",
        "refund": "refund",
        "grant": "manual_adjustment",
    }
    applied = Counter(
        (order.request_id, reasons[order.step])
        for order in actors.referee.orders.values()
        if order.answer is not None and order.step in reasons
    )
    posted = Counter(
        (entry["details"]["request_id"], entry["reason"])
        for journal in journals.values()
        for entry in journal
        if entry["reason"] in reasons.values()
    )
    require(
        applied == posted, f"each success has one entry, and no refusal has: {posted - applied}"
    )


def _cost(entry: dict[str, Any], reason: str) -> int:
    return int(entry.get("cost", 0)) if entry["reason"] == reason else 0


def _check_carry(actors: Actors, journals: dict[str, list[dict[str, Any]]]) -> None:
    """By what was sent, and not by the model."""
    applied = {key: order for key, order in actors.referee.orders.items() if order.is_applied}
    for account, journal in journals.items():
        exact = sum(
            order.ticks * TICK or order.amount or applied[account, name, "hold"].held
            for (owner, name, step), order in applied.items()
            if owner == account and step in ("charge", "settle")
            if (account, name, "refund") not in applied
        )
        paid = sum(_cost(entry, "debit") - _cost(entry, "refund") for entry in journal)
        require(paid == math.ceil(exact), f"{account} paid {paid} for {exact}, rounded up once")


def _check_members_and_codes(actors: Actors) -> None:
    world, referee = actors.world, actors.referee
    for (account, name), member in referee.members.items():
        shown = world.send("GET", f"/v1/accounts/{account}/members/{name}").json().get("limits")
        used = tuple(shown[limit]["used"] for limit in MEMBER_LIMITS) if shown else (0, 0)
        require(used == member.used(world.clock()), f"{name} of {account} has used what it kept")
    for code in actors.codes:
        counted = world.send("DELETE", f"/v1/admin/codes/{code}").json()["redemptions"]
        require(counted == referee.redemptions[code], f"{code} counts each redemption once")


def _check_payments(world: World, journals: dict[str, list[dict[str, Any]]]) -> None:
    state = world.stripe.state
    paid = state.all("payment_intent", status="succeeded")
    charged = Counter(intent["metadata"]["tokentill_payment"] for intent in paid)
    require(set(charged.values()) <= {1}, f"a card is charged once: {charged.most_common(1)}")
    entries = [
        e for journal in journals.values() for e in journal if "payment_id" in e.get("details", {})
    ]
    credited = Counter(
        e["details"]["payment_id"] for e in entries if e["reason"] in ("purchase", "auto_recharge")
    )
    require(
        credited == charged,
        f"each cent paid is credited once: {credited - charged, charged - credited}",
    )
    for intent in paid:
        claims = state.all("refund", payment_intent=intent["id"]) + state.all(
            "dispute", payment_intent=intent["id"]
        )
        cents = sum(claim["amount"] for claim in claims if claim["status"] not in ("failed", "won"))
        kept = PACK_CREDITS - PACK_CREDITS * min(cents, PACK_CENTS) // PACK_CENTS
        own = [
            e
            for e in entries
            if e["details"]["payment_id"] == intent["metadata"]["tokentill_payment"]
        ]
        require(
            sum(map(delta, own)) == kept, f"a payment leaves what Stripe says: {kept}, in {own}"
        )


def _check_rollups(world: World, journals: dict[str, list[dict[str, Any]]]) -> None:
    for account, journal in journals.items():
        days: Counter[str] = Counter()
        for entry in journal:
            days[f"D#{utc_day(entry['at'])}"] += _cost(entry, "debit")
        stored = world.table.partitions[f"U#{account}"].items()
        rolled = {
            key: json.loads(item["d"]["S"])["total"][0] for key, item in stored if key[0] == "D"
        }
        require(+Counter(rolled) == +days, f"{account}'s rollups equal its journal")
        of_members = (
            json.loads(item["d"]["S"])["total"][0] for key, item in stored if key[0] == "B"
        )
        debits = (_cost(entry, "debit") for entry in journal if "member" in entry)
        require(sum(of_members) == sum(debits), f"{account}'s members' rollups equal its journal")
    entries = [entry for journal in journals.values() for entry in journal]
    metrics = world.send("GET", "/v1/admin/metrics").body.decode().splitlines()
    spent = sum(_cost(entry, "debit") for entry in entries)
    totals = {
        f"tokentill_spent_total {spent}",
        f"tokentill_credits_in_circulation {sum(map(delta, entries))}",
    }
    require(totals <= set(metrics), "the shards' totals equal the journals")
