"""Buying seats and extras, changing them, and cancelling. A credit costs a cent."""

import pytest

from tests.support.subscribers import TEAMS, Subscriber


@pytest.fixture
def till(deploy):
    return deploy(TEAMS, now="2026-04-01T00:00:00Z")


def terms(account):
    shown = account.view["subscription"]
    return tuple(shown[name] for name in ("seats", "next_seats", "extras", "next_extras"))


def test_more_is_charged_now_and_fewer_waits(till):
    ada = Subscriber(till, "team", seats=4, extras={"more": 2})
    till.wait(days=15)
    assert ada.choose(seats=2, extras={"more": 0, "bulk": 1}) == "upgraded"
    assert terms(ada) == (4, 2, {"more": 2, "bulk": 1}, {"bulk": 1})
    assert ada.balance == ada.paid == 14_000 + 2500
    assert (ada.choose(seats=3), ada.paid) == ("at_period_end", 16_500)
    assert (ada.choose(seats=5, extras={"more": 3}), ada.paid) == ("upgraded", 16_500 + 1500 + 500)
    spent = ada.spend()
    ada.renew()
    assert terms(ada) == (5, None, {"more": 3, "bulk": 1}, None)
    assert spent + ada.balance == ada.paid and ada.books_balance()


def test_a_yearly_plan_bills_its_seats_and_extras_by_the_year(till):
    ada = Subscriber(till, "team", extras={"more": 1, "bulk": 1})
    spent = ada.spend()
    till.wait(days=15)
    assert ada.choose("team_yearly") == "upgraded"
    assert terms(ada) == (2, None, {"more": 1}, None)
    spent += ada.spend(months=4)
    ada.choose(seats=3, extras={"more": 2})
    assert abs(spent + ada.spend(months=9) - ada.paid) <= 1
    assert len(ada.at_stripe["items"]["data"]) == 2


def test_seats_are_added_to_the_plan_that_is_paid_for_and_a_downgrade_goes_on_waiting(till):
    ada = Subscriber(till, "big_team")
    assert (ada.choose("team"), ada.choose(seats=3)) == ("at_period_end", "upgraded")
    assert (ada.view["subscription"]["next_plan"], ada.paid) == ("team", 18_000)
    ada.renew()
    assert (ada.view["plan"], ada.balance, ada.paid) == ("team", 9000, 27_000)


def test_adding_a_seat_leaves_a_cancellation_standing(till):
    ada = Subscriber(till, "team")
    ended = ada.post("/cancel").ok
    assert ended.pick("change", "ends_at") == ("at_period_end", "2026-05-01T00:00:00.000Z")
    assert ada.choose(seats=3) == "upgraded"
    assert ada.view["subscription"]["cancel_at"] == ended["ends_at"]


def test_a_new_catalog_changes_neither_what_is_paid_for_nor_the_price_of_adding_to_it(till):
    ada = Subscriber(till, "team", extras={"more": 1})
    newer = TEAMS.replace("team = {allowance = 3000", "team = {allowance = 10")
    till.publish(newer.replace("1000, allowance = 1000, max", "2000, allowance = 2000, max")).ok
    ada.choose(seats=3, extras={"more": 2})
    assert ada.balance == ada.paid == 11_000
    till.at("2026-04-30T23:00:00Z")
    till.run_schedules()
    ada.renew()
    assert (ada.balance, ada.paid - 11_000) == (30 + 4000, 9000 + 4000)


@pytest.mark.parametrize(
    ("wish", "field"),
    [
        ({"seats": 1}, "seats"),
        ({"seats": 51}, "seats"),
        ({"plan": "small", "seats": 2}, "seats"),
        ({"extras": {"mroe": 1}}, "extras"),
        ({"extras": {"more": 11}}, "extras.more"),
        ({"plan": "big_team", "extras": {"bulk": 1}}, "extras.bulk"),
        ({"package_id": "pack", "seats": 3}, "package_id"),
    ],
)
def test_a_wish_that_cannot_be_had_names_its_field(till, wish, field):
    ada, bob = Subscriber(till, "team"), till.account("bob")
    for account, more in ((ada, {}), (bob, {"plan": "team"})):
        refused = account.post("/checkout", **more | wish)
        assert (refused.status, refused["field"]) == (400, field)
    assert ada.paid == 6000


def test_there_cannot_be_fewer_seats_than_members_unless_stripe_says_so(till):
    ada = till.account(funds=10)
    for name in "abcd":
        ada.charge(1, member=name).ok
    assert ada.post("/checkout", plan="team", seats=3).refusal == (409, "seats_in_use")
    ada = Subscriber(till, "team")
    assert ada.view["subscription"]["seats"] == 4
    for name in "dcba":
        ada.charge(1, member=name).ok
    assert ada.post("/checkout", seats=3).refusal == (409, "seats_in_use")
    ada.dashboard("price", quantity=2, proration_behavior="always_invoice")
    assert [ada.charge(1, member=name).status for name in "abcd"] == [403, 403, 200, 200]
    assert (ada.view["subscription"]["seats_used"], ada.balance) == (2, 6000)


def test_the_twenty_first_invoice_of_a_day_has_to_wait(till):
    ada = Subscriber(till, "team")
    till.wait(days=1)
    till.stripe.pause()
    for seats in range(3, 23):
        assert ada.post("/checkout", seats=seats).ok["change"] == "upgraded"
    refused = ada.post("/checkout", seats=23)
    assert (refused.status, *refused.pick("limit", "resets_at")) == (
        429,
        "subscription_invoices",
        "2026-04-03T00:00:00.000Z",
    )
    assert ada.post("/checkout", seats=10).ok["change"] == "at_period_end"
    assert ada.balance == ada.paid


@pytest.mark.parametrize(("refund", "paid"), [(False, 36_000 * 2 + 18_000), (True, 45_000 - 9000)])
def test_an_admin_ends_a_subscription_now(till, refund, paid):
    ada = Subscriber(till, "team_yearly")
    till.at("2026-09-30T12:00:00Z")  # half way
    ada.choose(seats=3)
    assert till.post(f"{ada.path}/cancel", {"now": True}, key=till.new_key("service")).status == 403
    ended = ada.post("/cancel", now=True, refund=refund).ok
    assert ended.pick("change", "refunded_cents") == ("ended", 90_000 - paid)
    assert (ada.view["plan"], ada.paid, ada.spend(months=8) > 0) == ("none", paid, not refund)
    assert ada.post("/cancel").refusal == (409, "subscription_conflict")


def test_a_renewal_that_is_paid_after_a_change_of_the_same_second_does_not_undo_it(till):
    ada = Subscriber(till, "team")
    payment = ada.renew(paid=False)
    ada.dashboard("price", quantity=3, proration_behavior="always_invoice")
    till.stripe.do(f"payments/{payment}/succeed")
    assert (ada.view["subscription"]["seats"], ada.balance) == (3, 9000)
