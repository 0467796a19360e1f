"""Each library's way to ask, to stream and to run a tool loop, behind the same three names."""

import asyncio
import inspect
import json
from contextlib import closing

import anthropic
import boto3
import botocore.config
import openai
from google import genai

CLAUDE = "claude-sonnet-4-5"
ON_BEDROCK = "us.anthropic.claude-sonnet-4-5-20250929-v1:0"
GEMINI = "gemini-2.5-flash-lite"


def weather() -> str:
    """Tells the weather."""
    return "sunny"


def said(text):
    return [{"role": "user", "content": text}]


async def result(value):
    return await value if inspect.isawaitable(value) else value


async def read(stream, text_of, limit):
    """The stream's texts. With a limit, its reader leaves as a `for` loop does, by `break`."""
    texts = []
    if hasattr(stream, "__aiter__"):
        async for chunk in stream:
            texts += filter(None, [text_of(chunk)])
            if len(texts) == limit:
                break
    else:
        for chunk in stream:
            texts += filter(None, [text_of(chunk)])
            if len(texts) == limit:
                break
    return "".join(texts)


class Library:
    def __init__(self, url, wrap, is_async=False):
        self.is_async = is_async
        self.client = wrap(self.connect(url))

    def run(self, name, *arguments):
        async def main():
            answer = await getattr(self, name)(*arguments)
            await asyncio.sleep(0)
            return answer

        return asyncio.run(main())


class Chat(Library):
    def connect(self, url):
        kind = openai.AsyncOpenAI if self.is_async else openai.OpenAI
        return kind(base_url=f"{url}/v1", api_key="dummy", max_retries=1)

    def create(self, messages, **options):
        create = self.client.chat.completions.create
        return result(create(model="gpt-5", messages=messages, **options))

    async def ask(self, text):
        return (await self.create(said(text))).choices[0].message.content

    async def stream(self, text, limit=None):
        chunks = await self.create(said(text), stream=True)
        return await read(chunks, lambda chunk: chunk.choices[0].delta.content, limit)

    async def loop(self):
        tools = [{"type": "function", "function": {"name": "weather"}}]
        history = said("Hi")
        while (reply := (await self.create(history, tools=tools)).choices[0].message).tool_calls:
            history += [reply, {"role": "tool", "tool_call_id": "call_1", "content": weather()}]
        return reply.content


class Responses(Chat):
    def create(self, text, **options):
        return result(self.client.responses.create(model="gpt-5", input=text, **options))

    async def ask(self, text):
        return (await self.create(text)).output_text

    async def stream(self, text, limit=None):
        events = await self.create(text, stream=True)
        return await read(events, lambda event: getattr(event, "delta", None), limit)

    async def loop(self):
        tools = [{"type": "function", "name": "weather"}]
        [call] = (await self.create("Hi", tools=tools)).output
        output = {"type": "function_call_output", "call_id": call.call_id, "output": weather()}
        return (await self.create([output], tools=tools)).output_text


class Anthropic(Library):
    model = CLAUDE

    def connect(self, url):
        kind = anthropic.AsyncAnthropic if self.is_async else anthropic.Anthropic
        return kind(base_url=url, api_key="dummy", max_retries=1)

    def asked(self, text):
        return {"model": self.model, "max_tokens": 100, "messages": said(text)}

    async def ask(self, text):
        return (await result(self.client.messages.create(**self.asked(text)))).content[0].text

    async def stream(self, text, limit=None):
        helper = self.client.messages.stream(**self.asked(text))
        if self.is_async:
            async with helper as events:
                return await read(events.text_stream, str, limit)
        with helper as events:
            return await read(events.text_stream, str, limit)

    async def loop(self):
        async def awaited() -> str:
            """Tells the weather."""
            return weather()

        tool = (
            anthropic.beta_async_tool(awaited, name="weather")
            if self.is_async
            else anthropic.beta_tool(weather)
        )
        runner = self.client.beta.messages.tool_runner(tools=[tool], **self.asked("Hi"))
        return (await result(runner.until_done())).content[0].text


class AnthropicOnBedrock(Anthropic):
    model = ON_BEDROCK

    def connect(self, url):
        kind = anthropic.AsyncAnthropicBedrock if self.is_async else anthropic.AnthropicBedrock
        keys = {"aws_access_key": "dummy", "aws_secret_key": "dummy", "aws_region": "us-east-1"}
        return kind(base_url=url, max_retries=1, **keys)

    async def loop(self):
        tools = [{"name": "weather", "input_schema": {"type": "object"}}]
        await result(self.client.messages.create(tools=tools, **self.asked("Hi")))
        return await self.ask(weather())


class Gemini(Library):
    def connect(self, url):
        return genai.Client(api_key="dummy", http_options={"base_url": url})

    @property
    def models(self):
        return self.client.aio.models if self.is_async else self.client.models

    async def ask(self, text, **config):
        asked = self.models.generate_content(model=GEMINI, contents=text, config=config)
        return (await result(asked)).text

    async def stream(self, text, limit=None):
        chunks = await result(self.models.generate_content_stream(model=GEMINI, contents=text))
        return await read(chunks, lambda chunk: chunk.text, limit)

    async def loop(self):
        return await self.ask("Hi", tools=[weather])


class Converse(Library):
    def connect(self, url):
        return boto3.Session("dummy", "dummy", region_name="us-east-1").client(
            "bedrock-runtime",
            endpoint_url=url,
            config=botocore.config.Config(retries={"total_max_attempts": 1}),
        )

    def asked(self, text):
        return {"modelId": ON_BEDROCK, "messages": [{"role": "user", "content": [{"text": text}]}]}

    async def ask(self, text):
        return self.client.converse(**self.asked(text))["output"]["message"]["content"][0]["text"]

    async def stream(self, text, limit=None):
        events = self.client.converse_stream(**self.asked(text))["stream"]
        return await read(
            events, lambda e: e.get("contentBlockDelta", {}).get("delta", {}).get("text"), limit
        )

    async def loop(self):
        tool = {"toolSpec": {"name": "weather", "inputSchema": {"json": {}}}}
        self.client.converse(toolConfig={"tools": [tool]}, **self.asked("Hi"))
        return await self.ask(weather())


class InvokeModel(Converse):
    def asked(self, text, **more):
        body = {"max_tokens": 100, "messages": said(text), **more}
        return {"modelId": ON_BEDROCK, "body": json.dumps(body)}

    async def ask(self, text):
        return json.load(self.client.invoke_model(**self.asked(text))["body"])["content"][0]["text"]

    async def stream(self, text, limit=None):
        def text_of(event):
            return json.loads(event["chunk"]["bytes"]).get("delta", {}).get("text")

        response = self.client.invoke_model_with_response_stream(**self.asked(text))
        with closing(response["body"]) as events:
            return await read(events, text_of, limit)

    async def loop(self):
        self.client.invoke_model(**self.asked("Hi", tools=[{"name": "weather"}]))
        return await self.ask(weather())
