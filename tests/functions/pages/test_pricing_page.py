import pytest
from playwright.sync_api import expect

from tests.functions.pages.test_billing_page import MARKUP, card
from tests.support.service import tokens
from tokentill.store.catalogs import read_catalog_text

BRAND = f"""
[brand]
name = '{MARKUP}'
color = "#ffcc00"
support_email = "help@example.com"
sales_url = "https://example.com/sales"
product_url = "https://example.com/app"
"""


@pytest.mark.quick
def test_plans_packs_and_the_brand(page, site):
    page.goto(site(read_catalog_text("token-budget") + BRAND).url + "/pricing")
    expect(card(page, "Plans")).to_contain_text("From $1,499 a month")
    expect(card(page, "Packs")).to_contain_text("333,333 tokens")
    for name, address in {
        "Contact sales": "https://example.com/sales",
        f"Back to {MARKUP}": "https://example.com/app",
        "help@": "mailto:help@example.com",
    }.items():
        expect(page.get_by_role("link", name=name)).to_have_attribute("href", address)
    assert page.title() == f"Pricing · {MARKUP}"


@pytest.mark.parametrize(
    ("preset", "label", "model", "shown"),
    [
        ("llm-credits", "gpt…", "gpt-4o", "{} credits"),
        ("dollar-wallet", "gpt-4o", "gpt-4o", "$0.0{}"),
    ],
)
def test_the_calculator_agrees_with_a_quote(page, site, preset, label, model, shown):
    till = site(preset)
    page.goto(f"{till.url}/pricing")
    page.get_by_label("What you use").select_option(label=label)
    page.get_by_label("Input tokens").fill("1501")
    page.get_by_label("Output tokens").fill("2000")
    cost = till.quote(model=model, usage=tokens(1501, 2000))["cost"]
    expect(card(page, "Calculator")).to_contain_text(f"Each call{shown.format(cost)}")


def test_billing_without_a_session_leads_on(page, site):
    page.goto(site(read_catalog_text("token-budget") + BRAND).url + "/billing")
    expect(page.get_by_role("link", name="Back to")).to_be_visible()
    page.get_by_role("link", name="See prices").click()
    expect(page.get_by_role("heading", name="Pricing")).to_be_visible()


def test_the_ordinary_price_list_is_shown_as_it_is_billed(page, site):
    till = site("ai-credits")
    page.goto(f"{till.url}/pricing")
    expect(card(page, "Models")).to_contain_text("Images: 5 credits each")
    page.get_by_label("Find a model").fill("opus")
    expect(card(page, "Models")).to_contain_text("Only on Pro")
    page.get_by_label("What you use").select_option(label="gpt-4o-mini")
    exact = till.quote(model="gpt-4o-mini", usage=tokens(1000, 500))["exact_cost"]
    expect(card(page, "Calculator")).to_contain_text(f"Each call{exact} creditsA month59 credits")
    page.get_by_label("What you use").select_option(label="gpt-image…")
    expect(card(page, "Calculator")).to_contain_text("A month5,000 credits")
