"""The tables that both clients are given from clients/tables.toml."""

import pytest

import tokentill_client
from tokentill.api.statuses import STATUS
from tokentill_client._errors import error_from
from tokentill_tools import client_tables

each_client = pytest.mark.parametrize("client", client_tables.PATHS)


@each_client
def test_a_clients_copy_of_the_tables_is_current(client):
    written = client_tables.PATHS[client].read_text()
    assert written == client_tables.describe(client), "run: make openapi"


@each_client
def test_every_error_code_and_status_is_one_that_the_service_sends(client):
    tables = client_tables.tables_of(client)
    assert tables["error_by_code"].keys() <= STATUS.keys()
    assert set(map(int, tables["error_by_status"])) <= {200, *STATUS.values()}


@pytest.mark.parametrize(("code", "status"), STATUS.items())
def test_each_of_the_services_errors_is_raised_as_a_public_class(code, status):
    error = error_from(status, {"error": {"code": code, "message": "No."}})
    assert type(error).__name__ in tokentill_client.__all__
    if status < 500:  # the caller's own mistake or a refusal, and never an outage
        assert type(error) not in (tokentill_client.TokentillError, tokentill_client.Unavailable)


def test_a_marked_value_goes_only_to_the_client_that_it_names(tmp_path, monkeypatch):
    source = tmp_path / "tables.toml"
    source.write_text("""
        [section]
        paths = ["", { python = "a_b", typescript = "aB" }, { python = "raw" }]
        names = { both = "x", one = { typescript = "y" } }
    """)
    monkeypatch.setattr(client_tables, "SOURCE", source)
    python, typescript = map(client_tables.tables_of, ("python", "typescript"))
    assert python == {"paths": ["", "a_b", "raw"], "names": {"both": "x"}}
    assert typescript == {"paths": ["", "aB"], "names": {"both": "x", "one": "y"}}
