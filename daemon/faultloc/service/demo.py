"""The real service on the example network, fed with simulated faults, mailing to a server on this machine."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.config import Config, load_config
from faultloc.config.example import copy_example
from faultloc.errors import FaultlocError
from faultloc.event import Event
from faultloc.files.atomic import write_atomically
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.library import Library
from faultloc.service import health
from faultloc.service.delivery.loopback import MailServer
from faultloc.simulation import Scenario, perturbed
from faultloc.store import events
from faultloc.store.database import Database
from faultloc.studies.simulated_records import write_simulated

PATIENCE_S = 120
_BOTH, _WEIR, _QUARRY = ["weir-dfr", "quarry-relay"], ["weir-dfr"], ["quarry-relay"]
_FAULTS: list[tuple[Fault, list[str], Any]] = [
    (Fault(Point("weir_quarry", 0.36), "AG", ground_ohm=12), _BOTH, "success"),
    (Fault(Point("weir_quarry", 0.81), "BC", phase_ohm=1), _BOTH, "lockout"),
    (Fault(Point("weir_harbour_2", 0.55), "CG", ground_ohm=3), _WEIR, "success"),
    (Fault(Point("quarry_mill", 0.7), "ABG", phase_ohm=0.5, ground_ohm=5), _QUARRY, "none"),
]


@dataclass(frozen=True)
class Trial:
    fault: Fault
    true_km: float  # from the line's from bus
    event: Event


def run_demo(folder: Path) -> Iterator[Trial]:
    """The faults are simulated on a network that differs from the model as real ones do."""
    path = copy_example(folder)
    with MailServer() as server:
        path.write_text(path.read_text().replace("port: 8025", f"port: {server.port}"))
        config = load_config(path)
        config.watch.folders[0].mkdir(exist_ok=True)
        with _service(path, folder / "service.log") as process:
            network = perturbed(Library(config).network("valley115"), np.random.default_rng(0))
            for number, (fault, recorders, reclose) in enumerate(_FAULTS):
                start_ns = time.time_ns() - (len(_FAULTS) - number) * 600 * 10**9
                scenario = Scenario(fault, start_ns, reclose=reclose, seed=number, ct_error=0.005, vt_error=0.003)
                written = write_simulated(config, network, scenario, recorders, config.watch.folders[0])
                true_km = fault.point.fraction * network.lines[fault.point.line].length_m / 1000
                event = _mailed_event(config, written, process, folder)
                for count, mail in enumerate(server.mails, 1):
                    write_atomically(folder / "mail" / f"{count}.eml", mail.content)
                yield Trial(fault, true_km, event)


@contextmanager
def _service(config: Path, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as file:
        process = subprocess.Popen([sys.executable, "-m", "faultloc", "run", "--config", config], stderr=file)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def _mailed_event(config: Config, written: list[Path], process: subprocess.Popen[bytes], folder: Path) -> Event:
    deadline, database = time.monotonic() + PATIENCE_S, Database(config.data_dir)
    while time.monotonic() < deadline and process.poll() is None:
        for event in events.read(database, events.Filter()):
            whole = {Path(name).name for name in event.records} == {path.name for path in written}
            if whole and not health.status(config, database).undelivered:
                return event
        time.sleep(0.1)
    raise FaultlocError(f"The service sent no mail for {written[0].name}. Its log is {folder / 'service.log'}.")
