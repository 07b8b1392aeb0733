"""Tells a share that is not mounted from a folder that is merely empty."""

import json
import os
import re
from pathlib import Path

from faultloc.records.folders import is_record_file_name, record_files_under
from faultloc.store.database import Database

_SHARES = ("nfs", "cifs", "smb", "fuse", "9p", "ceph", "virtiofs")

Mounts = dict[Path, str]  # the kind of file system at each mount point


def is_share(folder: Path) -> bool:
    return _holder(folder, _mounts())[1].startswith(_SHARES)


def unmounted(database: Database, top: Path, own_folder: str) -> list[str]:
    """Of a watched folder and the mounts and links in it, those that have been exchanged for one with no records."""
    stored = database.value("SELECT volumes FROM watched_folders WHERE path = ?", os.fsencode(top))
    before: dict[str, str] = json.loads(stored or "{}")
    mounts, real = _mounts(), top.resolve()
    nested = [str(top / point.relative_to(real)) for point in mounts if point.is_relative_to(real)]
    with os.scandir(top) as entries:
        links = [entry.path for entry in entries if entry.is_symlink() and not is_record_file_name(entry.name)]
    volumes, lost = {}, []
    for folder in sorted({str(top), *nested, *links, *filter(os.path.lexists, before)}):
        volume = _volume(Path(folder), mounts)
        if before.get(folder, volume) != volume and not any(record_files_under(Path(folder), own_folder)):
            volume = before[folder]
            lost.append(folder)
        if volume:
            volumes[folder] = volume
    if volumes != before:
        database.run("INSERT OR REPLACE INTO watched_folders VALUES (?, ?)", os.fsencode(top), json.dumps(volumes))
    return lost


def _volume(folder: Path, mounts: Mounts) -> str | None:
    """Device numbers change at a restart, and a share's inode numbers may with each mount."""
    if not os.path.isdir(folder):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        return None
    point, kind = _holder(folder, mounts)
    return f"{kind} {point}" if kind.startswith(_SHARES) else f"{kind} {point} {folder.stat().st_ino}"


def _holder(folder: Path, mounts: Mounts) -> tuple[Path | None, str]:
    real = folder.resolve()
    return next(((point, mounts[point]) for point in (real, *real.parents) if point in mounts), (None, ""))


def _mounts() -> Mounts:
    try:
        lines = Path("/proc/mounts").read_bytes().splitlines()
    except OSError:
        return {}
    fields = (line.split(b" ")[1:3] for line in lines)
    return {Path(os.fsdecode(_unescaped(point))): kind.decode(errors="replace") for point, kind in fields}


def _unescaped(point: bytes) -> bytes:
    return re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), point)
