import math
from fractions import Fraction

import pytest

from tests.support.service import tokens


def prices(till):
    return till.get("/v1/pricing", key=None).ok


@pytest.mark.parametrize("preset", ["token-budget", "llm-credits", "usage-caps", "dollar-wallet"])
def test_every_listed_rate_is_what_a_call_is_billed(deploy, preset):
    till = deploy(preset)
    rows = prices(till)["models"]
    assert rows
    for row in rows:
        output = 700 if row["output"] else 0
        listed = (Fraction(row["input"]) * 1500 + Fraction(row["output"] or 0) * output) / 10**6
        billed = till.quote(model=row["model"].replace("*", "-x"), usage=tokens(1500, output)).ok
        assert math.ceil(listed + Fraction(row["per_call"])) == billed["cost"], row


def test_it_lists_a_makers_published_price(deploy):
    [row] = [r for r in prices(deploy("dollar-wallet"))["models"] if r["model"] == "gpt-4o"]
    assert (row["input"], row["cache_read"], row["output"]) == ("2500000", "1250000", "10000000")


def test_packs_operations_and_contracts(till):
    listed = prices(till)
    assert listed["packs"][0]["credits"]["institutional"] == 333_333
    free = {row["name"] for row in listed["operations"] if row["cost"] == "0"}
    assert {"five_factor", "day_swing", "sentiment", "chart"} <= free
    assert (listed["plans"][-1]["price_cents"], listed["plans"][-1]["for_sale"]) == (149_900, False)


def test_what_the_operator_pays_is_not_in_it(deploy):
    assert "0.0015" not in prices(deploy("llm-credits")).text


@pytest.mark.parametrize(
    "line",
    ['color = "red; x"', 'sales_url = "javascript:alert(1)"', 'support_email = "a@b.c?cc=d"'],
)
def test_a_brand_is_checked(till, line):
    refused = till.publish(
        f'default_plan = "free"\nunit.name = "token"\nplans.free = {{}}\nbrand.{line}'
    )
    assert refused.status == 400 and f"brand.{line.split()[0]}" in refused.text


def test_the_links_of_refusals_lead_to_pages(till):
    ada = till.account()
    links = {
        *ada.charge(60_000).pick("upgrade_url", "refill_url"),
        ada.hold(operation="portfolio_analysis")["upgrade_url"],
    }
    assert {till.get(link, key=None).status for link in links} == {200}
