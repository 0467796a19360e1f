"""Runs the TypeScript client's tests, and holds it to the Python client and to its README."""

import json
import os
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from integrations import provider as mock
from integrations.conftest import KEY, Customer

PACKAGE = Path(__file__).parents[1] / "sdk-js"


# What the wallet's preset lacks for the tests of prices.
MORE_RATES = """
[models."rerank-v3*"]
rates.rerank_searches = 2000

[models."*reranker*"]
input = 1
output = 0

[models."*embed*"]
input = 1
output = 0

[models."imagen*"]
rates.images = 40000

[models."gemini*image*"]
market = true
rates.images = 50000

[models."gpt-4o-mini-tts-by-character"]
rates.input_characters = 3
"""


@contextmanager
def serving(catalog):
    command = [os.environ["TOKENTILL"], "dev", "--port", "0", "--catalog", catalog]
    environment = os.environ | {"TOKENTILL_ADMIN_KEY": KEY}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(m[1] for line in process.stdout if (m := re.search(r"Address +(.+)", line)))
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def dollar_wallet(tmp_path_factory):
    catalog = tmp_path_factory.mktemp("wallet") / "catalog.toml"
    catalog.write_text(
        (PACKAGE.parent / "layers/core/tokentill/pricing/presets/dollar-wallet.toml").read_text()
        + MORE_RATES
    )
    with serving(catalog) as address:
        yield address


@pytest.fixture(scope="module")
def ai_credits():
    with serving("ai-credits") as address:
        yield address


@pytest.fixture(scope="module")
def token_budget():
    with serving("token-budget") as address:
        yield address


@pytest.fixture
def run(request, provider):
    """Against the sandbox that the test names, or else the shared one."""
    sandbox = request.getfixturevalue(getattr(request, "param", "sandbox"))
    addresses = {"TOKENTILL_URL": sandbox, "PROVIDER_URL": provider.url}
    addresses["OPENAI_BASE_URL"] = provider.url
    environment = os.environ | addresses | {"TOKENTILL_KEY": KEY, "OPENAI_API_KEY": "mock"}

    def run(*command, cwd=PACKAGE, **options):
        done = subprocess.run(
            command,
            cwd=cwd,
            env=environment,
            capture_output=True,
            text=True,
            timeout=600,
            **options,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


SANDBOXES = {  # by folder
    "test": "sandbox",
    "wallet": "dollar_wallet",
    "credits": "ai_credits",
    "budget": "token_budget",
}


@pytest.mark.parametrize(
    ("run", "path"),
    [
        pytest.param(
            SANDBOXES[path.parent.name],
            path.relative_to(PACKAGE),
            id=f"{path.parent.name}/{path.stem}",
        )
        for path in sorted(PACKAGE.glob("test/**/*.test.ts"))
    ],
    indirect=["run"],
)
def test_its_own_tests(run, path):
    printed = run("node", "--test-reporter=spec", "build" / path.with_suffix(".js"))
    assert re.search(r"pass [1-9]", printed)


def test_it_has_each_route_of_the_python_client(run, till):
    script = """const {Tokentill: {prototype}} = await import("tokentill-client");
        console.log([prototype, prototype.__proto__].flatMap(Object.getOwnPropertyNames).join())"""
    theirs = run("node", "--input-type=module", "-e", script).strip().lower().split(",")
    missing = [name for name in dir(till) if name[0] != "_" and name.replace("_", "") not in theirs]
    assert missing == ["close", "lease", "paid_by", "wrap"]


def responses():
    """Each is a whole response, or a list of chunks. Every stream is also cut short."""
    body = {"model": "gpt-5", "stream_options": {"include_usage": True}, "text": "[cached]"}
    for route in (mock.chat, mock.responses, mock.messages, mock.gemini, mock.converse):
        whole, events = route(body, mock.Turn(body))
        chunks = [dict([e]) if isinstance(e, tuple) else e for e in events if e != "[DONE]"]
        yield from (whole, chunks, chunks[:5])
    tokens = {"input_tokens": 7, "output_tokens": 3}
    search = {"type": "web_search_call", "status": "completed", "action": {"type": "search"}}
    yield {"output": [search, search], "usage": tokens, "service_tier": "flex"}
    yield {"custom_id": "a", "response": {"body": {"model": "gpt-5-mini", "usage": tokens}}}
    yield {"text": "Hi", "duration": 2.5, "model": "whisper-1"}
    yield {"meta": {"billed_units": tokens}}
    yield {
        "candidates": [{"groundingMetadata": {"webSearchQueries": ["a", "b", "a"]}}],
        "usageMetadata": {"promptTokenCount": 7, "totalTokenCount": 12},
    }
    yield [{"type": "response.done", "response": {"id": id, "usage": tokens}} for id in "ab"]
    yield [  # a loop that is left in its second turn
        {"id": "a", "choices": [], "usage": {"prompt_tokens": 7, "completion_tokens": 3}},
        {"id": "b", "choices": [{"delta": {"content": "word" * 5}}]},
    ]
    yield [{"content": "a", "usage_metadata": tokens}] * 3
    yield [
        {"session": {"input_audio_transcription": {"model": "whisper-1"}}},
        {"type": "a.input_audio_transcription.completed", "usage": {"seconds": 4}},
        {"type": "response.done", "response": {"id": "a", "usage": tokens}},
    ]


SETTLE_EACH = """
import { text } from "node:stream/consumers";
import { Tokentill } from "tokentill-client";

const till = new Tokentill({ url: process.env.TOKENTILL_URL, key: process.env.TOKENTILL_KEY });
const [account, responses] = JSON.parse(await text(process.stdin));
for (const response of responses) {
  const hold = await till.hold(account, { model: "gpt-5", inputTokens: 9, maxOutputTokens: 99 });
  if (!Array.isArray(response)) await hold.settle({ usage: response });
  else for await (const _ of hold.stream((async function* () { yield* response })()));
  console.log(JSON.stringify([hold.charge.charged, hold.charge.warnings]));
}
"""


def test_both_clients_charge_alike(run, till, ada):
    given, expected = list(responses()), []
    for response in given:
        with till.hold(ada.id, model="gpt-5", input_tokens=9, max_output_tokens=99) as hold:
            list(hold.stream(response)) if isinstance(response, list) else hold.settle(response)
        expected.append([hold.charge.charged, hold.charge.warnings])
    work = json.dumps([Customer(till).id, given])
    printed = run("node", "--input-type=module", "-e", SETTLE_EACH, input=work)
    assert [json.loads(line) for line in printed.splitlines()] == expected
    assert all(charged for charged, _ in expected)


def test_the_readme_runs_on_the_packed_package_outside_the_checkout(run, till, tmp_path):
    packed = run("npm", "pack", "--silent", "--pack-destination", tmp_path).split()[-1]
    (tmp_path / "package.json").write_text('{"type": "module"}')
    run(
        "npm",
        "install",
        "--prefer-offline",
        "--install-strategy=shallow",
        f"./{packed}",
        cwd=tmp_path,
    )
    modules = tmp_path / "node_modules"
    assert [path.name for path in modules.glob("[!.]*")] == ["tokentill-client"]
    for name in ("ai", "@ai-sdk", "openai", "@types"):
        (modules / name).symlink_to(PACKAGE / "node_modules" / name)

    samples = re.findall(r"(?s)```ts\n(.*?)```", (PACKAGE / "README.md").read_text())
    settings = "const [url, key] = [process.env.TOKENTILL_URL!, process.env.TOKENTILL_KEY!];\n"
    (tmp_path / "readme.ts").write_text(settings + "".join(samples))
    options = ["--strict", "--skipLibCheck", "--module", "nodenext", "--types", "node"]
    run(PACKAGE / "node_modules/.bin/tsc", *options, "readme.ts", cwd=tmp_path)
    till.grant("user_42", 10**6)
    run("node", "readme.js", cwd=tmp_path)
    costs = [entry.cost for entry in till.transactions("user_42", reason="debit").transactions]
    assert (costs[::-1], till.balance("user_42").held) == (
        [*[10_000] * 3, 800, 10_000, 5, *[10_000] * 4],
        0,
    )


def test_the_lock_file_has_no_download_addresses():
    assert '"resolved"' not in (PACKAGE / "package-lock.json").read_text()
