"""What a stream record says. It is only a trigger: the facts are read from the table."""

from typing import Any, NamedTuple

from tokentill.store import layout
from tokentill.store.table import Key

_READ = {"pk", "sk", "seq", "wake"}


class AccountChange(NamedTuple):
    account_id: str
    seq: int
    recharge_waits: bool


def account_change(record: dict[str, Any]) -> AccountChange:
    image = record["dynamodb"]["NewImage"]
    account_id = layout.owner_of(Key(image["pk"]["S"], image["sk"]["S"]))
    return AccountChange(account_id, int(image["seq"]["N"]), image["wake"]["S"] == "recharge")


def trigger_of(record: dict[str, Any]) -> dict[str, Any]:
    """What `account_change` reads, and so no email address."""
    image = record["dynamodb"].get("NewImage") or {}
    return {"dynamodb": {"NewImage": {n: image[n] for n in image.keys() & _READ}}}
