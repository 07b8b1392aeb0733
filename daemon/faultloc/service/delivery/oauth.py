"""Access tokens for a mail server that takes OAuth2, as Microsoft 365 and Google do."""

import json
import time
from typing import Any

from faultloc.config import OAuthConfig, Relay
from faultloc.errors import ConfigError, DeliveryError
from faultloc.service.delivery.certificates import certificate_cure
from faultloc.service.delivery.refresh_token import RefreshToken
from faultloc.service.delivery.refusal import quoted

USED_SHARE = 0.8  # of a token's life, so that it does not expire on the way
RENEW_S, RENEW_AGAIN_S = 86_400, 600  # after a success and after a failure


class Tokens:
    def __init__(self, relay: Relay, oauth: OAuthConfig, timeout_s: float) -> None:
        self._relay, self._oauth, self._timeout_s = relay, oauth, timeout_s
        self._token, self._good_until = "", 0.0
        self._renew_at = 0.0
        self._sent_secrets: list[str | None] = []
        self.caution: str | None = None

    def current(self) -> str:
        if time.monotonic() >= self._good_until:
            self._token, life_s = self._fetched()
            self._good_until = time.monotonic() + USED_SHARE * life_s
        return self._token

    def keep_alive(self) -> None:
        """Renew the refresh token daily. Microsoft's expires after 90 days, and a site may send no mail for longer."""
        if self._oauth.refresh_token_file and time.monotonic() >= self._renew_at:
            self.forget()
            try:
                self.current()
            except (DeliveryError, ConfigError) as error:
                self.caution, self._renew_at = str(error), time.monotonic() + RENEW_AGAIN_S

    def forget(self) -> None:
        self._good_until = 0.0

    def _fetched(self) -> tuple[str, float]:
        from authlib.common.errors import AuthlibBaseError  # slow to load, and few sites need it
        from joserfc.errors import JoseError

        cure = "Check `oauth` and the password under `email`."
        try:
            answer = self._as_service_account() if self._oauth.grant == "service_account" else self._as_client()
            return str(answer["access_token"]), float(answer.get("expires_in") or 0)
        except (OSError, AuthlibBaseError) as error:
            cause, cure = quoted(str(error), self._sent_secrets), certificate_cure(error) or cure
            if self._oauth.refresh_token_file and getattr(error, "error", None) == "invalid_grant":
                cure = f"Sign in again, and put the new refresh token in {self._oauth.refresh_token_file}."
        except (ValueError, LookupError, TypeError, JoseError):  # whose text may quote a secret
            cause = "its answer holds no token, or the key cannot be used"
        raise DeliveryError(f"Token server {self._oauth.token_url}: {cause}. {cure}")

    def _as_client(self) -> Any:
        from authlib.integrations.requests_client import OAuth2Session

        oauth, secret = self._oauth, self._relay.secret()
        self._sent_secrets = [secret]
        options = {"scope": oauth.scope, "token_endpoint_auth_method": "client_secret_post" if secret else "none"}
        with OAuth2Session(oauth.client_id, secret, **options) as session:
            self._prepare(session)
            if oauth.refresh_token_file is None:
                return session.fetch_token(oauth.token_url, grant_type="client_credentials")
            kept = RefreshToken(oauth.refresh_token_file, oauth.secrets_folder)
            self._sent_secrets.append(token := kept.latest())
            answer = session.refresh_token(oauth.token_url, token)
            self.caution = kept.save(str(answer.get("refresh_token") or token))
            self._renew_at = time.monotonic() + (RENEW_AGAIN_S if self.caution else RENEW_S)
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
