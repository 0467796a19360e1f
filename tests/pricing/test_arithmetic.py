"""Prices that can be worked out on paper, for the less trodden inputs."""

import pytest

from tests.support.service import tokens

CATALOG = """
default_plan = "p"
unit = { name = "micro_usd", price = 0.000001 }
plans.p = {}
addons.voice.cost = 5
operations.chat = { hold = 30 }
operations.daily = { cost = 7, once_per_day = true }
models.own.input = 100
models.own.tiers.flex = 0.5
models.own.output = 1000
models.own.cache_read = 10
models.own.cache_write = 200
models.own.provider_cost_per_1k = 1
models.own.rates = { input_audio_tokens = 500, audio_seconds = 2 }
models."*".market = true
"""


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


def own(usage):
    return {"model": "own", "usage": usage}


@pytest.mark.parametrize(
    ("work", "cost"),
    [
        ({"operation": "chat", "quantity": 3}, 90),
        (own({"seconds": 2.5}), 5),
        (own(tokens(10) | {"cache_write_tokens": 8, "input_audio_tokens": 6}), 8 * 200 + 2 * 500),
        (own(tokens(10) | {"cache_read_tokens": 8, "input_audio_tokens": 6}), 8 * 10 + 2 * 500),
        (own(tokens(1) | {"other_models": [{"model": "own", **tokens(0, 1)}]}), 1100),
        (own(tokens(5, 2) | {"raw": {"prompt_tokens": 5, "completion_tokens": 1}}), 2500),
        (own(tokens(5, 2) | {"raw": {"billed_units": tokens(3, 1)}}), 1300),
    ],
)
def test_a_quote(till, work, cost):
    assert till.quote(**work).ok["cost"] == cost


@pytest.mark.parametrize(
    ("work", "field"),
    [
        ({"amount": 1, "addons": ["voice", "voice"]}, "addons"),
        ({"amount": 1, "model": "own"}, "amount"),
        ({"amount": 1, "usage": tokens(1)}, "amount"),
        ({"model": "own", "max_output_tokens": 5}, "max_output_tokens"),
        ({"model": "own", "input_tokens": 5, "max_output_tokens": 5}, "input_tokens"),
        ({"operation": "daily", "model": "own"}, "usage"),
    ],
)
def test_work_that_could_be_read_two_ways_is_refused(till, work, field):
    ada = till.account(funds=1000)
    assert (ada.charge(**work)["field"], ada.balance) == (field, 1000)


def test_a_once_a_day_operation_with_a_cost_of_its_own_is_billed_each_time(till):
    ada = till.account(funds=1000)
    works = [{}, {}, {"amount": 3}, own(tokens(1))]
    assert [ada.charge(operation="daily", **work)["charged"] for work in works] == [7, 0, 3, 100]


def test_a_check_prices_what_it_is_given(till):
    ada = till.account(funds=20)
    assert [ada.check(operation=name).status for name in ("daily", "chat")] == [200, 402]
    assert ada.check(operation="daily")["cost"] == 7


def test_a_settle_keeps_its_own_seller_and_the_holds_tier(till):
    ada = till.account(funds=10**6)
    estimate = {"model": "own", "input_tokens": 1, "max_output_tokens": 1}
    ada.hold(request_id="flex", service_tier="flex", **estimate)
    assert ada.settle("flex", usage=tokens(1000), service_tier="auto")["charged"] == 50_000
    ada.hold(request_id="sold", **estimate)
    elsewhere = {"model": "openai/gpt-oss-120b", "provider": "groq", "usage": tokens(1000)}
    assert ada.settle("sold", **elsewhere)["charged"] == 150


def test_the_operators_cost_is_that_of_every_model_in_a_call(till):
    usage = tokens(1000) | {"other_models": [{"model": "gpt-5", **tokens(1_000_000)}]}
    ada = till.account(funds=10**7)
    assert ada.charge(**own(usage))["charged"] == 100_000 + 1_250_000
    [entry] = (e for e in till.stack.operator.journal.entries("ada") if e.spend)
    assert (entry.spend.provider_cost_nanos, entry.spend.source) == (2_250_000_000, "market")


def test_a_subscriber_can_use_a_new_add_on_and_a_new_factor(till):
    toml = CATALOG + "plans.paid = {}\n"
    till.publish(toml).ok
    ada = till.account(funds=1000, plan="paid")
    newer = toml + "addons.video.cost = 9\nfactors.double = 2\n"
    till.publish(newer, grandfather_days=30).ok
    assert ada.charge(1, addons=["video"])["charged"] == 10
    assert ada.charge(1, factors=["double"])["charged"] == 2
