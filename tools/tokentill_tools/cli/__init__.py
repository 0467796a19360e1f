"""The `tokentill` command."""

from importlib.metadata import version
from typing import Annotated

import typer

from tokentill_tools.cli import (
    accounts,
    audit,
    catalog,
    demo,
    dev,
    doctor,
    export,
    keys,
    smoke,
    stripe,
)
from tokentill_tools.cli.output import reporting_failures

app = typer.Typer(
    help="A credit meter and prepaid billing service for AI products.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (dev.dev, demo.demo, doctor.doctor, smoke.smoke, audit.audit, export.export):
    app.command()(command)
for group in (catalog.app, keys.app, accounts.app, stripe.app):
    app.add_typer(group, no_args_is_help=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tokentill {version('tokentill')}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", help="Print the version.", callback=_show_version, is_eager=True
)


@app.callback()
def _options(_: Annotated[bool, _VERSION] = False) -> None:
    pass


def main() -> None:
    with reporting_failures():
        app()
