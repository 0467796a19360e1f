from dataclasses import replace

import pytest

from evidence.simulation.twins.laws import judge
from evidence.simulation.twins.planted import PLANTED_IN_TWINS, first_caught
from evidence.simulation.twins.run import LAWS, explain, try_law
from evidence.simulation.twins.steps import shrink, step
from tests.support.marks import sampled


def under_test(do, **args):
    return replace(step(do, **args), is_tested=True)


# Starting the search at these seeds only saves time.
LAST_CAUGHT_AT = {"release": 0, "settle": 2, "refund": 17, "idle": 7, "crowded": 6}
EVE = step("approach", minutes=1)

CASES = {
    "a hold is paid by the grant that backed it": (
        "settle",
        step("wait", days=16, minutes=11 * 60 + 5),
        step("charge", id="c", amount="all"),
        step("grant", id="g", amount=400, hours=1),
        EVE,
        under_test("hold", id="h", hours=1, amount=400, used=100),
        step("wait", minutes=7),
        under_test("settle", id="h"),
    ),
    "a hold over a downgrade keeps no more than rolls over": (
        "release",
        step("choose", plan="large"),
        step("choose", plan="small"),
        EVE,
        under_test("hold", id="h", hours=1, amount="all"),
        step("wait", minutes=2, renewal="late"),
        under_test("release", id="h"),
        step("pay_invoice"),
    ),
    "two holds do not reach bought credit that neither needs": (
        "settle",
        step("charge", id="c", amount=400),
        step("buy_pack"),
        under_test("hold", id="first", hours=1, amount=100, used=10),
        under_test("hold", id="second", hours=1, amount=100, used=10),
        under_test("settle", id="second"),
        under_test("settle", id="first"),
    ),
    "a charge that is refunded after its invoice and its plan leaves no debt": (
        "refund",
        step("choose", plan="large"),
        under_test("charge", id="c", amount="all"),
        step("refund_payment"),
        step("cancel", when="now"),
        under_test("refund", id="c"),
    ),
    "nor does one that is refunded after its time was credited": (
        "refund",
        step("choose", plan="large"),
        step("choose", plan="small_year"),
        under_test("usage", id="c", amount="all"),
        step("cancel", when="prorated"),
        under_test("refund", id="c"),
    ),
    "allowance that an admin withheld does not pay for a refunded pack": (
        "settle",
        step("choose", plan="large"),
        step("admin", plan="free"),
        step("usage", id="c", amount=650),
        step("buy_pack"),
        under_test("hold", id="h", hours=24, amount="all", used=60),
        step("refund_payment", percent=50),
        under_test("settle", id="h"),
    ),
    "a hold that gave way takes a later gift before bought credit": (
        "crowded",
        step("buy_pack"),
        under_test("hold", id="h", hours=24, amount="all", used=60),
        step("grant", id="g", amount=400, hours=400),
        step("charge", id="c", amount=200),
        under_test("settle", id="h"),
    ),
    "a rollover that the grace cut off counts as unspent in the month that paid for it": (
        "release",
        step("choose", plan="large_year"),
        step("cancel", when="now"),
        step("wait", days=35),
        step("choose", plan="large"),
        EVE,
        under_test("hold", id="h", hours=24, amount="all"),
        under_test("abandon", id="h"),
        step("refund_payment", nth=-1),
    ),
    "a later hold has the refill that an earlier one could not": (
        "settle",
        step("charge", id="c", amount="all"),
        step("buy_pack"),
        EVE,
        under_test("hold", id="early", hours=24, amount=450, used=10),
        step("wait", minutes=90),
        under_test("hold", id="late", hours=24, amount=100, used=100),
        step("choose", plan="large_year"),
        under_test("settle", id="late"),
        under_test("settle", id="early"),
    ),
    "a late rollover pays for a refunded invoice before bought credit does": (
        "refund",
        step("choose", plan="own_day"),
        step("buy_pack"),
        EVE,
        under_test("charge", id="c", amount="allowance"),
        step("wait", minutes=200, renewal="failed"),
        step("refund_payment", nth=-1),
        under_test("refund", id="c"),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_law_holds_where_it_was_once_broken(case):
    law, *history = CASES[case]
    verdict = judge(law, history, logs=True)
    assert verdict.violation is None, "\n".join(verdict.log)
    assert verdict.pairs


@pytest.mark.parametrize("law", sampled(LAWS))
def test_a_law_holds_in_random_histories(law):
    verdicts = [try_law(law, seed) for seed in range(3)]
    for seed, verdict in enumerate(verdicts):
        assert verdict.violation is None, explain(law, seed)
    assert law == "idle" or any(verdict.pairs for verdict in verdicts)


@pytest.mark.parametrize("bug", sampled(PLANTED_IN_TWINS))
def test_a_planted_bug_is_caught_by_its_law(bug):
    start = LAST_CAUGHT_AT[PLANTED_IN_TWINS[bug][0]]
    _, violation = first_caught(bug, range(start, 100))
    assert violation.startswith(("the twins are alike", "nothing is", "included credit"))


def test_shrinking_keeps_only_what_the_failure_needs():
    history = [step("charge", id=f"c{n}", amount=n, member="ann") for n in range(20)]
    left = shrink(history, lambda steps: {3, 17} <= {made.args["amount"] for made in steps})
    assert left == [step("charge", id="c3", amount=3), step("charge", id="c17", amount=17)]


@pytest.mark.parametrize("law", sampled(LAWS))
def test_a_law_holds_with_windows_and_scopes(law):
    verdicts = [try_law(law, seed, windows=True) for seed in range(2)]
    for seed, verdict in enumerate(verdicts):
        assert verdict.violation is None, explain(law, seed, windows=True)
    assert law == "idle" or any(verdict.pairs for verdict in verdicts)
