"""The strokes that the service has read, by UTC day. They outlive their files, which feeds overwrite and remove."""

import contextlib
import hashlib
import io
import os
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from faultloc.causes.strokes import STROKE, Strokes, between, merged
from faultloc.files.atomic import write_atomically

DAY_S = 86_400


class StrokeStore:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "strokes"

    def between(self, start_s: float, end_s: float) -> Strokes:
        parts = []
        for day in range(int(start_s // DAY_S), int(end_s // DAY_S) + 1):
            for name, first_s, last_s, _ in self._parts(day):
                if first_s <= end_s and start_s < last_s + 1:
                    with contextlib.suppress(OSError, ValueError, EOFError):  # a damaged part must not cost the alert
                        strokes = np.asarray(np.load(self._folder / str(day) / name, mmap_mode="r"))
                        parts += [between(strokes, start_s, end_s)] if strokes.dtype == STROKE else []
        return parts[0] if len(parts) == 1 else merged(parts)

    def add(self, source: Path, strokes: Strokes) -> None:
        """They replace what the same file gave for the same time, so it may grow or be corrected."""
        key = _key(source)
        for part in np.split(strokes, np.flatnonzero(np.diff(strokes["time_s"] // DAY_S)) + 1) if len(strokes) else ():
            first_s, last_s = int(part["time_s"][0]), int(part["time_s"][-1])
            day, name, data = first_s // DAY_S, f"{first_s}-{last_s}-{key}.npy", io.BytesIO()
            np.save(data, part)
            write_atomically(self._folder / str(day) / name, data.getvalue(), durable=True)
            for other, start_s, end_s, of in self._parts(day):
                if of == key and other != name and start_s <= last_s and first_s <= end_s:
                    self._trim(self._folder / str(day) / other, first_s)

    def stamp(self, source: Path) -> str | None:
        """The state of a file when it was last read."""
        with contextlib.suppress(OSError, ValueError):
            return (self._folder / "read" / _key(source)).read_text()
        return None

    def note_read(self, source: Path, stamp: str) -> None:
        write_atomically(self._folder / "read" / _key(source), stamp)

    def forget(self, before_s: float, wanted: Callable[[float, float], bool]) -> None:
        """Removes the days before a time, except those that are wanted."""
        for folder in self._folder.glob("[0-9]*"):
            start_s = int(folder.name) * DAY_S
            if start_s + DAY_S < before_s and not wanted(start_s, start_s + DAY_S):
                shutil.rmtree(folder)

    def _parts(self, day: int) -> list[tuple[str, int, int, str]]:
        try:
            names = os.listdir(self._folder / str(day))  # noqa: PTH208
        except OSError:
            return []
        fields = ((name, name.removesuffix(".npy").split("-")) for name in names if name.endswith(".npy"))
        return [(name, int(own[0]), int(own[1]), own[2]) for name, own in fields if len(own) == 3 and own[0].isdigit()]

    def _trim(self, path: Path, first_s: int) -> None:
        """Keeps of an old part what lies before the new one, as of a file that holds the last hour."""
        start, _, key = path.stem.split("-")
        with contextlib.suppress(OSError, ValueError, EOFError):
            if len(kept := between(np.load(path), 0, first_s - 1e-6)):
                np.save(data := io.BytesIO(), kept)
                write_atomically(path.with_name(f"{start}-{first_s - 1}-{key}.npy"), data.getvalue(), durable=True)
        path.unlink()


def _key(source: Path) -> str:
    return hashlib.sha256(os.fsencode(source.absolute())).hexdigest()[:16]
