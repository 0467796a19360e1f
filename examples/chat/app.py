"""A chat page whose every answer is paid for from the user's Tokentill balance."""

import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated

import openai
from fastapi import Cookie, Depends, FastAPI, Request
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse, StreamingResponse
from pydantic import BaseModel

from tokentill_client import (
    AsyncTokentill,
    InsufficientCredits,
    PlanRequired,
    Refused,
    Unavailable,
    error_behind,
)

till = AsyncTokentill(os.environ["TOKENTILL_URL"], os.environ["TOKENTILL_KEY"])
client = till.wrap(openai.AsyncOpenAI())


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    yield
    await till.close()  # sends the bills that still wait. Uvicorn comes here on SIGTERM too


app = FastAPI(lifespan=lifespan)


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
            stream=True,
        )

    async def words() -> AsyncIterator[str]:
        async with stream:  # closes the provider's stream if the reader leaves
            async for chunk in stream:
                for choice in chunk.choices:
                    yield choice.delta.content or ""

    return StreamingResponse(words(), media_type="text/plain")


@app.exception_handler(openai.APIError)
async def not_answered(request: Request, error: openai.APIError) -> JSONResponse:
    refusal = error_behind(error)
    if isinstance(refusal, InsufficientCredits | PlanRequired) and not refusal.waiting_for:
        link = await refusal.payment_link(return_url=str(request.base_url))
        return JSONResponse({"message": refusal.message, "payment_link": link}, refusal.status)
    if isinstance(refusal, Refused):  # such as a daily limit, which paying would not lift
        return JSONResponse({"message": refusal.message}, refusal.status)
    logging.error("A question was not answered: %s", error)
    return await unavailable(request, error)


@app.exception_handler(Unavailable)
async def unavailable(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"message": "Something is down. Please try again in a moment."}, 503)


@app.get("/balance")
async def balance(user: User) -> dict[str, str]:
    """A new user's account is opened on the default plan. Any other is left as it is."""
    return {"display": (await till.open_account(user)).display}


@app.get("/billing")
async def billing(request: Request, user: User) -> RedirectResponse:
    await till.open_account(user)
    return RedirectResponse((await till.session(user, return_url=str(request.base_url))).url)


@app.get("/")
async def page() -> FileResponse:
    return FileResponse(Path(__file__).with_name("index.html"))
