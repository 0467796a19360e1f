from pathlib import Path

import pytest

CLEAN = "account,balance,plan\nzoë,1234567,pro\nbob,1250,\ncy,-5,\n"
EXPECTED = [("zoë", 1_234_567, "pro"), ("bob", 1250, None), ("cy", -5, None)]


def run_import(cli, content, *options):
    Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cli("accounts", "import", "in.csv", "--json", *options)


def nothing_was_written(till):
    return not [call for call in till.aws.calls if call.written]


def test_files_as_spreadsheets_save_them_read_like_a_clean_one(cli, till):
    cli.use(till)
    variants = [
        *(
            CLEAN.replace("\n", "\r\n").encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
        ),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("account,balance,plan", " Account ID , BALANCE,Plan "),
        "Balances in May,,\n\n" + CLEAN.replace("bob", ",,\n\n bob "),
        CLEAN.replace("1234567", '"1,234,567"').replace("1250", '"1,250"'),
        CLEAN.replace(",", ";").replace("1234567", "1.234.567").replace("1250", "1.250"),
        CLEAN.replace("1234567", "1\u00a0234\u00a0567")
        .replace("1250", "1'250.00")
        .replace("-5", "(5)"),
        CLEAN.replace("pro", "Pro").replace("bob", '="bob"'),
    ]
    for variant in variants:
        read = run_import(cli, variant, "--dry-run").json["accounts"]
        assert [(row["account"], row["balance"], row["plan"]) for row in read] == EXPECTED, variant
    assert nothing_was_written(till)


def test_it_is_safe_to_run_twice_and_does_not_undo_later_choices(cli, till):
    cli.use(till)
    assert run_import(cli, CLEAN).json["imported"] == 3
    till.account("zoë").put(plan="free")
    assert run_import(cli, CLEAN + "dee,0,starter\n").json["imported"] == 1
    assert [till.account(name).balance for name in ("zoë", "bob", "dee")] == [
        1_284_567,
        51_250,
        500_000,
    ]
    till.account("dee").put(plan="free")
    assert run_import(cli, CLEAN + "dee,0,starter\n").json["imported"] == 0
    changed = run_import(cli, "account,balance\nnew,1\nbob,9\n")
    assert "line 3: bob was imported with 1,250" in changed.err
    assert till.account("new").get("/balance").status == 404


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,1.234,", "ambiguous"),
        ("x,12.5,", "not a whole number"),
        ("x,1,234,pro", "more cells"),
        ("x,1.2E+11,", "rounded"),
        ("x,n/a,", "not a number"),
        ("x,1,500,", "more cells"),
        ("x,,", "no balance"),
        ("x,$5,", "--money"),
        ("x,9999999999999,", "over 10^12"),
        (",5,", "account"),
        ("bob,5,", "on line 3 too"),
        ("x,5,gold", 'no plan "gold"'),
        ("Total,5,", "not taken for an account"),
        ("1.23457E+15,5,", "rounded the account id"),
    ],
)
def test_a_bad_row_is_named_by_its_line_before_anything_is_written(cli, till, row, cause):
    cli.use(till)
    ran = run_import(cli, f"{CLEAN}\n{row}\n")
    assert (ran.status, "line 6: " in ran.err, cause in ran.err) == (1, True, True), ran.err
    assert nothing_was_written(till)


def test_what_cannot_be_guessed_can_be_given(cli, deploy):
    till = cli.use(deploy("dollar-wallet"))
    content = "account;balance;expires\nжюль;1.234;2030-01-01\n".encode("cp1251")
    assert "line 2: cannot tell the encoding" in run_import(cli, content).err
    run_import(cli, content, "--encoding", "cp1251", "--decimal", "point", "--money")
    assert till.account("жюль").view["expiring_credits"] == [
        {"amount": 1_234_000, "expires_at": "2030-01-01T00:00:00.000Z"}
    ]
