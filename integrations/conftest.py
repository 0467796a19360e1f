import os
import re
import subprocess
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from integrations.provider import Provider
from tokentill_client import Tokentill

FUNDS = 1_000_000
KEY = "integration-tests-admin-key-0123456789"

for name in [name for name in os.environ if re.match("AWS|OPENAI|ANTHROPIC|GOOGLE|GEMINI", name)]:
    del os.environ[name]
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    OPENAI_AGENTS_DISABLE_TRACING="1",
    LANGSMITH_TRACING="false",
    LITELLM_LOCAL_MODEL_COST_MAP="True",
)


@contextmanager
def sandbox_of(catalog):
    """The address of `tokentill dev`, which runs in the project's own environment."""
    command = [os.environ["TOKENTILL"], "dev", "--port", "0", "--catalog", catalog]
    environment = os.environ | {"TOKENTILL_ADMIN_KEY": KEY}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(m[1] for line in process.stdout if (m := re.search(r"Address +(.+)", line)))
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def sandbox():
    with sandbox_of(Path(__file__).with_name("catalog.toml")) as address:
        yield address


@pytest.fixture(scope="session")
def provider_server():
    with Provider() as server:
        yield server
        server.shutdown()


@pytest.fixture
def provider(provider_server):
    provider_server.reset()
    yield provider_server
    provider_server.go_on.set()


@pytest.fixture
def till(sandbox):
    with Tokentill(sandbox, KEY) as client:
        yield client


class Customer:
    def __init__(self, till, funds=FUNDS, **settings):
        self.till, self.id = till, uuid.uuid4().hex
        till.put_account(self.id, **settings)
        if funds:
            till.grant(self.id, funds)

    @property
    def entries(self):
        """Its debits, oldest first. Nothing may be left held."""
        assert self.till.balance(self.id).held == 0
        return self.till.transactions(self.id, reason="debit").transactions[::-1]

    @property
    def bill(self):
        assert not any(entry.metadata.get("estimated") for entry in self.entries)
        return [entry.cost for entry in self.entries]

    @property
    def estimate(self):
        [entry] = self.entries
        assert entry.metadata["estimated"]
        return entry.input_tokens, entry.output_tokens

    def once_settled(self):
        """For a bill that is sent in the background."""
        for _ in range(600):
            if not self.till.balance(self.id).held:
                break
            time.sleep(0.05)
        return self


@pytest.fixture
def ada(till):
    return Customer(till)


@pytest.fixture
def broke(till):
    return Customer(till, funds=5)
