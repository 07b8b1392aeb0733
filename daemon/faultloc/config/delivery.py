"""Where alerts go."""

import os
import re
from datetime import datetime, time
from email.headerregistry import Address
from email.utils import parseaddr
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from faultloc.errors import ConfigError
from faultloc.files.text import read_text
from faultloc.files.typed_times import time_of_day
from faultloc.files.yaml_schema import Listed, RelativePath, Section, lower
from faultloc.kinds import Kind
from faultloc.network.yaml.spec import Name

MAX_ADDRESS_LENGTH = 400  # with its name; the library reads nested brackets by recursion
_ADDRESS = re.compile(r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]+@[A-Za-z0-9.-]+")
_PORTS = {"none": 25, "starttls": 587, "tls": 465}


def _address(text: str) -> str:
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


def _clock_time(value: Any) -> Any:
    if isinstance(value, time):
        return value
    return (datetime.min + time_of_day(str(value))).time()


Addresses = Annotated[tuple[Annotated[str, AfterValidator(_address)], ...], BeforeValidator(_separated)]
Kinds = Annotated[tuple[Annotated[Kind, BeforeValidator(lower)], ...], Listed]
ALERTING: tuple[Kind, ...] = ("fault", "unknown")


class Route(Section):
    """Recipients of some events only. Every condition that is given must hold."""

    to: Annotated[Addresses, Field(min_length=1)]
    circuits: Annotated[tuple[str, ...], Listed] = ()
    lines: Annotated[tuple[Name, ...], Listed] = ()
    kinds: Kinds = ALERTING
    pager: bool = False


class _Secret(Section):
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
        """Read at each use, so that a changed password needs no restart."""
        path = self.password_file
        if self.password_credential:
            if "CREDENTIALS_DIRECTORY" not in os.environ:
                raise ConfigError(
                    "password_credential: systemd passed no credentials. Add LoadCredential= to the unit."
                )
            path = Path(os.environ["CREDENTIALS_DIRECTORY"], self.password_credential)
        if path:
            return read_text(path, limit=1_000_000).strip("\n")
        if self.password_env:
            if self.password_env not in os.environ:
                raise ConfigError("password_env: the variable that it names is not set. Set it for the service.")
            return os.environ[self.password_env]
        return self.password.get_secret_value() if self.password else None


class EmailConfig(_Secret):
    host: Annotated[str, Field(min_length=1)]
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    security: Annotated[Literal["none", "starttls", "tls"], BeforeValidator(lower)] = "starttls"
    username: str | None = None
    ca_file: RelativePath | None = None
    sender: Annotated[str, AfterValidator(_address)] = Field(alias="from")
    to: Addresses = ()
    admin: Addresses = ()
    routes: tuple[Route, ...] = ()
    templates: RelativePath | None = None
    daily_summary: Annotated[time, BeforeValidator(_clock_time)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.to and not (self.routes and self.admin):
            raise ValueError("needs `to`, or both `routes` and `admin`")
        if bool(self.username) != bool(self._sources):
            raise ValueError("needs both `username` and a password to log in, or neither")
        return self

    @property
    def server_port(self) -> int:
        return self.port or _PORTS[self.security]

    @property
    def administrators(self) -> tuple[str, ...]:
        return self.admin or self.to

    @property
    def all_routes(self) -> tuple[Route, ...]:
        return (Route(to=self.to), *self.routes) if self.to else self.routes


class WebhookConfig(_Secret):
    """Its password is sent as a bearer token."""

    url: Annotated[str, AfterValidator(web_address), Field(pattern="^https?://")]
    kinds: Kinds = ALERTING
    ca_file: RelativePath | None = None
