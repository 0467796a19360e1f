"""What a publication may not do to subscribers, to past use, or to the speed of a request."""

import random
import re

import pytest

from tests.support.service import tokens
from tokentill.pricing.catalog.bounds import excess
from tokentill.pricing.catalog.patterns import OperationMatcher
from tokentill.store.catalogs import preset_names, read_catalog_text

OLD = """
default_plan = "free"
any_operation_label = true
unit.name = "credit"
operations.look = { cost = 10 }
plans.free = { allowance = 5000 }
plans.pro = { allowance = 5000 }
"""
FEBRUARY = "2026-02-01T00:00:00Z"


@pytest.fixture
def till(deploy):
    return deploy(OLD)


def test_the_last_word_on_a_scheduled_catalog_stands(till):
    ada, bob = till.account(plan="pro"), till.account("bob")
    till.publish(OLD.replace("= 10 ", "= 1200 "), effective_at=FEBRUARY).ok
    till.publish(OLD.replace("= 10 ", "= 12 "), effective_at=FEBRUARY, grandfather_days=30).ok
    till.at(FEBRUARY)
    assert [account.charge(operation="look")["charged"] for account in (ada, bob)] == [10, 12]
    statuses = [version["status"] for version in till.get("/v1/admin/catalog")["versions"]]
    assert statuses == ["past", "cancelled", "current"]
    till.wait(days=30)
    assert ada.charge(operation="look")["charged"] == 12


def test_a_grandfathered_subscriber_can_use_what_is_new(till):
    ada = till.account(plan="pro")
    gains = 'features = ["sketches"], meters.sketch = 2, entitlements.seats = 3'
    new = OLD.replace("= 10 ", "= 20 ").replace("pro = {", f"pro = {{ {gains},")
    new = new.replace("free = {", "free = { meters.sketch = 0,") + (
        "operations.count = { cost = 5 }\n"
        'operations.sketch = { cost = 7, feature = "sketches", meter = "sketch" }\n'
        "packs.first = { price_cents = 500, credits = 50 }\n"
        'auto_recharge = { pack = "first", threshold = 10 }\n'
    )
    till.publish(new, grandfather_days=30).ok
    used = [ada.charge(operation=name) for name in ("look", "count", "sketch", "sketch", "sketch")]
    assert [answer.get("charged", answer.status) for answer in used] == [10, 5, 7, 7, 429]
    assert ada.view["entitlements"] == {"sketches": True, "seats": 3}
    ada.buy("first")
    assert ada.patch("/auto-recharge", enabled=True)["paused_reason"] is None
    ada.charge(ada.balance)
    till.drain()
    assert ada.balance == 50


def test_a_new_unit_price_leaves_the_value_of_past_use_alone(deploy):
    till, text = deploy("usage-caps"), read_catalog_text("usage-caps")
    ada = till.account()

    def values():
        till.drain()
        usage = ada.get("/usage")
        found = (ada.view["limits"]["total"], usage["daily"][0], usage["by_model"][0])
        return {till.get("/v1/admin/stats")["spent_value"], *(row["cost"] for row in found)}

    ada.charge(model="gpt-5", usage=tokens(150_000)).ok
    assert values() == {"3.00"}
    till.publish(text.replace("price = 0.00002", "price = 0.00003")).ok
    assert values() == {"3.00"}
    ada.charge(model="gpt-5", usage=tokens(100_000), request_id="c").ok
    assert values() == {"6.00"}
    ada.refund("c")
    assert ada.view["limits"]["total"]["cost"] == "3.00" and ada.books_balance()


def test_a_function_reads_each_version_once(till):
    for cost in range(11, 16):
        till.publish(OLD.replace("= 10 ", f"= {cost} ")).ok
    ada = till.account()
    ada.charge(operation="look")
    till.publish(OLD).ok
    calls = till.aws.during(lambda: ada.charge(operation="look").ok)
    assert [len(call.reply["Items"]) for call in calls if call.operation == "query"] == [1]


def test_many_wildcards_do_not_stall_a_request(deploy):
    patterns = ["/s" + "/*" * 9 + "/export", "/t/" + "{a}-" * 9 + "x"]
    till = deploy(OLD + "".join(f'operations."{text}".cost = 1\n' for text in patterns))
    for path in ("/s" + "/" * 254, "/t/" + "-" * 253):
        assert till.quote(operation=path).refusal == (400, "unknown_operation")
    assert till.quote(operation="GET /s" + "/" * 200 + "export")["cost"] == 1


def test_patterns_match_as_their_regular_expressions_do():
    chance, matches = random.Random(1), 0
    for _ in range(3000):
        parts = chance.choices(["/", "a", "-", "*", "{x}", "GET "], [4, 3, 1, 2, 2, 1], k=4)
        pattern = "".join(parts)
        expression = "".join({"*": ".*", "{x}": "[^/]+"}.get(part, part) for part in parts)
        expression = re.sub(r"/\.\*$", "(/.*)?", expression)
        expression = "([A-Z]+ )?" * (parts[0] == "/") + expression
        text = "GET " * chance.randint(0, 1) + "".join(
            chance.choices("//a-", k=chance.randint(0, 6))
        )
        expected = pattern if re.fullmatch(expression, text) else None
        assert OperationMatcher(["zz", pattern, "z*"]).find(text) == expected, (pattern, text)
        matches += bool(expected)
    assert matches > 100


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a." * 15_000 + "a = 1", "line 8: keys and values may be nested 8 deep"),
        ("[" + '"a".' * 7000 + "a]", "nested"),
        ("a = " + "[" * 9000, "nested"),
        ("rewards.signup = 0x" + "f" * 4000, "a number has at most 64 characters"),
        ("factors.x = 1e999999999", "3 digits in its exponent"),
        ("a = [\n1,\n" + "9" * 5000 + "]", "line 10: a number"),
        ("#" * 80_000, "80000"),
    ],
    ids=range(7),
)
def test_a_catalog_past_a_limit_is_a_400(till, line, cause):
    answer = till.publish(OLD + line)
    assert answer.status == 400 and cause in answer["error"]["message"]


def test_strings_and_comments_count_towards_no_limit():
    junk = "[{." * 20 + "9" * 99
    text = f"""# {junk}\na = "\\"{junk}"\nb = '{junk}'\nc = \"\"\"\n{junk}"\"\"\"\n"""
    assert {excess(found) for found in (text, *map(read_catalog_text, preset_names()))} == {None}


@pytest.mark.parametrize(
    "unit",
    [
        '[unit]\nname = "token"\nprice = 2e-5  # was price = 1',
        'unit = { name = "price = 3", "price" = "0.00002" }',
        "unit.name = 'token'\r\nunit.price=0.000_02",
    ],
)
def test_one_field_changes_the_price_of_a_unit_and_keeps_the_rest(deploy, unit):
    till = deploy(f'# price = 9\ndefault_plan = "p"\nplans.p = {{}}\n{unit}\n')
    assert till.post("/v1/admin/catalog", {"unit_price": "0.00003"}).ok["version"] == 2
    assert till.get("/v1/plans")["unit"]["price"] == "0.00003"
    assert till.get("/v1/admin/catalog")["versions"][1]["toml"].startswith("# price = 9\n")


def test_a_new_unit_price_does_not_call_off_a_scheduled_catalog(deploy):
    till = deploy("usage-caps")
    till.publish(read_catalog_text("usage-caps") + "\n", effective_at="2027-01-01T00:00:00Z").ok
    assert till.post("/v1/admin/catalog", {"unit_price": 1}).refusal == (409, "catalog_conflict")
