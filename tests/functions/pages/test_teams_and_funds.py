from playwright.sync_api import expect

from tests.functions.pages.test_billing_page import MARKUP, card, open_billing


def test_the_owner_manages_members_and_a_keys_limit(page, site):
    team = site().account()
    team.charge(700, member=MARKUP, operation="company_chat").ok
    team.charge(5, member="other", operation="monte_carlo").ok
    team.new_key(label="cron")
    open_billing(page, team)
    members = card(page, "Members")
    members.get_by_role("button", name=f"Limits: {MARKUP}").click()
    members.get_by_label("Per month").first.fill("1,000")
    page.keyboard.press("Enter")
    expect(members).to_contain_text("700 of 1,000")
    members.get_by_text("Default limits").click()
    members.get_by_label("Per day").last.fill("9")
    page.keyboard.press("Enter")
    expect(members).to_contain_text("5 of 9")
    members.get_by_role("button", name="Activity: other").click()
    expect(card(page, "Transactions")).not_to_contain_text("company_chat")
    expect(card(page, "Usage")).not_to_contain_text("company_chat")
    members.get_by_role("button", name="Remove: other").click()
    expect(members).not_to_contain_text("other")
    page.get_by_role("button", name="Limit cron").click()
    page.get_by_label("New limit for cron").fill("40")
    page.keyboard.press("Enter")
    expect(card(page, "API keys")).to_contain_text("0 of 40")


def test_a_member_sees_its_own_part_and_nothing_to_change(page, site):
    till = site()
    team = till.account()
    team.charge(70, member="x", operation="company_chat").ok
    team.charge(5, member="y", operation="monte_carlo").ok
    till.request("PUT", f"{team.path}/members/x", {"limits": {"daily": 70}}).ok
    page.goto(team.post("/sessions", member="x")["url"])
    expect(page.get_by_text("You have reached your limit")).to_be_visible()
    expect(card(page, "Transactions")).to_contain_text("company_chat")
    expect(page.get_by_role("main")).not_to_contain_text("monte_carlo")
    expect(page.get_by_role("button")).to_have_text(["Download CSV"])


def test_a_top_up_its_receipt_and_a_code(page, site):
    till = site()
    till.post("/v1/admin/codes", {"code": "hello", "amount": 7}).ok
    open_billing(page, till.account())
    page.get_by_label("Another amount").fill("2")
    page.keyboard.press("Enter")
    expect(page.get_by_text("must be from $5 to $1,000")).to_be_visible()
    page.get_by_label("Another amount").fill("12.34")
    expect(page.get_by_text("Gives 123,400 tokens.")).to_be_visible()
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Pay", exact=True).click()
    expect(card(page, "Purchases").get_by_role("link", name="Receipt")).to_be_visible()
    for shown in ("173,407 tokens", "You have already used this code."):
        page.get_by_role("textbox", name="Code").fill("HELLO")
        page.keyboard.press("Enter")
        expect(page.get_by_role("main")).to_contain_text(shown)


def test_warnings_and_a_plan_without_keys(page, site):
    ada = site("llm-credits").account()
    ada.charge(85).ok
    open_billing(page, ada)
    expect(page.get_by_text("You are low on credits")).to_be_visible()
    expect(card(page, "Transactions")).to_contain_text("Large charge")
    expect(card(page, "API keys")).to_contain_text("does not include API keys")


def test_a_developer_sets_the_markup_and_goes_to_onboarding(page, site):
    till = site("dollar-wallet")
    till.request("PUT", "/v1/admin/apps/chess", {"markup_percent": "20", "developer": "ada"}).ok
    open_billing(page, till.account())
    page.get_by_label("Markup").fill("35")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved.")).to_be_visible()
    assert till.get("/v1/admin/apps/chess")["markup_percent"] == "35"
    page.get_by_label("Your email").fill("ada@example.com")
    page.keyboard.press("Enter")
    page.wait_for_url("**/connect/**")
