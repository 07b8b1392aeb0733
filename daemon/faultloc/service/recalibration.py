"""Learns the lines again after new events, in a worker of its own, and adopts what predicts better."""

import contextlib
import hashlib
import json
import re
import threading
import time
from pathlib import Path

import structlog

from faultloc.config import Config
from faultloc.files.atomic import write_atomically
from faultloc.network.calibration import Calibration, Route, write_calibration
from faultloc.pipeline.calibrated import calibration_in_use
from faultloc.service.past_events import state_of_history, stored_events
from faultloc.service.workers.orders import Crashed, Recalibrate
from faultloc.service.workers.process import Worker
from faultloc.store import audit, notices
from faultloc.store.database import Database
from faultloc.studies.calibration.adoption import with_routes

log = structlog.get_logger()
LATEST_EVENTS = 1000
TIME_LIMIT_S = 3600
REST_RATIO = 9  # times as long as a run took, so that learning has a tenth of one core at most


class Recalibration:
    def __init__(self, config: Config, database: Database, stopping: threading.Event) -> None:
        self._config, self._database, self._stopping = config, database, stopping
        self._tried_file = config.calibration_file.with_name("tried.json")
        self._last_arrivals: tuple[object, ...] | None = None
        self._looked_at: tuple[object, ...] | None = None

    def look(self) -> None:
        """Waits until nothing has arrived between two looks, so that the far end's record is in."""
        arrivals = (
            self._database.value("SELECT max(id) FROM records"),
            self._database.value("SELECT total(made) FROM confirmations"),
            *(_changed_at(circuit.file) for circuit in self._config.circuits.values()),
        )
        quiet, self._last_arrivals = arrivals == self._last_arrivals, arrivals
        if not quiet or arrivals == self._looked_at or self._work_waits():
            return
        started, tried = time.monotonic(), self._tried()
        for name in self._config.circuits:
            if (state := self._state(name)) and tried.get(name) != state:
                self._learn(name)
                if self._stopping.is_set():
                    return
                tried[name] = state
                write_atomically(self._tried_file, json.dumps(tried))
        self._looked_at = arrivals
        self._stopping.wait(REST_RATIO * (time.monotonic() - started))

    def _work_waits(self) -> bool:
        waiting = self._database.row("SELECT 1 FROM records WHERE state = 'waiting'")
        return bool(waiting or self._database.row("SELECT 1 FROM events WHERE stale > 0"))

    def _tried(self) -> dict[str, str]:
        with contextlib.suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self._tried_file.read_text()))
        return {}

    def _state(self, name: str) -> str | None:
        """Of all that a circuit's calibration depends on."""
        if not (history := state_of_history(self._database, name)):
            return None
        circuit = self._config.circuits[name]
        recorders = [recorder for recorder in self._config.recorders.values() if recorder.circuit == name]
        return hashlib.sha256(repr((history, circuit, _changed_at(circuit.file), recorders)).encode()).hexdigest()

    def _learn(self, name: str) -> None:
        in_use = calibration_in_use(self._config.calibration_file)
        result = self._in_a_worker(Recalibrate(tuple(stored_events(self._database, name, LATEST_EVENTS)), in_use))
        if isinstance(result, Crashed):
            log.error("recalibration failed", circuit=name, cause=result.cause)
            text = f"Learning circuit {name} {result.cause}. Faults are located as before. Run `faultloc calibrate`."
            notices.add(self._database, f"recalibration {name}", f"Circuit {name} could not be recalibrated", text)
        elif isinstance(result, list):
            notices.rearm(self._database, f"recalibration {name}")
            if result:
                self._adopt(with_routes(in_use, result), result)
            log.info("recalibrated", circuit=name, adopted=[line for route in result for line in route.lines])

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

    def _adopt(self, calibration: Calibration, routes: list[Route]) -> None:
        write_calibration(calibration, self._config.calibration_file)
        lines = ", ".join(line for route in routes for line in route.lines)
        audit.record(self._database, "calibration", f"{calibration.name}, for {lines}")
        for route in routes:
            for text in route.notices:
                # Its figures change a little with each event; it is the same notice.
                key = f"learnt {route.circuit} {re.sub(r'[-+]?[0-9.]+%', '', text)}"
                notices.add(self._database, key, f"The records of {' and '.join(route.lines)} need a look", text)


def _changed_at(path: Path) -> int | None:
    with contextlib.suppress(OSError):
        return path.stat().st_mtime_ns
    return None
