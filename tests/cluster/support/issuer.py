"""An OAuth server for the grant of client credentials: a token endpoint, and the key that signs its tokens."""

import time
from base64 import b64encode
from urllib.parse import parse_qs

from joserfc import jwt
from joserfc.jwk import RSAKey

from broker import USER
from web import JsonServer

SECRET = "the-clients-secret"
SCOPE = "market-data"
AUDIENCE = "kafka"
ISSUER = "riskstream-tests"
LIFETIME_SECONDS = 6


class Issuer(JsonServer):
    def __init__(self):
        super().__init__()
        self.key = RSAKey.generate_key(2048, {"kid": "only", "use": "sig", "alg": "RS256"})
        self.audience = AUDIENCE
        # Each token that it gave out, with the time at which it expires.
        self.tokens = []

    def answer(self, method, target, headers, body):
        if (method, target) == ("GET", "/keys"):
            return 200, {"keys": [self.key.as_dict(private=False)]}
        if (method, target) != ("POST", "/token"):
            return 404, {}
        if headers.get("Authorization") != "Basic " + b64encode(f"{USER}:{SECRET}".encode()).decode():
            return 401, {"error": "invalid_client"}
        form = parse_qs(body.decode())
        if form.get("grant_type") != ["client_credentials"]:
            return 400, {"error": "unsupported_grant_type"}
        if form.get("scope") != [SCOPE]:
            return 400, {"error": "invalid_scope"}
        return 200, {"access_token": self.issue(), "token_type": "Bearer", "expires_in": LIFETIME_SECONDS}

    def issue(self):
        now = int(time.time())
        claims = {
            "iss": ISSUER,
            "aud": self.audience,
            "sub": USER,
            "scope": SCOPE,
            "iat": now,
            "exp": now + LIFETIME_SECONDS,
        }
        token = jwt.encode({"alg": "RS256", "kid": self.key.kid}, claims, self.key)
        self.tokens.append((token, claims["exp"]))
        return token
