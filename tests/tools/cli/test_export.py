import csv
import io
import json
import sys
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from tokentill.reports.spreadsheet import csv_text
from tokentill_tools.cli.output import Failure
from tokentill_tools.cli.sheet import read_sheet
from tokentill_tools.cli.sheet.ids import id_cell, read_id
from tokentill_tools.cli.target import Target

IDS = [
    *("+15551234567", "@handle", "-1", '="bob"', "'+15551234567", "''@handle", "'tis", "'", "'a'"),
    *("bob", " bob", "bob ", "'bob '", "a\ufeffb", "Total", "'Total'", "1E+5", 'a,"b";c', "жюль"),
]
NOTE = "a\x1b]0;title\x07\x9b2J\rb\r\nc\u202e"
PIECES = [*"'\"=+-@ ,;|a\u00a0\u200b\ufeff\u2028", "Total", "ME", "1E+5"]


def balances(cli):
    return cli("export", "--balances", "--json").json


def test_exported_balances_are_imported_to_the_same_accounts(cli, deploy):
    old = cli.use(deploy("dollar-wallet"))
    for number, name in enumerate(IDS):
        old.account(name, funds=number - 2, email=f"{'+' * (number % 2)}{number}@example.com")
    before = balances(cli)
    cli("export", "--balances", "-o", "b.csv")
    assert cli("export", "--balances").out.encode() == Path("b.csv").read_bytes()
    cli.use(deploy("dollar-wallet"))
    assert cli("accounts", "import", "b.csv", "--json").json["imported"] == len(IDS)
    assert balances(cli) == before


@given(st.lists(st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join), min_size=1))
def test_any_id_comes_back_from_its_cell(ids):
    text = csv_text([("account", "balance"), *((id_cell(name), 1) for name in ids)])
    lines = read_sheet(text.encode(), None, {}).lines
    assert [read_id(line.cells["account"]) for line in lines] == ids


def test_the_import_says_that_an_exported_balance_includes_the_allowance(cli, till):
    cli.use(till).account(funds=5)
    cli("export", "--balances", "-o", "b.csv")
    assert "on top of the allowance" in cli("accounts", "import", "b.csv", "--dry-run").err


def test_a_failed_export_keeps_the_old_file(cli, wallet, monkeypatch):
    cli.use(wallet).account(funds=5)
    Path("b.csv").write_text("old")
    for name in ("b.csv", "new.csv"):
        assert cli("export", "-o", name, "--key", "wrong").status == 1

    def one_page(*_, **__):
        yield {"account": "a", "plan": "none", "email": None, "current_balance": 1}
        raise Failure("no answer")

    monkeypatch.setattr(Target, "pages", one_page)
    assert cli("export", "--balances", "-o", "b.csv").status == 1
    assert {path.name: path.read_text() for path in Path().glob("*b.csv")} == {"b.csv": "old"}
    assert not [*Path().glob(".tokentill*"), *Path().glob("new.csv")]


def test_a_replaced_file_keeps_its_mode_and_the_links_to_it(cli, wallet):
    cli.use(wallet).account(funds=5)
    Path("b.csv").touch(0o600)
    Path("link.csv").symlink_to("b.csv")
    cli("export", "--balances", "-o", "link.csv")
    assert Path("b.csv").read_text().endswith("ada,none,,5\n")
    assert Path("link.csv").is_symlink() and Path("b.csv").stat().st_mode & 0o777 == 0o600


def test_control_codes_reach_a_file_and_never_a_terminal(cli, wallet, monkeypatch):
    ada = cli.use(wallet).account(funds=5)
    ada.patch("/transactions/1", note=NOTE).ok

    def note(text):
        return next(csv.DictReader(io.StringIO(text, newline="")))["note"]

    cli("export", "-o", "j.csv")
    assert note(Path("j.csv").read_bytes().decode()) == NOTE
    assert note(cli("export").out) == r"a\x1b]0;title\x07\x9b2J\rb" + "\r\nc\u202e"
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert note(cli("export").out) == r"a\x1b]0;title\x07\x9b2J\rb\r\nc\u202e"
    as_json = cli("export", "--json").out
    assert as_json.replace("\n", "").isprintable() and json.loads(as_json)[0]["note"] == NOTE
