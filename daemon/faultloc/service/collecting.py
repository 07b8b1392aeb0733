"""Copies new records from the recorders into a watched folder with rclone. Nothing on a recorder is changed."""

import os
import re
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import UTC, datetime
from pathlib import Path

from faultloc.config import Config
from faultloc.config.root import CollectConfig
from faultloc.records.folders import is_record_file_name
from faultloc.service.collection_status import SOURCES_AT_ONCE, CollectionLog
from faultloc.service.delivery.refusal import quoted

# As variables, which an older rclone ignores if it does not know them.
_RCLONE_SETTINGS = {
    "RCLONE_ASK_PASSWORD": "false",
    "RCLONE_CHECKERS": "1",  # A relay serves few connections.
    "RCLONE_TRANSFERS": "1",
    "RCLONE_MULTI_THREAD_STREAMS": "0",  # Several streams would give a file its full size before its content.
    "RCLONE_CONTIMEOUT": "15s",
    "RCLONE_TIMEOUT": "60s",
    "RCLONE_RETRIES": "1",  # The next round tries again.
    "RCLONE_LOW_LEVEL_RETRIES": "2",
    "RCLONE_SFTP_SHELL_TYPE": "none",  # Otherwise rclone runs commands on the recorder.
    "RCLONE_SFTP_DISABLE_HASHCHECK": "true",
    "RCLONE_STATS": "0",
    "TZ": "UTC",  # of the times in a listing
}
_LISTED_FILE = re.compile(r"(?m)^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d);(-?\d+);(.+)$")


def collect(config: Config, settings: CollectConfig, names: Sequence[str]) -> Iterator[tuple[str, int, str | None]]:
    """Collect from each source once. Yields its name, how many files were new, and the error if there was one."""
    with CollectionLog(config) as log, ThreadPoolExecutor(SOURCES_AT_ONCE) as pool:
        running = {pool.submit(_collect_one, settings, name, config.collect_folder / name): name for name in names}
        for finished in as_completed(running):
            count, error = finished.result()
            log.note(running[finished], error)
            yield running[finished], count, error


def _collect_one(settings: CollectConfig, name: str, folder: Path) -> tuple[int, str | None]:
    source, deadline = settings.sources[name], time.monotonic() + settings.timeout_s
    try:
        folder.mkdir(parents=True, exist_ok=True)
        listing, error = _rclone(settings, deadline, ["lsf", "--recursive", "--files-only", "--format=tsp", source])
        # One closed subfolder does not keep the rest from being copied.
        if wanted := list(_new_files(listing, folder)):
            words = ["copy", "--files-from-raw=-", "--ignore-times", "--check-first", "--order-by=modtime,descending"]
            error = _rclone(settings, deadline, [*words, source, str(folder)], "\n".join(wanted))[1] or error
        return len(wanted), error
    except subprocess.TimeoutExpired:
        cure = "The next round goes on with the rest. If this repeats, check the link or raise `collect.timeout_s`."
        return 0, f"it took over {settings.timeout_s:g} s. {cure}"
    except OSError as error:
        cure = "Install rclone." if error.filename == "rclone" else "Let the faultloc user write there."
        return 0, f"{error.filename or folder}: {error.strerror}. {cure}"


def _new_files(listing: str, folder: Path) -> Iterator[str]:
    """Find the record files whose copy is missing, or differs in size or time.

    On many FTP servers rclone compares only the size. It would miss a new record that reuses a name, since all records
    of one recorder often have the same size.
    """
    for modified, size, name in _LISTED_FILE.findall(listing):
        parts = name.split("/")
        if not is_record_file_name(parts[-1]) or any(part.startswith(".") or not part for part in parts):
            continue
        try:
            copy = (folder / name).stat()
            copied = copy.st_size, f"{datetime.fromtimestamp(int(copy.st_mtime), UTC):%F %T}"
        except (OSError, ValueError):
            copied = None
        if copied != (int(size), modified):
            yield name


def _rclone(settings: CollectConfig, deadline: float, words: list[str], given: str = "") -> tuple[str, str | None]:
    """Return what it prints, and the error if it fails."""
    done = subprocess.run(
        ["rclone", f"--config={settings.rclone_config}", *words],
        input=given,
        capture_output=True,
        encoding="utf-8",
        errors="surrogateescape",
        env=os.environ | _RCLONE_SETTINGS,
        timeout=max(deadline - time.monotonic(), 0),
    )
    if done.returncode == 0:
        return done.stdout, None
    last_line = re.sub(r"^[\d/]+ [\d:]+ (\w+ ?: )?", "", done.stderr.strip().rpartition("\n")[2])
    cause = quoted(last_line, ()) or f"rclone ended with status {done.returncode}"
    return done.stdout, f"{cause}. Check the recorder, its link and its entry in {settings.rclone_config}."
