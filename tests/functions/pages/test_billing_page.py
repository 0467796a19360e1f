from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.service import tokens
from tests.support.subscribers import CENT_A_CREDIT, ON_THE_FIRST

MARKUP = '<img src=x onerror="alert(1)">'


def open_billing(page, account):
    session = account.post("/sessions").ok
    page.goto(session["url"])
    expect(page.get_by_role("heading", name="Billing")).to_be_visible()
    return session


def card(page, name):
    return page.get_by_role("region", name=name, exact=True)


def buy(page, choice="Pay"):
    page.get_by_role("button", name="Buy for $20").click()
    page.get_by_role("button", name=choice, exact=True).click()


@pytest.mark.quick
def test_an_empty_account_is_prompted_and_buys_a_pack(page, site):
    ada = site().account()
    ada.charge(50_000)
    token = open_billing(page, ada)["token"]
    expect(page.get_by_text("You are out of tokens")).to_be_visible()
    page.get_by_role("button", name="Top up").press("Enter")
    page.keyboard.press("Enter")  # the focus is on the first pack
    page.get_by_role("button", name="Decline", exact=True).click()
    expect(page.get_by_role("alert")).to_have_text("The card was declined.")
    page.get_by_role("button", name="Pay", exact=True).click()
    expect(card(page, "Balance")).to_contain_text("200,000 tokens")
    expect(page.get_by_text("You are out of tokens")).to_have_count(0)
    expect(card(page, "Purchases")).to_contain_text("$20")
    assert token not in page.url + "".join(url.partition("#")[0] for url in page.urls)


def test_auto_recharge_meets_a_declined_card_and_recovers_without_a_reload(page, site):
    till = site()
    ada = till.account(plan="starter")
    open_billing(page, ada)
    buy(page, "Pay with a card that declines later")
    recharge = card(page, "Auto-recharge")
    recharge.get_by_label("When my balance is under").select_option("50000")
    recharge.get_by_label("Monthly ceiling").fill("60")
    recharge.get_by_role("switch").check()
    expect(page.get_by_text("Saved.")).to_be_visible()
    settings = ada.view["auto_recharge"]
    assert [settings[name] for name in ("enabled", "threshold", "monthly_cap_cents")] == [
        True,
        50_000,
        6000,
    ]

    ada.charge(690_000)
    expect(page.get_by_text("Your card was declined.")).to_be_visible()
    expect(card(page, "Last recharges")).to_contain_text("Failed")
    buy(page)
    expect(card(page, "Balance")).to_contain_text("210,000 tokens")
    expect(page.get_by_text("Auto-recharge is paused")).to_have_count(0)
    ada.charge(200_001)
    expect(card(page, "Balance")).to_contain_text("209,999 tokens")


def test_subscribing_upgrading_and_the_portal(page, site):
    open_billing(page, site().account())
    page.get_by_role("button", name="Choose Starter").click()
    page.get_by_role("button", name="Pay", exact=True).click()
    page.get_by_role("button", name="Choose Pro").click()
    expect(card(page, "Top up")).to_contain_text("250,000 tokens")
    page.get_by_role("button", name="Manage billing").click()
    expect(page.get_by_role("button", name="Cancel the plan")).to_be_visible()


def test_the_page_says_what_a_plan_costs_today_and_undoes_what_waits(page, site):
    till, asked = site(ON_THE_FIRST), []
    till.at("2026-01-16T12:00:00Z")
    page.on("dialog", lambda dialog: asked.append(dialog.message))
    open_billing(page, till.account())
    expect(card(page, "Plans")).to_contain_text("Billed on the 1st")
    page.get_by_role("button", name="Choose large", exact=True).click()
    page.get_by_role("button", name="Pay", exact=True).click()
    assert "Today you pay $50 and get 5,000 credits, prorated" in asked[0]
    page.get_by_role("button", name="Choose small", exact=True).click()
    expect(page.get_by_text("You move to small on Feb 1, 2026")).to_be_visible()
    page.get_by_role("button", name="Keep large").click()
    expect(page.get_by_role("button", name="Keep large")).to_have_count(0)
    [subscription] = till.stripe.objects("subscription")
    till.stripe.do(f"subscriptions/{subscription['id']}/cancel", at_period_end=True)
    expect(card(page, "Balance")).to_contain_text("Ends Feb 1")
    page.get_by_role("button", name="Keep large").click()
    expect(card(page, "Balance")).to_contain_text("Refills Feb 1")
    assert subscription["cancel_at"] is None


def test_a_trial_is_started_on_the_page_and_subscribed_to(page, site):
    catalog = CENT_A_CREDIT.replace("large = {", "large = { trial_days = 7, trial_allowance = 250,")
    open_billing(page, site(catalog).account())
    page.get_by_role("button", name="Try large for 7 days").click()
    expect(page.get_by_text("Your trial of large ends on Jan 22")).to_be_visible()
    expect(card(page, "Balance")).to_contain_text("250 of 250 trial allowance")
    page.get_by_role("button", name="Choose large", exact=True).click()
    page.get_by_role("button", name="Pay", exact=True).click()
    expect(card(page, "Balance")).to_contain_text("10,000 credits")


def test_markup_stays_text_in_notes_labels_ids_and_models(page, site):
    ada = site("usage-caps").account(MARKUP, limits={"daily": 20_000})
    ada.charge(model=MARKUP, operation=MARKUP, usage=tokens(10_000))
    open_billing(page, ada)
    expect(card(page, "Limits")).to_contain_text("50%10,000 of 20,000€0.20")
    page.get_by_role("button", name="Add note").click()
    page.get_by_label("Note").fill(MARKUP)
    page.keyboard.press("Enter")
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_role("button", name="Create key").click()
    expect(page.get_by_text("Copy your key now")).to_be_visible()
    expect(page.get_by_text(MARKUP, exact=True)).to_have_count(6)
    assert page.locator("img").count() == 0
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert len(Path(download.value.path()).read_text("utf-8-sig").splitlines()) == 2
    page.get_by_role("button", name="Revoke").click()
    expect(page.get_by_text("No keys yet.")).to_be_visible()
    page.get_by_label("Send to").fill("ada@example.com")
    card(page, "Alerts").get_by_role("switch").check()
    expect(page.get_by_text("Saved.")).to_be_visible()
    assert ada.view["alerts"]["enabled"]


@pytest.mark.parametrize(
    ("preset", "shown", "optional"),
    [
        ("token-budget", "50,000 tokens", {"Top up", "Auto-recharge", "Plans", "Alerts"}),
        ("api-calls", "2,000 tokens", {"Plans", "Alerts"}),
        ("llm-credits", "100 credits", {"Plans"}),
        ("usage-caps", "€0.00", set()),
        ("dollar-wallet", "$0.00", {"Top up"}),
    ],
)
def test_it_shows_what_the_catalog_has_and_fits_a_phone(page, site, preset, shown, optional):
    page.set_viewport_size({"width": 320, "height": 700})
    open_billing(page, site(preset).account())
    expect(card(page, "Balance")).to_contain_text(shown)
    expect(page.get_by_text("Nothing has been used")).to_be_visible()
    names = ("Top up", "Auto-recharge", "Plans", "Alerts")
    assert {name for name in names if card(page, name).count()} == optional
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_an_outage_and_an_expired_link_are_explained(page, site):
    till = site()
    page.route("**/usage*", lambda route: route.fulfill(status=503, body=""), times=1)
    session = open_billing(page, till.account())
    page.get_by_role("button", name="Try again").click()
    expect(page.get_by_text("Nothing has been used")).to_be_visible()
    till.at(session["expires_at"])
    expect(page.get_by_role("heading", name="This link has expired")).to_be_visible()
    page.errors[:] = [
        error
        for error in page.errors
        if "status of 503" not in error and "status of 401" not in error
    ]


def test_a_call_shows_its_counts_by_kind_and_whose_price_it_had(page, site):
    till = site("dollar-wallet")
    ada = till.account(funds=10**6)
    usage = {**tokens(100, 20), "cache_read_input_tokens": 3000, "web_searches": 1, MARKUP: 7}
    ada.charge(model="claude-sonnet-4-5", usage=usage).ok
    ada.charge(model="grok-4", usage={"prompt_tokens": 5, "cost_in_usd_ticks": 10**8}).ok
    shown = f"3,100 in (3,000 cached), 20 out · 1 web search · market price · not read: {MARKUP} 7"
    open_billing(page, ada)
    expect(card(page, "Transactions")).to_contain_text(shown)
    expect(card(page, "Transactions")).to_contain_text("5 in, 0 out · provider's price")


def test_a_call_that_took_no_whole_credit_shows_its_exact_cost(page, site):
    ada = site("ai-credits").account()
    ada.record(*[{"model": "gpt-4o-mini", "usage": tokens(1000, 500)}] * 2).ok
    open_billing(page, ada)
    expect(card(page, "Transactions").get_by_text("exactly 0.0585")).to_have_count(2)


def test_a_top_up_is_shown_at_the_rate_of_the_pack_that_it_matches(page, site):
    open_billing(page, site("llm-credits").account(plan="pro"))
    page.get_by_label("Another amount").fill("150")
    expect(card(page, "Top up")).to_contain_text("Gives 10,500 credits.")


@pytest.mark.parametrize(
    ("item", "says"),
    [({"package_id": "pack_10"}, "has 1,000 credits more"), ({"plan": "pro"}, "Your plan is Pro")],
)
def test_a_backends_checkout_ends_on_a_page_that_confirms_and_leads_back(page, site, item, says):
    ada = site("ai-credits", AllowedOrigins="https://app.example").account()
    opened = ada.post("/checkout", **item, return_url="https://app.example/chat").ok
    page.goto(opened["checkout_url"])
    page.get_by_role("button", name="Pay", exact=True).click()
    expect(page.get_by_role("heading", name="Payment received")).to_be_visible()
    expect(page.get_by_text(says)).to_be_visible()
    back = page.get_by_role("link", name="Back to the product")
    expect(back).to_have_attribute("href", "https://app.example/chat")


def test_a_sessions_return_url_outlasts_the_trip_to_stripe(page, site):
    ada = site(AllowedOrigins="https://one.example,https://two.example").account()
    page.goto(ada.post("/sessions", return_url="https://two.example/x").ok["url"])
    buy(page)
    received = page.get_by_role("status").filter(has_text="Payment received")
    expect(received.get_by_role("link")).to_have_attribute("href", "https://two.example/x")


@pytest.mark.parametrize(("plan", "offer"), [("free", "Choose Pro"), ("pro", "Buy for $10")])
def test_an_account_with_nothing_left_is_offered_packs_or_else_plans(page, site, plan, offer):
    ada = site("llm-credits").account(plan=plan)
    open_billing(page, ada)
    expect(page.get_by_role("dialog")).to_have_count(0)
    ada.charge(ada.balance).ok
    page.reload()
    dialog = page.get_by_role("dialog", name="You have no credits left")
    expect(dialog.get_by_role("button", name=offer, exact=True)).to_be_visible()
    dialog.get_by_role("button", name="Not now").click()
    expect(dialog).to_have_count(0)


@pytest.mark.parametrize(
    ("funds", "shown"), [(2_009_056, "$2.00"), (4156, "$0.0041"), (12, "$0.000012")]
)
def test_a_wallets_headline_is_money_as_people_write_it(page, site, funds, shown):
    open_billing(page, site("dollar-wallet").account(funds=funds))
    expect(card(page, "Balance")).to_have_text(f"Balance{shown}")
