"""Both packages, installed away from the checkout. Their dependencies are this environment's."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.marks import sampled
from tests.support.sandbox import ROOT, sandbox

USE = """
import sys, tokentill_client, tokentill_tools.sandbox.template as template
assert sys.argv[1] in tokentill_client.__file__ and sys.argv[1] in str(template.stack_root())
print(tokentill_client.Tokentill(*sys.argv[2:]).charge("ada", amount=5).current_balance)
"""


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def wheels(folder):
    for project in (ROOT, ROOT / "sdk"):
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, project)
    return list(folder.glob("*.whl"))


def git_urls(folder):
    """Of a repository with the files as they are now, committed or not."""
    listed = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in filter(lambda name: (ROOT / name).is_file(), listed.splitlines()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.com")
    for step in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "copy")):
        run(*git, *step, cwd=folder)
    return [f"git+{folder.as_uri()}", f"git+{folder.as_uri()}#subdirectory=sdk"]


@pytest.mark.parametrize("sources", sampled([wheels, git_urls]))
def test_both_packages_install_and_run_outside_the_checkout(tmp_path, sources):
    if sources is git_urls and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site]
    run(sys.executable, "-m", "pip", "install", *options, *sources(tmp_path / "source"))
    with sandbox(command=[site / "bin" / "tokentill"], cwd=tmp_path, PYTHONPATH=str(site)) as dev:
        environment = os.environ | {"PYTHONPATH": str(site)}
        assert run(sys.executable, "-c", USE, site, dev.url, dev.key, env=environment) == "49995\n"
        with dev.client() as http:
            assert http.get("/openapi.json").status_code == 200
