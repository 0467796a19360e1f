"""google-genai, whose modules share an API client that has retries of its own."""

import copy
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from tokentill_client._plain import get
from tokentill_client._wrap.endpoints import cannot_meter
from tokentill_client._wrap.http import metered_http
from tokentill_client._wrap.metering import Metering


def metered_google(client: Any, metering: Metering) -> Any:
    """Its modules each keep the API client, so they are made again around a copy of that."""
    api = copy.copy(client._api_client)
    if api._async_httpx_client is None or api._use_google_auth_sync():
        raise TypeError(
            "Tokentill cannot meter a google-genai client that does not send through httpx, as "
            "with a client certificate. Set httpx_client and httpx_async_client in http_options."
        )
    metering = replace(metering, past_the_retries=_not_retried_by_google)
    kind: type = type(api)
    api.__class__ = _with_its_own_errors(kind)
    api._httpx_client = metered_http(api._httpx_client, metering)
    api._async_httpx_client = metered_http(api._async_httpx_client, metering)
    own = {"httpx_client": api._httpx_client, "httpx_async_client": api._async_httpx_client}
    api._http_options = api._http_options.model_copy(update=own | {"aiohttp_client": None})
    api._aiohttp_sessions, api._websocket_ssl_ctx = {}, _NoWebSockets()
    api._original = client  # which closes the connections when it is collected
    return _around(client, client._api_client, api)


class _NotRetried(Exception):
    def __init__(self, response: Any) -> None:
        super().__init__(response.json()["error"]["message"])
        self.response = response


def _not_retried_by_google(response: Any) -> Exception:
    """It retries a 429 or a 503 whatever the headers say, but no exception that it does not know.

    The Interactions API, if it is in use, has errors of its own, and passes those on as they are.
    """
    error = _NotRetried(response)
    if newer := sys.modules.get("google.genai._gaos.lib.compat_errors"):
        own: Exception = newer.APIError.generate(
            status_code=response.status_code,
            body=response.json(),
            message=str(error),
            response=response,
        )
        return own
    return error


@contextmanager
def _as_googles_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if get(error, "response.extensions.tokentill") and not hasattr(error, "details"):
            sys.modules["google.genai.errors"].APIError.raise_for_response(get(error, "response"))
        raise


class _OutsideTheRetries:
    """In front of google-genai's API client, where a refusal becomes its usual error again."""

    def _request(self, *arguments: Any, **options: Any) -> Any:
        with _as_googles_error():
            return super()._request(*arguments, **options)  # type: ignore[misc]

    async def _async_request(self, *arguments: Any, **options: Any) -> Any:
        with _as_googles_error():
            return await super()._async_request(*arguments, **options)  # type: ignore[misc]


@cache
def _with_its_own_errors(kind: type) -> type:
    is_wrapped = issubclass(kind, _OutsideTheRetries)
    return kind if is_wrapped else type(kind.__name__, (_OutsideTheRetries, kind), {})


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
