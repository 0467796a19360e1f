import pytest

from tests.support.service import tokens
from tokentill.pricing.catalog.parse import CatalogError, decode_catalog, parse_catalog
from tokentill.store.catalogs import read_catalog_text

TEXT = read_catalog_text("token-budget").replace('"Pro"', '"Pró"')


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_a_catalog_loads_the_same_however_it_was_saved(encoding, newline):
    saved = TEXT.replace("\n", newline).encode(encoding)
    assert parse_catalog(decode_catalog(saved)) == parse_catalog(TEXT)


def test_a_code_page_is_not_guessed():
    with pytest.raises(CatalogError, match=r"line \d+: not UTF-8"):
        decode_catalog(TEXT.encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "allowance = 50_000",
            "alowance = 1",
            'plans.free.alowance: unknown key; did you mean "allowance"?',
        ),
        ("[warnings]", "[warning]", 'warning: unknown key; did you mean "warnings"?'),
        ("input = 1", "input = -1", 'models."*".input: Input should be greater than or equal to 0'),
        ("input = 1", "input = nan", 'models."*".input: Input should be a finite number'),
        ("input = 1", "input = 1e-999999999", "at most 18 decimal places"),
        ("input = 1\noutput = 1", "input = 0\noutput = 0", "every rate is zero"),
        ("input = 1\n", "", 'models."*".input: is required'),
        ("input = 1\noutput = 1", "market = true", "set unit.price"),
        (
            "allowance = 50_000",
            "allowance = 0.5",
            "plans.free.allowance: Input should be a valid integer",
        ),
        ("allowance = 50_000", 'allowance = "lots"', 'a whole number or "unlimited"'),
        ("allowance = 50_000", "allowance = 50,000", "allowance = 50,000"),
        ('default_plan = "free"', 'default_plan = "fre"', 'no plan "fre"; did you mean "free"?'),
        ('default_plan = "free"', "", "default_plan: is required"),
        ('feature = "portfolio"', 'feature = "portfolo"', 'did you mean "portfolio"?'),
        ('pack = "pack_20"', 'pack = "pack_2"', "auto_recharge.pack: there is no pack"),
        ("refill_price_per_1k = 0.080", "", "plans.pro.refill_price_per_1k: is required"),
        ("meters = { bot_command = 5 }", "", "plans.free.meters.bot_command: is required"),
    ],
)
def test_a_wrong_catalog_is_refused_with_key_and_cause(old, new, message):
    with pytest.raises(CatalogError) as raised:
        parse_catalog(TEXT.replace(old, new))
    assert message in str(raised.value)


def test_a_missing_file_suggests_a_preset():
    with pytest.raises(CatalogError, match='did you mean "llm-credits"'):
        read_catalog_text("llm-credit")


def test_the_most_specific_pattern_wins_wherever_it_stands(deploy):
    till = deploy(
        TEXT
        + """
        [models."gpt-5*"]
        input = 5
        output = 5
        [models."gpt-5-mini"]
        input = 2
        output = 2
        [operations."GET /a/{x}"]
        cost = 3
        [operations."GET /a/new"]
        cost = 9
        """
    )
    models = ("other", "GPT-5.1", "gpt-5-mini")
    assert [till.quote(model=model, usage=tokens(1))["cost"] for model in models] == [1, 5, 2]
    assert [till.quote(operation=call)["cost"] for call in ("GET /a/1", "GET /a/new?x")] == [3, 9]
