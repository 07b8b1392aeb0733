"""Where alerts go."""

import os
import re
from datetime import datetime, time
from email.headerregistry import Address
from email.utils import parseaddr
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, SecretStr, model_validator

from faultloc.errors import ConfigError
from faultloc.files.text import read_text
from faultloc.files.typed_times import time_of_day
from faultloc.files.yaml_schema import Listed, RelativePath, Section, lower
from faultloc.kinds import Kind
from faultloc.network.yaml.spec import Name

MAX_ADDRESS_LENGTH = 400  # with its name; the library reads nested brackets by recursion
_ADDRESS = re.compile(r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]+@[A-Za-z0-9.-]+")
_PORTS = {"none": 25, "starttls": 587, "tls": 465}


def mail_address(text: str) -> str:
    if len(text) > MAX_ADDRESS_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_ADDRESS_LENGTH} characters. Give one mail address")
    name, address = parseaddr(text)
    if not _ADDRESS.fullmatch(address) or not text.isprintable() or text.count("@") > 1 + name.count("@"):
        raise ValueError("should be one mail address, as in protection@example.com")
    user, _, domain = address.partition("@")
    return str(Address(name, user, domain))


def _separated(value: Any) -> Any:
    """Mail programs let people type several addresses on one line."""
    if isinstance(value, str):
        return [part for part in re.findall(r'(?:"[^"]*"|[^;,])+', value) if part.strip()]
    return value


def web_address(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https", "file") or re.search(r"[^!-~]", text) or parts.username:
        raise ValueError("should be a URL such as https://host/path, with no spaces and no password in it")
    return text


def _encrypted(url: str) -> str:
    if not url.startswith("https://"):
        raise ValueError("should start with https://, since a secret is sent there")
    return url


def _domain(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+", text):
        raise ValueError("should be this machine's full name, as in faultloc.example.com")
    return text


def _clock_time(value: Any) -> Any:
    if isinstance(value, time):
        return value
    return (datetime.min + time_of_day(str(value))).time()


Addresses = Annotated[tuple[Annotated[str, AfterValidator(mail_address)], ...], BeforeValidator(_separated)]
Kinds = Annotated[tuple[Annotated[Kind, BeforeValidator(lower)], ...], Listed]
ALERTING: tuple[Kind, ...] = ("fault", "unknown")


class Route(Section):
    """Recipients of some events only. Every condition that is given must hold."""

    to: Annotated[Addresses, Field(min_length=1)]
    circuits: Annotated[tuple[str, ...], Listed] = ()
    lines: Annotated[tuple[Name, ...], Listed] = ()
    kinds: Kinds = ALERTING
    pager: bool = False


class Secret(Section):
    password: SecretStr | None = None
    password_file: RelativePath | None = None
    password_env: str | None = None
    password_credential: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(self._sources) > 1:
            raise ValueError("has more than one source for its password. Keep one")
        return self

    @property
    def _sources(self) -> list[object]:
        return [
            item for item in (self.password, self.password_file, self.password_env, self.password_credential) if item
        ]

    def secret(self) -> str | None:
        """Read at each use, so that a changed `password_file` needs no restart."""
        path = self.password_file
        if self.password_credential:
            if "CREDENTIALS_DIRECTORY" not in os.environ:
                cure = "Only the service gets them, and only if its unit has LoadCredential=."
                raise ConfigError(f"password_credential: systemd passed no credentials. {cure}")
            path = Path(os.environ["CREDENTIALS_DIRECTORY"], self.password_credential)
        if path:
            return read_text(path, limit=1_000_000).strip("\n")
        if self.password_env:
            if self.password_env not in os.environ:
                raise ConfigError("password_env: the variable that it names is not set. Set it for the service.")
            return os.environ[self.password_env]
        return self.password.get_secret_value() if self.password else None


class OAuthConfig(Section):
    """The mail server's password is then the client's secret, or a service account's key file.

    A public client has a refresh token and no secret.
    """

    token_url: Annotated[str, AfterValidator(web_address), AfterValidator(_encrypted)]
    grant: Annotated[Literal["client_credentials", "refresh_token", "service_account"], BeforeValidator(lower)] = (
        "client_credentials"
    )
    client_id: str | None = None
    scope: str | None = None
    refresh_token_file: RelativePath | None = None
    ca_file: RelativePath | None = None
    proxy: Annotated[str, AfterValidator(web_address), Field(pattern="^https?://")] | None = None
    _secrets_folder: Path = PrivateAttr()

    @property
    def secrets_folder(self) -> Path:
        """Where renewed refresh tokens are kept. The whole config sets it from `data_dir`."""
        return self._secrets_folder

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.grant != "service_account" and not self.client_id:
            raise ValueError("needs `client_id`")
        if self.grant != "refresh_token" and not self.scope:
            raise ValueError("needs `scope`")
        if (self.grant == "refresh_token") != bool(self.refresh_token_file):
            raise ValueError("needs both `grant: refresh_token` and `refresh_token_file`, or neither")
        return self


class Relay(Secret):
    """A mail server, and how to log in to it."""

    host: Annotated[str, Field(min_length=1)]
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    security: Annotated[Literal["none", "starttls", "tls"], BeforeValidator(lower)] = "starttls"
    username: str | None = None
    ca_file: RelativePath | None = None
    oauth: OAuthConfig | None = None
    ehlo_name: Annotated[str, AfterValidator(_domain)] | None = None

    @model_validator(mode="after")
    def _can_log_in(self) -> Self:
        may_be_public_client = self.oauth and self.oauth.refresh_token_file
        if bool(self.username) != bool(self._sources) and not may_be_public_client:
            raise ValueError("needs both `username` and a password to log in, or neither")
        if self.oauth and not self.username:
            raise ValueError("needs the mailbox as `username` for `oauth`")
        if self.oauth and self.security == "none":
            raise ValueError("would send its `oauth` token bare. Set `security` to starttls or tls")
        return self

    @property
    def server_port(self) -> int:
        return self.port or _PORTS[self.security]


class EmailConfig(Relay):
    fallback: Relay | None = None
    sender: Annotated[str, AfterValidator(mail_address)] = Field(alias="from")
    to: Addresses = ()
    admin: Addresses = ()
    routes: tuple[Route, ...] = ()
    templates: RelativePath | None = None
    daily_summary: Annotated[time, BeforeValidator(_clock_time)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.to and not (self.routes and self.admin):
            raise ValueError("needs `to`, or both `routes` and `admin`")
        return self

    @property
    def relays(self) -> tuple[Relay, ...]:
        return (self, self.fallback) if self.fallback else (self,)

    @property
    def everyone(self) -> list[str]:
        return list(dict.fromkeys([*(to for route in self.all_routes for to in route.to), *self.admin]))

    @property
    def administrators(self) -> tuple[str, ...]:
        return self.admin or self.to

    @property
    def all_routes(self) -> tuple[Route, ...]:
        return (Route(to=self.to), *self.routes) if self.to else self.routes


class WebhookConfig(Secret):
    """Its password is sent as a bearer token, or to PagerDuty as the routing key."""

    url: Annotated[str, AfterValidator(web_address), Field(pattern="^https?://")]
    kinds: Kinds = ALERTING
    ca_file: RelativePath | None = None
    format: Annotated[Literal["json", "slack", "teams", "pagerduty"], BeforeValidator(lower)] = "json"
    template: RelativePath | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.format == "pagerduty" and not self._sources:
            raise ValueError("needs PagerDuty's integration key as its password")
        return self
