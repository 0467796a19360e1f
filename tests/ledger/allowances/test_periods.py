import pytest

CATALOG = """
default_plan = "small"
unit.name = "credit"
plans.small = { allowance = 100 }
plans.large = { allowance = 1000 }
plans.rolling = { allowance = 100, rollover_cap = 50 }
plans.saving = { allowance = 100, rollover_cap = 1000 }
plans.birthday = { allowance = 100, period = "anniversary" }
"""


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


def test_a_reset_leaves_credits_alone(till):
    ada = till.account(funds=50)
    ada.charge(30)
    till.at("2026-02-01T00:00:00Z")
    assert ada.balance == 150


def test_rollover_stops_at_its_cap(till):
    ada = till.account(plan="rolling")
    ada.charge(60)
    till.at("2026-02-01T00:00:00Z")
    assert ada.balance == 140
    till.at("2026-03-01T00:00:00Z")
    assert ada.balance == 150


@pytest.mark.parametrize("months", [3, 9, 130])
def test_catching_up_equals_crossing_each_boundary(till, months):
    idle, busy = (till.account(name, plan="saving") for name in ("idle", "busy"))
    for account in (idle, busy):
        account.record({"amount": 350})
        account.grant(40, expires_at="2026-03-10T00:00:00Z")
    for month in range(1, months + 1):
        till.at(f"{2026 + month // 12}-{month % 12 + 1:02}-02T00:00:00Z")
        busy.get("/transactions?limit=1").ok
    assert idle.balance == busy.balance == min(1100, months * 100 - 210)
    assert sum(delta for _, delta in idle.movements) == idle.balance
    assert idle.books_balance() and busy.books_balance()


def test_spending_order_is_allowance_then_soonest_expiry_then_the_rest(till):
    ada = till.account(funds=10)
    ada.grant(20, expires_at="2026-01-25T00:00:00Z")
    ada.grant(30, expires_at="2026-01-20T01:00:00+01:00")
    ada.charge(125)
    assert [grant["amount"] for grant in ada.view["expiring_credits"]] == [5, 20]
    till.at("2026-01-20T00:00:00Z")
    assert ada.movements[-1] == ("expiry", -5)
    assert ada.balance == 30


def test_a_hundred_grants_may_expire_between_two_writes(till):
    ada = till.account()
    for n in range(100):
        ada.grant(1, expires_at=f"2026-01-20T{n // 60:02}:{n % 60:02}:00Z").ok
    assert "100 expiring grants" in ada.grant(1, expires_at="2027-01-01T00:00:00Z").text
    till.wait(days=10)
    assert ada.charge(1)["current_balance"] == 99
    assert ada.books_balance()


def test_switching_plans_back_and_forth_mints_nothing(till):
    ada = till.account(funds=7)
    ada.charge(60)
    assert ada.put(plan="large")["allowance_remaining"] == 940
    ada.charge(500)
    for _ in range(2):
        assert ada.put(plan="small").pick("allowance_remaining", "credits_remaining") == (0, 7)
        assert ada.put(plan="large")["allowance_remaining"] == 440
    assert ada.put(plan="birthday")["billing_cycle_end"] == "2026-02-01T00:00:00.000Z"
    assert ada.books_balance()


def test_periods_follow_the_accounts_time_zone(till):
    ada = till.account(timezone="America/New_York")
    assert ada.view["billing_cycle_end"] == "2026-02-01T05:00:00.000Z"
    till.at("2026-03-15T00:00:00Z")
    assert ada.view["billing_cycle_end"] == "2026-04-01T04:00:00.000Z"


def test_moving_between_time_zones_gives_no_extra_period(till):
    ada = till.account(timezone="Pacific/Kiritimati")
    till.at("2026-01-31T11:00:00Z")  # already February there
    ada.charge(100).ok
    ada.put(timezone="Pacific/Pago_Pago")
    till.at("2026-02-02T00:00:00Z")
    assert ada.view.pick("current_balance", "billing_cycle_end") == (0, "2026-03-01T11:00:00.000Z")


def test_the_reset_writes_down_what_is_due_and_only_that(till):
    due = [till.account(f"due{n}", plan="small") for n in range(25)]
    till.account("later", plan="birthday")
    due[0].charge(30)
    till.at("2026-02-01T00:30:00Z")
    before = [account.balance for account in due]
    written = till.aws.writes_during(till.run_schedules)
    accounts = {item["pk"]["S"] for item in written if item["sk"]["S"] == "ACCOUNT"}
    assert accounts == {f"A#{account.id}" for account in due}
    assert [account.balance for account in due] == before == [100] * 25
    assert due[0].get("/audit").pick("ok", "entries") == (True, 4)
    again = till.aws.writes_during(till.run_schedules)
    assert not [item for item in again if item["pk"]["S"].startswith("A#")]


def test_an_account_whose_plan_was_removed_is_refused_until_an_admin_moves_it(till):
    ada = till.account(plan="large", funds=5)
    for function in till.stack.functions.values():
        if "CATALOG" in function.runtime.settings:
            function.runtime.catalogs._deployed.toml = CATALOG.replace("plans.large", "plans.huge")
    assert ada.charge(1).refusal == (409, "unknown_plan")
    assert ada.put(plan="small").ok["current_balance"] == 105
