"""Properties of every shape. They call the code behind /v1/quote, since they need many examples."""

import copy
import math
from dataclasses import replace
from decimal import Decimal

import pytest
from genai_prices import extract_usage
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.pricing.usage.samples import SAMPLES, Done
from tokentill.base.errors import Refusal
from tokentill.base.times import parse_time, to_datetime
from tokentill.pricing.catalog.versions import Version
from tokentill.pricing.costs.work import Work
from tokentill.pricing.previews.quote import quote
from tokentill.pricing.usage.flat import FlatUsage
from tokentill.pricing.usage.shapes import SHAPES
from tokentill.store.catalogs import read_catalog_text

NOW = parse_time("2026-12-20T12:00:00Z")
MARKET = Version(number=1, toml=read_catalog_text("dollar-wallet"))
FLAT = Version(
    number=1,
    toml="""
    default_plan = "p"
    unit.name = "unit"
    plans.p = {}
    models."*" = { input = 1, output = 1, rates = { web_searches = 1, audio_seconds = 1 } }
    """,
)
TOTALS = ("total_tokens", "totalTokens", "totalTokenCount", "total_token_count")

SIZE = st.one_of(st.integers(0, 3), st.integers(0, 300_000))
RISE = st.one_of(st.integers(1, 3), st.integers(1, 300_000))
every_shape = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
quickly = settings(max_examples=40)


def work_for(sample):
    return st.builds(Done, **dict.fromkeys(sample.quantities, SIZE))


def quoted(sample, usage, version=MARKET):
    work = Work(model=sample.model, usage=usage)
    return quote(version, work, Decimal(0), NOW)


def places(value):
    """Every object and list within a usage, and the usage itself."""
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from places(item)


def numbers(usage):
    objects = [place for place in places(usage) if isinstance(place, dict)]
    return [(o, key) for o in objects for key, value in o.items() if type(value) in (int, float)]


def test_every_shape_has_a_sample():
    usages = [(s.write(Done(**dict.fromkeys(s.quantities, 5))), s) for s in SAMPLES.values()]
    read_as = {FlatUsage(usage, "usage", s.model).shape.name for usage, s in usages}
    assert read_as == {shape.name for shape in SHAPES}


@every_shape
@quickly
@given(st.data())
def test_what_was_done_is_what_is_counted(sample, data):
    done = data.draw(work_for(sample))
    answer = quoted(sample, sample.write(done))
    assert (answer["counts"], answer["unread_usage"]) == (done.counts, {})


@pytest.mark.parametrize("name", [name for name, s in SAMPLES.items() if s.library])
@quickly
@given(st.data())
def test_genai_prices_own_readers_come_to_the_same_price(name, data):
    sample = SAMPLES[name]
    usage, (provider, flavour) = sample.write(data.draw(work_for(sample))), sample.library
    body = {"usage": usage, "usageMetadata": usage, "model": sample.model}
    body |= {"modelVersion": sample.model, "response": body.copy()}
    found = extract_usage(body, provider_id=provider, api_flavor=flavour)
    model = found.provider.find_model(sample.model)
    theirs = found.calc_price(model=model, genai_request_timestamp=to_datetime(NOW)).total_price
    assert quoted(sample, usage)["cost"] == math.ceil(theirs * 10**6)


@every_shape
@quickly
@given(st.data(), RISE)
def test_doing_more_of_anything_never_costs_less(sample, data, rise):
    done, name = data.draw(work_for(sample)), data.draw(st.sampled_from(sample.quantities))
    more = replace(done, **{name: getattr(done, name) + rise})
    assert quoted(sample, sample.write(more))["cost"] >= quoted(sample, sample.write(done))["cost"]


@every_shape
@quickly
@given(st.data(), RISE)
def test_raising_any_one_field_never_bills_fewer_tokens(sample, data, rise):
    """At one rate for all, since a larger cached share of the same input is rightly cheaper."""
    usage = sample.write(data.draw(work_for(sample)))
    before = quoted(sample, usage, FLAT)["cost"]
    owner, key = data.draw(st.sampled_from(numbers(usage)))
    for raised in {key, *(name for name in TOTALS if name in owner)}:
        owner[raised] += rise
    try:
        assert quoted(sample, usage, FLAT)["cost"] >= before
    except Refusal as refusal:
        assert "has more" in refusal.message or key == "cost"


@every_shape
@quickly
@given(st.data(), st.from_regex(r"zz[a-z]{1,6}(_tokens|Count|_seconds)?", fullmatch=True), RISE)
def test_a_count_that_nobody_knows_is_reported_wherever_it_is_put(sample, data, name, count):
    usage = sample.write(data.draw(work_for(sample)))
    before, usage = quoted(sample, usage), copy.deepcopy(usage)
    place = data.draw(st.sampled_from(list(places(usage))))
    is_a_step = isinstance(place, list) and place is usage.get("request_usage_entries")
    if isinstance(place, dict) or is_a_step:
        (place[0] if is_a_step else place)[name] = count
    else:
        place.append({name: count})
    after = quoted(sample, usage)
    assert "unread_usage" in after["warnings"] and after["cost"] == before["cost"]
    assert {(path.split(".")[-1], n) for path, n in after["unread_usage"].items()} == {
        (name, count)
    }
