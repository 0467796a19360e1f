import pytest

from tests.support import providers
from tokentill_client import Tokentill
from tokentill_tools.sandbox.server import Server


@pytest.fixture
def connect():
    clients = []

    def make(service, lose_reply=lambda request: False, background=False, **options):
        service.url = service.listen(lose_reply, background)
        clients.append(Tokentill(service.url, service.key, **options))
        return clients[-1]

    yield make
    for client in clients:
        client.close()


@pytest.fixture
def provider():
    """Options that point a provider's SDK at the loopback server."""
    with Server() as server:
        yield {"base_url": server.start(providers.answer).url, "api_key": "dummy", "max_retries": 0}


@pytest.fixture(params=[False, True], ids=["blocking", "async"])
def is_async(request):
    return request.param
