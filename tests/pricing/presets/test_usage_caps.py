import pytest

from tests.support.service import tokens


@pytest.fixture
def till(deploy):
    return deploy("usage-caps")


def work(count, **more):
    return {"model": "any/model", "usage": tokens(count), **more}


@pytest.mark.parametrize(
    ("used", "factor", "factors", "counted", "euros"),
    [
        (10_000, None, [], 10_000, "0.20"),
        (10_000, "1.5", [], 15_000, "0.30"),
        (50_000, None, [], 50_000, "1.00"),
        (100, "1.1", [], 110, "0.0022"),  # floats would make it 111
        (100, 1.1, [], 110, "0.0022"),
        (10_000, "2", ["expert", "economy"], 24_000, "0.48"),
        (1, "1.1", ["expert"], 2, "0.00004"),  # rounded once, not after each factor
    ],
)
def test_counted_tokens_and_their_cost(till, used, factor, factors, counted, euros):
    ada = till.account(cost_factor=factor)
    assert ada.record(work(used, factors=factors))["results"][0]["charged"] == counted
    limits = ada.view["limits"]
    assert list(limits) == ["daily", "monthly", "total"]
    assert {(c["limit"], c["used"], c["cost"]) for c in limits.values()} == {(None, counted, euros)}


@pytest.mark.parametrize(
    ("limit", "resets_at"),
    [
        ("daily", "2026-01-16T00:00:00.000Z"),
        ("monthly", "2026-02-01T00:00:00.000Z"),
        ("total", None),
    ],
)
def test_work_is_recorded_in_full_and_then_the_gate_refuses(till, limit, resets_at):
    ada = till.account(limits={limit: 1000})
    assert ada.check().ok["allowed"] is True
    assert ada.record(work(1500, operation="any mode"))["results"][0]["charged"] == 1500
    for refused in (ada.check(), ada.charge(1), ada.hold(1)):
        assert refused.refusal == (429, "limit_exceeded")
        assert refused.pick("limit", "resets_at") == (limit, resets_at)
    till.at(resets_at or "2030-01-01T00:00:00Z")
    assert ada.check().status == (200 if resets_at else 429)


def test_the_onetime_plan_applies_only_the_total(till):
    ada = till.account(plan="onetime", limits={"daily": 1, "monthly": 1, "total": 100})
    assert ada.charge(100).status == 200
    assert ada.check()["limit"] == "total"
    assert list(ada.view["limits"]) == ["total"]


def test_limits_count_live_holds(till):
    ada = till.account(limits={"daily": 100})
    ada.charge(30)
    ada.hold(60, request_id="h")
    assert (ada.charge(11).status, ada.hold(10).status, ada.check().status) == (429, 200, 429)
    ada.release("h")
    assert ada.charge(60).status == 200


def test_a_refund_frees_only_the_windows_that_the_charge_counted_in(till):
    ada = till.account()
    ada.charge(70, request_id="yesterday")
    till.wait(days=1)
    ada.charge(20)
    ada.refund("yesterday").ok
    assert [counter["used"] for counter in ada.view["limits"].values()] == [20, 20, 20]
    assert ada.books_balance()


def test_limits_left_out_are_kept_and_null_clears(till):
    ada = till.account(limits={"daily": 5, "total": 9})

    def limits(view):
        return [counter["limit"] for counter in view["limits"].values()]

    assert limits(ada.put(limits={"monthly": 7, "daily": None})) == [None, 7, 9]
    assert limits(ada.put(email="ada@example.com")) == [None, 7, 9]
    assert limits(ada.put(limits=None)) == [None, None, None]


def test_a_call_that_failed_before_any_token_is_in_the_log(deploy):
    ada = deploy("usage-caps").account()
    ada.record(
        {"model": "m", "response_status": 502},
        {"model": "m", "usage": tokens(0), "response_status": 500},
    ).ok
    assert [(e["response_status"], e["cost"]) for e in ada.transactions] == [(500, 0), (502, 0)]
    assert ada.books_balance()
