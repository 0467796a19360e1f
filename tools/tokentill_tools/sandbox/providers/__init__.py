"""A mock OpenAI and Anthropic, so that a metered call needs no provider key."""
