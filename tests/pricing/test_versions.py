import pytest

from tests.support.service import tokens
from tokentill.reports import what_if
from tokentill.store.cache import Cache
from tokentill.store.catalogs import read_catalog_text

OLD = read_catalog_text("llm-credits")
DEARER = OLD.replace("output = 10", "output = 20", 1)  # gpt: 27 becomes 47
CALL = {"model": "gpt-4o", "usage": tokens(1500, 2000)}


@pytest.fixture
def till(deploy):
    return deploy("llm-credits")


def cost(account):
    return account.check(**CALL).ok["cost"]


def test_a_subscriber_keeps_the_old_price_for_30_days_and_is_told(till):
    subscriber = till.account("subscriber", plan="pro", email="s@example.com")
    free = till.account("free", plan="free")
    assert till.publish(DEARER, grandfather_days=30).ok["version"] == 2
    new = till.account("new", plan="pro", email="n@example.com")
    assert [cost(account) for account in (subscriber, free, new)] == [27, 47, 47]
    assert subscriber.view["price_rise"]["applies_at"] == "2026-02-14T12:00:00.000Z"
    for _ in range(2):
        till.run_schedules()
    [mail] = till.sent("emails")
    assert mail["to"] == "s@example.com" and "2026-02-14" in mail["text"] and "gpt*" in mail["text"]
    till.wait(days=29)
    subscriber.charge(**CALL)
    till.wait(days=2)
    subscriber.charge(**CALL)
    assert [(t["cost"], t["catalog_version"]) for t in subscriber.transactions[:2]] == [
        (47, 2),
        (27, 1),
    ]


def test_a_later_version_does_not_cut_a_promise_short_and_a_cut_is_not_mailed(till):
    ada = till.account(plan="pro", email="ada@example.com")
    till.publish(OLD.replace("output = 10", "output = 9", 1)).ok
    till.run_schedules()
    assert (cost(ada), till.sent("emails")) == (25, [])
    till.publish(DEARER, grandfather_days=30).ok
    till.publish(DEARER + "\n# a comment\n").ok
    assert cost(ada) == 25


def test_what_is_new_since_the_promised_version_has_todays_price(till):
    ada = till.account(plan="pro")
    ada.hold(1, request_id="h")
    till.publish(DEARER + "[models.novel]\ninput = 7\noutput = 0", grandfather_days=30).ok
    novel = {"model": "novel", "usage": tokens(1)}
    assert (cost(ada), ada.charge(**novel)["charged"], ada.settle("h", **novel)["charged"]) == (
        27,
        7,
        7,
    )


def test_a_version_waits_for_its_time_and_can_be_called_off(till):
    ada = till.account(plan="free")
    later = {"effective_at": "2026-01-20T00:00:00Z"}
    assert till.publish(DEARER, **later) == till.publish(DEARER, **later)
    assert cost(ada) == 27
    till.at(later["effective_at"])
    assert cost(ada) == 47
    till.publish(DEARER.replace("output = 20", "output = 30"), effective_at="2026-03-01T00:00:00Z")
    till.publish(DEARER)
    till.wait(days=60)
    statuses = [version["status"] for version in till.get("/v1/admin/catalog")["versions"]]
    assert (cost(ada), statuses) == (47, ["past", "past", "cancelled", "current"])


def test_a_hold_and_a_checkout_finish_at_the_version_they_began_under(till):
    ada, bob = till.account(plan="pro"), till.account("bob")
    ada.hold(request_id="h", model="gpt-4o", input_tokens=1, max_output_tokens=1)
    sessions = [ada.post("/checkout", package_id="credits_500"), bob.post("/checkout", plan="pro")]
    till.publish(
        DEARER.replace("credits = 500", "credits = 400").replace(
            "allowance = 1000", "allowance = 900"
        )
    ).ok
    assert ada.settle("h", usage=CALL["usage"])["charged"] == 27
    for session in sessions:
        till.stripe.do(f"checkout/{session['session_id']}/pay")
    assert (ada.movements[-1], bob.movements[-1]) == (
        ("purchase", 500),
        ("subscription_refill", 532),  # 16.5 of January's 31 days, of 1,000 and not of 900
    )


def test_a_function_with_a_stale_cache_catches_up_when_it_meets_a_newer_version(till):
    ada, catalogs = till.account(plan="free"), till.stack.functions["meter"].runtime.catalogs
    stale = Cache()
    stale.get("catalogs", catalogs.get)
    till.publish(DEARER).ok
    ada.hold(1, request_id="h")
    catalogs._cache = stale
    assert ada.settle("h", **CALL)["charged"] == 47


def test_each_past_period_is_refilled_under_its_own_catalog(deploy):
    text = (
        'default_plan = "p"\nunit.name = "x"\nplans.p = { allowance = 100, rollover_cap = 9999 }\n'
    )
    till = deploy(text)
    ada = till.account(plan="p")
    till.publish(text.replace("100", "1"), effective_at="2026-02-15T00:00:00Z")
    till.at("2026-04-02T00:00:00Z")
    assert ada.balance == 202


def test_a_subscriptions_fee_follows_once_the_old_price_has_run_out(till):
    ada = till.account()
    subscription = ada.buy(plan="pro")["subscription_id"]
    till.publish(OLD.replace("price_cents = 1900", "price_cents = 2500"), grandfather_days=40).ok
    for eve in ("01-31", "02-28"):
        till.at(f"2026-{eve}T23:00:00Z")
        till.run_schedules()
        till.wait(hours=1)
        till.stripe.do(f"subscriptions/{subscription}/renew")
    assert [payment["amount_cents"] for payment in ada.payments] == [2500, 1900, 1011]


@pytest.mark.parametrize(
    ("draft", "status", "reason"),
    [
        (OLD.replace("plans.pro", "plans.plus"), 409, "plans.pro: cannot be removed while in use"),
        (OLD.replace('name = "credit"', 'name = "coin"'), 409, "unit.name"),
        ('currency = "EUR"\n' + OLD, 409, "currency"),
        (OLD.replace("input = 3", "input = -3"), 400, 'models."gpt*".input'),
    ],
    ids=["plan", "unit", "currency", "negative"],
)
def test_a_catalog_that_is_wrong_or_would_strand_accounts_is_refused(till, draft, status, reason):
    till.account(plan="pro")
    refused = till.publish(draft)
    assert refused.status == status and reason in refused["error"]["message"]
    assert len(till.get("/v1/admin/catalog")["versions"]) == 1


def test_a_dry_run_warns_and_publishes_nothing(till):
    checked = till.publish("\ufeff" + OLD.replace("plans.enterprise", "plans.big"), dry_run=True).ok
    assert checked["published"] is False and "undercuts the plan pro" in checked["warnings"][0]
    assert till.get("/v1/admin/catalog")["current"] == 1


@pytest.mark.parametrize("page", [1000, 2])
def test_a_what_if_reprices_recent_usage_and_writes_nothing(till, monkeypatch, page):
    monkeypatch.setattr(what_if, "ENTRIES_PER_CALL", page)
    monkeypatch.setattr(what_if, "ACCOUNTS_PER_CALL", page)
    ada, bob, cy = (till.account(name, plan="pro") for name in ("ada", "bob", "cy"))
    ada.charge(**CALL)
    till.wait(days=8)
    ada.record(CALL, {**CALL, "response_status": 500}, {"operation": "symbol_fetch"})
    bob.record(CALL, CALL, {"model": "grok-4", "usage": tokens(1)})
    cy.charge(5)
    body, start = {"toml": DEARER.replace("grok*", "other*"), "days": 7}, len(till.aws.calls)
    answer = till.post("/v1/admin/catalog/what-if", body).ok
    while answer["next_cursor"]:
        answer = till.post(
            "/v1/admin/catalog/what-if", {**body, "cursor": answer["next_cursor"]}
        ).ok
    assert answer.pick("recorded", "repriced", "change", "unpriced_calls") == (87, 147, 60, 1)
    assert [(row["account"], row["change"]) for row in answer["most_affected"]] == [
        ("bob", 40),
        ("ada", 20),
    ]
    assert not [call for call in till.aws.calls[start:] if call.written]
