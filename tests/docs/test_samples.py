"""The samples in the guides and the reference do what their pages say."""

import re
import tomllib
from fractions import Fraction
from typing import get_args

import pytest
from pydantic import BaseModel

from tests.docs.samples import PRESET, Reader, blocks, catalog_under, page_text
from tokentill.base.times import parse_time
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.parse import parse_new_catalog
from tokentill.pricing.catalog.plan_list import top_up_credits, top_up_offer
from tokentill.pricing.costs.exact import ONE
from tokentill.pricing.costs.price import Terms, price
from tokentill.pricing.costs.work import Work, measure
from tokentill_tools.cli.output import Failure

PRICE_LIST, CATALOG = "guides/price-list.md", "reference/catalog.md"
GUIDES = ("price-list", "payments", "teams", "customers", "pages", "apps", "price-changes")
REFERENCE = ("catalog", "api", "usage", "reports", "rules")


@pytest.fixture
def reader(deploy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Reader(deploy)


@pytest.mark.parametrize(
    "page", [*(f"guides/{n}.md" for n in GUIDES), *(f"reference/{n}.md" for n in REFERENCE)]
)
def test_a_page_can_be_followed(reader, page):
    text = page_text(page)
    assert list(blocks(text))
    if page == "reference/usage.md":
        reader.now = "2026-12-24T12:00:00Z"  # the price table has no batch rates for January
    reader.follow(text)


def test_a_wrong_sample_would_be_found(reader):
    charge = '```http\nPOST /v1/accounts/a/charges\n\n{"request_id": "%s", "amount": %d}\n```\n'
    for page, error in [
        ("```toml\n[plans.free]\nalowance = 1\n```", Failure),
        (charge % ("a", 5) + '```json\n{"charged": 6}\n```', AssertionError),
        (charge % ("a", 5) + '```json\n{"debited": 5}\n```', AssertionError),
        (charge % ("a", 5) + "```http\nHTTP/1.1 402 Payment Required\n\n{}\n```", AssertionError),
        (charge % ("b", 5000), AssertionError),
        ("```python\nassert not url\n```", AssertionError),
        ("```console\n$ tokentill catalog check api-calls\nplan\n```", AssertionError),
        ("```yaml\nunchecked: true\n```", AttributeError),
    ]:
        with pytest.raises(error):
            reader.follow(page)


def test_the_guide_shows_the_catalog_that_init_writes():
    shown = next(block for block in blocks(page_text(PRICE_LIST)) if block.language == "toml")
    assert tomllib.loads(shown.text) == tomllib.loads(PRESET)


def keys_of(shape):
    if isinstance(shape, type) and issubclass(shape, BaseModel):
        for name, field in shape.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for inner in get_args(shape):
        yield from keys_of(inner)


def test_the_reference_names_every_key_of_the_catalog():
    words = set(re.findall(r"\w+", page_text(CATALOG) + page_text("reference/reports.md")))
    keys = set(keys_of(Catalog))
    assert "rollover_cap" in keys and keys - words == set()


def call(model, **usage):
    return {"model": model, "usage": usage}


def chat(model, sent, written):
    return call(model, input_tokens=sent, output_tokens=written)


@pytest.mark.parametrize(
    ("page", "heading", "work", "cost", "said"),
    [
        (PRICE_LIST, "Cost plus a margin", chat("gpt-5", 1000, 1000), "1.4625", "pays {} credits"),
        (PRICE_LIST, "Your own rates", chat("claude-haiku-4-5", 10_000, 2000), "4", "= {} credits"),
        (PRICE_LIST, "Your own rates", chat("gpt-4o-mini", 9000, 9000), "1", "per_call = {}"),
        (PRICE_LIST, "Images and audio", call("gpt-image-1", images=2), "10", "cost {} credits"),
        (PRICE_LIST, "Images and audio", call("whisper-1", seconds=90), "4.5", "audio cost {}."),
        (PRICE_LIST, "Images and audio", call("tts-1", characters=1000), "2", "at {} credits for"),
        (CATALOG, "Models", chat("house-model", 2000, 500), "6", "= {} credits"),
        (CATALOG, "Operations", {"operation": "GET /reports/7?full=1"}, "5", "cost = {} "),
        (
            CATALOG,
            "Add-ons and factors",
            {"operation": "export_pdf", "addons": ["voice"], "factors": ["rush"]},
            "22.5",
            "= {} credits",
        ),
    ],
)
def test_a_cost_that_the_prose_works_out_is_right(page, heading, work, cost, said):
    text = page_text(page)
    catalog = parse_new_catalog(catalog_under(text, heading))
    terms = Terms(catalog_version=1, priced_at=parse_time("2026-01-15T12:00:00Z"))
    priced = price(catalog, measure(catalog, Work(**work), in_advance=False), terms)
    assert Fraction(priced.owed, ONE) == Fraction(cost)
    assert said.format(cost) in " ".join(text.split())


@pytest.mark.parametrize(
    ("page", "heading", "dollars"),
    [
        (PRICE_LIST, "Top-ups of any amount", 25),
        (PRICE_LIST, "Top-ups of any amount", 60),
        (CATALOG, "Top-ups", 10),
    ],
)
def test_a_top_up_gives_what_the_prose_says(page, heading, dollars):
    text = page_text(page)
    catalog = parse_new_catalog(catalog_under(text, heading))
    credits = top_up_credits(catalog, top_up_offer(catalog, catalog.plans["free"]), dollars * 100)
    assert f"${dollars} gives {credits:,}" in text


def test_the_readme_shows_a_part_of_the_preset():
    [shown] = (b.text for b in blocks(page_text("../README.md")) if b.language == "toml")
    part, whole = parse_new_catalog(shown), parse_new_catalog(PRESET)
    assert (part.unit, part.packs, part.models["*"]) == (whole.unit, whole.packs, whole.models["*"])
    for name, plan in whole.plans.items():
        assert plan.allowance == part.plans[name].allowance
        assert plan.price_cents == part.plans[name].price_cents
