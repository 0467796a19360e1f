import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.emulator import InProcessEmulator
from tests.support.issuer import Issuer
from tests.support.service import START, Service
from tokentill.api import oidc
from tokentill_tools.sandbox.emulator import dummy_aws_environment
from tokentill_tools.sandbox.server import Server

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames and not item.get_closest_marker("quick"):
            item.add_marker(pytest.mark.long)
    gc.freeze()  # or the collector walks every imported module, again and again
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def emulator():
    """Also points every AWS client of this process, and of its children, at the emulator."""
    with InProcessEmulator() as running, pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("AWS_", "STRIPE_", "TOKENTILL_")):
                patch.delenv(name)
        for name, value in dummy_aws_environment(running.endpoint).items():
            patch.setenv(name, value)
        patch.setenv("no_proxy", "127.0.0.1")  # or each call to Stripe searches for a proxy
        yield running


@pytest.fixture
def deploy(emulator, tmp_path):
    """Makes a fresh deployment from a preset's name or a catalog's text."""
    services = []

    def make(catalog="token-budget", now=START, stripe_key=None, **parameters):
        if "\n" in catalog:
            path = tmp_path / f"catalog-{len(services)}.toml"
            path.write_text(catalog)
            catalog = str(path)
        services.append(Service(emulator, now, {"Catalog": catalog, **parameters}, stripe_key))
        return services[-1]

    yield make
    for service in services:
        service.close()


@pytest.fixture
def till(deploy):
    return deploy()


@pytest.fixture
def wallet(deploy):
    """A deployment whose accounts start with nothing."""
    return deploy(
        """
        default_plan = "none"
        unit = { name = "credit" }
        plans.none = {}
        plans.single = { max_live_holds = 1 }
        operations.look = { cost = 0 }
        operations.fetch = { cost = 1 }
        models.small = { input = 1, output = 2 }
        addons.voice = { cost = 5 }
        factors.double = 2
        """
    )


@pytest.fixture
def issuer(monkeypatch):
    monkeypatch.setattr(oidc, "REFETCH_COOLDOWN_SECONDS", 0)
    oidc._key_set.cache_clear()
    with Server() as server:
        yield Issuer(server)
