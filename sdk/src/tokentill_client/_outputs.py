"""What a response's output shows was made or done, and its usage does not count."""

import re
from collections.abc import Iterable
from typing import Any

from tokentill_client._plain import first_text, get, items
from tokentill_client._tables import CODE_PARTS, MEDIA_TYPE_PATHS

IMAGE_EVENTS = ("image_generation.completed", "image_edit.completed")

_PICTURE = (
    *("b64_json", "url", "base64"),  # OpenAI; Stability
    *("bytesBase64Encoded", "gcsUri", "image.image_bytes", "image.gcs_uri"),  # Imagen
)


def images_in(holder: object) -> int:
    """Drafts that a model makes while it thinks, and previews in a stream, are not images made."""
    listed = items(holder, "data", "artifacts", "predictions", "generated_images")
    made = sum(
        any(get(item, name) for name in _PICTURE) and _is_an_image(get(item, "mimeType") or "image")
        for item in listed
    )
    made += sum(isinstance(image, str) for image in items(holder, "images"))  # Bedrock
    made += sum(
        _is_an_image(first_text(part, *MEDIA_TYPE_PATHS)) and not get(part, "thought")
        for part in _gemini_parts(holder)
    )
    for choice in items(holder, "choices"):  # Gemini's, through OpenRouter or LiteLLM
        made += len(items(choice, "message.images", "delta.images"))
    steps = (step for step in items(holder, "steps") if get(step, "type") == "model_output")
    blocks = [get(holder, "delta"), *items(holder, "outputs")]  # of Gemini's Interactions
    blocks += [block for step in steps for block in items(step, "content")]
    made += sum(get(block, "type") == "image" for block in blocks)
    return made + (first_text(holder, "type") in IMAGE_EVENTS)


def is_an_image_model(model: object) -> bool:
    return bool(re.search("gemini.*-image|gpt-image|imagen|dall-e", str(model)))


def shows_its_output(holder: object) -> bool:
    """Whether `images_in` would have found an image here, as it would not in a bare usage."""
    lists = ("data", "candidates", "choices", "steps", "outputs")
    is_blocked = get(holder, "promptFeedback") or get(holder, "prompt_feedback")
    return bool(is_blocked) or any(isinstance(get(holder, name), list) for name in lists)


def ran_code(holder: object) -> bool:
    """A chart that Gemini's code has plotted comes inline too, and no model made it."""
    return any(get(part, name) for part in _gemini_parts(holder) for name in CODE_PARTS)


def image_tool_model(holder: object) -> str | None:
    """From a request to the Responses API, or from its response."""
    tools = (tool for tool in items(holder, "tools") if get(tool, "type") == "image_generation")
    return first_text(next(tools, None), "model")


def finished_calls(output: Iterable[object]) -> list[str | None]:
    """An image's item can still say `generating` when it has its result."""
    return [
        first_text(item, "type")
        for item in output
        if (get(item, "status") == "completed" and get(item, "action.type") in (None, "search"))
        or (get(item, "type") == "image_generation_call" and get(item, "result"))
    ]


def hosted_tools(calls: list[str | None], stated: Any = None) -> dict[str, Any]:
    """`stated` is the response's own `tool_usage`, which has searches and tokens but no images."""
    tools = dict(stated) if isinstance(stated, dict) else {}
    if images := calls.count("image_generation_call"):
        tools["image_gen"] = {**(tools.get("image_gen") or {}), "images": images}
    counts = {
        "tool_usage": tools,
        "storage_searches": calls.count("file_search_call"),
        "web_searches": 0 if stated else calls.count("web_search_call"),
    }
    return {name: count for name, count in counts.items() if count}


def _gemini_parts(holder: object) -> list[Any]:
    return [part for found in items(holder, "candidates") for part in items(found, "content.parts")]


def _is_an_image(medium: object) -> bool:
    return str(medium).startswith("image")
