"""What the command prints. Data goes to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from botocore.exceptions import BotoCoreError, ClientError
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from tokentill.base.errors import Refusal
from tokentill_tools.cli.escapes import printable

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


class Failure(Exception):
    """Ends the command with a message and exit status 1."""


class ApiFailure(Failure):
    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


@contextmanager
def reporting_failures() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # a terminal in ASCII must not end the command
    try:
        yield
    except (Failure, Refusal) as failure:
        tell(f"error: {failure}")
        raise SystemExit(1) from None
    except OSError as error:
        tell(f"error: {_about_a_file(error)}")
        raise SystemExit(1) from None
    except (BotoCoreError, ClientError) as error:
        tell(f"error: A call to AWS failed: {str(error).rstrip('.')}.")
        tell("Check your AWS credentials, their permissions, the region and the stack's name.")
        raise SystemExit(1) from None


def _about_a_file(error: OSError) -> str:
    if not (error.filename and error.strerror):
        return str(error)
    return f"Cannot use {error.filename}: {error.strerror}. Check the path and its permissions."


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def listed(heading: str, problems: Sequence[str]) -> str:
    more = [f"and {len(problems) - 30} more"] if len(problems) > 30 else []
    return "\n  ".join([f"{heading}:", *problems[:30], *more])


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """With no `columns`, as labels and values."""
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(columns), show_edge=False, pad_edge=False)
    listed_rows = list(rows)
    for index, column in enumerate(columns or ("", "")):
        is_number = bool(columns) and any(type(row[index]) is int for row in listed_rows)
        table.add_column(column, justify="right" if is_number else "left", overflow="fold")
    for row in listed_rows:
        table.add_row(*map(_cell, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def progress_bar() -> Progress:
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def _cell(value: Any) -> Text:
    """Customers' text is neither markup nor a terminal's control codes."""
    text = "" if value is None else f"{value:,}" if type(value) is int else str(value)
    return Text(printable(text))
