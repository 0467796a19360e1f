"""The mock providers' HTTP face: their routes, their pace, and streams."""

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass

from tokentill_tools.sandbox.gateway import Reply, Request, json_reply
from tokentill_tools.sandbox.providers import anthropic, openai
from tokentill_tools.sandbox.providers.writing import BadRequest, Json
from tokentill_tools.sandbox.server import Streamed

OPENAI_PATH = "/_dev/openai/v1"
ANTHROPIC_PATH = "/_dev/anthropic"
PREFIXES = ("/_dev/openai/", "/_dev/anthropic/")

_ROUTES = {
    f"POST {OPENAI_PATH}/chat/completions": openai.chat,
    f"POST {OPENAI_PATH}/responses": openai.response,
    f"POST {OPENAI_PATH}/embeddings": openai.embeddings,
    f"POST {OPENAI_PATH}/images/generations": openai.images,
    f"POST {ANTHROPIC_PATH}/v1/messages": anthropic.message,
    f"POST {ANTHROPIC_PATH}/v1/messages/count_tokens": anthropic.count_tokens,
}


@dataclass(frozen=True)
class Providers:
    output_tokens: int = 45
    delay_seconds: float = 0

    def handle(self, request: Request) -> Reply:
        error = anthropic.error if request.path.startswith(ANTHROPIC_PATH) else openai.error
        line = f"{request.method} {request.path}"
        if (serve := _ROUTES.get(line)) is None:
            message = f"The sandbox's mock has no route {line[:200]}. It has {', '.join(_ROUTES)}."
            return json_reply(error(message, 404), 404)
        try:
            body = _object(request.body)
            answer = serve(body, self.output_tokens)
        except BadRequest as problem:
            return json_reply(error(str(problem), 400), 400)
        if body.get("stream") and answer.events:
            headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-cache"}
            return Streamed(200, headers, b"", self._paced(answer.events))
        time.sleep(self.delay_seconds)
        return json_reply(answer.whole)

    def _paced(self, events: list[Json | str]) -> Iterator[bytes]:
        for event in events:
            time.sleep(self.delay_seconds / len(events))
            if isinstance(event, str):
                yield f"data: {event}\n\n".encode()
            else:
                name = f"event: {event['type']}\n" if "type" in event else ""
                yield f"{name}data: {json.dumps(event)}\n\n".encode()


def _object(body: bytes) -> Json:
    try:
        found = json.loads(body)
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise BadRequest("The body must be a JSON object.")
    return found
