"""OpenAI, Anthropic, Gemini and Bedrock on loopback. The prompt says how to behave."""

import base64
import gzip
import json
import re
import struct
import threading
import time
import uuid
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

WORD = "Twelve chars"  # three tokens, to an estimate
WORDS = 10
TEXT = WORD * WORDS


class Turn:
    """What is answered and billed: a tool's call if one is offered and has not been answered."""

    def __init__(self, body):
        text = json.dumps(body)
        self.says = lambda word: f"[{word}]" in text
        self.calls_tool = '"weather"' in text and "sunny" not in text
        self.input, self.output = (500, 20) if self.calls_tool else (800, 40)
        if self.says("thinks"):
            self.input, self.output = 1000, 20_000
        self.cached = 600 if self.says("cached") else 0
        self.words = [] if self.calls_tool else [WORD] * (500 if self.says("endless") else WORDS)
        self.text = "".join(self.words)
        self.id = uuid.uuid4().hex if not self.says("same") else "same"


def chat(body, turn):
    usage = {
        "prompt_tokens": turn.input,
        "completion_tokens": turn.output,
        "total_tokens": turn.input + turn.output,
        "prompt_tokens_details": {"cached_tokens": turn.cached},
    }
    common = {"id": turn.id, "created": 1, "model": body["model"]}
    function = {"name": "weather", "arguments": "{}"}
    calls = [{"index": 0, "id": "call_1", "type": "function", "function": function}]
    said = {"tool_calls": calls} if turn.calls_tool else {"content": turn.text}
    reason = "tool_calls" if turn.calls_tool else "stop"
    choice = {"index": 0, "message": {"role": "assistant", **said}, "finish_reason": reason}
    whole = {**common, "object": "chat.completion", "choices": [choice], "usage": usage}
    asked = (body.get("stream_options") or {}).get("include_usage")
    common |= {"object": "chat.completion.chunk", **({"usage": None} if asked else {})}
    deltas = [{"role": "assistant"}, *([{"content": word} for word in turn.words] or [said])]
    events = [{**common, "choices": [{"index": 0, "delta": delta}]} for delta in deltas]
    events.append({**common, "choices": [{"index": 0, "delta": {}, "finish_reason": reason}]})
    return whole, [*events, *[{**common, "choices": [], "usage": usage}] * bool(asked), "[DONE]"]


def responses(body, turn):
    usage = {
        "input_tokens": turn.input,
        "input_tokens_details": {"cached_tokens": turn.cached, "cache_write_tokens": 0},
        "output_tokens": turn.output,
        "output_tokens_details": {"reasoning_tokens": 0},
        "total_tokens": turn.input + turn.output,
    }
    part = {"type": "output_text", "text": turn.text, "annotations": []}
    item = {"id": "item", "status": "completed"} | (
        {"type": "function_call", "call_id": "call_1", "name": "weather", "arguments": "{}"}
        if turn.calls_tool
        else {"type": "message", "role": "assistant", "content": [part]}
    )
    whole = {"id": turn.id, "object": "response", "created_at": 1, "model": body["model"]}
    whole |= {"status": "completed", "output": [item], "usage": usage, "tools": []}
    if turn.says("searches"):
        whole["output"] += [{"id": "s", "type": "web_search_call", "status": "completed"}]
    whole |= {"tool_choice": "auto", "parallel_tool_calls": True}
    at = {"item_id": "item", "output_index": 0, "content_index": 0, "logprobs": []}
    opening = {**whole, "status": "in_progress", "output": [], "usage": None}
    events = [
        {"type": "response.created", "response": opening},
        {"type": "response.output_item.added", "output_index": 0, "item": item},
        *({"type": "response.output_text.delta", "delta": word, **at} for word in turn.words),
        {"type": "response.output_item.done", "output_index": 0, "item": item},
        {"type": "response.completed", "response": whole},
    ]
    return whole, [{**event, "sequence_number": n} for n, event in enumerate(events)]


def messages(body, turn):
    usage = {"input_tokens": turn.input - turn.cached, "cache_read_input_tokens": turn.cached}
    tool = {"type": "tool_use", "id": "toolu_1", "name": "weather", "input": {}}
    block = tool if turn.calls_tool else {"type": "text", "text": ""}
    reason = {"stop_reason": "tool_use" if turn.calls_tool else "end_turn"}
    model = body.get("model", "claude-sonnet-4-5-20250929")
    opening = {"id": turn.id, "type": "message", "role": "assistant", "model": model, "content": []}
    whole = {**opening, **reason, "usage": {**usage, "output_tokens": turn.output}}
    whole["content"] = [tool if turn.calls_tool else {"type": "text", "text": turn.text}]
    deltas = [{"type": "text_delta", "text": word} for word in turn.words]
    events = [
        {"type": "message_start", "message": {**opening, "usage": {**usage, "output_tokens": 1}}},
        {"type": "content_block_start", "index": 0, "content_block": block},
        *({"type": "content_block_delta", "index": 0, "delta": delta} for delta in deltas),
        {"type": "content_block_stop", "index": 0},
        {"type": "message_delta", "delta": reason, "usage": whole["usage"]},
        {"type": "message_stop"},
    ]
    if turn.says("overloaded"):
        events[1:] = [{"type": "error", "error": {"type": "overloaded_error", "message": "Busy"}}]
    return whole, events


def gemini(body, turn):
    usage = {
        "promptTokenCount": turn.input,
        "cachedContentTokenCount": turn.cached,
        "candidatesTokenCount": turn.output,
        "totalTokenCount": turn.input + turn.output,
    }

    def chunk(part, usage, **end):
        candidate = {"content": {"role": "model", "parts": [part]}, **end}
        names = {"modelVersion": "gemini-2.5-flash-lite", "responseId": turn.id}
        return {"candidates": [candidate], "usageMetadata": usage, **names}

    call = {"functionCall": {"name": "weather", "args": {}}}
    whole = chunk(call if turn.calls_tool else {"text": turn.text}, usage, finishReason="STOP")
    early = [chunk({"text": word}, {"promptTokenCount": turn.input}) for word in turn.words[1:]]
    last = whole if turn.calls_tool else chunk({"text": WORD}, usage, finishReason="STOP")
    return whole, [*early, last]


def interaction(body, turn):
    usage = {"total_input_tokens": turn.input, "total_output_tokens": turn.output}
    return {"id": turn.id, "model": body["model"], "status": "completed", "usage": usage}, []


def converse(body, turn):
    usage = {
        "inputTokens": turn.input - turn.cached,
        "cacheReadInputTokens": turn.cached,
        "outputTokens": turn.output,
        "totalTokens": turn.input + turn.output,
    }
    use = {"toolUse": {"toolUseId": "1", "name": "weather", "input": {}}}
    message = {"role": "assistant", "content": [use if turn.calls_tool else {"text": turn.text}]}
    reason = {"stopReason": "tool_use" if turn.calls_tool else "end_turn"}
    deltas = [{"contentBlockIndex": 0, "delta": {"text": word}} for word in turn.words]
    return {"output": {"message": message}, **reason, "usage": usage}, [
        ("messageStart", {"role": "assistant"}),
        *(("contentBlockDelta", delta) for delta in deltas),
        ("messageStop", reason),
        ("metadata", {"usage": usage}),
    ]


def invoke(body, turn):
    if "messages" not in body:  # Llama, whose counts are in the headers
        return {"generation": turn.text}, []
    whole, events = messages(body, turn)
    events[-1]["amazon-bedrock-invocationMetrics"] = {
        "inputTokenCount": turn.input - turn.cached,
        "cacheReadInputTokenCount": turn.cached,
        "outputTokenCount": turn.output,
        "invocationLatency": 90,
    }
    encoded = (base64.b64encode(json.dumps(event).encode()).decode() for event in events)
    return whole, [("chunk", {"bytes": data}) for data in encoded]


def fixed(whole):
    return lambda body, turn: (whole, [])


EMBEDDED = {"data": [{"embedding": [0.5]}], "usage": {"prompt_tokens": 800, "total_tokens": 800}}
ROUTES = {
    "/chat/completions$": chat,
    "/responses$": responses,
    "/messages$": messages,
    "enerateContent$": gemini,
    "/interactions$": interaction,
    "/converse": converse,
    "/invoke": invoke,
    "/embeddings$": fixed(EMBEDDED),
    "/images/generations$": fixed({"created": 1, "data": [{"url": "a"}, {"url": "b"}]}),
    "/audio/transcriptions$": fixed({"text": "Hi", "usage": {"type": "duration", "seconds": 9}}),
    "": fixed({"data": [], "input_tokens": 7, "totalTokens": 7, "inputTokens": 7}),
}


def frame(kind, payload):
    named = {":event-type": kind, ":message-type": "event", ":content-type": "application/json"}
    headers = b"".join(
        bytes([len(name)]) + name.encode() + struct.pack(">BH", 7, len(value)) + value.encode()
        for name, value in named.items()
    )
    body = json.dumps(payload).encode()
    prelude = struct.pack(">II", 16 + len(headers) + len(body), len(headers))
    message = prelude + struct.pack(">I", zlib.crc32(prelude)) + headers + body
    return message + struct.pack(">I", zlib.crc32(message))


def encoded(event):
    if isinstance(event, tuple):
        return frame(*event)
    name = f"event: {event['type']}\n" if isinstance(event, dict) and "type" in event else ""
    return f"{name}data: {event if isinstance(event, str) else json.dumps(event)}\n\n".encode()


class Connection(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        data = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = json.loads(data) if data.startswith(b"{") else {}
        path, turn = self.path.partition("?")[0], Turn(body)
        self.server.requests.append((path, body))
        if turn.says("slow"):
            self.server.go_on.wait(30)
        if turn.says("fail"):
            return self.send_whole(500, {"error": {"code": 500, "message": "Broken"}}, turn)
        cap = re.search(r'"max\w+okens": (\d+)', json.dumps(body))
        if cap and int(cap[1]) > (self.server.most_tokens or int(cap[1])):
            message = f"max_tokens is too large: {cap[1]}."
            error = {"message": message, "error": {"code": 400, "message": message}}
            return self.send_whole(400, error, turn)
        if self.server.script:
            return self.send_scripted(body, turn)
        answer = next(route for pattern, route in ROUTES.items() if re.search(pattern, path))
        whole, events = answer(body, turn)
        if turn.says("garbled"):
            whole = {**whole, "choices": 7}
        if body.get("stream") or "stream" in path:
            return self.send_events(events, turn)
        return self.send_whole(200, whole, turn)

    def do_GET(self):
        """Tests in other languages steer it through /control."""
        server, command = self.server, self.path.removeprefix("/control/")
        controls = {
            "reset": lambda: (server.go_on.set(), server.reset()),
            "requests": lambda: server.requests,
            "go-on": server.go_on.set,
            "sees-its-reader-leave": server.sees_its_reader_leave,
        }
        if command not in controls:
            return self.do_POST()
        return self.send_whole(200, {"result": controls[command]()}, Turn({}))

    def send_scripted(self, body, turn):
        whole, events = self.server.script
        if body.get("stream"):
            return self.send_events(events, turn)
        return self.send_whole(200, whole, turn)

    def send_whole(self, status, whole, turn):
        is_json = isinstance(whole, dict)
        data = json.dumps(whole).encode() if is_json else whole
        self.send_response(status)
        if "gzip" in self.headers.get("Accept-Encoding", ""):
            data = gzip.compress(data)
            self.send_header("Content-Encoding", "gzip")
        if is_json and "generation" in whole:
            self.send_header("X-Amzn-Bedrock-Input-Token-Count", turn.input)
            self.send_header("X-Amzn-Bedrock-Output-Token-Count", turn.output)
        self.send_header("Content-Type", "application/json" if is_json else "text/plain")
        self.send_header("Content-Length", len(data))
        self.end_headers()
        self.wfile.write(data)

    def send_events(self, events, turn):
        is_aws, packer = isinstance(events[0], tuple), zlib.compressobj(wbits=31)
        self.send_response(200)
        kind = "application/vnd.amazon.eventstream" if is_aws else "text/event-stream"
        self.send_header("Content-Type", kind)
        self.send_header("Transfer-Encoding", "chunked")
        if turn.says("gzip"):
            self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        try:
            for number, data in enumerate(map(encoded, events)):
                if number == 6 and turn.says("cut"):
                    self.close_connection = True
                    return
                if number == 6 and (turn.says("endless") or turn.says("thinks")):
                    self.server.go_on.wait(30)
                if number >= 6 and turn.says("endless"):
                    time.sleep(0.01)
                if turn.says("gzip"):
                    end = zlib.Z_FINISH if number == len(events) - 1 else zlib.Z_SYNC_FLUSH
                    data = packer.compress(data) + packer.flush(end)
                for piece in (data[:3], data[3:]):  # an event is not a unit of the network
                    self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece))
            self.wfile.write(b"0\r\n\r\n")
        except OSError:
            self.close_connection = True
            self.server.was_left.set()

    def log_message(self, *_):
        pass


class Provider(ThreadingHTTPServer):
    """A stream that is endless or thinks waits after its sixth event for `go_on`, and a slow answer
    waits at once."""

    block_on_close = False

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Connection)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.reset()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def reset(self):
        self.requests, self.go_on, self.was_left = [], threading.Event(), threading.Event()
        self.script, self.most_tokens = None, None

    def answers(self, whole, events=()):
        """With these, whatever it is asked."""
        self.script = whole, events

    def sees_its_reader_leave(self):
        self.go_on.set()
        return self.was_left.wait(10)

    def handle_error(self, *_):
        pass
