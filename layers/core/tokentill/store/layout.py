"""Where each kind of item lives. docs/architecture.md has the same as a table."""

import zlib

from tokentill.base.values import short_hash
from tokentill.ledger.core.records import CODE
from tokentill.store.table import Index, Key

SHARDS = 16
LAST = "\U0010ffff"  # sorts after any text
LAST_ID = LAST * 129  # sorts after any id, even one of 128 LASTs

DUE = Index("due", "due_pk", "due_at")
ALERTS = Index("alerts", "alert_pk", "alert_at")
LISTING = Index("listing", "list_pk", "list_sk")

ACCOUNT_SK = "ACCOUNT"
OUTCOME = "#status"


def shard_of(text: str) -> int:
    return zlib.crc32(text.encode()) % SHARDS


def account_partition(account_id: str) -> str:
    return f"A#{account_id}"


def account_key(account_id: str) -> Key:
    return Key(account_partition(account_id), ACCOUNT_SK)


def owner_of(key: Key) -> str:
    return key.pk.partition("#")[2]


def entry_key(account_id: str, seq: int) -> Key:
    return Key(account_partition(account_id), f"E#{seq:016}")


def record_key(account_id: str, name: str) -> Key:
    return Key(f"C#{name}", "CODE") if name.startswith(CODE) else Key(f"R#{account_id}", name)


def api_key_key(key_id: str) -> Key:
    return Key(f"K#{key_id}", "KEY")


def catalog_key(number: int) -> Key:
    return Key("CATALOG", f"V#{number:08}")


def note_key(account_id: str, seq: int) -> Key:
    return Key(account_partition(account_id), f"N#{seq:016}")


def outcome_key(account_id: str, seq: int) -> Key:
    """Among the notes, so that one read has both."""
    return Key(account_partition(account_id), f"N#{seq:016}{OUTCOME}")


def progress_key(account_id: str) -> Key:
    return Key(f"U#{account_id}", "PROGRESS")


def erasure_key(account_id: str) -> Key:
    return Key(f"U#{account_id}", "ERASURE")


def day_key(account_id: str, day: str) -> Key:
    return Key(f"U#{account_id}", f"D#{day}")


def member_day_key(account_id: str, member: str, day: str) -> Key:
    return Key(f"U#{account_id}", f"B#{short_hash(member)}#{day}")


def grant_key(account_id: str, seq: int) -> Key:
    return Key(f"U#{account_id}", f"G#{seq:016}")


def shard_day_key(shard: int, day: str) -> Key:
    return Key(f"T#{shard}", f"D#{day}")


def shard_total_key(shard: int) -> Key:
    return Key(f"T#{shard}", "TOTAL")


def day_of(key: Key) -> str:
    return key.sk.rpartition("#")[2]


def change_key(subscription_id: str) -> Key:
    return Key(f"CHANGE#{subscription_id}", "CHANGE")


def app_key(app_id: str) -> Key:
    return Key(f"APP#{app_id}", "APP")


def earning_key(account_id: str, pot: str, app_id: str) -> Key:
    return Key(f"U#{account_id}", f"M#{pot}#{app_id}")
