import httpx
import pytest


@pytest.fixture(scope="session")
def tokentill_catalog():
    return "ai-credits"


@pytest.fixture
def http(tokentill_sandbox):
    headers = {"Authorization": f"Bearer {tokentill_sandbox.admin_key}"}
    with httpx.Client(
        base_url=tokentill_sandbox.url, headers=headers, timeout=30, trust_env=False
    ) as client:
        yield client
