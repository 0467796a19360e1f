import pytest

from tests.support.stripe import SHOP
from tests.support.subscribers import CENT_A_CREDIT, ON_THE_FIRST


@pytest.fixture
def shop(deploy):
    return deploy(SHOP, AllowedOrigins="https://app.example.com")


@pytest.fixture
def cents(deploy):
    return deploy(CENT_A_CREDIT)


@pytest.fixture
def calendar(deploy):
    return deploy(ON_THE_FIRST, now="2026-01-16T12:00:00Z")
