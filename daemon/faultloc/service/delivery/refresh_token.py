"""Keeps the latest successor of an OAuth2 refresh token, since the one that the user gave expires."""

import hashlib
from pathlib import Path

from faultloc.errors import ConfigError
from faultloc.files.atomic import write_atomically
from faultloc.files.text import read_text

MAX_TOKEN_BYTES = 1_000_000
_unsaved: dict[Path, str] = {}  # Outlives a reload, because some providers accept each token only once.


class RefreshToken:
    def __init__(self, given_file: Path, secrets_folder: Path) -> None:
        self._given = read_text(given_file, limit=MAX_TOKEN_BYTES).strip()
        if not self._given:
            raise ConfigError(f"{given_file}: is empty. Put the refresh token in it.")
        # The name comes from the given token, so that a new one from the user takes the place of the saved one.
        self._path = secrets_folder / f"refresh-token-{hashlib.sha256(self._given.encode()).hexdigest()[:16]}"

    def latest(self) -> str:
        try:
            return _unsaved.get(self._path) or self._path.read_text(encoding="ascii").strip() or self._given
        except (OSError, ValueError):  # If the folder is closed to us, `save` reports it.
            return self._given

    def save(self, token: str) -> str | None:
        """Keep the token. Returns a warning if it is only in memory."""
        _unsaved[self._path] = token
        try:
            write_atomically(self._path, token, durable=True, private=True)
        except OSError as error:
            return (
                f"{self._path.parent}: the renewed OAuth2 token cannot be saved ({error.strerror}), so mail may stop "
                "after a restart. Give the folder to the service's user, and check the free space."
            )
        _unsaved.pop(self._path, None)
        return None
