"""Numbers, currencies, dates and columns: each is read to the right value, or refused by name."""

import csv
import io
from pathlib import Path

import pytest

YEN = """
default_plan = "none"
currency = "JPY"
unit = { name = "yen", price = 1, show_as_money = true }
plans.none = {}
"""


@pytest.fixture
def dollars(cli, deploy):
    return cli.use(deploy("dollar-wallet"))


def run(cli, content, *options):
    Path("in.csv").write_text(content, "utf-8")
    return cli("accounts", "import", "in.csv", "--json", *options)


def sheet(column, cells, delimiter=","):
    """One account for each cell, from line 2 on."""
    others = {} if column == "balance" else {"balance": 5}
    rows = [["account", *others, column]]
    rows += [[f"a{index}", *others.values(), cell] for index, cell in enumerate(cells)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def read(cli, column, cells, *options, delimiter=","):
    accounts = run(cli, sheet(column, cells, delimiter), "--dry-run", *options).json["accounts"]
    return {cell: row[column] for cell, row in zip(cells, accounts, strict=True)}


def refusal(cli, service, content, *options):
    ran = run(cli, content, *options)
    assert ran.status == 1 and not [call for call in service.aws.calls if call.written], ran.out
    return ran.err


def assert_refused(cli, service, column, causes, *options):
    lines = refusal(cli, service, sheet(column, causes), *options).splitlines()[1:]
    for number, (line, (cell, cause)) in enumerate(zip(lines, causes.items(), strict=True), 2):
        assert f"line {number}: " in line and cell in line and cause in line, line


def test_money_in_another_currency_is_refused_by_its_name(cli, dollars):
    causes = {
        "¥5000": "JPY",
        "\uffe55000": "JPY",
        "5000円": "JPY",
        "5000 JPY": "in JPY",
        "eur 5": "in eur",
        "5€": "EUR",
        "(£5)": "GBP",
        "CA$5": "CAD",
        "R$ 5": "BRL",
        "₹5": "INR",
        "50¢": "in ¢",
        "5 kr.": "in kr",
        "5 MNT": "in MNT",
        "$5 CAD": "not a number",
        "1$2": "not a number",
    }
    assert_refused(cli, dollars, "balance", causes, "--money")


@pytest.mark.parametrize(
    ("content", "options", "line"),
    [
        ("account,balance,currency\na,1,USD\nb,5000,JPY\n", ["--money"], 3),
        ("account,balance,Currency Code\nb,5000,JPY\n", [], 2),
        ("account,balance,cur\nb,5000,JPY\n", ["--money", "--column", "currency=cur"], 2),
        ("account,Balance (¥)\nb,5000\n", ["--money"], 1),
        ("account,balanceJPY\nb,5000\n", ["--money", "--column", "balance=balanceJPY"], 1),
        ("Balances in JPY\naccount,balance\nb,5000\n", ["--money"], 1),
    ],
)
def test_a_column_or_a_heading_that_names_another_currency_is_refused(
    cli, dollars, content, options, line
):
    message = refusal(cli, dollars, content, *options)
    assert f"line {line}: " in message and "JPY" in message and "currency is USD" in message


def test_the_catalogs_own_currency_is_read(cli, dollars, deploy):
    cells = ["$5", "US$5", "USD 5", "5 usd", "5.00 $", "5 dollars"]
    assert set(read(cli, "balance", cells, "--money").values()) == {5_000_000}
    debts = ["-$5", "$-5", "($5.00)", "$ (5.00)", "5-", "'-5"]
    assert set(read(cli, "balance", debts, "--money").values()) == {-5_000_000}
    content = "Dollars that Ron exported\naccount,balance,currency\na,5,usd\n"
    assert run(cli, content, "--money").json["total"] == 5_000_000
    cli.use(deploy(YEN))
    assert read(cli, "balance", ["¥5000"], "--money") == {"¥5000": 5000}
    assert "currency is JPY" in run(cli, "account,balance\na,$5\n", "--money").err


def test_money_is_not_taken_for_units(cli, dollars, till):
    content = "account,balance,currency\na,5,USD\n"
    assert "Give --money" in refusal(cli, dollars, "account,Balance ($)\na,5\n")
    assert "Give --money, or --column currency=" in refusal(cli, dollars, content)
    assert run(cli, content, "--column", "currency=").json["total"] == 5
    cli.use(till)
    assert run(cli, "account,tokens,currency\na,7,EUR\n").json["total"] == 7


def test_exponents_and_float_noise_are_read_exactly(cli, dollars):
    units = {"7.5E+01": 75, "1.250E+03": 1250, "-5e0": -5, "0.00E+00": 0, "74.99999999999999": 75}
    assert read(cli, "balance", units) == units
    assert read(cli, "balance", ["7,5E+01", "1.250"], delimiter=";") == {
        "7,5E+01": 75,
        "1.250": 1250,
    }
    money = {
        "12.300000000000001": 12_300_000,
        "12.299999999999997": 12_300_000,
        "0.0999999999999996": 100_000,
        "5.551115123125783e-17": 0,
        "1E-06": 1,
        ".5": 500_000,
    }
    for rounding in ([], ["--round", "up"], ["--round", "down"]):
        assert read(cli, "balance", money, "--money", *rounding) == money


def test_a_number_that_may_not_be_what_it_shows_is_refused(cli, dollars):
    causes = {
        "1.23E+06": "--exact-exponents",
        "482456.5": "--round",
        "12.0000001": "--round",
        "0.333333333333333": "--round",
        "5²": "not a number",
        "5k": "not a number",
        "(-5)": "not a number",
        "E5": "not a number",
        "1E+99999999": "not a number",
        "0" * 60 + "5x": "not a number",
    }
    assert_refused(cli, dollars, "balance", causes)
    assert read(cli, "balance", ["1.23E+06"], "--exact-exponents") == {"1.23E+06": 1_230_000}


def test_fractions_are_rounded_as_asked(cli, dollars):
    cells = ["482456.5", "2.4", "-2.5", "7"]
    for rounding, expected in {
        "down": [482_456, 2, -3, 7],
        "nearest": [482_457, 2, -3, 7],
        "up": [482_457, 3, -2, 7],
    }.items():
        assert list(read(cli, "balance", cells, "--round", rounding).values()) == expected
    assert "changes 3 of 4" in run(cli, sheet("balance", cells), "--round", "up").err


def test_dates_are_read_as_spreadsheets_write_them(cli, dollars):
    days = {
        "31.03.2027": "2027-03-31",
        "2027/12/01": "2027-12-01",
        "1 Dec 2027": "2027-12-01",
        "3/31/2027": "2027-03-31",
        "46477": "2027-03-31",
        "3/31/27": "2027-03-31",
        "3/31/2027 0:00": "2027-03-31",
        "05-05-2027": "2027-05-05",
        "31-Mar-27": "2027-03-31",
        "Wednesday, March 31st, 2027": "2027-03-31",
        "1 Sept. 2027": "2027-09-01",
        "20270331": "2027-03-31",
        "2027-W13-3": "2027-03-31",
        "2027年3月31日": "2027-03-31",
        "2027-03-31 02:00 +02:00": "2027-03-31",
        "2027-03-31 12:00:00 AM UTC": "2027-03-31",
    }
    assert read(cli, "expires_at", days) == {k: f"{v}T00:00:00.000Z" for k, v in days.items()}


@pytest.mark.parametrize(
    ("others", "options", "day"),
    [
        (["31/03/2028"], [], "2028-02-01"),
        (["3/31/2028"], [], "2028-01-02"),
        ([], ["--date-order", "dmy"], "2028-02-01"),
        (["2028-03-31"], ["--date-order", "mdy"], "2028-01-02"),
    ],
)
def test_the_other_dates_or_an_option_settle_day_and_month(cli, dollars, others, options, day):
    assert read(cli, "expires_at", ["01/02/2028", *others], *options)["01/02/2028"][:10] == day


def test_day_and_month_are_never_guessed(cli, dollars):
    for others in ([], ["31/03/2028", "3/31/2028"], ["31.03.2028"], ["2028/03/31"]):
        message = refusal(cli, dollars, sheet("expires_at", ["01/02/2028", *others]))
        assert 'line 2: expires_at "01/02/2028" is ambiguous. Give --date-order dmy' in message
    assert_refused(cli, dollars, "expires_at", {"3/31/2028": "dmy"}, "--date-order", "dmy")
    causes = {
        "28/03/31": "--date-order ymd for 2028-03-31",
        "31.02.2028": "not a date",
        "2028": "not a date",
        "Mar 2028": "not a date",
        "1 Dec": "not a date",
        "2028-03-31 13:00 PM": "no clock",
        "2028-03-31 12:30": "--timezone",
        "46477.5": "--timezone",
        "0001-01-01": "1971",
    }
    assert_refused(cli, dollars, "expires_at", causes)


def test_times_with_no_offset_are_in_the_zone_given(cli, dollars):
    times = {
        "46477.5": "2027-03-31T10:00:00.000Z",
        "1/31/2027 1:30 PM": "2027-01-31T12:30:00.000Z",
        "2027-01-31": "2027-01-30T23:00:00.000Z",
        "2027-01-31T05:00:00Z": "2027-01-31T05:00:00.000Z",
    }
    berlin = ("--timezone", "Europe/Berlin")
    assert read(cli, "expires_at", times, *berlin) == times
    assert_refused(cli, dollars, "expires_at", {"2027-10-31 02:30": "offset"}, *berlin)


def test_options_name_the_columns_and_the_rounding(cli, wallet):
    cli.use(wallet)
    content, options = "_id,user,tokenCredits\n65f1,ada,482456.5\n", []
    for cause, option in [
        ("no column for the balance. Give --column balance=", "--column=balance=tokenCredits"),
        ('"_id" and "user", and each could be the account', "--column=account=user"),
        ('line 2: the balance "482456.5" is not a whole number', "--round=down"),
    ]:
        assert cause in refusal(cli, wallet, content, *options)
        options.append(option)
    assert "not read: _id" in run(cli, content, *options).err
    assert wallet.account("ada").balance == 482_456


def test_a_more_exact_name_settles_a_column(cli, dollars):
    [row] = run(cli, "id,user,user_id,amount,balance\n1,Ada,u1,9,5\n").json["accounts"]
    assert (row["account"], row["balance"]) == ("u1", 5)


def test_what_is_wrong_with_a_file_or_an_option_is_named(cli, dollars):
    plain = "account,balance,plan\na,5,payg\n"
    for content, options, cause in [
        ("account,credits,tokens\na,1,2\n", [], 'line 1: the header "account, credits, tokens"'),
        ("Konten\nKonto;Guthaben\na;1\n", [], 'line 2: the header "Konto, Guthaben" has no'),
        ("account,balance,balance\na,1,2\n", [], 'two columns named "balance"'),
        ('account,balance,note\na,1,"open\nb,2,\n', [], "line 2: a quotation mark is never"),
        ("account,balance\na,\x1b[2J5\n", [], r'"\x1b[2J5" is not a number'),
        ("", [], "empty"),
        (plain, ["--column", "expires_at=until"], 'no column "until"'),
        (plain, ["--column", "credit=balance"], "give one of account, balance"),
        (plain, ["--column", "account=balance", "--column", "balance=balance"], "two meanings"),
        (plain, ["--timezone", "Mars"], "--timezone Mars"),
        (plain, ["--batch", "b" * 128], "128 characters"),
    ]:
        assert cause in refusal(cli, dollars, content, *options)


def test_an_id_is_kept_as_it_is_stored(cli, dollars):
    ran = run(cli, "account,balance\nzoe\u0308,5\n")
    assert ran.json["accounts"][0]["account"] == "zoe\u0308" and "line 2: the id has" in ran.err
