"""The strokes that the service has read, by UTC day. They outlive their files, which feeds overwrite and remove."""

import contextlib
import hashlib
import io
import os
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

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
                    parts.append(between(_load(self._folder / str(day) / name), start_s, end_s))
        return parts[0] if len(parts) == 1 else merged(parts)

    def add(self, source: Path, strokes: Strokes) -> None:
        """Keeps every stroke that the same file gave before, unless one of these repeats or corrects it."""
        key = _key(source)
        for part in np.split(strokes, np.flatnonzero(np.diff(strokes["time_s"] // DAY_S)) + 1) if len(strokes) else ():
            first_s, last_s = int(part["time_s"][0]), int(part["time_s"][-1])
            folder = self._folder / str(day := first_s // DAY_S)
            path = folder / f"{first_s}-{last_s}-{key}.npy"
            _save(path, merged([part, _without(_load(path), part)]))
            for other, start_s, end_s, of in self._parts(day):
                if of == key and other != path.name and start_s <= last_s and first_s <= end_s:
                    old = _load(folder / other)
                    if not len(rest := _without(old, part)):
                        (folder / other).unlink()
                    elif len(rest) < len(old):
                        _save(folder / other, rest)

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


def _load(path: Path) -> Strokes:
    """A missing or damaged part counts as empty, since it must not cost the alert."""
    with contextlib.suppress(OSError, ValueError, EOFError):
        if (strokes := np.asarray(np.load(path, mmap_mode="r"))).dtype == STROKE:
            return strokes
    return np.empty(0, STROKE)


def _save(path: Path, strokes: Strokes) -> None:
    np.save(data := io.BytesIO(), strokes)
    write_atomically(path, data.getvalue(), durable=True)


def _without(old: Strokes, new: Strokes) -> Strokes:
    """Leaves out each old stroke that has the time of a new one, and also its place or its peak current.

    The time alone does not identify a stroke, since some feeds give whole seconds.
    """

    def shared(field: str) -> NDArray[np.bool_]:
        # As complex numbers, pairs are compared quickly. A current that is not given (NaN) equals no other.
        return np.isin(old["time_s"] + 1j * old[field], new["time_s"] + 1j * new[field])

    return old[~((shared("latitude") & shared("longitude")) | shared("peak_ka"))]


def _key(source: Path) -> str:
    return hashlib.sha256(os.fsencode(source.absolute())).hexdigest()[:16]
