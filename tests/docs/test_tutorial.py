"""The tutorial is followed as written, in an empty folder, once in each language.

A block of `sh` or `console` is run, and any other is saved under the name in its first line. The
lines that install are left out: the checkout's own environments stand in for what they would make.
As a reader would, the test pastes the address, the key and the link that were really printed.
"""

import os
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.sandbox import ROOT, TOKENTILL

pytestmark = pytest.mark.long

CLIENT = ROOT / "sdk-js"
SHOWN_ADDRESS = "http://127.0.0.1:8787"
INSTALLS = ("python3 -m venv", "source .venv", "pip install", "npm install", "npm pack")
HEADING_OR_BLOCK = re.compile(r"^(#+) ([^\n]*)|^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def steps(language):
    part = None
    page = (ROOT / "docs/start/tutorial.md").read_text("utf-8")
    for level, heading, kind, text in HEADING_OR_BLOCK.findall(page):
        if level:
            part = heading if level == "###" else None
            assert part in (None, "Python", "TypeScript")
        elif part in (None, language):
            yield kind, text


class Reader(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.pasted = folder, {}
        self.environment = {
            "PATH": os.pathsep.join([str(Path(TOKENTILL).parent), os.environ["PATH"]]),
            "HOME": str(folder.parent),
            "PYTHONUTF8": "1",
            "npm_config_offline": "true",
            "npm_config_update_notifier": "false",
        }

    def follow(self, kind, text):
        first, _, rest = text.partition("\n")
        if kind == "sh":
            for line in text.splitlines():
                if not line.startswith(INSTALLS):
                    self.run(line)
        elif kind == "console":
            command = first.removeprefix("$ ")
            start = self.leave_running if command.startswith("tokentill dev") else self.run
            self.compare(rest, start(command))
        else:
            (self.folder / re.fullmatch(r"(?:#|//) (\S+)", first)[1]).write_text(text, "utf-8")

    def run(self, command):
        for shown, real in reversed(self.pasted.items()):  # the address is a part of the link
            command = command.replace(shown, real)
        if command.startswith("export "):
            name = command.removeprefix("export ").partition("=")[0]
            self.environment[name] = self.shell(f'{command}; printf %s "${name}"')
            return ""
        return self.shell(command)

    def shell(self, command):
        ran = subprocess.run(["bash", "-c", command], timeout=180, **self.options)
        assert ran.returncode == 0, f"{command}\n{ran.stdout}"
        return ran.stdout

    def leave_running(self, command):
        child = self.enter_context(subprocess.Popen(command.split(), **self.options))
        self.callback(child.terminate)
        printed = ""
        for line in child.stdout:
            printed += line
            if line.startswith("Ctrl-C"):
                self.pasted[SHOWN_ADDRESS] = re.search(r"Address +(\S+)", printed)[1]
                break
        return printed

    @property
    def options(self):
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        return {"cwd": self.folder, "env": self.environment, **output}

    def compare(self, shown, printed):
        address = self.pasted.get(SHOWN_ADDRESS, SHOWN_ADDRESS)
        printed = re.sub(r"(?m) +$", "", printed)
        parts = shown.replace(SHOWN_ADDRESS, address).split("...")
        assert re.fullmatch(".*".join(map(re.escape, parts)), printed, re.DOTALL), printed
        for start in re.findall(r"(?m)(\S+)\.\.\.$", shown):
            real = re.escape(start.replace(SHOWN_ADDRESS, address)) + r"\S+"
            self.pasted[f"{start}..."] = re.search(real, printed)[0]


def install_node_modules(folder):
    if not (shutil.which("node") and (CLIENT / "node_modules").is_dir()):
        pytest.skip("needs Node, and `npm install` in sdk-js")
    modules = folder / "node_modules"
    client = modules / "tokentill-client"
    client.mkdir(parents=True)
    for name in (".bin", "@types", "music-metadata", "openai", "typescript"):
        (modules / name).symlink_to(CLIENT / "node_modules" / name)
    shutil.copy(CLIENT / "package.json", client)
    subprocess.run([modules / ".bin/tsc", "-p", CLIENT, "--outDir", client / "dist"], check=True)


@pytest.mark.parametrize("language", ["Python", "TypeScript"])
def test_the_tutorial_leads_from_an_empty_folder_to_a_paying_user(tmp_path, language):
    folder = tmp_path / "app"
    folder.mkdir()
    if language == "TypeScript":
        install_node_modules(folder)
    with Reader(folder) as reader:
        for kind, text in steps(language):
            reader.follow(kind, text)
    assert any("#token=" in shown for shown in reader.pasted)
