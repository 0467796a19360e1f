from concurrent.futures import ThreadPoolExecutor

from tests.support.service import tokens


def test_it_takes_all_that_is_left_and_is_refused_only_for_nothing(wallet):
    ada = wallet.account(funds=10)
    assert ada.hold(3, partial=True).pick("held", "partial") == (3, False)
    assert ada.hold(50).status == 402
    assert ada.check(amount=50, partial=True)["cost"] == 7
    assert ada.hold(50, partial=True).pick("held", "partial", "available") == (7, True, 0)
    assert ada.hold(1, partial=True).refusal == (402, "insufficient_credits")


def test_only_one_call_holds_the_last_of_the_funds(wallet):
    ada = wallet.account(funds=25)
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: ada.hold(10, partial=True), range(8)))
    assert sorted(answer.get("held", 0) for answer in answers) == [0] * 5 + [5, 10, 10]


def test_the_output_that_it_covers_is_the_most_that_a_bill_would_fit(wallet):
    ada = wallet.account(funds=1000, cost_factor="1.3")
    call = {"model": "small", "input_tokens": 100, "max_output_tokens": 4000, "partial": True}
    covered = ada.hold(request_id="h", **call)["max_output_tokens"]
    assert covered == 334  # (100 + 2 x 334) x 1.3 is 998.4, and one more is 1,001
    assert ada.settle("h", usage=tokens(100, covered))["current_balance"] == 1
    assert ada.hold(**call).pick("held", "max_output_tokens") == (1, 0)


def test_a_limit_cuts_it_too(wallet):
    ada = wallet.account(funds=100)
    wallet.request("PUT", f"{ada.path}/members/x", {"limits": {"daily": 20}}).ok
    assert ada.hold(50, partial=True, member="x")["held"] == 20
    assert ada.hold(50, partial=True, member="x").refusal == (429, "limit_exceeded")


def test_a_settle_with_no_cost_bills_what_was_held(wallet):
    ada = wallet.account(funds=20)
    ada.hold(4, request_id="whole").ok
    ada.hold(model="small", input_tokens=2, max_output_tokens=2, request_id="model").ok
    ada.hold(operation="fetch", quantity=50, partial=True, request_id="cut").ok
    assert [ada.settle(name)["charged"] for name in ("whole", "model", "cut")] == [4, 6, 10]
    flagged = [entry["metadata"].get("estimated", False) for entry in ada.transactions[:3]]
    assert flagged == [False, True, False] and ada.books_balance()


def test_the_last_token_of_the_budget_can_be_spent(till):
    ada = till.account()
    ada.charge(49_999).ok
    assert ada.hold(operation="company_chat", partial=True)["held"] == 1
