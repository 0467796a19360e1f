"""Credit codes. Redeeming one is a ledger write; this is for all else."""

from collections.abc import Callable, Iterator
from itertools import islice

from tokentill.ledger.core.records import Code, Record, code_key
from tokentill.store import layout
from tokentill.store.table import Attributes, Put, Table


def code_attributes(code: Code) -> Attributes:
    return {"list_pk": "codes", "list_sk": f"{code.created_at:016}#{code_key(code.text)}"}


def change_code(table: Table, text: str, change: Callable[[Code | None], Code]) -> Code:
    """After a lost reply `change` meets its own result, so it must be safe to repeat."""
    key = layout.record_key("", code_key(text))

    def attempt() -> Code:
        item = table.get(key)
        code = change(Record.model_validate_json(item.body).code if item else None)
        if (body := Record(code=code).encode()) != (item and item.body):
            table.commit([Put(key, body, item.version if item else 0, code_attributes(code))])
        return code

    return table.pacer.run(attempt)


def newest_codes(table: Table, up_to: str, limit: int) -> Iterator[tuple[str, Code]]:
    """Each after its place in the listing."""
    listed = table.query(
        "codes", "0", up_to, index=layout.LISTING, descending=True, page_size=limit
    )
    page = list(islice(listed, limit))
    items = table.get_many([item.key for item in page])
    for item in page:
        if code := Record.model_validate_json(items[item.key].body).code:
            yield str(item.attributes["list_sk"]), code
