import pytest

from tokentill.base.times import parse_time
from tokentill.pricing.catalog.parse import CatalogError, parse_catalog
from tokentill.pricing.previews.advice import advice_on
from tokentill.store.catalogs import preset_names, read_catalog_text

TEXT = read_catalog_text("ai-credits")


def advice(text):
    return list(advice_on(parse_catalog(text), parse_time("2026-12-20T12:00:00Z")))


@pytest.mark.parametrize("preset", preset_names())
def test_no_preset_loses_money_on_a_typical_call(preset):
    assert [w for w in advice(read_catalog_text(preset)) if "undercuts" not in w] == []


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ('"carry"', '"up"', "a short chat with gpt-4o-mini is worth 0.0214 credits"),
        ("rates.images = 5", "rates.images = 1", "brings in $0.01 at the rate of"),
        ("rates.images = 5", "free = true", "would cost the customer nothing, and costs you $"),
        ("rates.images = 5", "input = 0\noutput = 0\nper_call = 9", "Use rates.images"),
        ("allowance = 2000", "allowance = 3000", "at the rate of the plan pro, which is less than"),
        ("match_packs = true", "price_per_1k = 12.5", "$10.00 gives 800, which is a worse deal"),
        ("market = true", "input = 1\noutput = 1", "cost_plus_percent: has no effect"),
    ],
)
def test_a_price_that_was_probably_not_meant_is_warned_of(old, new, says):
    assert says in advice(TEXT.replace(old, new))[0]


def test_rounding_up_an_operation_is_warned_of():
    text = 'default_plan = "p"\nunit.name = "credit"\nplans.p = {}\noperations.ping.cost = 0.1'
    assert (
        "the operation ping is worth 0.1 credits, and rounding it up charges 1" in advice(text)[0]
    )


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("rates.images = 5", "rates.images = 5\ncost_plus_percent = 9", "needs market = true"),
        ("rates.images = 5", "", "has no price. Under [models."),
        ('feature = "premium"', 'feature = "premum"', 'did you mean "premium"'),
        ('"carry"', '"down"', "unit.rounding: Input should be 'up' or 'carry'"),
        ("= 30", "= -30", "cost_plus_percent: Input should be greater than or equal to 0"),
    ],
)
def test_a_price_that_cannot_work_is_refused(old, new, says):
    with pytest.raises(CatalogError) as raised:
        parse_catalog(TEXT.replace(old, new))
    assert says in str(raised.value)


def test_losses_at_one_rate_are_one_warning():
    [warning] = advice(TEXT.replace("allowance = 2000", "allowance = 3000"))
    assert "give less for that money. The same goes for models." in warning


def test_a_misspelt_model_at_market_prices_is_warned_of():
    listed = TEXT + "[models.gpt-5-mini]\nmarket = true\n"
    assert advice(listed) == []
    [warning] = advice(listed.replace("gpt-5-mini]", "gpt5-mini-x]"))
    assert "has no price for it" in warning and '"gpt-5-mini"' in warning


@pytest.mark.parametrize(
    ("more", "is_a_loss"),
    [
        ("", True),
        ("limits.monthly = 1", False),
        ('models = ["no-such-*"]', False),
        ("[plans.pro.limits]\nmonthly = 2000", False),
    ],
)
def test_a_plans_rate_counts_what_its_named_allowances_can_pay_for(more, is_a_loss):
    daily = f'\n[plans.pro.allowances.daily]\namount = 50\nevery = "day"\n{more}\n'
    assert any("at the rate of the plan pro" in w for w in advice(TEXT + daily)) == is_a_loss
