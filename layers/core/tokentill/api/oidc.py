"""Checks a customer's JWT against the configured issuer, audience and key set."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from tokentill.base.errors import Refusal
from tokentill.base.values import checked_id, split_list

KEY_SET_LIFE_SECONDS = 600
REFETCH_COOLDOWN_SECONDS = 30  # an unknown key id fetches the set again, but no more often


def looks_like_jwt(credential: str) -> bool:
    return credential.startswith("ey") and credential.count(".") == 2


def account_of_token(settings: Mapping[str, str], token: str) -> str:
    issuer, audiences = settings["JWT_ISSUER"], split_list(settings["JWT_AUDIENCE"])
    if not (issuer and audiences):
        raise _refused("this deployment has no JwtIssuer and JwtAudience")
    claims = _verified_claims(token, issuer, settings["JWT_KEYS_URL"])
    # Cognito's access tokens name their audience as `client_id`, and Clerk's as `azp`.
    named = claims.get("aud") or claims.get("client_id") or claims.get("azp")
    if not any(name in audiences for name in (named if isinstance(named, list) else [named])):
        raise _refused("it is for another audience")
    claim = settings["JWT_ACCOUNT_CLAIM"]
    account = claims.get(claim)
    if not isinstance(account, str) or account == "me":
        raise _refused(f"it has no {claim}")
    try:
        return checked_id(claim, account)
    except Refusal as refusal:
        raise _refused(refusal.message) from None


def _verified_claims(token: str, issuer: str, keys_url: str) -> dict[str, Any]:
    import jwt

    keys = _key_set(keys_url or f"{issuer.rstrip('/')}/.well-known/jwks.json")
    try:
        return jwt.decode(
            token,
            keys.get_signing_key_from_jwt(token),
            algorithms=["RS256", "ES256"],
            issuer=issuer,
            leeway=5,
            options={"require": ["exp", "iss"], "verify_aud": False},
        )
    except jwt.PyJWKClientConnectionError:
        raise Refusal("busy", "The identity provider's keys could not be fetched.") from None
    except (jwt.PyJWTError, ValueError) as error:
        raise _refused(type(error).__name__) from None


@lru_cache(maxsize=4)
def _key_set(url: str) -> Any:
    import jwt

    return jwt.PyJWKClient(
        url, lifespan=KEY_SET_LIFE_SECONDS, cooldown_duration=REFETCH_COOLDOWN_SECONDS, timeout=4
    )


def _refused(cause: str) -> Refusal:
    return Refusal("unauthorized", f"The token was refused: {cause}.")
