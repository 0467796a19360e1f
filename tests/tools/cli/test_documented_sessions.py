"""The commands in the docs print what the docs say."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support.sandbox import ROOT


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"))


def lines(text):
    """Without the padding, or the times that depend on the day of the run."""
    text = re.sub(r"20[2-8]\d-\d\d-\d\dT[\d:.]+Z", "<time>", text)
    return [line.split() for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("page", ["docs/reference/cli.md", "docs/guides/importing.md"])
def test_the_commands_on_a_page_run_as_written(cli, till, page):
    cli.use(till)
    for sample in blocks(page, "csv"):
        Path("balances.csv").write_text(sample, "utf-8")
    steps = re.split(r"(?m)^\$ tokentill ", "".join(blocks(page, "console")))[1:]
    assert len(steps) >= 3
    for step in steps:
        command, _, shown = step.partition("\n")
        ran = cli(*shlex.split(command))
        assert (ran.status, lines(ran.out + ran.err)) == (0, lines(shown)), command
