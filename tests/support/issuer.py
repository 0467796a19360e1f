"""An identity provider on loopback."""

import json
import time

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from tokentill_tools.sandbox.gateway import json_reply


class Issuer:
    def __init__(self, server):
        self.url, self.keys, self.fetches, self.is_down = server.url, {}, 0, False
        self.add("rsa", rsa.generate_private_key(65537, 2048), "RS256")
        self.add("ec", ec.generate_private_key(ec.SECP256R1()), "ES256")
        server.start(self.answer)

    def add(self, kid, key, algorithm):
        self.keys[kid] = key, algorithm

    def answer(self, request):
        self.fetches += 1
        keys = [
            json.loads(jwt.get_algorithm_by_name(alg).to_jwk(key.public_key()))
            | {"kid": kid, "alg": alg}
            for kid, (key, alg) in self.keys.items()
        ]
        is_up = request.path == "/.well-known/jwks.json" and not self.is_down
        if "Python-urllib" in request.headers["user-agent"]:
            return json_reply({}, 403)
        return json_reply({"keys": keys}, 200 if is_up else 500)

    def claims(self, **changes):
        claims = {"iss": self.url, "aud": "api", "sub": "auth0|abc", "exp": time.time() + 600}
        return {name: value for name, value in (claims | changes).items() if value is not None}

    def token(self, kid="rsa", **changes):
        return jwt.encode(self.claims(**changes), *self.keys[kid], headers={"kid": kid})
