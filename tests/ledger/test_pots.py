import pytest
from pydantic import TypeAdapter

from tokentill.ledger.core.account import Account, Period
from tokentill.ledger.core.pots import Pot, Taking
from tokentill.ledger.core.shelf import choose
from tokentill.ledger.core.stored_pots import StoredPots
from tokentill.pricing.catalog.scopes import Labels

IN_ORDER = [
    Pot("trial", left=1, size=1, ends=50),
    Pot("allowance", 3, 1, 1),
    Pot("rollover", 3, 1, 1),
    Pot("kept", 3, 1, 1),
    Pot("grant", 9, 1, ends=10, models=["*-mini"]),
    Pot("grant", 8, 1, ends=20, operations=["image"]),
    Pot("grant", left=1),
    Pot("purchase", 2, 1, 5, cents=5),
    Pot("purchase", 7, 1, 5, cents=4, paid_share="4/5"),
]
NOT_LIVE = [
    Pot("debt", 1, -5, covered=[Taking(Pot("allowance", 2), 5)]),
    Pot("allowance", 2, 5, rolls=9, has_ended=True),
    Pot("allowance", 4, paid=100),
    Pot("allowance", 5, paid=100),
    Pot("allowance", 1, 7, has_ended=True),
]


@pytest.mark.parametrize(
    ("work", "left_out"),
    [(Labels(), [4, 5]), (Labels(("GPT-5-mini",)), [5]), (Labels(("gpt-5",), "image"), [4])],
)
def test_the_pots_that_may_pay_for_some_work_are_chosen_in_order(work, left_out):
    period = Period(anchor=0, start=0, end=1, number=3)
    account = Account(created_at=0, plan="p", period=period, pots=[*NOT_LIVE, *IN_ORDER[::-1]])
    assert choose(account, work) == [p for n, p in enumerate(IN_ORDER) if n not in left_out]


def test_pots_are_stored_whole_and_plain_months_in_runs():
    codec = TypeAdapter(StoredPots)
    stored = codec.dump_json([*IN_ORDER, Pot("purchase", 1, 0, 5), *NOT_LIVE])
    assert codec.validate_json(stored) == [*IN_ORDER, *NOT_LIVE]
    assert stored.endswith(b'"+4:100*2","-1:7"]')
