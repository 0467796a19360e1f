// The recordings in test/audio are three seconds of silence, made by ffmpeg.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";

import { answer, gate, payer, scripted } from "../scripted.js";
import { bill, debits, thrown, till } from "../support.js";

const RECORDINGS = new URL("../../../test/audio/", import.meta.url);
const [GROQ, TTS] = [{ provider: "groq" }, "gpt-4o-mini-tts"];

/** 16 kHz, mono. */
function wav(seconds: number) {
  const file = Buffer.alloc(44 + 32_000 * seconds);
  file.write("RIFF....WAVEfmt ....................data");
  const fields = {
    4: file.length - 8,
    16: 16,
    20: 0x10001,
    24: 16_000,
    28: 32_000,
    32: 0x100002,
    40: file.length - 44,
  };
  for (const [at, value] of Object.entries(fields)) file.writeUInt32LE(value, Number(at));
  return file;
}

const upload = (bytes: Uint8Array) => new File([new Uint8Array(bytes)], "named-wrongly.mp3");
const [minute, noise] = [upload(wav(60)), upload(Buffer.alloc(40_000, 7))];
const secondsBilled = async (account: string) =>
  (await debits(account)).map((entry) => entry.counts?.audio_seconds ?? 0);

test("a minute of WAV is billed as a minute, where the answer has no duration", async () => {
  const { account, openai, warnings } = await payer(GROQ);
  answer({ json: { text: "Hi" } });
  await openai.audio.transcriptions.create({ model: "whisper-large-v3", file: minute });
  await openai.audio.translations.create({ model: "whisper-large-v3", file: minute });
  assert.deepEqual([await bill(account), warnings()], [[1850, 1850], []]);
});

for (const name of readdirSync(RECORDINGS)) {
  test(`${name} is billed by its length`, async () => {
    const { account, openai, warnings } = await payer();
    answer({ json: { text: "Hi" } });
    const file = upload(readFileSync(new URL(name, RECORDINGS)));
    await openai.audio.transcriptions.create({ model: "whisper-1", file });
    const [seconds = 0] = await secondsBilled(account);
    assert(seconds >= 2.99 && seconds < 3.2, `${seconds}`); // an encoder pads its last frames
    assert.deepEqual(warnings(), []);
  });
}

test("files that were joined end to end are billed for all their parts", async () => {
  const { account, openai } = await payer();
  answer({ json: { text: "Hi" } });
  for (const name of ["plain.mp3", "plain.opus", "vorbis.ogg"]) {
    const one = readFileSync(new URL(name, RECORDINGS));
    await openai.audio.transcriptions.create({
      model: "whisper-1",
      file: upload(Buffer.concat([one, one])),
    });
  }
  assert.deepEqual((await secondsBilled(account)).map(Math.round), [6, 6, 6]);
});

test("a browser's recording that was cut is billed as far as it goes", async () => {
  const { account, openai } = await payer();
  const whole = readFileSync(new URL("live.webm", RECORDINGS));
  answer({ json: { text: "Hi" } });
  await openai.audio.transcriptions.create({
    model: "whisper-1",
    file: upload(whole.subarray(0, -701)),
  });
  const [seconds = 0] = await secondsBilled(account);
  assert(seconds > 1.5 && seconds < 2.5, `${seconds}`);
});

test("the provider's duration wins, and with neither it is a rough estimate", async () => {
  const { account, openai, charges } = await payer();
  answer({ json: { text: "Hi", duration: 7 } });
  for (const file of [minute, noise])
    await openai.audio.transcriptions.create({ model: "whisper-1", file });
  answer({ json: { text: "Hi" } });
  await openai.audio.transcriptions.create({ model: "whisper-1", file: noise });
  answer({ bytes: "1\n00:00:00,000 --> 00:01:30,500\nHi\n" });
  await openai.audio.transcriptions.create({
    model: "whisper-1",
    file: noise,
    response_format: "srt",
  });
  assert.deepEqual(await secondsBilled(account), [7, 7, 11, 90.5]);
  assert.deepEqual(
    charges.map((charge) => charge.warnings),
    [[], [], ["rough_estimate"], ["rough_estimate"]],
  );
});

test("transcripts as text, srt and vtt are billed, whatever was said", async () => {
  const { account, openai } = await payer();
  const said = '{"usage": {"seconds": 1}}';
  answer({ bytes: said });
  for (const response_format of ["text", "srt", "vtt"] as const) {
    const ask = { model: "whisper-1", file: minute, response_format };
    assert.equal(await openai.audio.transcriptions.create(ask), said);
  }
  assert.deepEqual(await bill(account), [6000, 6000, 6000]);
});

test("a transcriber is billed by the second or by the token, as it is sold", async () => {
  const { openai, charges } = await payer();
  answer({ bytes: "word".repeat(100) });
  for (const model of ["gpt-transcribe", "gpt-4o-transcribe"]) {
    await openai.audio.transcriptions.create({ model, file: minute, response_format: "text" });
  }
  assert.deepEqual(
    charges.map((charge) => charge.charged),
    [4500, 600 * 6 + 100 * 10],
  );
});

const speak = { model: TTS, voice: "alloy", input: "word ".repeat(30) };
const delta = (text: string) => ({ type: "speech.audio.delta", audio: btoa(text) });
const done = {
  type: "speech.audio.done",
  usage: { input_tokens: 50, output_tokens: 1000, total_tokens: 1050 },
};

test("speech by the token is billed the provider's usage, and comes as it was asked for", async () => {
  const { account, openai } = await payer();
  answer({ events: [delta("ID3"), delta("sound"), done, "[DONE]"] });
  const plain = await openai.audio.speech.create(speak);
  assert.deepEqual(
    [await plain.text(), plain.headers.get("content-type")],
    ["ID3sound", "audio/mpeg"],
  );
  assert.match(scripted.body, /"stream_format":"sse"/);
  const events = await (
    await openai.audio.speech.create({ ...speak, stream_format: "sse" })
  ).text();
  const unmetered = await fetch(openai.baseURL, { method: "POST" });
  assert.equal(events, await unmetered.text());
  assert.deepEqual(await bill(account), [12_030, 12_030]);
});

test("speech with no usage is billed by its length, or else roughly by its text", async () => {
  const { account, openai, charges } = await payer();
  for (const [bytes, response_format] of [
    [wav(60), "wav"],
    [Buffer.alloc(48_000 * 12), "pcm"],
    [Buffer.from("noise"), "mp3"],
  ] as const) {
    answer({ bytes });
    const response = await openai.audio.speech.create({ ...speak, response_format });
    assert(bytes.equals(Buffer.from(await response.arrayBuffer())));
  }
  assert.deepEqual(
    (await debits(account)).map((entry) => entry.outputTokens),
    [1250, 250, 209],
  );
  assert.deepEqual(
    charges.map((charge) => charge.warnings),
    [[], [], ["rough_estimate"]],
  );
});

test("speech that is left is estimated, and speech that fails at once is free", async () => {
  const { account, openai } = await payer();
  answer({ events: [{ type: "error", error: { message: "Broken" } }] });
  assert.match(String(await thrown((await openai.audio.speech.create(speak)).text())), /Broken/);
  answer({ events: [delta("ID3"), gate().opened] });
  await (await openai.audio.speech.create(speak)).body?.cancel();
  await till.flush();
  assert.deepEqual(
    (await debits(account)).map((entry) => entry.outputTokens),
    [209],
  );
});

test("a catalog that sells speech by the character is followed", async () => {
  const { account, openai } = await payer();
  answer({ bytes: "sound" });
  await openai.audio.speech.create({ ...speak, model: `${TTS}-by-character` });
  assert.doesNotMatch(scripted.body, /stream_format/);
  answer({ events: [delta("ID3"), done] });
  const ask = { ...speak, model: `${TTS}-by-character`, stream_format: "sse" } as const;
  await (await openai.audio.speech.create(ask)).text();
  assert.deepEqual(await bill(account), [450, 450]);
});
