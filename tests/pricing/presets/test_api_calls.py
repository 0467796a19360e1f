import pytest


@pytest.fixture
def till(deploy):
    return deploy("api-calls", now="2026-01-31T09:00:00Z")


@pytest.mark.parametrize(
    ("call", "cost", "endpoint"),
    [
        ("GET /api/v1/stats", 1, None),
        ("GET /api/v1/sec/filings", 5, None),
        ("GET /api/v1/sec/filings?page=2", 5, "GET /api/v1/sec/filings"),
        ("GET /api/insiders/transactions/latest", 5, None),
        (
            "GET /api/v1/transactions/by-ticker/AAPL",
            5,
            "GET /api/v1/transactions/by-ticker/{ticker}",
        ),
        ("POST /api/v1/form-13f/holdings", 10, None),
        ("POST /api/v1/reports/export", 25, None),
    ],
)
def test_each_endpoint_has_its_price(till, call, cost, endpoint):
    ada = till.account()
    assert ada.charge(operation=call, request_id="c")["charged"] == cost
    assert ada.movements == [("signup_grant", 2000), ("debit", -cost)]
    assert ada.transactions[0]["endpoint"] == (endpoint or call)
    assert ada.transactions[0]["metadata"] == {"request_id": "c", "cost_tier": cost}


@pytest.mark.parametrize(
    "call",
    [
        "GET /api/v1/users/1",
        "POST /api/v1/stats",
        "GET /api/v1/transactions/by-ticker/A/B",
        "GET /",
    ],
)
def test_an_unlisted_call_is_never_free(till, call):
    assert till.account().charge(operation=call).refusal == (400, "unknown_operation")


def test_exempt_paths_cost_nothing_and_leave_no_entry(till):
    ada = till.account()
    groups = "auth account billing payments admin sniper user webhooks"
    calls = [f"POST /api/v1/{group}/a/b" for group in groups.split()]
    for call in [*calls, "/health", "GET /health", "GET /api/v1/user"]:
        assert ada.charge(operation=call).ok["charged"] == 0
    assert ada.movements == [("signup_grant", 2000)]


def test_a_call_that_would_go_below_zero_changes_nothing(till):
    ada = till.account()
    ada.charge(1997)
    refused = ada.charge(operation="GET /api/v1/sec/filings")
    assert refused.refusal == (402, "insufficient_credits")
    assert refused.pick("current_balance", "required_cost", "plan") == (3, 5, "free")
    assert refused["next_refill_at"] == "2026-02-28T09:00:00.000Z"
    assert till.aws.writes_during(lambda: ada.charge(5)) == []


def test_the_paid_plan(till):
    view = till.account(plan="paid").view
    assert view.pick("plan_display_name", "monthly_quota") == ("Paid", 200_000)
    assert [plan["price_cents"] for plan in till.get("/v1/plans")["plans"]] == [0, 2900]


def test_anniversaries_keep_their_day_through_a_short_month(till):
    ada = till.account(plan="free")
    for boundary in ("2026-02-28", "2026-03-31", "2026-04-30", "2026-05-31"):
        ada.charge(7)
        assert ada.view["billing_cycle_end"] == f"{boundary}T09:00:00.000Z"
        till.at(f"{boundary}T09:00:00Z")
        assert ada.balance == 2000


def test_a_websocket_costs_once_per_utc_day(till):
    ada = till.account()
    assert [ada.charge(operation="websocket", quantity=9)["charged"] for _ in range(3)] == [
        100,
        0,
        0,
    ]
    till.at("2026-02-01T00:00:00Z")
    ada.charge(operation="websocket", response_status=500)
    for request_id in "ab":
        ada.hold(operation="websocket", request_id=request_id)
    assert [ada.settle(request_id)["charged"] for request_id in "ab"] == [100, 0]
    assert ada.balance == 1800


def test_a_failed_call_nets_to_zero_in_one_write(till):
    ada = till.account(plan="free")
    call = {"operation": "POST /api/v1/reports/export", "request_id": "c", "response_status": 502}
    writes = [c for c in till.aws.during(lambda: ada.charge(**call).ok) if c.written]
    assert len(writes) == 1
    assert ada.movements[1:] == [("debit", -25), ("refund", 25)]
    assert ada.refund("c").ok["current_balance"] == ada.balance == 2000
    assert ada.books_balance()


def test_a_later_refund_keeps_the_status_of_the_failure(deploy):
    ada = deploy("api-calls").account()
    ada.charge(operation="GET /api/v1/sec/filings", request_id="c").ok
    ada.post("/charges/c/refund", response_status=503).ok
    assert (ada.transactions[0]["response_status"], ada.balance) == (503, 2000)


def test_this_week_is_compared_with_the_last(deploy):
    till = deploy("api-calls")
    ada = till.account()
    for amount, days in ((999, 1), (80, 6), (20, 1), (125, 6)):
        ada.charge(amount).ok
        till.wait(days=days)
    assert ada.get("/usage?days=1")["trend"] == {
        "this_week": 125,
        "last_week": 100,
        "change_percent": "25.00",
    }


def test_a_refunds_status_shows_on_the_row_of_its_debit(till):
    ada = till.account()
    for name in ("failed", "fine"):
        ada.charge(operation="GET /api/v1/stats", request_id=name).ok
    ada.post("/charges/failed/refund", response_status=500).ok
    till.request("DELETE", ada.path).ok  # an erasure keeps it, as it does any other status
    debits = ada.get("/transactions?reason=debit")["transactions"]
    assert [row["response_status"] for row in debits] == [None, 500]
