"""Seats and extras on the billing page, the pricing page and the console."""

import pytest
from playwright.sync_api import expect

from tests.functions.pages.test_billing_page import MARKUP, card, open_billing
from tests.functions.pages.test_console import open_account
from tests.payments.test_what_stripe_does import pay_the_open_invoice
from tests.support.recipes import WORKSPACE_OWN_ALLOWANCE, recipe
from tests.support.subscribers import Subscriber


@pytest.fixture
def till(site):
    return site(recipe("workspace"))


def change(page, **numbers):
    page.get_by_role("button", name="Change seats or extras").click()
    dialog = page.get_by_role("dialog")
    for label, number in numbers.items():
        dialog.get_by_label(label).fill(str(number))
    return dialog


def forgive(page, status):
    page.errors[:] = [error for error in page.errors if f"status of {status}" not in error]


def test_a_team_subscribes_adds_lowers_and_cancels(page, till):
    page.set_viewport_size({"width": 320, "height": 700})
    ada = till.account()
    open_billing(page, ada)
    page.get_by_role("button", name="Choose Team", exact=True).click()
    dialog = page.get_by_role("dialog", name="Subscribe to Team")
    dialog.get_by_label("Seats").fill("1")
    expect(dialog).to_contain_text("from 2 to 200")
    expect(dialog.get_by_role("button", name="Confirm")).to_be_disabled()
    dialog.get_by_label("Seats").fill("3")
    expect(dialog).to_contain_text("You pay today$90You get now6,000 credits")
    dialog.get_by_role("button", name="Continue").click()
    page.get_by_role("button", name="Pay", exact=True).click()

    subscription = card(page, "Subscription")
    dialog = change(page, More=2)
    expect(dialog).to_contain_text("$110 a month")
    dialog.get_by_role("button", name="Pay $20").click()
    expect(subscription).to_contain_text("2 \N{MULTIPLICATION SIGN} More credits")
    change(page, Seats=2, More=0).get_by_role("button", name="Confirm").click()
    expect(subscription).to_contain_text("you will have 2 seats and no extras")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.get_by_role("button", name="Keep what I have").click()
    expect(subscription).not_to_contain_text("you will have")

    page.get_by_role("button", name="Cancel subscription").click()
    expect(page.get_by_text("Team ends on Feb 15, 2026")).to_be_visible()
    dialog = change(page, Seats=4)
    expect(dialog).to_contain_text("still ends on Feb 15, 2026")
    dialog.get_by_role("button", name="Pay $30").click()
    expect(subscription).to_contain_text("0 of 4 seats taken")
    assert ada.view["subscription"]["cancel_at"] and ada.balance == 10_000


def test_seats_that_are_in_use_are_freed_by_removing_a_member(page, till):
    ada = Subscriber(till, "team", seats=3)
    for name in ("bo", "cy", MARKUP):
        ada.charge(1, member=name).ok
    open_billing(page, ada)
    expect(card(page, "Members")).to_contain_text("3 of 3 seats taken, none free")
    dialog = change(page, Seats=2)
    expect(dialog).to_contain_text("too little room for your 3 members")
    dialog.get_by_role("button", name="Not now").click()
    page.get_by_role("button", name=f"Remove: {MARKUP}").click()
    expect(card(page, "Members")).to_contain_text("2 of 3 seats taken, 1 free")
    forgive(page, 409)


def test_a_declined_card_leads_to_the_invoice(page, till):
    open_billing(page, Subscriber(till, "team", card="declines_later"))
    change(page, Seats=3).get_by_role("button", name="Pay $30").click()
    expect(page.get_by_text("Nothing changes until the invoice is paid")).to_be_in_viewport()
    page.get_by_role("button", name="Pay the invoice").click()
    page.wait_for_url(lambda url: "/billing" not in url)


def test_a_bank_debit_is_shown_as_on_its_way_until_it_is_paid(page, till):
    ada = Subscriber(till, "team")
    ada.dashboard("method", card="sepa")
    open_billing(page, ada)
    change(page, Seats=3).get_by_role("button", name="Pay $30").click()
    expect(card(page, "Subscription")).to_contain_text("starts when its invoice is paid")
    expect(page.get_by_text("You do not need to ask again")).to_be_in_viewport()
    pay_the_open_invoice(till)
    expect(card(page, "Subscription")).to_contain_text("0 of 3 seats taken")
    expect(page.get_by_text("You do not need to ask again")).to_have_count(0)


TOO_MANY = {
    "error": {"code": "rate_limited", "message": "..."},
    "limit": "subscription_invoices",
    "resets_at": "2026-01-16T12:00:00.000Z",
}


@pytest.mark.parametrize(
    ("status", "answer", "says"),
    [
        (504, {"message": "Endpoint request timed out"}, "did not hear whether"),
        (429, TOO_MANY, "You can add more after Jan 16, 12:00"),
    ],
)
def test_a_change_that_is_not_over_never_says_to_try_again(page, till, status, answer, says):
    open_billing(page, Subscriber(till, "team"))
    page.route("**/checkout", lambda route: route.fulfill(status=status, json=answer))
    change(page, Seats=3).get_by_role("button", name="Pay $30").click()
    expect(page.get_by_text(says)).to_be_in_viewport()
    expect(page.get_by_text("try again")).to_have_count(0)
    forgive(page, status)


def test_own_allowances_are_kept_apart_from_the_pool(page, site):
    ada = Subscriber(site(recipe("workspace") + WORKSPACE_OWN_ALLOWANCE), "team")
    ada.charge(600, member="bo").ok
    ada.charge(4000).ok
    open_billing(page, ada)
    expect(card(page, "Balance")).to_contain_text("pool0 creditsPlus 1,400 credits in members' own")
    expect(page.get_by_text("The shared pool is empty")).to_be_visible()
    expect(card(page, "Members")).to_contain_text("bo Has a seatOwn allowance: 400 of 1,000 left")
    page.goto(ada.post("/sessions", member="bo")["url"])
    expect(card(page, "Balance")).to_contain_text("400 creditsOwn allowance400 of 1,000 left")
    expect(page.get_by_role("main")).not_to_contain_text("out of credits")
    expect(page.get_by_role("main")).not_to_contain_text("1,400")
    ada.charge(400, member="bo").ok
    expect(page.get_by_text("You are out of credits")).to_be_visible()


def test_a_receipts_tab_opens_before_its_link_is_fetched(page, till):
    open_billing(page, Subscriber(till, "team"))
    asked = []
    page.route("**/receipt", lambda route: asked.append(route))
    with page.expect_popup() as opened, page.expect_request("**/receipt"):
        page.get_by_role("link", name="Receipt").click()
    assert opened.value.url == "about:blank" and opened.value.evaluate("opener") is None
    page.unroute("**/receipt")
    opened.value.wait_for_url("http://127.0.0.1:*/**")


def test_the_pricing_page_words_seats_and_extras(page, site):
    page.goto(f"{site(recipe('workspace') + WORKSPACE_OWN_ALLOWANCE).url}/pricing")
    for text in (
        "Up to 2 members",
        "$30 per seat a month",
        "2 to 200 seats",
        "1,000 credits a month for each member's own use",
        "More credits, $10 a month for 1,000 credits",
        "More credits, $120 a year for 1,000 credits a month",
    ):
        expect(card(page, "Plans")).to_contain_text(text)


def test_the_console_ends_a_subscription_and_then_sets_seats(page, till):
    ada = Subscriber(till, "team", extras={"more_credits": 1})
    open_account(page, till)
    expect(card(page, "Subscription")).to_contain_text("1 \N{MULTIPLICATION SIGN} More credits")
    expect(page.get_by_label("Seats")).to_be_hidden()
    page.get_by_role("button", name="End with the period").click()
    expect(card(page, "Subscription")).to_contain_text("EndsFeb 15, 2026")
    page.get_by_role("button", name="End now, with money back").click()
    expect(page.get_by_text("Ended, and $70 refunded.")).to_be_visible()
    expect(page.get_by_role("combobox", name="Plan")).to_have_value("free")
    page.get_by_role("combobox", name="Plan").select_option("team")
    page.get_by_label("Seats").fill("40")
    page.get_by_role("button", name="Save").click()
    expect(card(page, "Subscription")).to_contain_text("0 of 40 seats taken")
    assert ada.view["overrides"]["seats"] == 40
