"""What the service remembers of the circuits: each file's last good version, and which versions held the same data."""

import contextlib
import hashlib
import pickle
from dataclasses import dataclass, replace
from pathlib import Path

from faultloc.files.atomic import write_atomically
from faultloc.findings import Finding, finding
from faultloc.network.circuit import Circuit, electrical_digest


@dataclass(frozen=True)
class KeptCircuits:
    folder: Path

    def keep(self, key: str, circuit: Circuit) -> None:
        with contextlib.suppress(OSError):  # a full disk must not cost the circuit
            write_atomically(self._path(key), pickle.dumps(replace(circuit, commands=())))

    def last_good(self, key: str) -> Circuit | None:
        with contextlib.suppress(OSError, pickle.UnpicklingError, EOFError, AttributeError, ImportError):
            kept = pickle.loads(self._path(key).read_bytes())
            return _with_notes_as_findings(kept) if isinstance(kept, Circuit) else None
        return None

    def note_version(self, circuit: Circuit) -> None:
        """An event stores only the version, which changes with every comment in the file."""
        if not self.data_of(circuit.version):
            with contextlib.suppress(OSError):
                write_atomically(self.folder / "versions" / circuit.version, electrical_digest(circuit.network))

    def data_of(self, version: str) -> str | None:
        """Return the digest of the electrical data that a version held, if it was noted."""
        with contextlib.suppress(OSError, ValueError):
            return (self.folder / "versions" / version).read_text() or None
        return None

    def _path(self, key: str) -> Path:
        # The number is part of the names that users have stored, so it does not follow the version.
        return self.folder / f"{hashlib.sha256(f'0.1.0 {key}'.encode()).hexdigest()[:16]}.pickle"


def _with_notes_as_findings(kept: Circuit) -> Circuit:
    """An earlier release kept a circuit's notes as sentences."""
    stored: tuple[Finding | str, ...] = kept.network.notes
    notes = tuple(finding("circuit_note", text=note) if isinstance(note, str) else note for note in stored)
    return kept if notes == stored else replace(kept, network=replace(kept.network, notes=notes))
