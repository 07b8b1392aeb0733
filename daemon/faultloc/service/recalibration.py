"""Learns the lines again when their events or set-up change, in a worker, and adopts what predicts better."""

import contextlib
import hashlib
import json
import re
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import structlog

from faultloc.config import Config
from faultloc.files.atomic import write_atomically
from faultloc.network.calibration import Calibration, Route, write_calibration
from faultloc.pipeline.calibrated import calibration_in_use
from faultloc.service.past_events import stored_events
from faultloc.service.workers.orders import Crashed, Recalibrate, Recalibrated
from faultloc.service.workers.process import Worker
from faultloc.store import audit, notices, teaching
from faultloc.store.database import Database
from faultloc.studies.calibration.adoption import with_routes
from faultloc.studies.calibration.history import named

log = structlog.get_logger()
LATEST_EVENTS = 1000
TIME_LIMIT_S = 3600
REST_RATIO = 9  # times as long as a run took, so that learning has a tenth of one core at most
MAX_BUSY_LOOKS = 60  # about five minutes; a recorder that triggers on nothing may never leave a pause


@dataclass(frozen=True)
class _Basis:
    """All that a circuit's calibration rests on."""

    events: dict[str, list[str]]  # each one's records and confirmed place, by its id
    settings: str  # a digest of the config of the circuit and its recorders
    files: dict[str, int | None]  # when each was last changed
    earlier: list[str] = field(default_factory=list)  # each entry's date and file, and when that was last changed


class Recalibration:
    def __init__(self, config: Config, database: Database, stopping: threading.Event) -> None:
        self._config, self._database, self._stopping = config, database, stopping
        self._tried_file = config.calibration_file.with_name("tried.json")
        self._files = sorted({file for basis in self._tried().values() for file in basis.files})
        self._found_written_s = (_changed_at(config.calibration_file) or 0) / 1e9
        self._last_changes: tuple[object, ...] | None = None
        self._looked_at: tuple[object, ...] | None = None
        self._busy_looks = 0

    def look(self) -> None:
        """Waits until nothing has arrived between two looks, so that the far end's record is in."""
        changes = (*teaching.last_changes(self._database), *map(_changed_at, self._files))
        busy, self._last_changes = changes != self._last_changes, changes
        self._busy_looks += busy
        if (busy and self._busy_looks < MAX_BUSY_LOOKS) or changes == self._looked_at or self._work_waits():
            return
        self._busy_looks = 0
        started, tried = time.monotonic(), self._tried()
        for name in self._config.circuits:
            old = tried.get(name)
            if (new := self._basis(name, old)) != old:
                files = self._learn(name, old, new)
                if self._stopping.is_set():
                    return
                tried[name] = replace(new, files={str(file): _changed_at(file) for file in files} | new.files)
                write_atomically(self._tried_file, json.dumps({key: vars(basis) for key, basis in tried.items()}))
        self._files = sorted({file for basis in tried.values() for file in basis.files})
        self._looked_at = changes
        self._stopping.wait(REST_RATIO * (time.monotonic() - started))

    def _work_waits(self) -> bool:
        waiting = self._database.row("SELECT 1 FROM records WHERE state = 'waiting'")
        return bool(waiting or self._database.row("SELECT 1 FROM events WHERE stale > 0"))

    def _tried(self) -> dict[str, _Basis]:
        """The basis of each circuit's last learning. Earlier versions stored a mere digest, which counts as none."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            return {name: _Basis(**fields) for name, fields in dict(json.loads(self._tried_file.read_text())).items()}
        return {}

    def _basis(self, name: str, old: _Basis | None) -> _Basis:
        circuit = self._config.circuits[name]
        recorders = [recorder for recorder in self._config.recorders.values() if recorder.circuit == name]
        earlier = {until: entry.file for until, entry in self._config.earlier_circuits(name).items()}
        files = [
            *map(str, filter(None, [circuit.file, circuit.outages, *earlier.values()])),
            *(old.files if old else ()),
        ]
        return _Basis(
            events=teaching.facts(self._database, name),
            settings=hashlib.sha256(repr((circuit, recorders)).encode()).hexdigest(),
            files={file: _changed_at(file) for file in files},
            earlier=[f"{until} {file} {_changed_at(file)}" for until, file in earlier.items()],
        )

    def _judge(self, name: str, old: _Basis | None, new: _Basis) -> tuple[bool, bool]:
        """Whether anything that was learnt from has changed, and whether any of it has been taken back.

        A new event changes nothing that was learnt from, and neither does one that retention has removed.
        """
        if old is None:  # so any place that was confirmed since the calibration may be a correction
            corrected = teaching.confirmed_after(self._database, name, self._found_written_s)
            return corrected, corrected
        if old.earlier != new.earlier:  # so events of a line as it was may have taught today's values
            return True, True
        differing = (event for event, facts in old.events.items() if facts != new.events.get(event))
        changed = teaching.not_expired(self._database, differing)
        taken_back = any(not set(old.events[event]) <= set(new.events.get(event, ())) for event in changed)
        return bool(changed) or (old.settings, old.files) != (new.settings, new.files), taken_back

    def _learn(self, name: str, old: _Basis | None, new: _Basis) -> tuple[Path, ...]:
        """Returns the circuit's files, which only the worker that loads it can tell."""
        in_use, (changed, taken_back) = calibration_in_use(self._config.calibration_file), self._judge(name, old, new)
        # The values in use would always win on the events that they were learnt from, so then they do not compete.
        events = tuple(stored_events(self._database, name, LATEST_EVENTS))
        result = self._in_a_worker(Recalibrate(name, events, None if changed else in_use)) if events else None
        if self._stopping.is_set():
            return ()
        learnt = result if isinstance(result, Recalibrated) else Recalibrated([], ())
        self._adopt(in_use, learnt.routes, void_circuit=name if taken_back else None)
        if isinstance(result, Crashed):
            log.error("recalibration failed", circuit=name, cause=result.cause)
            text = f"Learning circuit {name} {result.cause}. Faults are still located. Run `faultloc calibrate`."
            notices.add(self._database, f"recalibration {name}", f"Circuit {name} could not be recalibrated", text)
        elif result:
            notices.rearm(self._database, f"recalibration {name}")
            log.info("recalibrated", circuit=name, adopted=_lines(learnt.routes))
        return learnt.files

    def _in_a_worker(self, order: Recalibrate) -> object:
        limits = self._config.workers.model_copy(update={"timeout_s": TIME_LIMIT_S})
        worker = Worker(self._config.model_copy(update={"workers": limits}))
        try:
            worker.give(order)
            while worker.alive and not self._stopping.wait(0.2):
                if outcome := worker.collect():
                    return outcome[1]
            return Crashed("could not start") if not self._stopping.is_set() else None
        finally:
            worker.stop()

    def _adopt(self, in_use: Calibration | None, routes: list[Route], void_circuit: str | None) -> None:
        """The routes of `void_circuit` that have no successor go back to their nameplate."""
        earlier, path = in_use.routes if in_use else (), self._config.calibration_file
        void = [route for route in earlier if route.circuit == void_circuit]
        if not routes and not void:
            return
        calibration = with_routes(named([route for route in earlier if route not in void]), routes)
        if calibration.routes:
            write_calibration(calibration, path)
        else:
            path.unlink()
        if withdrawn := [line for line in _lines(void) if line not in _lines(routes)]:
            audit.record(self._database, "calibration", f"withdrawn for {', '.join(withdrawn)}")
        if routes:
            audit.record(self._database, "calibration", f"{calibration.name}, for {', '.join(_lines(routes))}")
        for route in routes:
            for text in route.notices:
                # Its figures change a little with each event; it is the same notice.
                key = f"learnt {route.circuit} {re.sub(r'[-+]?[0-9.]+%', '', text)}"
                notices.add(self._database, key, f"The records of {' and '.join(route.lines)} need a look", text)


def _lines(routes: list[Route]) -> list[str]:
    return [line for route in routes for line in route.lines]


def _changed_at(path: Path | str) -> int | None:
    with contextlib.suppress(OSError):
        return Path(path).stat().st_mtime_ns
    return None
