"""Overage on the billing page, the pricing page and the console."""

from playwright.sync_api import expect

from tests.functions.pages.test_billing_page import card, open_billing
from tests.functions.pages.test_console import open_account
from tests.support.recipes import recipe
from tests.support.subscribers import Subscriber


def test_the_owner_turns_it_on_and_work_goes_on_to_the_limit(page, site):
    page.set_viewport_size({"width": 320, "height": 700})
    ada = Subscriber(site(recipe("voice")), "creator")
    ada.charge(100_000).ok
    open_billing(page, ada)
    page.get_by_role("button", name="See extra usage").click()
    extra = card(page, "Extra usage")
    limit = extra.get_by_role("textbox", name="Monthly limit")
    expect(extra).to_contain_text("$0.30 per 1,000 characters")
    limit.fill("1001")
    extra.get_by_role("switch").click()
    expect(extra).to_contain_text("The limit must be from $0 to $1,000.")
    expect(extra.get_by_role("switch")).not_to_be_checked()
    limit.fill("30")
    extra.get_by_role("switch").click()
    expect(extra).to_contain_text("$0 of $30 used")

    limit.fill("45")
    ada.charge(50_000).ok
    expect(extra).to_contain_text("not yet invoiced$15")
    expect(limit).to_have_value("45")
    expect(page.get_by_text("You are on extra usage")).to_be_visible()
    expect(page.get_by_text("You are out of")).to_have_count(0)
    expect(card(page, "Transactions")).to_contain_text("extra usage")
    ada.charge(50_000).ok
    expect(page.get_by_text("You have reached your limit for extra usage")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_failed_invoice_can_be_paid_and_the_console_shows_it(page, site):
    till = site(recipe("voice"))
    ada = Subscriber(till, "creator", card="declines_later")
    ada.patch("/overage", enabled=True).ok
    ada.charge(250_000).ok
    till.drain()
    open_billing(page, ada)
    expect(page.get_by_text("Extra usage is paused")).to_be_visible()
    expect(card(page, "Purchases")).to_contain_text("Extra usage, 150,000 characters Failed")
    with page.expect_popup() as opened:
        page.get_by_role("button", name="Pay the invoice").click()
    opened.value.wait_for_url("http://127.0.0.1:*/**")

    open_account(page, till)
    expect(card(page, "Overage")).to_contain_text("Paused until its invoice is paid")
    grant = card(page, "Grant credits")
    for label, text in (("Amount", "500"), ("Sold for", "4.50"), ("Reason", "Contract")):
        grant.get_by_label(label).fill(text)
    grant.get_by_role("button", name="Grant").click()
    expect(card(page, "Transactions")).to_contain_text("paid $4.50")
    page.get_by_role("link", name="Overview").click()
    expect(card(page, "Overage")).to_contain_text("Invoiced and unpaid$45Written off$0")


def test_a_member_on_overage_is_not_told_that_work_has_stopped(page, site):
    till = site(recipe("coding-assistant"))
    ada = Subscriber(till, "team")
    ada.patch("/overage", enabled=True).ok
    usage = {"input_tokens": 0, "output_tokens": 20_000_000}
    ada.charge(model="gpt-4o-mini", usage=usage, member="bob").ok
    ada.charge(2000, member="bob").ok
    page.goto(ada.post("/sessions", member="bob")["url"])
    expect(page.get_by_text("You are on extra usage")).to_be_visible()
    expect(page.get_by_text("out of credits")).to_have_count(0)
    page.goto(f"{till.url}/pricing")
    expect(card(page, "Plans")).to_contain_text("extra usage at $12.00 per 1,000 credits")
