"""Writes that a crash or a full disk cannot leave half done."""

import os
import threading
from pathlib import Path


def write_atomically(path: Path, data: bytes | str, *, durable: bool = False, private: bool = False) -> None:
    """With `durable`, the file also survives a power cut that follows at once.

    With `private`, only the owner of the folder may read it. A new folder is then private too.
    """
    if private and not path.parent.exists():
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        _give_to_owner_of(path.parent.parent, path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:100]}.{os.getpid()}.{threading.get_ident()}.partial")
    try:
        with partial.open("wb") as file:
            if private:
                os.fchmod(file.fileno(), 0o600)
                _give_to_owner_of(path.parent, partial)
            file.write(data.encode() if isinstance(data, str) else data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


def _give_to_owner_of(folder: Path, path: Path) -> None:
    """What a command writes under sudo must stay readable to the service."""
    if os.geteuid() == 0:
        owner = folder.stat()
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
