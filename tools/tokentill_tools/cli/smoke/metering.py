"""The main job, and the books after it."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from tokentill.pricing.catalog.windows import LIMIT_NAMES
from tokentill_tools.cli.output import ApiFailure
from tokentill_tools.cli.smoke.trial import Trial, expect, wait_for

_FUNDS = 7
_RACERS = 8  # a new AWS account may run only ten functions at once
_JOB, _JOB_IN_A_PATH = "job/42?", "job%2F42%3F"


def open_account(trial: Trial) -> str:
    """On the plan that stands least in the way, with no allowance."""
    plans = trial.catalog.plans

    def suitability(name: str) -> tuple[bool, ...]:
        plan = plans[name]
        is_quick = (plan.requests_per_minute or 100) > 2 * _RACERS
        return is_quick, plan.packs, plan.auto_recharge, plan.allowance is not None

    settings = {"plan": max(plans, key=suitability), "monthly_quota": 0}
    view = trial.call("PUT", "", settings | {"limits": dict.fromkeys(LIMIT_NAMES, 1000)})
    expect("The account's id", view["account"], trial.account_id)
    trial.set_balance(_FUNDS)
    return trial.account_id


def hold_and_settle(trial: Trial) -> str:
    held = trial.call("POST", "/holds", {"request_id": _JOB, "amount": 5})
    expect("What is available under a hold", held["available"], _FUNDS - 5)
    settled = trial.call("POST", f"/holds/{_JOB_IN_A_PATH}/settle", {"amount": 2})
    expect("The settle", (settled["request_id"], settled["available"]), (_JOB, _FUNDS - 2))
    return f"Held and settled as {_JOB}"


def replay(trial: Trial) -> str:
    before, body = trial.balance, {"request_id": "twice", "amount": 1}
    first, again = (trial.call("POST", "/charges", body) for _ in range(2))
    expect("The second answer", again, first)
    expect("The balance", trial.balance, before - 1)
    return "Sent twice, charged once"


def race(trial: Trial) -> str:
    def charge(number: int) -> int:
        try:
            trial.call("POST", "/charges", {"request_id": f"race-{number}", "amount": 1})
        except ApiFailure as failure:
            return failure.status
        return 200

    funds = trial.balance
    with ThreadPoolExecutor(_RACERS) as pool:
        statuses = Counter(pool.map(charge, range(_RACERS)))
    expect("The count of statuses", dict(statuses), {200: funds, 402: _RACERS - funds})
    expect("The balance", trial.balance, 0)
    return f"{_RACERS} at once for {funds} credits: {funds} passed"


def stream(trial: Trial) -> str:
    entries = trial.call("GET", "/audit")["entries"]
    wait_for("The rollup", lambda: trial.call("GET", "/audit")["rolled_up"] >= entries)
    return f"{entries} entries are in the reports"


def audit(trial: Trial) -> str:
    report = trial.call("GET", "/audit")
    expect("What differs", report["differences"], [])
    return f"{report['entries']} entries add up"


def erase(trial: Trial) -> str:
    """First, so that emptying the account starts no recharge."""
    wait_for("The end of the erasure", lambda: trial.call("DELETE")["done"])
    trial.set_balance(0)
    return "The account is erased and empty"
