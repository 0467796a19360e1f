import csv
import io

import pytest

from tests.support.service import tokens

NEW = {**tokens(100, 20), "hologram": {"frames": 7, "unused": 0}, "note": "text"}


def test_an_unknown_count_is_billed_around_kept_and_shown(till):
    ada = till.account()
    ada.hold(request_id="h", model="m", input_tokens=1, max_output_tokens=1)
    settled = ada.settle("h", usage=NEW).ok
    assert settled.pick("charged", "warnings") == (120, ["unread_usage"])
    assert ada.settle("h", usage=NEW) == settled
    assert ada.transactions[0]["unread_usage"] == {"hologram.frames": 7}
    assert till.quote(model="m", usage=NEW)["unread_usage"] == {"hologram.frames": 7}


def test_the_operator_hears_once_a_day_of_each_name_and_model(till):
    for name in ("ada", "bob"):
        till.account(name).record(*[{"model": model, "usage": NEW} for model in ("m", "m", "n")])
        assert len(till.sent("alerts")) == 2
    till.account().charge(model="m", usage={**NEW, "more\n": 1})
    alerts = till.sent("alerts")
    assert len(alerts) == 3 and '"m" had the count "more\\n"' in alerts[-1]["text"]
    till.wait(days=1)
    till.account().charge(model="m", usage=NEW)
    assert len(till.sent("alerts")) == 4


def test_work_that_costs_nothing_known_still_leaves_one_entry(till):
    ada = till.account()
    for _ in range(2):
        answer = ada.charge(request_id="c", model="m", usage={**tokens(0), "frames": 7})
        assert answer.pick("charged", "warnings") == (0, ["unread_usage"])
    assert ada.movements == [("signup_grant", 50_000), ("debit", 0)] and ada.books_balance()
    assert len(till.sent("alerts")) == 1


def test_a_flood_of_unknown_counts_is_bounded_and_still_adds_up(till):
    ada = till.account()
    ada.charge(model="m", usage={**tokens(1), **{f"{n:04}{'x' * 200}": 1 for n in range(3000)}}).ok
    unread = ada.transactions[0]["unread_usage"]
    assert (len(unread), sum(unread.values())) == (21, 3000)


@pytest.mark.parametrize(
    ("details", "unread"),
    [
        ({"audio_tokens": 150}, "audio_tokens"),  # more than the input
        ({"audio_tokens": 50, "cached_tokens": 40}, "cached_tokens"),  # was it the audio?
    ],
)
def test_a_count_that_had_to_be_guessed_at_is_reported(till, details, unread):
    answer = till.quote(model="m", usage={**tokens(100), "input_token_details": details}).ok
    assert (answer["cost"], list(answer["unread_usage"])) == (
        100,
        [f"input_token_details.{unread}"],
    )


def test_a_providers_object_that_nobody_knows_leaves_the_summary_standing(till):
    usage = {"inputTokens": 9, "outputTokens": 2, "raw": {"prompt_eval": 9}}
    assert till.quote(model="m", usage=usage).pick("cost", "unread_usage") == (
        11,
        {"raw.prompt_eval": 9},
    )


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"cost": -0.1}, "cost"),
        ({"cost": "free"}, "cost"),
        ({"cost": 1e9}, "cost"),
        ({"cost": {"total_cost": True}}, "cost.total_cost"),
        ({"cost_in_usd_ticks": 10**15}, "cost_in_usd_ticks"),
        ({"num_search_queries": 10**8}, "num_search_queries"),
        ({"num_search_queries": 0.5}, "num_search_queries"),
        ({"seconds": -1}, "seconds"),
        ({"seconds": "60"}, "seconds"),
        ({"new_tokens": "5"}, "new_tokens"),
        ({"frames": -5}, "frames"),
        ({"frames": 1e300}, "frames"),
        ({"cached_tokens": [5]}, "cached_tokens"),
        ({"cached_tokens": {"count": 5}}, "cached_tokens"),
        ({"service_tier": "<b>"}, "service_tier"),
        ({"raw": {"promptTokenCount": -1}}, "raw.promptTokenCount"),
        ({"tool_usage": {"image_gen": tokens(-1)}}, "tool_usage.image_gen.input_tokens"),
    ],
)
def test_a_count_or_cost_that_cannot_be_right_is_refused_by_name(till, more, field):
    refused = till.account().charge(model="m", usage={"prompt_tokens": 5, **more})
    assert (refused.refusal, refused["field"]) == ((400, "invalid_request"), f"usage.{field}")
    assert "must be" in refused["error"]["message"]
    assert till.account().get("/balance").status == 404


def test_the_csv_has_a_column_for_each_kind(deploy):
    ada = deploy("dollar-wallet").account(funds=10**6)
    usage = {**tokens(100, 20), "cache_read_input_tokens": 30, "web_searches": 2, "=frames": 7}
    ada.charge(model="claude-sonnet-4-5", usage=usage, batch=True).ok
    row = next(csv.DictReader(io.StringIO(ada.get("/transactions?format=csv").text)))
    names = ("input_tokens", "cache_read_tokens", "web_searches", "price_source", "service_tier")
    assert [row[name] for name in names] == ["130", "30", "2", "market", "batch"]
    assert row["unread_usage"] == '{"=frames": 7}'
