"""Reads the spreadsheet of `tokentill accounts import`.

`cells` splits the file, `rows` turns its lines into balances, and each other module reads one kind
of value.
"""

from tokentill_tools.cli.sheet.cells import read_sheet

__all__ = ["read_sheet"]
