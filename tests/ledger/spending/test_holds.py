from concurrent.futures import ThreadPoolExecutor

from tests.support.service import tokens


def test_parallel_holds_cannot_all_pass(wallet):
    ada = wallet.account(funds=100)
    with ThreadPoolExecutor(20) as pool:
        statuses = sorted(pool.map(lambda _: ada.hold(10).status, range(20)))
    assert statuses == [200] * 10 + [402] * 10
    assert ada.view.pick("available", "held", "current_balance") == (0, 100, 100)


def test_a_dead_hold_expires_by_the_clock(wallet):
    ada = wallet.account(funds=100)
    assert ada.hold(80, ttl_seconds=60)["expires_at"] == "2026-01-15T12:01:00.000Z"
    wallet.wait(seconds=59)
    assert ada.hold(100).status == 402
    wallet.wait(seconds=2)
    assert ada.hold(100).status == 200


def test_a_broken_stream_is_billed_for_the_work_done(wallet):
    ada = wallet.account(funds=1000)
    ada.hold(500, request_id="h")
    ada.settle("h", amount=120).ok
    assert ada.view.pick("current_balance", "held") == (880, 0)


def test_an_expired_hold_still_settles_and_the_next_credit_pays_the_debt(wallet):
    ada = wallet.account(funds=100)
    ada.hold(50, request_id="h")
    wallet.wait(days=2)
    ada.charge(100)
    assert ada.settle("h", amount=70)["current_balance"] == -70
    assert (ada.charge(operation="look").status, ada.charge(operation="fetch").status) == (200, 402)
    ada.grant(100)
    assert ada.view.pick("credits_remaining", "debt") == (30, 0)
    assert ada.books_balance()


def test_a_settle_inherits_from_its_hold_and_keeps_its_prices(wallet):
    ada = wallet.account(funds=1000, cost_factor="1.5")
    estimate = {"model": "small", "input_tokens": 10, "max_output_tokens": 50}
    extras = {"addons": ["voice"], "factors": ["double"], "metadata": {"job": 7}}
    assert ada.hold(request_id="h", **estimate, **extras)["held"] == (110 + 5) * 3
    ada.put(cost_factor="9")
    assert ada.settle("h", usage=tokens(10, 5), metadata={"try": 2})["charged"] == (20 + 5) * 3
    entry = ada.transactions[0]
    assert (entry["model"], entry["input_tokens"], entry["output_tokens"]) == ("small", 10, 5)
    assert entry["metadata"] == {"job": 7, "try": 2, "request_id": "h", "cost_tier": 75}


def test_a_hold_ends_one_way_only(wallet):
    ada = wallet.account(funds=100)
    for request_id in ("settled", "released", "open"):
        ada.hold(10, request_id=request_id)
    first = ada.settle("settled", amount=5)
    assert ada.release("released")["available"] == 85
    assert ada.settle("settled", amount=5) == first and ada.release("released").replayed
    assert ada.settle("settled", amount=6).refusal == (409, "idempotency_conflict")
    assert ada.release("settled").refusal == (409, "hold_settled")
    assert ada.settle("released", amount=1).refusal == (409, "hold_released")
    assert ada.refund("open").refusal == (409, "hold_not_settled")
    assert ada.settle("open", model="small").refusal == (400, "invalid_request")
    assert ada.settle("never", amount=1).status == ada.release("never").status == 404
    assert ada.hold(10, request_id="settled").replayed
    assert ada.view.pick("current_balance", "held") == (95, 10)


def test_settling_for_an_unknown_account_does_not_create_it(till):
    assert till.account().settle("h", amount=1).status == 404
    assert till.account().get("/balance").status == 404


def test_lines_are_entries_of_their_own_and_are_refunded_together(wallet):
    ada = wallet.account(funds=100)
    ada.hold(50, request_id="h", addons=["voice"])
    lines = [{"operation": "fetch", "quantity": 3}, {"model": "small", "usage": tokens(1, 1)}]
    assert ada.settle("h", lines=lines)["charged"] == 11
    assert ada.refund("h")["refunded"] == 11
    assert ada.movements[1:] == [("debit", -8), ("debit", -3), ("refund", 11)]


def test_the_most_lines_fit_one_write_even_after_years_of_catching_up(till):
    ada = till.account()
    ada.hold(1, request_id="h")
    till.wait(days=240)
    settled = ada.settle(
        "h", lines=[{"amount": 1}] * 60, next_hold={"request_id": "n", "amount": 1}
    )
    assert settled.ok["charged"] == 60


def test_the_next_hold_opens_in_the_same_write_if_it_fits(wallet):
    ada = wallet.account(funds=100, plan="single")
    ada.hold(40, request_id="a")
    assert ada.hold(1)["limit"] == "live_holds"
    assert ada.settle("a", amount=40, next_hold={"request_id": "a", "amount": 40}).status == 409
    settled = ada.settle("a", amount=40, next_hold={"request_id": "b", "amount": 40})
    assert (settled["next_hold"]["held"], settled["available"]) == (40, 20)
    last = ada.settle("b", amount=40, next_hold={"request_id": "c", "amount": 40})
    assert last.pick("charged", "next_hold") == (40, None)
    assert last["next_hold_error"]["error"]["code"] == "insufficient_credits"
    assert ada.release("c").status == 404


def test_a_check_writes_nothing_even_for_a_new_account(till):
    ada = till.account()
    assert ada.check(amount=50_000).pick("allowed", "cost") == (True, 50_000)
    assert ada.check(amount=50_001).status == 402
    assert ada.get("/balance").status == 404
    ada.charge(50_000)
    assert ada.check().status == 402


def test_live_holds_are_listed_under_their_ids(wallet):
    ada = wallet.account(funds=100)
    for amount, name in enumerate(("job/1", "x" * 41, "done"), 1):
        ada.hold(amount, request_id=name).ok
    ada.settle("done", amount=1).ok
    assert [(h["request_id"], h["held"]) for h in ada.get("/holds")["holds"]] == [
        ("job/1", 1),
        (None, 2),
    ]
