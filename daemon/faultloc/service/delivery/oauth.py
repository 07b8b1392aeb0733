"""Access tokens for a mail server that takes OAuth2, as Microsoft 365 and Google do."""

import json
import time
from typing import Any

from faultloc.config import OAuthConfig, Relay
from faultloc.errors import ConfigError, DeliveryError
from faultloc.files.text import read_text

USED_SHARE = 0.8  # of a token's life, so that it does not expire on the way


class Tokens:
    def __init__(self, relay: Relay, oauth: OAuthConfig, timeout_s: float) -> None:
        self._relay, self._oauth, self._timeout_s = relay, oauth, timeout_s
        self._token, self._good_until = "", 0.0
        self._renewed: dict[str, str] = {}  # the server's latest successor to the refresh token in the file

    def current(self) -> str:
        if time.monotonic() >= self._good_until:
            self._token, life_s = self._fetched()
            self._good_until = time.monotonic() + USED_SHARE * life_s
        return self._token

    def forget(self) -> None:
        self._good_until = 0.0

    def _fetched(self) -> tuple[str, float]:
        from authlib.common.errors import AuthlibBaseError  # slow to load, and few sites need it
        from joserfc.errors import JoseError

        try:
            answer = self._as_service_account() if self._oauth.grant == "service_account" else self._as_client()
            return str(answer["access_token"]), float(answer.get("expires_in") or 0)
        except (OSError, AuthlibBaseError) as error:
            cause = " ".join(str(error).split())[:500].rstrip(".")
        except (ValueError, LookupError, TypeError, JoseError):  # whose text may quote a secret
            cause = "its answer holds no token, or the key cannot be used"
        cure = "Check `oauth` and the password under `email`."
        raise DeliveryError(f"Token server {self._oauth.token_url}: {cause}. {cure}")

    def _as_client(self) -> Any:
        from authlib.integrations.requests_client import OAuth2Session

        oauth = self._oauth
        options = {"scope": oauth.scope, "token_endpoint_auth_method": "client_secret_post"}
        with OAuth2Session(oauth.client_id, self._relay.secret(), **options) as session:
            self._prepare(session)
            if oauth.refresh_token_file is None:
                return session.fetch_token(oauth.token_url, grant_type="client_credentials")
            given = read_text(oauth.refresh_token_file, limit=1_000_000).strip()
            answer = session.refresh_token(oauth.token_url, self._renewed.get(given, given))
            self._renewed = {given: answer.get("refresh_token", given)}
            return answer

    def _as_service_account(self) -> Any:
        from authlib.integrations.requests_client import AssertionSession
        from joserfc.jwk import RSAKey

        try:
            account = json.loads(self._relay.secret() or "")
            issuer, key = account["client_email"], account["private_key"]
        except (ValueError, LookupError, TypeError):
            raise ConfigError("the password is not the JSON key file of a service account") from None
        options = {"claims": {"scope": self._oauth.scope}, "key": RSAKey.import_key(key), "alg": "RS256"}
        with AssertionSession(self._oauth.token_url, issuer, self._relay.username, **options) as session:
            self._prepare(session)
            return session.refresh_token()

    def _prepare(self, session: Any) -> None:
        session.default_timeout = self._timeout_s
        session.max_redirects = 0  # the secret is for the configured host alone
        session.trust_env = False  # whose REQUESTS_CA_BUNDLE would override `ca_file`
        session.verify = str(self._oauth.ca_file) if self._oauth.ca_file else True
        session.proxies = {"https": self._oauth.proxy} if self._oauth.proxy else {}
