"""What a newcomer types first."""

import re
import subprocess
import tomllib

from tests.support.sandbox import ROOT, TOKENTILL


def run(*command):
    return subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout


def test_make_help_lists_every_target():
    targets = re.search(r"\.PHONY: (.*)", (ROOT / "Makefile").read_text())[1].split()
    listed = run("make", "--no-print-directory", "help").splitlines()
    assert sorted(line.split()[0] for line in listed) == sorted(targets)


def test_the_command_knows_its_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert run(TOKENTILL, "--version") == f"tokentill {version}\n"
