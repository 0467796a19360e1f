"""No funded call is refused, and no calls together spend more than there is."""

import asyncio
import threading

import httpx2
import openai
import pytest

from tests.sdk.rig import Rig, StoppedClock
from tests.support.stripe import SHOP
from tokentill_client import InsufficientCredits, LimitExceeded, error_behind

SIXTEEN_A_HOLD = """
default_plan = "free"
unit.name = "credit"
plans.free = { allowance = 100 }
plans.single = { allowance = 100, max_live_holds = 1 }
models.gpt-5 = { input = 0, output = 0.00390625 }
"""
NOW = "2026-12-20T12:00:00Z"


class NeverPolls(StoppedClock):
    """A call that waits goes on only if it is woken."""

    def sleep(self, seconds, unless=None):
        self.while_asleep()
        assert unless.wait(60)

    async def asleep(self, seconds, unless=None):
        self.while_asleep()
        await asyncio.wait_for(unless.wait(), 60)


def crowded(service, is_async, tokens):
    """Its provider answers nobody until some call has had to wait."""
    rig, has_waited = Rig(service, is_async, NeverPolls), threading.Event()
    rig.model.tokens, rig.clock.while_asleep = tokens, has_waited.set
    rig.model.while_working = lambda: has_waited.wait(60)
    return rig


def test_twelve_parallel_calls_on_100_credits_all_succeed(deploy, is_async):
    rig = crowded(service := deploy(SIXTEEN_A_HOLD), is_async, tokens=768)
    assert [answer.usage.completion_tokens for answer in rig.at_once(12)] == [768] * 12
    assert service.account().view.pick("current_balance", "held") == (100 - 12 * 3, 0)


def test_ai_credits_serves_a_fan_out_and_cuts_none_of_it_short(deploy, is_async):
    service = deploy("ai-credits", now=NOW)
    ada = service.account(funds=100)
    ada.charge(ada.balance - 100).ok
    rig = crowded(service, is_async, tokens=300)
    assert [answer.usage.completion_tokens for answer in rig.at_once(24)] == [300] * 24
    assert set(rig.model.caps) == {None}


@pytest.mark.parametrize("options", [{}, {"partial": True}])
def test_eight_parallel_uncapped_calls_stop_at_about_nothing(deploy, is_async, options):
    ada = (service := deploy("dollar-wallet", now=NOW)).account(funds=250_000)
    answers = crowded(service, is_async, tokens=30_000).at_once(8, **options)
    refusals = [error_behind(answer) for answer in answers if isinstance(answer, Exception)]
    assert [type(refusal) for refusal in refusals] == [InsufficientCredits] * 7
    assert 0 <= ada.balance < 100 and ada.view["held"] == 0


def test_a_healthy_balance_runs_many_calls_at_once_and_in_full(deploy, is_async):
    (service := deploy("dollar-wallet", now=NOW)).account(funds=20_000_000)
    rig, all_are_running = Rig(service, is_async), threading.Barrier(16, timeout=60)
    rig.model.tokens, rig.model.while_working = 30_000, all_are_running.wait
    assert [answer.usage.completion_tokens for answer in rig.at_once(16)] == [30_000] * 16


def test_the_last_tokens_of_a_budget_can_be_spent_unless_the_caller_says_no(till):
    till.account().charge(49_000).ok
    rig = Rig(till)
    with pytest.raises(openai.APIStatusError, match="Tokentill: This needs"):
        rig.asker(partial=False)()
    rig.asker()(n=2)
    rig.asker()(max_completion_tokens=5000)
    rig.asker()(max_completion_tokens=100)
    halved, lowered, kept = rig.model.caps
    assert (halved // 50, lowered // 100, kept) == (9, 8, 100)


def test_a_pending_recharge_is_waited_for(deploy, is_async):
    shop = deploy(SHOP + "models.gpt-5 = { input = 0, output = 1 }")
    ada = shop.account()
    ada.buy("thousand")
    ada.patch("/auto-recharge", enabled=True).ok
    rig = Rig(shop, is_async)
    rig.clock.while_asleep = shop.drain
    rig.asker()(max_completion_tokens=1500)
    assert (rig.model.caps, ada.balance) == ([1500], 2000 - 40)


@pytest.mark.parametrize(
    ("options", "seconds"),
    [({}, 60), ({"wait_for_funds": 5}, 5), ({"wait_for_funds": 0}, 0)],
)
def test_the_wait_for_anothers_hold_has_a_bound(deploy, is_async, options, seconds):
    (service := deploy(SIXTEEN_A_HOLD)).account().hold(95).ok
    rig = Rig(service, is_async)
    waited, error = rig.clock.time_of(rig.asker(**options))
    assert (waited, error_behind(error).waiting_for) == (pytest.approx(seconds), "holds")
    assert len(rig.network.sent) <= 1 + 1.5 * seconds + 5 * bool(seconds)


@pytest.mark.parametrize(
    ("of_the_client", "of_wrap", "seconds"),
    [
        ({}, {}, 60),
        ({"wait_for_recharge": 7}, {}, 7),
        ({"wait_for_recharge": 0}, {}, 0),
        ({"wait_for_recharge": 7}, {"wait_for_funds": 0}, 0),
        ({}, {"wait_for_recharge": 3, "wait_for_funds": 0}, 3),
    ],
)
def test_an_older_services_recharge_is_waited_for_as_told(till, of_the_client, of_wrap, seconds):
    rig = Rig(till, **of_the_client)
    refusal = {"error": {"code": "insufficient_credits"}, "recharge_pending": True}
    rig.network.answer = lambda _: httpx2.Response(402, json=refusal)
    assert rig.clock.time_of(rig.asker(**of_wrap))[0] == pytest.approx(seconds)


def test_a_hold_that_another_process_ends_is_noticed(deploy):
    ada = (service := deploy(SIXTEEN_A_HOLD)).account(plan="single")
    ada.hold(1, request_id="theirs").ok
    rig = Rig(service)
    assert isinstance(
        error_behind(rig.clock.time_of(rig.asker(wait_for_funds=0))[1]), LimitExceeded
    )
    rig.clock.while_asleep = lambda: rig.clock.seconds > 10 and ada.release("theirs")
    waited, answer = rig.clock.time_of(rig.asker())
    assert 10 < waited < 15 and answer.usage


def test_an_account_with_no_funds_and_a_hold_by_hand_do_not_wait(deploy):
    ada = (service := deploy(SIXTEEN_A_HOLD)).account()
    ada.hold(10).ok
    rig = Rig(service)
    assert rig.clock.time_of(lambda: rig.till.hold("ada", amount=95))[0] == 0
    ada.charge(90).ok
    assert rig.clock.time_of(rig.asker())[0] == 0


def test_what_the_caller_chose_is_what_the_service_is_told(deploy):
    rig = Rig(deploy(SIXTEEN_A_HOLD))
    rig.asker()(n=2)
    rig.asker(default_max_output_tokens=200, partial=True)()
    rig.asker(partial=False)(max_completion_tokens=9)
    names = ("max_output_tokens", "uncapped", "choices", "partial", "can_wait")
    assert [[body.get(name) for name in names] for body in rig.network.bodies("/holds")] == [
        [8192, True, 2, None, None],
        [200, None, None, True, True],
        [9, None, None, False, None],
    ]


def test_a_cap_that_is_too_large_for_the_model_is_left_out_from_then_on(deploy, is_async):
    ada = (service := deploy("dollar-wallet", now=NOW)).account(funds=1_000_000)
    rig = Rig(service, is_async)
    rig.model.limit, ask = 16_384, rig.asker()
    ask(model="gpt-4o"), ask(model="gpt-4o")
    assert (rig.model.caps, len(rig.network.bodies("/holds"))) == ([32_000, None, None], 2)
    ada.charge(ada.balance - 100_000).ok
    ask(model="gpt-4o")
    assert 9000 < rig.model.caps[-1] < 10_000  # a smaller one is still needed


def test_the_callers_own_cap_and_a_small_one_are_never_taken_back(deploy):
    ada = (service := deploy("dollar-wallet", now=NOW)).account(funds=10_000)
    rig = Rig(service)
    rig.model.limit = 10
    for asked in ({}, {"max_completion_tokens": 50_000}):
        with pytest.raises(openai.BadRequestError, match="too large"):
            rig.asker()(**asked)
    assert None not in rig.model.caps and ada.view.pick("current_balance", "held") == (10_000, 0)


def test_a_request_that_cannot_be_changed_is_not_sent_on_a_part_of_its_hold(deploy):
    ada = (service := deploy("dollar-wallet", now=NOW)).account(funds=10_000)
    rig = Rig(service)
    with pytest.raises(openai.APIStatusError) as raised:
        rig.asker()(extra_headers={"Authorization": "AWS4-HMAC-SHA256 signed"})
    assert (raised.value.status_code, rig.model.caps, ada.view["held"]) == (402, [], 0)
