"""Reads a CSV file however a spreadsheet saved it, into cells by column and line."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from tokentill.pricing.catalog.parse import unicode_encoding
from tokentill.reports.spreadsheet import unguarded
from tokentill_tools.cli.escapes import printable
from tokentill_tools.cli.output import Failure, tell
from tokentill_tools.cli.sheet.columns import Chosen, candidates, columns, missing
from tokentill_tools.cli.sheet.ids import trimmed

_Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Line:
    number: int
    cells: dict[str, str]
    problem: str | None = None


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    titles: list[tuple[int, str]]  # the lines above the header
    header: Line
    unread: list[str]
    lines: list[Line]


def read_sheet(data: bytes, encoding: str | None, chosen: Chosen) -> Sheet:
    text = re.sub(r"\r+\n?", "\n", _decoded(data, encoding)).rstrip("\x1a\0")
    text = re.sub("(?m)^\ufeff+", "", text)
    if not text.strip():
        raise Failure("The file is empty. Start it with the header account,balance.")
    delimiter, rows, start = _find_header(text, chosen)
    number, header = rows[start]
    try:
        found = columns(header, chosen)
    except ValueError as error:
        raise Failure(printable(f"line {number}: {error}")) from None
    if rows[-1][1]:
        raise Failure(f"line {rows[-1][0]}: a quotation mark is never closed. Close or remove it.")
    lines = [_line(at, row, header, found) for at, row in rows[start + 1 :] if any(row)]
    if not lines:
        raise Failure("The file has a header and no accounts. Add a line for each account.")
    return Sheet(
        delimiter,
        [(at, " ".join(row).strip()) for at, row in rows[:start]],
        Line(number, {column: header[index] for column, index in found.items()}),
        [cell for index, cell in enumerate(header) if cell and index not in found.values()],
        lines,
    )


def _find_header(text: str, chosen: Chosen) -> tuple[str, _Rows, int]:
    """A title, or Excel's `sep=` line, may come first. With no header, the line most like one."""
    best: tuple[str, _Rows, int] = (",", [], 0)
    best_score = (-1, -1)
    for delimiter in ",;\t|":
        rows = list(_rows(f"{text}\n\n", delimiter))  # the last is empty, unless a quote is open
        for index, (_, row) in enumerate(rows):
            found = candidates(row, chosen)
            if not missing(found, chosen):
                return delimiter, rows, index
            if (score := (len(found), len(row))) > best_score:
                best, best_score = (delimiter, rows, index), score
    return best


def _decoded(data: bytes, encoding: str | None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Failure("The file is a workbook, which cannot be read. Save the sheet as CSV.")
    try:
        return data.decode(encoding or unicode_encoding(data))
    except LookupError:
        raise Failure(
            f"There is no encoding {encoding}. Give --encoding a name such as utf-8 or cp1251."
        ) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    # Western text has an accent here and there. Runs of them, or UTF-8 as well, are something else.
    text = data.decode("cp1252", errors="replace")
    has_utf8 = not data.decode("utf-8", errors="ignore").isascii()
    if encoding or has_utf8 or re.search(r"[^\x00-\x7f]{3}|[\ufffd\0]", text):
        raise Failure(
            f"line {line}: cannot tell the encoding. Save the file as UTF-8, or give --encoding."
        )
    tell(
        f"note: line {line} is not UTF-8, so the file is read as Windows-1252."
        " If it is in another encoding, give --encoding."
    )
    return text


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            yield start, [_text(cell) for cell in row]
            start = reader.line_num + 1
    except csv.Error as error:
        raise Failure(
            f"line {start}: this is not valid CSV ({error}). Save the sheet as CSV again."
        ) from None


def _text(cell: str) -> str:
    cell = trimmed(cell)
    if kept := re.fullmatch(r'="(.*)"', cell):  # how exports keep Excel from eating leading zeros
        return kept[1]
    return unguarded(cell)


def _line(number: int, row: list[str], header: list[str], found: dict[str, int]) -> Line:
    cells = {column: row[index] if index < len(row) else "" for column, index in found.items()}
    named = max(index for index, cell in enumerate(header) if cell) + 1
    problem = None
    if any(row[named:]) or len(row) > len(header):
        problem = (
            "the line has more cells than the header."
            " If a cell contains the separator, as 1,234 may, put it in quotation marks."
        )
    elif row[: len(header)] == header:
        problem = "the line repeats the header. Remove it."
    return Line(number, cells, problem)
