"""Putting a metered transport into a copy of each library's client, without importing any."""

from typing import Any

from tokentill_client._link import library_of
from tokentill_client._plain import get
from tokentill_client._wrap.bedrock import metered_bedrock
from tokentill_client._wrap.google import metered_google
from tokentill_client._wrap.http import metered_http
from tokentill_client._wrap.metering import Metering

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
        return metered_google(client, metering)
    if get(client, "meta.service_model.service_name") in _BEDROCK:
        return metered_bedrock(client, metering)
    raise TypeError(
        f"wrap takes a client of openai, anthropic, google-genai, boto3's bedrock-runtime, httpx "
        f"or httpx2, not a {type(client).__name__}. Give a framework a wrapped HTTP client."
    )
