"""The environment of a child process that must not find the developer's accounts."""

import os

NO_AWS = {
    "AWS_ACCESS_KEY_ID": "sandbox",
    "AWS_SECRET_ACCESS_KEY": "sandbox",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "AWS_EC2_METADATA_DISABLED": "true",
}


def inherited(*more: str) -> dict[str, str]:
    """What Python needs to start, and the variables named."""
    kept = ("PATH", "SYSTEMROOT", "PYTHONPATH", "LD_LIBRARY_PATH", "LANG", *more)
    return {name: os.environ[name] for name in kept if name in os.environ}
