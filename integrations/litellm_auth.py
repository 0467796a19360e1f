"""Stands in for the proxy's database of keys: `sk-<user>` is that user's key."""

from litellm.proxy._types import UserAPIKeyAuth


async def user_of(request, api_key):
    user = api_key.removeprefix("sk-")
    return UserAPIKeyAuth(api_key=api_key, user_id=None if user == "nobody" else user)
