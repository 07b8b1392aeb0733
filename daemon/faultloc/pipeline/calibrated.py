"""Applies a calibration to a circuit, as far as the circuit is still the one that it was learnt on."""

import contextlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from faultloc.config import Config
from faultloc.errors import FaultlocError
from faultloc.findings import Finding, finding
from faultloc.network.calibration import Calibration, data_digest, read_calibration
from faultloc.network.circuit import Circuit
from faultloc.network.learnt import with_wave_velocity
from faultloc.network.model import Network


def route_digest(config: Config, circuit: str, network: Network, lines: Sequence[str]) -> str:
    scales = [
        (name, recorder.rotation, terminal.currents, terminal.voltages, terminal.phase_scales, terminal.voltage_scale)
        + ((terminal.residual, terminal.signed_residual_scale) if None in terminal.currents else ())
        for name, recorder in sorted(config.recorders.items())
        for terminal in recorder.terminals
        if recorder.circuit == circuit and terminal.line in lines and terminal.voltages
    ]
    return data_digest(network, lines, scales)


def same_line_data(one: Network, other: Network, lines: Sequence[str]) -> bool:
    """Whether what is learnt of these lines in one network holds in the other. Lines on the same towers count too."""
    if not set(lines) <= one.lines.keys() & other.lines.keys():
        return False

    def data(network: Network) -> tuple[str, set[str]]:
        neighbours = {own.name for name in lines for own in network.on_same_towers(network.lines[name])}
        return data_digest(network, sorted({*lines, *neighbours}), ()), neighbours

    return data(one) == data(other)


def with_calibration(
    config: Config, name: str, circuit: Circuit, calibration: Calibration
) -> tuple[Circuit, list[Finding]]:
    """With a note for each route that no longer applies."""
    network, learnt, notes = circuit.network, [], []
    for route in (route for route in calibration.routes if route.circuit == name):
        if set(route.lines) <= network.lines.keys() and route.data == route_digest(config, name, network, route.lines):
            learnt.append(route.learnt())
            network = with_wave_velocity(network, route.lines, route.wave_velocity) if route.wave_velocity else network
        else:
            notes.append(finding("calibration_outdated", lines=route.lines, calibration=calibration.name))
    circuit = circuit if network is circuit.network else circuit.altered(network)
    return (circuit.calibrated(tuple(learnt), calibration.name) if learnt else circuit), notes


def latest_calibration(path: Path) -> Calibration:
    """The file is read again only when it has changed."""
    try:
        status = path.stat()
    except OSError:
        return read_calibration(path)  # which says what is wrong
    return _read(path, status.st_size, status.st_mtime_ns)


def calibration_in_use(path: Path) -> Calibration | None:
    """A damaged file counts as none. Loading the circuits reports it."""
    with contextlib.suppress(FaultlocError):
        return latest_calibration(path)
    return None


@lru_cache(maxsize=1)
def _read(path: Path, _size: int, _changed_ns: int) -> Calibration:
    return read_calibration(path)
