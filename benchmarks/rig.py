"""An installation of the example in a folder, driven from outside as a user would."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import yaml

from faultloc.config import load_config
from faultloc.config.example import copy_example
from faultloc.event import Event
from faultloc.files.atomic import write_atomically
from faultloc.network.model import Network
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.library import Library
from faultloc.records import record_files
from faultloc.service import health
from faultloc.simulation import Scenario
from faultloc.store import events
from faultloc.store.database import Database
from faultloc.studies.simulated_records import write_simulated

Found = TypeVar("Found")
COMMAND = (sys.executable, "-m", "faultloc")
WEIR, QUARRY = "weir-dfr", "quarry-relay"
PATIENCE_S = 120  # only a hang reaches it


def eventually(look: Callable[[], Found], patience_s: float = PATIENCE_S, pause_s: float = 0.05) -> Found:
    deadline = time.monotonic() + patience_s
    while not (found := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still nothing after {patience_s} s.")
        time.sleep(pause_s)
    return found


def faultloc(*words: object, **options: Any) -> subprocess.CompletedProcess[str]:
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, **options)


class Rig:
    def __init__(self, folder: Path, mail_port: int | None = None, **settings: Any) -> None:
        self.folder, self.config_path = folder, copy_example(folder)
        self.inbox, self.data = self.config_path.with_name("inbox"), self.config_path.with_name("var")
        self.log, self.process = folder / "service.log", None
        self.inbox.mkdir()
        self.launcher: tuple[str, ...] = ()  # a command that the service is started through
        self._environment: dict[str, str] = {}
        self._numbers, self._epoch_ns = itertools.count(), time.time_ns()
        self.configure(email={"port": mail_port} if mail_port else None)
        self.configure(**settings)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def configure(self, **settings: Any) -> None:
        """Merges the settings into the config. None removes a key."""
        merged = _merged(yaml.safe_load(self.config_path.read_text()), settings)
        self.config_path.write_text(yaml.safe_dump(merged, sort_keys=False))
        self.config = load_config(self.config_path)

    @cached_property
    def network(self) -> Network:
        return Library(self.config).network("valley115")

    def simulate(
        self,
        fraction: float = 0.4,
        fault_type: Any = "AG",
        line: str = "weir_quarry",
        recorders: Iterable[str] = (WEIR,),
        ohms: float = 1.0,
        **scenario: Any,
    ) -> list[Path]:
        """Records of a fault of its own in the last hours, outside the inbox."""
        number = next(self._numbers)
        legs = (0.0, ohms) if fault_type.endswith("G") else (ohms, 0.0)
        values = {"start_ns": self._epoch_ns - number * 30 * 10**9, "seed": number} | scenario
        planned = Scenario(Fault(Point(line, fraction), fault_type, *legs), **values)
        return write_simulated(self.config, self.network, planned, list(recorders), self.folder / "made")

    def drop(self, record: Path, name: str | None = None) -> Path:
        """Copies a record's files into the inbox. The name may have folders in it."""
        target = self.inbox / f"{name or record.stem}{record.suffix}"
        target.parent.mkdir(parents=True, exist_ok=True)
        for file in record_files(record):
            shutil.copyfile(file, target.with_suffix(file.suffix))
        return target

    def run(self, command: str, *words: object) -> subprocess.CompletedProcess[str]:
        return faultloc(command, "--config", self.config_path, *words)

    def step_clock(self, offset_s: float) -> None:
        """Sets the date of the service's processes alone. Call it once before the start, if only with 0."""
        path = self.folder / "clock_offset"
        write_atomically(path, str(offset_s))
        search = [str(Path(__file__).with_name("stepped_clock")), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._environment = {"CLOCK_OFFSET_FILE": str(path), "PYTHONPATH": os.pathsep.join(search)}

    def start(self, *, wait: bool = True, environment: dict[str, str] | None = None, **options: Any) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.launcher, *COMMAND, "run", "--config", self.config_path],
                stderr=log,
                env=os.environ | self._environment | (environment or {}),
                start_new_session=True,
                **options,
            )
        if wait:
            eventually(lambda: self.process.poll() is not None or (self.heartbeat and self.heartbeat["ready"]))
            assert self.process.poll() is None, self.log.read_text()

    def stop(self) -> int | None:
        if self.process is None:
            return None
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self) -> None:
        """The service and its workers at once, as a power cut would."""
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    @property
    def heartbeat(self) -> dict[str, Any] | None:
        path = self.data / "pulse.json"
        heartbeat = json.loads(path.read_text()) if path.exists() else None
        return heartbeat if heartbeat and heartbeat["pid"] == self.process.pid else None

    @cached_property
    def database(self) -> Database:
        return Database(self.data)

    @property
    def status(self) -> health.Status:
        return health.status(self.config, self.database)

    @property
    def events(self) -> list[Event]:
        return list(events.read(self.database, events.Filter()))

    def event_of(self, *records: Path) -> Event:
        """Waits for the event that has all these records."""
        names = {record.name for record in records}
        return eventually(lambda: next((e for e in self.events if names <= {Path(r).name for r in e.records}), None))

    def logged(self, event: str) -> list[dict[str, Any]]:
        lines = [json.loads(line) for line in self.log.read_text().splitlines() if line.endswith("}")]
        return [line for line in lines if line["event"].startswith(event)]

    def memory_mb(self, kind: str = "Pss") -> float:
        """Of the service and its workers together. "Pss" counts shared pages once; "Anonymous" leaves out files."""
        total_kb = 0
        for pid in (self.process.pid, *(self.heartbeat or {}).get("worker_pids", ())):
            try:
                lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
            except OSError:
                continue
            total_kb += sum(int(line.split()[1]) for line in lines if line.startswith(f"{kind}:"))
        return total_kb / 1000


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    both = old | {
        key: _merged(old[key], value) if isinstance(value, dict) and isinstance(old.get(key), dict) else value
        for key, value in new.items()
    }
    return {key: value for key, value in both.items() if value is not None}
