"""An identity provider's public keys. Importing this costs a cold start, so only a JWT does."""

import time
from typing import Any

import jwt

ALGORITHMS = ["RS256", "ES256"]
LIFE_SECONDS = 600
LAST_GOOD_LIFE_SECONDS = 24 * 3600
# Auth0 and Cloudflare have answered urllib's own agent with 403.
_HEADERS = {"User-Agent": "Tokentill/1", "Accept": "application/json"}


class KeySet(jwt.PyJWKClient):
    """Through an outage of the provider, it goes on with the last good copy."""

    def __init__(self, url: str, cooldown_seconds: float) -> None:
        super().__init__(
            url,
            lifespan=LIFE_SECONDS,
            cooldown_duration=cooldown_seconds,
            headers=_HEADERS,
            timeout=4,
        )
        self._last_good: tuple[Any, float] | None = None
        self.is_stale = False
        self.failures: list[str] = []  # for the caller to log

    def fetch_data(self) -> Any:
        try:
            data = super().fetch_data()
            jwt.PyJWKSet.from_dict(data)
        except (jwt.PyJWTError, ValueError, OSError) as error:
            self.failures.append(cause := repr(error.__cause__ or error)[:300])
            copy, fetched_at = self._last_good or (None, 0)
            if copy is None or time.monotonic() - fetched_at > LAST_GOOD_LIFE_SECONDS:
                raise jwt.PyJWKClientConnectionError(cause) from error
            self.is_stale = True
            return copy
        self._last_good, self.is_stale = (data, time.monotonic()), False
        return data


def key_set_url(issuer: str, configured: str) -> str:
    return configured or f"{issuer.rstrip('/')}/.well-known/jwks.json"
