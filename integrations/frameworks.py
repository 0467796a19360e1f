"""The frameworks, each given a metered HTTP client."""

import agents
import httpx2
import openai
import pydantic_ai
from langchain.agents import create_agent
from langchain_anthropic import ChatAnthropic
from langchain_openai import ChatOpenAI
from pydantic_ai.models.openai import OpenAIChatModel
from pydantic_ai.providers.openai import OpenAIProvider

from integrations.libraries import CLAUDE, Library, read, result, said, weather


class LangChain(Library):
    def __init__(self, url, wrap, is_async=False):
        self.is_async = is_async
        clients = {"http_client": httpx2.Client(), "http_async_client": httpx2.AsyncClient()}
        self.model = self.connect(url, **{name: wrap(http) for name, http in clients.items()})

    def connect(self, url, **clients):
        return ChatOpenAI(model="gpt-5", base_url=url, api_key="dummy", max_retries=1, **clients)

    async def ask(self, text):
        return (
            await result((self.model.ainvoke if self.is_async else self.model.invoke)(text))
        ).text

    async def stream(self, text, limit=None):
        chunks = (self.model.astream if self.is_async else self.model.stream)(text)
        return await read(chunks, lambda chunk: str(chunk.text), limit)

    async def loop(self):
        agent = create_agent(self.model, [weather])
        state = await result(
            (agent.ainvoke if self.is_async else agent.invoke)({"messages": said("Hi")})
        )
        return state["messages"][-1].text


class LangChainAnthropic(LangChain):
    def connect(self, url, **clients):
        options = {"max_tokens": 100, "max_retries": 1}
        return ChatAnthropic(model=CLAUDE, base_url=url, api_key="dummy", **options, **clients)


class PydanticAi(Library):
    def __init__(self, url, wrap, is_async=True):
        provider = OpenAIProvider(url, "dummy", http_client=wrap(httpx2.AsyncClient()))
        self.model = OpenAIChatModel("gpt-5", provider=provider)

    async def ask(self, text, tools=()):
        return (await pydantic_ai.Agent(self.model, tools=tools).run(text)).output

    async def stream(self, text, limit=None):
        async with pydantic_ai.Agent(self.model).run_stream(text) as run:
            return await read(run.stream_text(delta=True, debounce_by=None), str, limit)

    async def loop(self):
        return await self.ask("Hi", [weather])


class Agents(Library):
    def __init__(self, url, wrap, is_async=True):
        http = wrap(httpx2.AsyncClient())
        client = openai.AsyncOpenAI(base_url=url, api_key="dummy", max_retries=1, http_client=http)
        self.model = agents.OpenAIResponsesModel("gpt-5", client)

    async def ask(self, text, tools=()):
        agent = agents.Agent("agent", model=self.model, tools=list(tools))
        return (await agents.Runner.run(agent, text)).final_output

    async def stream(self, text, limit=None):
        def text_of(event):
            return getattr(getattr(event, "data", None), "delta", None)

        run = agents.Runner.run_streamed(agents.Agent("agent", model=self.model), text)
        texts = await read(run.stream_events(), text_of, limit)
        run.cancel()
        return texts

    async def loop(self):
        return await self.ask("Hi", [agents.function_tool(weather)])
