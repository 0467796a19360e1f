"""How long the TypeScript client keeps an app waiting, by the real clock, under the AI SDK."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from evidence.bench.rig import Row
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.testing import start

PACKAGE = Path(__file__).parents[2] / "sdk-js"
SCRIPT = """
import { createOpenAI } from "@ai-sdk/openai";
import { generateText } from "ai";
import { Tokentill } from "tokentill-client";

const { URL: url, KEY: key } = process.env;
const outage = (mode) =>
  fetch(`${url}/_dev/outage`, { method: "POST", body: `{"mode":"${mode}"}` });
const seconds = {};
let began;
let till = new Tokentill({ url, key });

function call(options) {
  const settings = { baseURL: `${url}/_dev/openai/v1`, apiKey: "mock" };
  const model = createOpenAI({ ...settings, fetch: till.meteredFetch("ada", options) })("gpt-5");
  return generateText({ model, prompt: "Hi" }).then(() => true, () => false);
}

async function time(name, passes, work) {
  began = performance.now();
  if ((await work) !== passes) throw new Error(`${name}: the call ${passes ? "failed" : "passed"}`);
  seconds[name] = (performance.now() - began) / 1000;
}

await call();
const hold = await till.hold("ada", { amount: (await till.balance("ada")).available });
const waiting = call();
await new Promise((resolve) => setTimeout(resolve, 4000));
await hold.release();
await time("woken", true, waiting);

await outage("hang");
await time("first", false, call());
await time("later", false, call());
await outage("up");
await time("back", true, call());

const thenHang = async (...request) => {
  const response = await fetch(...request);
  await outage("hang");
  began = performance.now();
  return response;
};
await time("kept", true, call({ fetch: thenHang }));
till = new Tokentill({ url, key });
await time("open first", true, call({ failOpen: true }));
await time("open later", true, call({ failOpen: true }));
console.log(JSON.stringify(seconds));
process.exit();
"""
TITLES = {
    "woken": "a waiting call, from the end of the hold in its way",
    "first": "the first call when Tokentill hangs, with the AI SDK's retries",
    "later": "a later call in that outage",
    "back": "the first call once it is over",
    "kept": "a finished answer whose settle hangs",
    "open first": "the first call of an outage, with failOpen",
    "open later": "a later call, with failOpen",
}


def measure(_: Emulator) -> Iterator[Row]:
    if not (shutil.which("npm") and (PACKAGE / "node_modules").is_dir()):
        yield Row("TypeScript's waits", "", "not measured: install Node and run make lint-js")
        return
    subprocess.run(["npm", "run", "--silent", "build"], cwd=PACKAGE, check=True)
    with start("ai-credits") as sandbox:
        done = subprocess.run(
            ["node", "--input-type=module", "-e", SCRIPT],
            cwd=PACKAGE,
            env={"PATH": os.environ["PATH"], "URL": sandbox.url, "KEY": sandbox.service_key},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds = json.loads(done.stdout)
    for name, title in TITLES.items():
        yield Row(f"TypeScript: {title}", "", f"{seconds[name]:.2f} s")
