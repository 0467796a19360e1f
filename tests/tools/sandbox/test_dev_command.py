import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.marks import sampled
from tests.support.sandbox import TOKENTILL, sandbox
from tokentill.base.times import HOUR


@pytest.mark.long
def test_400_charges_from_16_threads_spend_exactly_100():
    with (
        sandbox("--catalog", "llm-credits", TOKENTILL_ADMIN_KEY="my-key") as dev,
        dev.client() as http,
    ):
        assert dev.key == "my-key"
        account = {"plan": "enterprise", "monthly_quota": 0}  # leaves the signup reward of 100
        assert http.put("/v1/accounts/ada", json=account).json()["current_balance"] == 100

        def charge(n):
            body = {"request_id": f"c{n}", "amount": 1}
            return http.post("/v1/accounts/ada/charges", json=body).status_code

        with ThreadPoolExecutor(16) as pool:
            assert Counter(pool.map(charge, range(400))) == {200: 100, 402: 300}
        audit = http.get("/v1/accounts/ada/audit").json()
        assert (audit["ok"], audit["entries"], audit["journal_balance"]) == (True, 101, 0)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
@pytest.mark.long
def test_two_sandboxes_run_side_by_side_and_their_curl_lines_work():
    with (
        sandbox() as one,
        sandbox("--catalog", "dollar-wallet", "--now", "2025-11-06T12:00:00Z") as two,
    ):
        for dev in (one, two):
            [line] = [line for line in dev.banner.splitlines() if "curl" in line]
            assert b'"current_balance"' in subprocess.check_output(f"{line} -sf", shell=True)
        with two.client() as http:
            view = http.get("/v1/accounts/user_42/balance").json()
            assert (view["display"], view["as_of"]) == ("$5.00", "2025-11-06T12:00:00.000Z")
            assert http.post("/v1/quote", content=iter([b'{"amount"', b": 3}"])).json()["cost"] == 3
            assert http.post("/v1/quote", content=b" " * 11_000_000).status_code == 413


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("stop", sampled([signal.SIGKILL, signal.SIGTERM, signal.SIGINT]))
def test_the_emulator_never_outlives_the_sandbox(stop):
    with sandbox() as dev:
        pid = dev.process.pid
        [child] = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        dev.process.send_signal(stop)
        assert dev.process.wait(30) == (-stop if stop == signal.SIGKILL else 0)

    def running():
        try:
            return bool(Path(f"/proc/{child}/cmdline").read_bytes())
        except OSError:
            return False

    for _ in range(300):
        if not running():
            break
        time.sleep(0.1)
    assert not running()


def test_a_wrong_catalog_stops_the_start_with_its_cause(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('default_plan = "a"\nunit.name = "x"\nplans.a.alowance = 1\n', "utf-16")
    ran = subprocess.run([TOKENTILL, "dev", "--catalog", path], capture_output=True, text=True)
    assert ran.returncode == 1
    assert 'plans.a.alowance: unknown key; did you mean "allowance"?' in ran.stderr
    assert "Traceback" not in ran.stderr


def test_schedules_fire_at_their_rate_while_the_clock_runs(deploy, monkeypatch):
    stack = deploy(now=None).stack
    assert not stack.run_due_schedules()
    later = stack.clock() + HOUR
    monkeypatch.setattr("tokentill_tools.sandbox.clock.system_clock", lambda: later)
    assert [stack.run_due_schedules(), stack.run_due_schedules()] == [True, False]
