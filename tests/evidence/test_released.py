import pytest

from evidence.released.__main__ import WAYS, explain, history_for
from evidence.released.comparing import UPGRADE, beside, differences, upgraded
from evidence.released.corrections import CORRECTIONS
from evidence.released.release import is_in_history, running_release
from evidence.simulation.planted import PLANTED_IN_SUBSCRIPTIONS
from evidence.simulation.twins.steps import step

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not is_in_history(), reason="the git history lacks the release"),
]

HOLD = step("hold", id="h", hours=1, amount=200, member="ann")
SETTLE = step("settle", id="h", amount=200)

EXAMPLES = {
    "a trial is added on top of the running period": [
        step("trial", plan="small"),
        step("wait", days=11),
    ],
    "a live hold is paid as a charge at its own time would have been": [
        step("charge", id="c", amount="all"),
        step("buy_pack"),
        step("approach", minutes=1),
        HOLD,
        step("wait", minutes=2),
        SETTLE,
    ],
    "a first invoice that is too small to charge is for a whole month": [
        step("approach", minutes=1),
        step("choose", plan="small"),
    ],
    "an empty settle bills what was held": [
        step("hold", id="h", hours=1, amount=200, label="search"),
        step("settle", id="h"),
    ],
    "a settle cannot change whose work it was": [
        HOLD,
        step("settle", id="h", amount=200, member="bob"),
        step("journal"),
    ],
    "a settle does not bring a removed member back": [
        HOLD,
        step("remove_member", name="ann"),
        SETTLE,
        step("members"),
    ],
    "a refunded charge first undoes what a claw-back took in its place": [
        step("choose", plan="large"),
        step("charge", id="c", amount="all"),
        step("refund_payment"),
        step("cancel", when="now"),
        step("refund", id="c"),
    ],
    "a refunded charge gives back what a new subscription would have kept": [
        step("wait", days=10),
        step("choose", plan="small"),
        step("cancel", when="prorated"),
        step("charge", id="c", amount="all"),
        step("choose", plan="own_day"),
        step("refund", id="c"),
    ],
    "an invoice's refund takes first what was paid for and not given": [
        step("choose", plan="large"),
        step("charge", id="c", amount=450),
        step("admin", plan="none"),
        step("refund_payment"),
        step("admin", plan="saver"),
    ],
    "more allowance pays for a claw-back in place of other credit": [
        step("buy_pack"),
        step("charge", id="c", amount="all"),
        step("dispute", percent=30),
        step("grant", id="g", amount=1500),
        step("admin", plan="large"),
    ],
    "a rollover that expired is not taken again by its invoice's refund": [
        step("choose", plan="own_day"),
        step("cancel", when="now"),
        step("choose", plan="boundless"),
        step("wait", days=33),
        step("refund_payment", nth=-1),
    ],
    "a refund while a renewal is unpaid keeps no more than rolls over": [
        step("choose", plan="small_year"),
        step("cancel", when="now"),
        step("choose", plan="own_day"),
        step("approach", minutes=1, renewal="draft"),
        step("usage", id="c", amount=100),
        step("wait", minutes=90, renewal="late"),
        step("refund", id="c"),
    ],
}


@pytest.fixture(scope="module")
def release():
    with running_release() as play:
        yield play


@pytest.mark.parametrize("way", WAYS)
def test_every_difference_from_the_release_is_a_listed_correction(release, way):
    compare, _ = WAYS[way]
    for seed in range(4):
        assert not compare(release, history_for(way, seed)).fault, explain(release, way, seed)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_a_listed_correction_is_a_real_difference(release, correction):
    finding = beside(release, EXAMPLES[correction])
    assert finding.fault is None and correction in finding.corrections


@pytest.mark.parametrize(
    "history",
    [
        [
            *(step("choose", plan="large"), step("cancel", when="now")),
            *(step("usage", id="c", amount=501), step("buy_pack")),
            *(step("refund_payment"), step("refund_payment", nth=-1)),
        ],
        [
            *(step("choose", plan="small_year"), step("refund_payment", percent=50)),
            *(step("approach", minutes=600), step("cancel", when="prorated")),
            step("choose", plan="large"),
        ],
    ],
)
def test_debt_from_payments_that_went_back_is_the_releases(release, history):
    finding = beside(release, history)
    assert (finding.fault, finding.corrections) == (None, [])


def test_what_an_admins_plan_withheld_still_counts_as_unspent_after_the_upgrade(release):
    before = [step("choose", plan="small"), step("admin", plan="free")]
    history = [*before, step("choose", plan="large_year"), UPGRADE, step("cancel", when="prorated")]
    finding = upgraded(release, history)
    assert (finding.fault, finding.corrections) == (None, [])


def test_a_difference_that_is_not_listed_fails(release):
    history = [step("choose", plan="small"), step("choose", plan="large")]
    with PLANTED_IN_SUBSCRIPTIONS["credited time keeps its allowance"]():
        assert "current_balance" in beside(release, history).fault


def test_a_table_that_loses_an_item_in_the_upgrade_fails(release):
    def losing_replays(history, keep):
        trace = release(history, keep=keep)
        trace.stored.items = [i for i in trace.stored.items if i["pk"]["S"][:2] != "R#"]
        return trace

    history = [step("charge", id="c", amount=7), UPGRADE, step("refund", id="c")]
    assert not upgraded(release, history).fault
    assert upgraded(losing_replays, history).fault


def test_an_answer_may_gain_fields_but_not_lose_them():
    assert not list(differences({"a": [{"b": 1}]}, {"a": [{"b": 1, "c": 2}]}))
    assert list(differences({"a": [{"b": None}]}, {"a": [{}]})) == ["a[0].b is missing, not None"]
