"""On both emulators, since each accepts invalid requests that the other refuses."""

import secrets

import boto3
import pytest
from moto import mock_aws

from tokentill.base.times import DAY
from tokentill.ledger.allowances.clock import WriteDue
from tokentill.ledger.funding.grants import Grant
from tokentill.ledger.spending.metering import Charge
from tokentill.pricing.costs.work import Work
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.retry import Again
from tokentill.store.table import FORMAT, Key, NewerFormat, Put
from tokentill_tools.sandbox.resources import create_tables


@pytest.fixture(params=["ministack", "moto"])
def runtime(request, emulator, monkeypatch):
    def over(client):
        names = {}
        create_tables(client, secrets.token_hex(4), names)
        settings = {"TABLE_NAME": names["Table"], "CATALOG": "token-budget"}
        return Runtime(settings, make_client=lambda _: client)

    if request.param == "ministack":
        yield over(emulator.client("dynamodb"))
        return
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    with mock_aws():
        yield over(boto3.client("dynamodb"))


A, B = Key("p", "a"), Key("p", "b")


def test_a_commit_is_all_or_nothing(runtime):
    table = runtime.table
    table.commit([Put(A, "one", 0)])
    for stale in ([Put(A, "x", 0)], [Put(B, "x", 0), Put(A, "x", 2)]):
        with pytest.raises(Again):
            table.commit(stale)
    assert list(table.get_many([A, B])) == [A]
    table.commit([Put(A, "two", 1), Put(B, "one", 0)])
    assert (table.get(A).body, table.get(A).version) == ("two", 2)


def test_reads_page_through_everything(runtime):
    keys = [Key("p", f"{n:03}") for n in range(120)]
    for half in (keys[:60], keys[60:]):
        runtime.table.commit([Put(key, "", 0) for key in half])
    assert len(runtime.table.get_many(keys + keys)) == 120
    found = runtime.table.query("p", "005", "104", descending=True, page_size=30)
    assert [item.key for item in found] == keys[104:4:-1]


def test_an_item_of_a_later_format_is_not_misread(runtime):
    runtime.table.commit([Put(A, "", 0, {"f": FORMAT + 1})])
    with pytest.raises(NewerFormat):
        runtime.table.get(A)


def test_the_ledger_and_its_indexes(runtime):
    account = "é|#ada"
    runtime.ledger.write(account, Grant("g", 5, "test", None, "admin", "same"))
    runtime.ledger.write(account, Charge("c", Work(amount=7)))
    runtime.ledger.write(account, WriteDue())
    assert [entry.delta for entry in runtime.journal.entries(account)] == [50_000, 5, -7]
    assert [listed.account for listed in runtime.directory.accounts()] == [account]
    shard, now = layout.shard_of(account), runtime.clock()
    assert list(runtime.directory.due("reset", shard, now)) == []
    assert list(runtime.directory.due("reset", shard, now + 32 * DAY)) == [account]
    secret, key = runtime.keys.create("service")
    assert [runtime.keys.find(secret)] == runtime.keys.operator_keys() == [key]
