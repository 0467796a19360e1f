"""docs/guides/testing.md, run as a user's own project would run it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.sandbox import ROOT, TOKENTILL
from tokentill_tools.testing import SandboxError, start


def sample(language):
    page = (ROOT / "docs/guides/testing.md").read_text()
    [found] = re.findall(rf"(?s)```{language}\n(.*?)```", page)
    return found


def run(*command, cwd, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, timeout=180, **options)


@pytest.mark.long
def test_the_python_sample_passes_whatever_keys_the_shell_has(tmp_path):
    (tmp_path / "pytest.ini").write_text(sample("ini"))
    (tmp_path / "test_app.py").write_text(sample("python"))
    ran = run(sys.executable, "-m", "pytest", cwd=tmp_path, STRIPE_SECRET_KEY="sk_live_dummy")
    assert ran.returncode == 0 and "3 passed" in ran.stdout, ran.stdout


@pytest.mark.skipif(not shutil.which("node"), reason="Node is not installed")
@pytest.mark.long
def test_the_node_sample_passes(tmp_path):
    (tmp_path / "app.test.mjs").write_text(sample("js"))
    path = os.pathsep.join([str(Path(TOKENTILL).parent), os.environ["PATH"]])
    ran = run("node", "--test", "--test-reporter=tap", cwd=tmp_path, PATH=path)
    assert ran.returncode == 0 and "# pass 1" in ran.stdout, ran.stdout


@pytest.mark.long
def test_a_wrong_catalog_fails_each_test_with_its_cause(tmp_path):
    (tmp_path / "pytest.ini").write_text("[pytest]\ntokentill_catalog = mine.toml")
    (tmp_path / "mine.toml").write_text('default_plan = "a"\nunit.name = "x"\nplans.a.alowance = 1')
    (tmp_path / "tests").mkdir()
    tests = "def test_a(tokentill_sandbox): pass\ndef test_b(tokentill_sandbox): pass"
    (tmp_path / "tests" / "test_app.py").write_text(tests)
    ran = run(sys.executable, "-m", "pytest", cwd=tmp_path / "tests")
    assert "2 errors" in ran.stdout and 'did you mean "allowance"?' in ran.stdout


def test_loading_the_plugin_imports_nothing_else(tmp_path):
    code = "import sys, pytest; s = {*sys.modules}; import tokentill_tools.pytest_plugin;"
    ran = run(sys.executable, "-c", code + "print(*sorted({*sys.modules} - s))", cwd=tmp_path)
    assert ran.stdout.split() == ["tokentill_tools", "tokentill_tools.pytest_plugin"]


def test_the_settings_cannot_bring_in_a_stripe_key():
    settings = {"STRIPE_SECRET_KEY": "sk_test_dummy"}
    with pytest.raises(SandboxError, match="STRIPE_SECRET_KEY"), start(settings=settings):
        pass
