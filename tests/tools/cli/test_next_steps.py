"""An error or a finding says what to do about it."""


def test_a_missing_file_is_named_in_words(cli):
    ran = cli("accounts", "import", "gone.csv")
    assert ran.status == 1 and "Errno" not in ran.err
    assert "Cannot use gone.csv" in ran.err and "Check the path" in ran.err


def test_the_doctor_ends_with_what_to_do_but_not_in_json(cli, deploy):
    cli.use(deploy(JwtAudience="api"))
    ran = cli("doctor")
    assert ran.status == 1 and "browsers: Set both JwtIssuer and JwtAudience" in ran.err
    assert cli("doctor", "--json").err == ""
