import random
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.aws import Crash
from tests.support.marks import sampled
from tests.support.stripe import server_error
from tokentill.payments import client
from tokentill.payments.payouts import pay_app

APP = "/v1/admin/apps/chess"


def open_app(till, *, onboard=True, **settings):
    till.request("PUT", APP, {"markup_percent": "20", **settings}).ok
    if onboard:
        till.post(f"{APP}/onboarding", {"email": "dev@example.com"}).ok
        till.stripe.do(f"connect/{till.get(APP)['stripe_account']}/onboard")
    return till


@pytest.fixture
def till(deploy):
    return open_app(deploy("dollar-wallet"))


def figures(till):
    till.drain()
    return till.get(APP).ok.pick("earned", "payable", "paid_out")


def transfers(till):
    return [transfer["amount"] for transfer in till.get("/_dev/stripe/transfers")["transfers"]]


def earn(till, base=1_000_000, name="ada"):
    account = till.account(name)
    payment = account.buy("basic")
    account.charge(base, app="chess", request_id="c").ok
    till.drain()
    return account, payment


def test_markup_is_earned_at_once_and_paid_on_day_seven(till):
    ada, _ = earn(till)
    entry = ada.transactions[0]
    assert (entry["cost"], entry["base_cost"], entry["markup"]) == (1_200_000, 1_000_000, 200_000)
    till.wait(days=6)
    till.run_schedules()
    assert figures(till) == (200_000, 0, 0)
    till.wait(days=1)
    assert figures(till) == (200_000, 200_000, 0)
    runtime = till.stack.functions["payouts"].runtime
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: pay_app(runtime, "chess"), range(4)))
    till.run_schedules()
    assert (figures(till), transfers(till)) == ((200_000, 0, 200_000), [20])


@pytest.mark.parametrize("hours_later", [1, 25])
def test_a_job_that_dies_after_stripes_answer_does_not_pay_again(till, hours_later):
    earn(till)
    till.wait(days=7)
    real = client.Stripe.call

    def call_then_die(self, method, *ids, **params):
        answer = real(self, method, *ids, **params)
        if method == "v1.transfers.create":
            raise Crash
        return answer

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Crash):
        patch.setattr(client.Stripe, "call", call_then_die)
        pay_app(till.stack.functions["payouts"].runtime, "chess")
    till.wait(hours=hours_later)
    till.run_schedules()
    assert (figures(till), transfers(till)) == ((200_000, 0, 200_000), [20])


def test_a_500_after_the_transfer_does_not_pay_again(till):
    earn(till)
    till.wait(days=7)
    till.stripe.inject("POST /v1/transfers", lambda execute: execute() and server_error())
    till.run_schedules()
    assert (figures(till), transfers(till)) == ((200_000, 0, 200_000), [20])


def test_the_markup_is_capped_rounded_once_and_fixed_by_the_hold(till):
    ada = till.account(funds=1000, cost_factor="1.1")
    assert till.request("PUT", APP, {"markup_percent": "100.5"})["field"] == "markup_percent"
    assert ada.hold(1, app="chess", request_id="h")["held"] == 2  # 1.32, where two roundings give 3
    till.request("PUT", APP, {"markup_percent": 50})
    assert ada.settle("h", amount=100)["charged"] == 132
    assert till.quote(amount=100, app="chess")["cost"] == 150


def test_only_purchased_credits_earn_and_a_refunded_charge_takes_its_markup_back(till):
    ada = till.account(funds=1_500_000)
    ada.buy("basic")
    ada.charge(1_000_000, app="chess")
    assert figures(till)[0] == 0
    charge = till.aws.writes_during(lambda: ada.charge(1_000_000, app="chess", request_id="c"))
    assert {item["pk"]["S"] for item in charge} == {"A#ada", "R#ada"}  # nothing of the app's
    assert figures(till)[0] == 150_000
    ada.refund("c")
    assert figures(till)[0] == 0


def test_a_pack_that_a_coupon_paid_for_earns_nothing(till):
    ada = till.account()
    session = ada.post("/checkout", package_id="basic")["session_id"]
    till.stripe.do(f"checkout/{session}/pay", amount_total=0)
    ada.charge(1_000_000, app="chess").ok
    assert figures(till)[0] == 0


def test_fractions_of_a_cent_carry_over(till):
    for name in "ab":
        earn(till, 75_000, name)
        till.wait(days=7)
        till.run_schedules()
    assert (transfers(till), figures(till)) == ([1, 2], (30_000, 0, 30_000))


@pytest.mark.parametrize(("won", "after"), [(True, (200_000, 0, 200_000)), (False, (0, 0, 0))])
def test_earnings_from_an_account_in_dispute_wait(till, won, after):
    _, payment = earn(till)
    till.stripe.do(f"payments/{payment}/dispute")
    till.wait(days=9)
    till.run_schedules()
    assert (figures(till), till.get(APP)["in_dispute"]) == ((200_000, 0, 0), 200_000)
    till.stripe.do(f"payments/{payment}/dispute/close", won=won)
    till.run_schedules()
    assert figures(till) == after


def test_a_refund_cancels_earnings_on_spent_credits_against_later_payouts(till):
    _, payment = earn(till, 5_000_000)  # 6,000,000 of 8,500,000 spent
    till.wait(days=7)
    till.run_schedules()
    till.stripe.do(f"payments/{payment}/refund", amount=200)
    assert figures(till) == (1_000_000, 0, 1_000_000)  # that much was unspent
    till.stripe.do(f"payments/{payment}/refund")
    assert till.get(APP).pick("earned", "owed") == (0, -1_000_000)
    earn(till, 6_000_000, "bob")
    till.wait(days=7)
    till.run_schedules()
    assert transfers(till) == [100, 20]


def test_an_app_that_cannot_be_paid_keeps_its_earnings_and_shows_why(deploy):
    till = open_app(deploy("dollar-wallet"), onboard=False)
    earn(till)
    till.wait(days=7)

    def after_a_run():
        till.run_schedules()
        return till.get(APP).pick("payable", "blocked_reason")

    assert after_a_run() == (200_000, "not_onboarded")
    link = till.post(f"{APP}/onboarding", {"email": "dev@example.com"})["url"]
    assert after_a_run() == (200_000, "not_onboarded")
    httpx.post(link, data={"choice": "finish"}, trust_env=False)
    till.stripe.do("transfers", fail=True)
    assert after_a_run() == (200_000, "transfer_failed: balance_insufficient")
    till.stripe.do("transfers", fail=False)
    assert after_a_run() == (0, None)
    assert [app["paid_out"] for app in till.get("/v1/admin/apps")["apps"]] == [200_000]


def test_an_apps_key_spends_its_developers_wallet_or_its_users_and_no_other(deploy, issuer):
    till = open_app(
        deploy("dollar-wallet", JwtIssuer=issuer.url, JwtAudience="api"), developer="dev"
    )
    till.request("PUT", "/v1/admin/apps/other", {})
    dev, user = till.account("dev", funds=1000), till.account("user", funds=1000)
    user.hold(1, request_id="operators")
    user.hold(1, request_id="theirs", app="chess")
    user.settle("theirs", amount=1)
    key = till.post("/v1/admin/keys", {"role": "app", "app": "chess"})["key"]

    def send(path, token=None, **body):
        return till.post(f"/v1/accounts/{path}", body, key=token, headers={"x-api-key": key}).status

    work, token = {"request_id": "c", "amount": 100}, issuer.token(sub="user")
    assert (send("me/charges", **work), send("me/charges", token, **work)) == (200, 200)
    assert (dev.balance, user.balance) == (880, 878)
    assert till.get("/v1/balance", key=token, headers={"x-api-key": key})["balance"] == 878
    assert send("user/charges", **work) == send("dev/charges", token, **work) == 403
    assert send("me/charges", app="other", **work) == 403
    assert (
        send("me/holds/operators/release", token) == send("me/charges/theirs/refund", token) == 403
    )
    assert send("me/holds/operators/settle", token, amount=0) == 403
    assert send("me/charges/c/refund", token) == 200
    assert send("me/charges", issuer.token(exp=1), **work) == 401


@pytest.mark.parametrize("seed", sampled(range(6)))
def test_earned_is_what_was_paid_out_plus_what_is_owed(till, seed):
    """The model: each account makes one purchase, and earns a sixth of what it spends of it."""
    chance = random.Random(seed)
    books = {till.account(f"u{n}"): {"charges": {}, "state": "paid"} for n in range(4)}
    for account, book in books.items():
        book["payment"] = f"payments/{account.buy('pro')}"

    def earned(states=("paid", "disputed")):
        return sum(sum(b["charges"].values()) for b in books.values() if b["state"] in states)

    for step in range(45):
        account, book = chance.choice(list(books.items()))
        move = chance.choices(
            ["charge", "undo", "refund", "dispute", "payout"], [10, 3, 0.4, 2, 4]
        )[0]
        if move == "payout":
            till.wait(days=chance.randint(1, 8))
            till.run_schedules()
        elif move == "dispute" and book["state"] == "disputed":
            book["state"] = chance.choice(["paid", "paid", "gone"])
            till.stripe.do(f"{book['payment']}/dispute/close", won=book["state"] == "paid")
        elif book["state"] != "paid":
            continue
        elif move == "charge":
            book["charges"][f"c{step}"] = markup = chance.randint(1, 90_000)
            account.charge(markup * 5, app="chess", request_id=f"c{step}").ok
        elif move == "undo" and book["charges"]:
            account.refund(book["charges"].popitem()[0]).ok
        elif move in ("refund", "dispute"):
            book["state"] = "gone" if move == "refund" else "disputed"
            till.stripe.do(f"{book['payment']}/{move}")
        till.drain()
        app = till.get(APP)
        assert app["earned"] == earned() == sum(transfers(till)) * 10_000 + app["owed"]
    till.wait(days=7)
    till.run_schedules()
    assert earned(["paid"]) - sum(transfers(till)) * 10_000 < 10_000


def test_a_charge_over_two_purchases_earns_its_markup_once(till):
    ada = till.account()
    ada.buy("starter"), ada.buy("starter")
    ada.charge(5_000_000, app="chess").ok
    assert figures(till)[0] == 1_000_000


def test_a_lower_ceiling_on_markups_binds_at_once_and_a_settle_may_name_its_app(till):
    ada = till.account(funds=1000)
    ada.hold(100, request_id="plain")
    assert ada.settle("plain", amount=100, app="chess")["charged"] == 120
    ada.hold(100, request_id="before", app="chess")
    toml = till.stack.operator.catalogs.get().versions[0].toml
    till.publish(toml.replace("max_markup_percent = 100", "max_markup_percent = 5")).ok
    assert ada.charge(100, app="chess")["charged"] == 105
    assert ada.settle("before", amount=100, app="chess")["charged"] == 120


def test_after_a_restore_a_payout_that_stripe_has_is_not_sent_again(till):
    ada, _ = earn(till)
    dynamodb, table = till.stack.client("dynamodb"), till.stack.names["Table"]
    backup = dynamodb.scan(TableName=table)["Items"]
    for is_restored in (False, True):
        for item in backup if is_restored else ():
            dynamodb.put_item(TableName=table, Item=item)
        till.wait(days=7)
        till.run_schedules()
        assert (transfers(till), figures(till)) == ([20], (200_000, 0, 200_000))
    ada.charge(500_000, app="chess").ok
    till.wait(days=7)
    till.run_schedules()
    assert transfers(till) == [20, 10]
