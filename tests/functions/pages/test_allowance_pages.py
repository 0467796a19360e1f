"""Windows, scopes and terms of sale, on the pages that customers see."""

import pytest
from playwright.sync_api import expect

from tests.functions.pages.test_billing_page import MARKUP, card, open_billing
from tests.support.recipes import recipe

TERMS = f"""
default_plan = "free"
unit.name = "credit"
warnings.prompt_when_empty = true
operations.image = {{ cost = 1 }}
plans.free.allowances.burst = {{ amount = 10, every = "5h" }}
plans.free.limits.images = {{ amount = 3, every = "day", operations = ["image"] }}
packs.odd = {{ price_cents = 500, credits = 50, expires_after_days = 1, models = ['{MARKUP}'] }}
"""


def part(page, name):
    return card(page, "Balance").get_by_role("group", name=name)


@pytest.mark.parametrize("time_zone", ["America/New_York"])
def test_an_allowance_its_limits_and_what_can_be_used_now(page, site):
    ada = site(recipe("chat-subscription")).account(plan="max")
    open_billing(page, ada)
    weekly = part(page, "Weekly allowance")
    expect(weekly).to_contain_text("Refills Jan 18, 19:00")
    expect(weekly).to_contain_text("The 5 hours start at the next use")
    expect(weekly).to_contain_text("At most 7,500 a week on claude-opus models")
    expect(card(page, "Balance")).to_contain_text(
        "Available now4,000 creditsPlus 1,000 credits only for mini and claude-haiku models"
    )
    ada.put(plan="pro").ok
    ada.charge(800).ok
    expect(weekly).to_contain_text("4,200 of 5,000 left")
    expect(weekly).to_contain_text("At most 800 in 5 hoursResets Jan 15, 12:00")
    expect(card(page, "Balance")).to_contain_text("Available now0 credits")
    expect(page.get_by_text("There is more on Jan 15, 12:00.")).to_be_visible()
    ada.service.publish(recipe("chat-subscription").replace("= 5000", "= 4000")).ok
    ada.grant(1).ok
    expect(card(page, "Transactions")).to_contain_text("Allowance reduced")


def test_credit_for_some_models_is_neither_empty_nor_low(page, site):
    catalog = recipe("chat-subscription").replace(
        "[warnings]", "[warnings]\nprompt_when_empty=true"
    )
    open_billing(page, site(catalog).account())
    expect(card(page, "Balance")).to_contain_text("100 creditsOnly for mini and claude-haiku")
    expect(card(page, "Plans")).to_contain_text("5,000 credits a week, at most 800 in 5 hours")
    expect(page.get_by_role("main")).not_to_contain_text("You are low")
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_a_pack_waits_for_a_plan(page, site):
    ada = site(recipe("music")).account(plan="pro")
    ada.buy("pack_500")
    open_billing(page, ada)
    expect(card(page, "Top up")).to_contain_text("Cannot be spent on the Free plan.")
    expect(card(page, "Plans")).to_contain_text("500 credits a monthThen 50 credits a day")
    ada.put(plan="free").ok
    expect(card(page, "Balance")).to_contain_text("50 creditsPlus 500 credits waiting for a plan")
    expect(card(page, "Balance")).to_contain_text("Purchased Waits for a plan")


def test_terms_of_a_pack_its_end_and_a_limit_with_a_scope(page, site):
    page.set_viewport_size({"width": 320, "height": 700})
    till = site(TERMS)
    ada = till.account()
    ada.buy("odd")
    ada.charge(3, operation="image").ok
    open_billing(page, ada)
    expect(card(page, "Top up")).to_contain_text(f"Only for {MARKUP}. Expires 1 day after purchase")
    expect(card(page, "Top up")).not_to_contain_text("Never expires")
    expect(card(page, "Balance")).to_contain_text(f"Jan 16, 2026, 12:00 · only for {MARKUP}")
    expect(card(page, "Limits")).to_contain_text("3 of 3At most 3 a day on Image")
    expect(page.get_by_text("Requests for Image start again on Jan 16, 00:00.")).to_be_visible()
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.goto("about:blank")
    till.wait(days=2)
    ada.charge(10).ok
    open_billing(page, ada)
    expect(page.get_by_role("dialog", name="You have no credits left")).to_be_visible()
    page.keyboard.press("Escape")
    for text in ("Purchased credit expired", "Allowance refill", "Burst allowance"):
        expect(card(page, "Transactions")).to_contain_text(text)


def test_editing_a_members_limits_keeps_their_other_terms(page, site):
    till = site(TERMS)
    team = till.account()
    kept = {
        "daily": {"amount": 5, "operations": ["image"], "until": "2026-02-01T00:00:00.000Z"},
        "total": {"amount": 90, "models": [MARKUP]},
        "session": {"amount": 7, "every": "5h"},
    }
    till.request("PUT", f"{team.path}/members/bo", {"limits": kept}).ok
    open_billing(page, team)
    members = card(page, "Members")
    expect(members).to_contain_text("Session: 0 of 7 in 5 hours")
    members.get_by_role("button", name="Limits: bo").click()
    members.get_by_label("Per day").first.fill("6")
    members.get_by_label("Per month").first.fill("40")
    page.keyboard.press("Enter")
    expect(members).to_contain_text("Daily: 6 credits a day on Image, until Feb 1, 00:00")
    kept["daily"]["amount"] = 6
    assert team.get("/members/bo")["own_limits"] == {**kept, "monthly": 40}


def test_the_pricing_page_states_each_plans_terms(page, site):
    page.goto(site(recipe("app-builder")).url + "/pricing")
    expect(card(page, "Plans").get_by_role("listitem")).to_have_text(
        [
            "5 credits a day, up to 30 a month",
            "100 credits a month",
            "Plus 5 credits a day, up to 30 a month",
        ]
    )
    page.goto(site(TERMS).url + "/pricing")
    expect(card(page, "Plans")).to_contain_text(
        "$010 credits in 5 hoursSpending limit: 3 credits a day on Image"
    )


def test_the_pricing_page_states_a_packs_terms(page, site):
    page.goto(site(recipe("app-builder")).url + "/pricing")
    shown = card(page, "Packs").inner_text()
    assert "Expires 365 days after purchase." in shown and "Never expire" not in shown
