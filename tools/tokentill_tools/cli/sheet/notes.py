"""What an import reads as it is told to, though it may not be what was meant."""

import unicodedata
from collections.abc import Iterator

from tokentill.pricing.catalog.keys import Catalog
from tokentill_tools.cli.sheet import parts
from tokentill_tools.cli.sheet.cells import Sheet
from tokentill_tools.cli.sheet.columns import ACCOUNT_COLUMNS


def notes(sheet: Sheet, catalog: Catalog) -> Iterator[str]:
    if sheet.unread:
        yield f"these columns are not read: {', '.join(sheet.unread)}. To use one, give --column."
    ids = ((line.number, line.cells["account"]) for line in sheet.lines)
    if number := next((n for n, text in ids if not unicodedata.is_normalized("NFC", text)), None):
        yield (
            f"line {number}: the id has an accent that is stored apart from its letter."
            " It is imported as it is, so it will not match the same id typed the usual way."
        )
    is_export = set(sheet.header.cells.values()) - {parts.COLUMN} == set(ACCOUNT_COLUMNS)
    if is_export and any(plan.allowance for plan in catalog.plans.values()):
        yield (
            "an exported balance includes what was left of the plan's allowance."
            " The import grants all of it on top of the allowance that the account gets here."
        )
