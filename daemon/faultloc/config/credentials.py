"""The files that a systemd unit passes to the service as credentials, for commands that run outside the unit."""

import os
from pathlib import Path
from typing import TypeVar

from faultloc.config.delivery import Secret
from faultloc.errors import ConfigError
from faultloc.files.text import read_text

Owner = TypeVar("Owner", bound=Secret)
_STORE = Path("/etc/credstore")  # where systemd looks for one that has no absolute path


def outside_unit(section: Owner, unit: Path) -> Owner:
    """The section, with the file that the unit loads in place of the credential's name."""
    name = section.password_credential
    if name is None or "CREDENTIALS_DIRECTORY" in os.environ:
        return section
    path = _loaded_by(unit).get(name)
    if path is None:
        raise ConfigError(
            f"{unit}: has no line LoadCredential={name}:FILE, which `password_credential` needs. Add it, or name the "
            "unit with --unit. For an encrypted one, run this under `systemd-run -P -p LoadCredentialEncrypted=`."
        )
    if not os.access(path, os.R_OK):
        raise ConfigError(f"{path}: holds the credential {name}, but is missing or not yours to read. Try with sudo.")
    return section.model_copy(update={"password_credential": None, "password_file": path})


def _loaded_by(unit: Path) -> dict[str, Path]:
    loaded: dict[str, Path] = {}
    for file in filter(Path.is_file, (unit, *sorted(Path(f"{unit}.d").glob("*.conf")))):
        for line in read_text(file).splitlines():
            key, _, value = (part.strip() for part in line.partition("="))
            name, _, path = value.partition(":")
            if key == "LoadCredential":
                loaded = loaded | {name: _STORE / (path or name)} if value else {}  # an empty one resets the list
    return loaded
