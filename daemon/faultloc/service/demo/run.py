"""The real service on the example network, fed with simulated faults, mailing to a server on this machine."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from faultloc.config import Config, load_config
from faultloc.config.example import copy_example
from faultloc.errors import FaultlocError
from faultloc.event import Event
from faultloc.files.atomic import write_atomically
from faultloc.network.calibration import write_calibration
from faultloc.pipeline.batch import locate_records
from faultloc.pipeline.library import Library
from faultloc.service import health
from faultloc.service.delivery.loopback import MailServer
from faultloc.service.demo.faults import PAST_FAULTS, Simulated, Valley
from faultloc.service.months import publish_months
from faultloc.store import events
from faultloc.store.database import Database
from faultloc.studies.calibration.history import PastEvent, calibrate

PATIENCE_S = 120
_SETTINGS = """
lightning: {files: [strokes.csv]}
auto_calibrate: false            # the demo compares answers with and without learning
"""


@dataclass(frozen=True)
class Trial:
    title: str
    truth: Simulated
    event: Event


def run_demo(folder: Path) -> list[Trial]:
    path = copy_example(folder)
    with MailServer() as server:
        path.write_text(path.read_text().replace("port: 8025", f"port: {server.port}") + _SETTINGS)
        config = load_config(path)
        config.watch.folders[0].mkdir(exist_ok=True)
        with _running(path, config, folder / "service.log") as service:
            trials = _trials(service, config, folder)
        for count, mail in enumerate(server.mails, 1):
            write_atomically(folder / "mail" / f"{count}.eml", mail.content)
    publish_months(config, Database(config.data_dir), at_once=True)  # the service rests between two writings
    return trials


def _trials(service: "_Service", config: Config, folder: Path) -> list[Trial]:
    """The line is learnt here while the service works on the first records."""
    valley = Valley(config, folder / "records")
    struck = valley.lightning_fault()
    near, far = struck.records
    service.drop([near])
    others = {
        "Fire, two ends": valley.fire(),
        "Broken wire, two ends": valley.broken_conductor(),
        "Reversed CT, one end": valley.reversed_ct(),
    }
    for truth in others.values():
        service.drop(truth.records)
    learnt = _after_learning(near, valley.past_faults(), config, folder / "calibration.yaml")
    one_end = service.mailed([near])
    service.drop([far])
    two_ends = service.mailed(struck.records)
    valley.write_stroke(folder / "config" / "strokes.csv")
    return [
        Trial("Earth fault, one end", struck, one_end),
        Trial(f"  learnt from {len(PAST_FAULTS)} faults", struck, learnt),
        Trial("  far end's record comes", struck, two_ends),
        Trial("  lightning file comes", struck, service.mailed(struck.records, with_stroke=True)),
        *(Trial(title, truth, service.mailed(truth.records)) for title, truth in others.items()),
    ]


def _after_learning(record: Path, past: list[Simulated], config: Config, file: Path) -> Event:
    """As `faultloc calibrate` and then `faultloc locate --calibration` give it."""
    history = [PastEvent(tuple((path, str(path), None) for path in fault.records)) for fault in past]
    write_calibration(calibrate(history, Library(config), lambda _: None).calibration, file)
    library = Library(config.model_copy(update={"calibration": file}))
    return next(locate_records([str(record)], library, _unreadable)).event


def _unreadable(error: FaultlocError) -> None:
    raise error


@dataclass(frozen=True)
class _Service:
    process: subprocess.Popen[bytes]
    config: Config
    log: Path

    def drop(self, records: list[Path]) -> None:
        for record in records:
            for file in (record.with_suffix(".dat"), record):
                shutil.copy(file, self.config.watch.folders[0])

    def mailed(self, records: list[Path], *, with_stroke: bool = False) -> Event:
        deadline, database = time.monotonic() + PATIENCE_S, Database(self.config.data_dir)
        while time.monotonic() < deadline and self.process.poll() is None:
            for event in events.read(database, events.Filter()):
                whole = {Path(name).name for name in event.records} == {path.name for path in records}
                ready = whole and (event.lightning is not None or not with_stroke)
                if ready and not health.status(self.config, database).undelivered:
                    return event
            time.sleep(0.1)
        raise FaultlocError(f"The service sent no mail for {records[0].name}. Its log is {self.log}.")


@contextmanager
def _running(path: Path, config: Config, log: Path) -> Iterator[_Service]:
    with log.open("wb") as file:
        process = subprocess.Popen([sys.executable, "-m", "faultloc", "run", "--config", path], stderr=file)
    try:
        yield _Service(process, config, log)
    finally:
        process.terminate()
        process.wait()
