import pytest
from playwright.sync_api import expect

from tests.support.recipes import recipe
from tests.support.service import tokens

ODD_ID = "<b>org</b>/#1 %41"


def sign_in(page, till):
    page.goto(f"{till.url}/admin")
    page.get_by_label("Admin key").fill(till.key)
    page.keyboard.press("Enter")


def open_account(page, till):
    sign_in(page, till)
    expect(page.get_by_role("link", name="Accounts")).to_be_visible()
    page.goto(f"{till.url}/admin#/accounts/ada")


@pytest.mark.quick
def test_find_an_account_edit_a_limit_grant_and_audit(page, site):
    till = site("llm-credits")
    account = till.account(ODD_ID)
    account.charge(model="gpt-4o", usage=tokens(1500, 2000))
    till.account("other", plan="free")
    till.drain()
    sign_in(page, till)
    expect(page.get_by_role("region", name="Spend by provider")).to_contain_text("openai")
    page.get_by_role("link", name="Accounts").click()
    page.get_by_label("Id or email").fill("ORG")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="other")).to_have_count(0)
    page.get_by_role("link", name=ODD_ID).click()
    expect(page.get_by_text("1,500 in, 2,000 out · catalog price")).to_be_visible()

    page.get_by_label("Daily limit").fill("lots")
    page.keyboard.press("Enter")
    expect(page.get_by_text("The daily limit must be a number")).to_be_visible()
    page.get_by_label("Daily limit").fill("1,080")
    page.get_by_label("Cost factor").fill("1.5")
    page.get_by_role("combobox", name="Plan").select_option("pro")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("region", name="Limits", exact=True)).to_contain_text("27 of 1,080")
    assert account.view.pick("plan", "cost_factor") == ("pro", "1.5")

    page.get_by_label("Amount").fill("7")
    page.get_by_label("Reason").fill("Sorry")
    page.get_by_role("button", name="Grant").dblclick()
    expect(page.get_by_role("region", name="Transactions")).to_contain_text("Sorry")
    page.get_by_role("button", name="Run audit").click()
    expect(page.get_by_text("4 entries add up to 1,080 credits.")).to_be_visible()


def test_check_and_publish_the_catalog(page, site):
    till = site()
    till.account().charge(model="m", usage=tokens(0, 10))
    sign_in(page, till)
    page.get_by_role("link", name="Catalog").click()
    editor = page.get_by_role("textbox", name="TOML")
    text = editor.input_value()
    editor.fill(text.replace("allowance", "alowance", 1))
    page.get_by_role("button", name="Check").click()
    expect(page.get_by_text('did you mean "allowance"?')).to_be_visible()
    assert "status of 400" in page.errors.pop()
    editor.fill(text.replace("output = 1", "output = 2"))
    page.get_by_role("button", name="What if").click()
    expect(page.get_by_text("20 tokens instead of 10 tokens")).to_be_visible()
    page.get_by_role("button", name="Publish").click()
    expect(page.get_by_text("Version 2 is published")).to_be_visible()


def test_apps_and_amounts_in_dollars(page, site):
    till = site("dollar-wallet")
    ada = till.account(plan="payg")
    sign_in(page, till)
    page.get_by_role("link", name="Apps").click()
    page.get_by_label("App id").fill("chess")
    page.get_by_label("Markup").fill("20")
    page.keyboard.press("Enter")
    page.get_by_label("Developer's email").fill("dev@example.com")
    page.keyboard.press("Enter")
    expect(page.get_by_text("/connect/")).to_be_visible()
    page.goto(f"{till.url}/admin#/accounts/ada")
    page.get_by_label("Amount (USD)").fill("1.005")
    page.get_by_label("Reason").fill("Trial")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Granted $1.005000.")).to_be_visible()
    assert ada.balance == 1_005_000


def test_only_an_admin_key_signs_in(page, site):
    till = site()
    till.key = till.new_key("service")
    sign_in(page, till)
    expect(page.get_by_role("alert")).to_contain_text("service role may not")
    assert "status of 403" in page.errors.pop()


def test_support_sees_an_account_refunds_releases_and_opens_its_page(page, site):
    till = site()
    ada = till.account(email="ada@example.com")
    ada.buy(plan="starter")
    ada.charge(900, request_id="job/1").ok
    ada.hold(77, request_id="job/2").ok
    ada.new_key(label="laptop")
    before = ada.balance
    open_account(page, till)
    shown = {
        "Subscription": "Active",
        "Payments": "Receipt",
        "Live holds": "job/2",
        "API keys": "laptop",
    }
    for name, text in shown.items():
        expect(page.get_by_role("region", name=name, exact=True)).to_contain_text(text)
    page.get_by_role("button", name="Refund").click()
    expect(page.get_by_text("Refunded 900 tokens.")).to_be_visible()
    page.get_by_role("button", name="Release").click()
    expect(page.get_by_role("region", name="Live holds")).to_contain_text("None.")
    assert ada.view["available"] == before + 900
    with page.context.expect_page() as opened:
        page.get_by_role("button", name="Open billing page").click()
    expect(opened.value.get_by_text("ada@example.com")).to_be_visible()


def test_erase_an_account(page, site):
    till = site()
    ada = till.account(email="ada@example.com")
    sign_in(page, till)
    page.get_by_role("link", name="Accounts").click()
    page.get_by_role("link", name="ada").click()
    page.get_by_role("button", name="Erase").click()
    expect(page.get_by_text("Erased.")).to_be_visible()
    assert ada.view["email"] is None


def test_make_and_end_a_code(page, site):
    till = site()
    sign_in(page, till)
    page.get_by_role("link", name="Codes").click()
    page.get_by_label("Text").fill("50%/off")
    page.get_by_label("Amount").fill("1,000")
    page.get_by_label("Most redemptions").fill("3")
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name="Codes")).to_contain_text("0 of 3")
    assert till.account().post("/codes", code="50%/OFF")["current_balance"] == 51_000
    page.get_by_role("button", name="End 50%/off").click()
    expect(page.get_by_role("region", name="Codes")).to_contain_text("Expired")


def test_one_field_changes_the_price_of_a_token(page, site):
    till = site("usage-caps")
    sign_in(page, till)
    page.get_by_role("link", name="Catalog").click()
    page.get_by_label("Price of one token (EUR)").fill("0.00003")
    page.get_by_role("button", name="Change price").click()
    expect(page.get_by_text("Published version 2.")).to_be_visible()
    assert till.get("/v1/plans")["unit"]["price"] == "0.00003"


def test_limits_with_terms_are_set_kept_and_cleared(page, site):
    till = site(recipe("music"))
    raised = {"amount": 550, "until": "2026-02-01T00:00:00.000Z"}
    ada = till.account(limits={"monthly": raised, "weekly": 300})
    open_account(page, till)
    settings = page.get_by_role("region", name="Plan and limits")
    settings.get_by_text("Set a limit with").click()
    settings.get_by_label("Name", exact=True).fill("burst")
    settings.get_by_label("At most").fill("20")
    settings.get_by_label("Window").select_option("hours")
    settings.get_by_role("spinbutton", name="Hours").fill("5")
    settings.get_by_label("Operations").fill("song, stems")
    settings.get_by_label("Until").fill("2026-01-20T09:30")
    settings.get_by_role("button", name="Set limit").click()
    expect(settings).to_contain_text("20 credits in 5 hours on song and stems, until Jan 20, 09:30")
    settings.get_by_role("button", name="Edit: burst").click()
    settings.get_by_label("At most").fill("30")
    page.keyboard.press("Enter")
    expect(settings).to_contain_text("30 credits in 5 hours on song and stems, until Jan 20, 09:30")
    settings.get_by_label("Daily limit").fill("40")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved.")).to_be_visible()
    settings.get_by_role("button", name="Clear: burst").click()
    expect(settings).not_to_contain_text("Burst")
    assert ada.view["overrides"]["limits"] == {"monthly": raised, "weekly": 300, "daily": 40}


def test_a_grant_and_a_code_with_a_scope(page, site):
    till = site(recipe("music"))
    till.account().charge(10).ok
    open_account(page, till)
    grant = page.get_by_role("region", name="Grant credits")
    grant.get_by_text("Only for some").click()
    for label, text in {"Amount": "7", "Models": f"*-mini, {ODD_ID}", "Reason": "Sorry"}.items():
        grant.get_by_label(label).fill(text)
    page.keyboard.press("Enter")
    balance = page.get_by_role("region", name="Balance")
    expect(balance).to_contain_text(f"only for *-mini and {ODD_ID}7")
    expect(balance).to_contain_text("Daily allowance40 of 50 left")
    page.get_by_role("link", name="Codes").click()
    maker = page.get_by_role("region", name="Make a code")
    maker.get_by_text("Only for some").click()
    maker.get_by_label("Amount").fill("5")
    maker.get_by_label("Operations").fill("song")
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name="Codes")).to_contain_text("Only for song")
