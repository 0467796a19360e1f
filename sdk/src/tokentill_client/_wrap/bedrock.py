"""boto3's Bedrock runtime, which does not use httpx."""

import copy
import io
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any
from urllib.parse import quote

from tokentill_client._errors import TokentillError, signed
from tokentill_client._paths import as_json
from tokentill_client._plain import get
from tokentill_client._wrap.call import MeteredCall
from tokentill_client._wrap.endpoints import ask_of, is_free
from tokentill_client._wrap.metering import Metering
from tokentill_client._wrap.readings import BlockingReading
from tokentill_client._wrap.taps import parsed


def metered_bedrock(client: Any, metering: Metering) -> Any:
    twin = object.__new__(type(client))
    vars(twin).update(vars(client), _make_api_call=partial(_call, client, metering))
    return twin


def _call(client: Any, metering: Metering, operation: str, given: dict[str, Any]) -> Any:
    send = partial(type(client)._make_api_call, client, operation)  # and not an earlier wrap's
    route = client.meta.service_model.operation_model(operation).http
    path = route["requestUri"].replace("{modelId}", quote(str(given.get("modelId", "")), safe=""))
    if is_free(route["method"], path, metering.free):
        return send(given)
    given = dict(given)
    if hasattr(given.get("body"), "read"):
        given["body"] = given["body"].read()
    try:
        ask = ask_of("", path, partial(_body, given), metering.models)
        ask.labels["provider"] = "aws"
        if given.get("serviceTier") in ("flex", "priority"):
            ask.labels["service_tier"] = given["serviceTier"]
        call = MeteredCall(metering, ask)
        call.start()
    except TokentillError as error:
        raise client.exceptions.ClientError(_as_a_response(error), operation) from error
    try:
        response = _sent(send, given, call, client.exceptions.ClientError)
        if not ask.is_stream:
            _see_whole(response, call)
    except BaseException as error:
        if isinstance(error, Exception):
            call.failed()
        call.finish()
        raise
    if ask.is_stream:
        name = "stream" if "stream" in response else "body"
        response[name] = _Events(response[name], call, client)
    else:
        call.finish()
    return response


def _sent(
    send: Callable[[dict[str, Any]], Any],
    given: dict[str, Any],
    call: MeteredCall,
    client_error: type[Exception],
) -> Any:
    def as_changed() -> dict[str, Any]:
        has_its_own_body = "body" in given and call.ask.is_changed
        return given | {"body": as_json(call.ask.body)} if has_its_own_body else given

    try:
        return send(as_changed())
    except client_error as error:
        status = get(error, "response.ResponseMetadata.HTTPStatusCode") or 0
        if not call.gate.takes_back_its_cap(status, get(error, "response.Error.Message") or ""):
            raise
    response = send(as_changed())
    call.gate.remember_a_refused_cap()
    return response


def _body(given: dict[str, Any]) -> object:
    return parsed(given["body"]) if "body" in given else given


def _as_a_response(error: TokentillError) -> dict[str, Any]:
    return {
        **copy.deepcopy(error.details),
        "Error": {"Code": error.code, "Message": signed(error)},
        "ResponseMetadata": {"HTTPStatusCode": error.status or 503, "RetryAttempts": 0},
    }


def _see_whole(response: dict[str, Any], call: MeteredCall) -> None:
    whole = response
    if "body" in response:
        data = response["body"].read()
        again = import_module("botocore.response").StreamingBody(io.BytesIO(data), len(data))
        response["body"], whole = again, parsed(data)
    call.see_whole(whole, response["ResponseMetadata"]["HTTPHeaders"])


class _Events:
    """Stands in for botocore's EventStream."""

    def __init__(self, events: Any, call: MeteredCall, client: object) -> None:
        self._reading = BlockingReading(call, _seen(events, call), events.close, client)
        weakref.finalize(self, self._reading.leave).atexit = False

    def __iter__(self) -> Iterator[Any]:
        """A reader may stop and go on later, so only `close` or the end settles."""
        try:
            yield from self._reading.read()
        except Exception:
            self.close()
            raise
        self.close()

    def close(self) -> None:
        self._reading.leave()


def _seen(events: Any, call: MeteredCall) -> Iterator[Any]:
    for event in events:
        call.see(event)
        yield event
    call.reached_the_end()
