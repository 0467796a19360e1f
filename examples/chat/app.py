"""A chat page whose every answer is paid for from the user's Tokentill balance."""

import os
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated

import openai
from fastapi import Cookie, Depends, FastAPI, Request
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse, StreamingResponse
from pydantic import BaseModel

from tokentill_client import AsyncTokentill, Refused, error_behind

till = AsyncTokentill(os.environ["TOKENTILL_URL"], os.environ["TOKENTILL_KEY"])
client = till.wrap(openai.AsyncOpenAI())
app = FastAPI()


def signed_in(user: Annotated[str, Cookie()] = "user_42") -> str:
    """Stands in for your sign-in. A real app must not take a cookie's word for who pays."""
    return user


User = Annotated[str, Depends(signed_in)]


class Question(BaseModel):
    text: str


@app.post("/chat")
async def chat(question: Question, user: User) -> StreamingResponse:
    # The call is made before the response starts, while a refusal can still be its status.
    with till.paid_by(user):
        stream = await client.chat.completions.create(
            model="gpt-5",
            messages=[{"role": "user", "content": question.text}],
            max_completion_tokens=1000,
            stream=True,
        )

    async def words() -> AsyncIterator[str]:
        async with stream:  # closes the provider's stream if the reader leaves
            async for chunk in stream:
                yield chunk.choices[0].delta.content or ""

    return StreamingResponse(words(), media_type="text/plain")


@app.exception_handler(openai.APIStatusError)
async def refused(request: Request, error: openai.APIStatusError) -> JSONResponse:
    if isinstance(refusal := error_behind(error), Refused):
        return JSONResponse({"message": refusal.message, "billing": "/billing"}, refusal.status)
    return JSONResponse({"message": "No answer can be had just now."}, 503)


@app.get("/balance")
async def balance(user: User) -> dict[str, str]:
    return {"display": (await till.balance(user)).display}


@app.get("/billing")
async def billing(user: User) -> RedirectResponse:
    return RedirectResponse((await till.session(user)).url)


@app.get("/")
async def page() -> FileResponse:
    return FileResponse(Path(__file__).with_name("index.html"))
