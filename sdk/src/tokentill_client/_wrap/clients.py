"""Putting a metered transport into a copy of each library's client, without importing any."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from tokentill_client._link import library_of
from tokentill_client._plain import get
from tokentill_client._wrap.bedrock import metered_bedrock
from tokentill_client._wrap.call import Metering
from tokentill_client._wrap.endpoints import cannot_meter
from tokentill_client._wrap.http import metered_http

# No scheme that a WebSocket could connect to, and the error quotes it.
_NO_WEBSOCKETS = "tokentill://cannot-meter-a-websocket/use-an-unwrapped-client"
_BEDROCK = ("bedrock-runtime", "bedrock-agent-runtime")  # the second for its Rerank


def wrapped(client: Any, metering: Metering) -> Any:
    if library_of(client):
        return metered_http(client, metering)
    if library_of(getattr(client, "_client", None)) and hasattr(client, "with_options"):
        sockets = {"websocket_base_url": _NO_WEBSOCKETS}
        return client.with_options(
            http_client=metered_http(client._client, metering),
            **(sockets if hasattr(client, "websocket_base_url") else {}),
        )
    if library_of(get(client, "_api_client._httpx_client")) and hasattr(client, "models"):
        return _google(client, metering)
    if get(client, "meta.service_model.service_name") in _BEDROCK:
        return metered_bedrock(client, metering)
    raise TypeError(
        f"wrap takes a client of openai, anthropic, google-genai, boto3's bedrock-runtime, httpx "
        f"or httpx2, not a {type(client).__name__}. Give a framework a wrapped HTTP client."
    )


def _google(client: Any, metering: Metering) -> Any:
    """Its modules each keep the API client, so they are made again around a copy of that."""
    api = copy.copy(client._api_client)
    if api._async_httpx_client is None or api._use_google_auth_sync():
        raise TypeError("A google-genai client with a client certificate needs its httpx clients.")
    api._httpx_client = metered_http(api._httpx_client, metering)
    api._async_httpx_client = metered_http(api._async_httpx_client, metering)
    own = {"httpx_client": api._httpx_client, "httpx_async_client": api._async_httpx_client}
    api._http_options = api._http_options.model_copy(update=own | {"aiohttp_client": None})
    api._aiohttp_sessions, api._websocket_ssl_ctx = {}, _NoWebSockets()
    api._original = client  # which closes the connections when it is collected
    return _around(client, client._api_client, api)


def _around(module: Any, old: Any, new: Any) -> Any:
    twin = copy.copy(module)
    for name, value in vars(module).items():
        if value is old:
            setattr(twin, name, new)
        elif name == "_live":
            twin._live = _NoWebSockets()
        elif "NextGen" in type(value).__name__ or name == "_nextgen_client_instance":
            setattr(twin, name, None)  # made again at its first use
        elif getattr(value, "_api_client", None) is old:
            setattr(twin, name, _around(value, old, new))
    return twin


class _NoWebSockets(Mapping[str, Any]):
    """In place of the live module, and of the settings that other sessions connect with."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("_") else cannot_meter("a live session")

    def __getitem__(self, name: str) -> Any:
        raise cannot_meter("a live session")

    def __iter__(self) -> Iterator[str]:
        raise cannot_meter("a live session")

    def __len__(self) -> int:
        return 1
