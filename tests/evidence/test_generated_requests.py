"""Requests generated from the OpenAPI description, valid and not, against a running sandbox."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.sandbox import sandbox

CHECKS = "not_a_server_error,response_schema_conformance,content_type_conformance"
SHORT_PATHS = "^/api/|^/v1/balance"


@pytest.mark.parametrize(
    ("preset", "role"),
    [
        ("token-budget", "customer"),
        pytest.param("token-budget", "admin", marks=pytest.mark.long),
        pytest.param("dollar-wallet", "admin", marks=pytest.mark.long),
    ],
)
def test_no_500_and_no_answer_outside_the_schema(tmp_path, preset, role):
    with sandbox("--catalog", preset) as dev, dev.client() as http:
        account = "/v1/accounts/ada"
        http.post(f"{account}/grants", json={"request_id": "g", "amount": 10**9})
        key, scope = dev.key, ["--exclude-path-regex", SHORT_PATHS]
        if role == "customer":
            key, scope[0] = http.post(f"{account}/keys").json()["key"], "--include-path-regex"
        if preset == "dollar-wallet":  # the other run tries ids; this one gets past their 404s
            http.put("/v1/admin/apps/chess", json={})
            (tmp_path / "schemathesis.toml").write_text(
                '[parameters]\naccount = "ada"\napp = "chess"\n'
            )
        ran = subprocess.run(
            [
                Path(sys.executable).with_name("schemathesis"),
                *("run", f"{dev.url}/openapi.json", "--header", f"Authorization: Bearer {key}"),
                *("--checks", CHECKS, "--phases", "coverage,fuzzing", *scope),
                *("--seed", os.environ.get("FUZZ_SEED", "1"), "--generation-database", "none"),
                *("--max-examples", os.environ.get("FUZZ_EXAMPLES", "20")),
                *("--suppress-health-check", "all", "--no-color"),
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0, ran.stdout[-8000:]
        assert int(re.search(r"(\d+) generated", ran.stdout)[1]) > 100
        assert http.get(f"{account}/audit").json()["ok"]
