"""Checks a customer's JWT against the configured issuer, audience and key set."""

from functools import lru_cache
from typing import Any

from tokentill.base.errors import Refusal
from tokentill.base.values import checked_id, split_list
from tokentill.runtime.wiring import Runtime

REFETCH_COOLDOWN_SECONDS = 30  # an unknown key id fetches the set again, but no more often


def looks_like_jwt(credential: str) -> bool:
    return credential.startswith("ey") and credential.count(".") == 2


def account_of_token(runtime: Runtime, token: str) -> str:
    settings = runtime.settings
    issuer, audiences = settings["JWT_ISSUER"], split_list(settings["JWT_AUDIENCE"])
    if not (issuer and audiences):
        raise _refused("this deployment has no JwtIssuer and JwtAudience")
    claims = _verified_claims(runtime, token, issuer)
    # Cognito's access tokens name their audience as `client_id`, and Clerk's as `azp`.
    named = claims.get("aud") or claims.get("client_id") or claims.get("azp")
    if not any(name in audiences for name in (named if isinstance(named, list) else [named])):
        raise _refused("it is for another audience")
    # Anybody can make Supabase's anonymous users without end, and each would get the free plan.
    if claims.get("is_anonymous") in (True, "true") and settings["JWT_ALLOW_ANONYMOUS"] != "true":
        raise _refused("its user is anonymous")
    claim = settings["JWT_ACCOUNT_CLAIM"]
    account = claims.get(claim)
    if not isinstance(account, str) or account == "me":
        raise _refused(f"it has no {claim}")
    try:
        return checked_id(claim, account)
    except Refusal as refusal:
        raise _refused(refusal.message) from None


def _verified_claims(runtime: Runtime, token: str, issuer: str) -> dict[str, Any]:
    import jwt

    from tokentill.api.key_set import ALGORITHMS

    keys = _key_set(issuer, runtime.settings["JWT_KEYS_URL"])
    try:
        return jwt.decode(
            token,
            keys.get_signing_key_from_jwt(token),
            algorithms=ALGORITHMS,
            issuer=issuer,
            leeway=5,
            options={"require": ["exp", "iss"], "verify_aud": False},
        )
    except (jwt.PyJWTError, ValueError) as error:
        may_be_new = keys.is_stale and isinstance(error, jwt.PyJWKClientError)
        if may_be_new or isinstance(error, jwt.PyJWKClientConnectionError):
            raise Refusal("busy", "The identity provider's keys could not be fetched.") from None
        raise _refused(type(error).__name__) from None
    finally:
        while keys.failures:
            runtime.logger.warning("The key set could not be fetched", cause=keys.failures.pop())


@lru_cache(maxsize=4)
def _key_set(issuer: str, configured_url: str) -> Any:
    from tokentill.api.key_set import KeySet, key_set_url

    return KeySet(key_set_url(issuer, configured_url), REFETCH_COOLDOWN_SECONDS)


def _refused(cause: str) -> Refusal:
    return Refusal("unauthorized", f"The token was refused: {cause}.")
