"""The config's circuits: loaded once, reloaded when their files change, and cut to what one event needs."""

import contextlib
import hashlib
import pickle
import time
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from faultloc.config import Config, RecorderConfig
from faultloc.errors import CircuitError, ConfigError, FaultlocError, suggestion
from faultloc.files.atomic import write_atomically
from faultloc.files.yaml_schema import Key
from faultloc.files.zones import time_zone
from faultloc.findings import Finding, finding
from faultloc.location.measurement import LineEnd
from faultloc.location.response.sweep import prepare
from faultloc.network.circuit import Circuit, load_circuit
from faultloc.network.corrections import with_z0_scaled
from faultloc.network.geography.reading import read_towers
from faultloc.network.geography.tower_file import TowerFile
from faultloc.network.geography.towers import TowerTable
from faultloc.network.model import Network
from faultloc.network.outages import Outage, apply_outages, read_outages
from faultloc.network.reduction.reduce import around, reduce
from faultloc.pipeline.calibrated import latest_calibration, with_calibration
from faultloc.pipeline.recorders import matching_recorders
from faultloc.reporting.finding_text import full_text

RETRY_S = 10  # a model that failed may name files that are not known, so it is tried again by the clock
MAX_VARIANTS = 32


@dataclass(eq=False)
class Entry:
    """A circuit of the config, with its side files."""

    circuit: Circuit | None  # with its calibration
    error: str | None = None  # with a circuit too, that circuit is the last good one
    towers: dict[str, TowerTable] = field(default_factory=dict)
    outages: tuple[Outage, ...] = ()
    side_errors: list[Finding] = field(default_factory=list)
    nameplate: Circuit | None = None
    stamps: dict[Path, tuple[int, int] | None] = field(default_factory=dict)
    loaded_at: float = field(default_factory=time.monotonic)

    @property
    def findings(self) -> list[Finding]:
        """What is wrong with a circuit that can still be used."""
        stale = [finding("circuit_stale", text=self.error)] if self.error and self.circuit else []
        return [*stale, *self.side_errors]

    @property
    def problems(self) -> list[str]:
        return [self.error] if self.error and not self.circuit else list(map(full_text, self.findings))


class Library:
    def __init__(self, config: Config, keep_in: Path | None = None, refusal: str | None = None) -> None:
        """The last good version of each circuit outlives a restart in the folder `keep_in`.

        With a `refusal`, no circuit is loaded and that is the reason given.
        """
        self.config, self._keep_in, self._refusal = config, keep_in, refusal
        self._entries: dict[str, Entry] = {}
        self._variants: OrderedDict[tuple[object, ...], Circuit] = OrderedDict()

    def entry(self, name: str, at: datetime | None = None) -> Entry:
        entry = self._entries.get(name)
        expired = entry and entry.error and time.monotonic() - entry.loaded_at > RETRY_S
        if entry is None or expired or entry.stamps != _stamps(entry.stamps):
            entry = self._entries[name] = self._load(name, entry.nameplate if entry else None)
        return entry

    def recorder_of(self, path: Path, source: str) -> str | None:
        return next(iter(matching_recorders(self.config, path, source)), None)

    def network(self, name: str, at: datetime | None = None) -> Network:
        return self._full(name).network

    def circuit(self, name: str, ends: Collection[LineEnd], at: datetime) -> tuple[Circuit, tuple[Outage, ...]]:
        """The circuit as it stood at a time, reduced around the recorders' buses if it has a `depth`.

        `ends` are those that carry the fault. Their lines stay in service whatever the list says, since a line
        that is switched back early may be closed onto its earths.
        """
        full, depth = self._full(name), self.config.circuits[name].depth
        live = {end.line for end in ends}
        outages = tuple(
            outage for outage in self.entry(name).outages if outage.holds_at(at) and outage.line not in live
        )
        if not outages and depth is None:
            return full, ()
        buses = {end.bus for end in ends}
        key = name, full.version, full.calibration, frozenset(buses if depth else ()), outages
        if key not in self._variants:
            network = apply_outages(full.network, outages)
            self._variants[key] = full.altered(reduce(network, around(network, buses, depth)) if depth else network)
            if len(self._variants) > MAX_VARIANTS:
                self._variants.popitem(last=False)
        self._variants.move_to_end(key)
        return self._variants[key], outages

    def circuit_with(self, line: str, wanted: str | None) -> str:
        """The name of the one circuit, or the wanted one, that has the line."""
        if wanted and wanted not in self.config.circuits:
            raise ConfigError(f"There is no circuit {wanted}. {suggestion(wanted, self.config.circuits)}")
        lines = {name: self.network(name).lines for name in ([wanted] if wanted else self.config.circuits)}
        found = [name for name in lines if line in lines[name]]
        if not found:
            raise ConfigError(
                f"There is no line {line}. {suggestion(line, (k for own in lines.values() for k in own))}"
            )
        if len(found) > 1:
            raise ConfigError(f"Circuits {' and '.join(found)} each have a line {line}. Choose one with --circuit.")
        return found[0]

    def warm(self, name: str) -> list[str]:
        """Does ahead of time what the circuit's first fault would wait for, and returns its problems."""
        entry = self.entry(name)
        if entry.circuit and not entry.circuit.network.bare and self.config.circuits[name].depth is None:
            with contextlib.suppress(CircuitError):
                prepare(entry.circuit.equations)
        return entry.problems

    def _full(self, name: str) -> Circuit:
        entry = self.entry(name)
        if entry.circuit is None:
            raise CircuitError(f"Circuit {name} cannot be used: {entry.error}")
        return entry.circuit

    def _load(self, name: str, previous: Circuit | None) -> Entry:
        if self._refusal:
            return Entry(None, self._refusal)
        settings = self.config.circuits[name]
        stamps = _stamps([settings.file, *(previous.files if previous else ())])
        try:
            circuit = load_circuit(name, settings.file, settings.length_unit)
            if settings.z0_scale != 1:
                circuit = circuit.altered(with_z0_scaled(circuit.network, settings.z0_scale))
            entry = Entry(circuit)
            self._keep(name, circuit)
        except FaultlocError as error:
            entry = Entry(previous or self._kept(name), str(error))
        if entry.circuit:
            entry.nameplate = entry.circuit
            self._load_side_files(name, entry, entry.circuit)
            self._load_calibration(name, entry, entry.circuit)
        entry.stamps |= stamps
        return entry

    def _load_side_files(self, name: str, entry: Entry, circuit: Circuit) -> None:
        settings, lines = self.config.circuits[name], circuit.network.lines
        tower_files = {line: TowerFile(file=path) for line, path in circuit.tower_files.items()} | settings.towers
        side_files = [*(towers.file for towers in tower_files.values()), *filter(None, [settings.outages])]
        entry.stamps = _stamps([*circuit.files, *side_files])
        unit = settings.length_unit or circuit.length_unit
        for line, towers in tower_files.items():
            try:
                if line not in lines or not lines[line].length_m:
                    raise CircuitError(f"{towers.file}: circuit {name} has no line {line}. {suggestion(line, lines)}")
                entry.towers[line] = read_towers(towers, circuit.network, lines[line], unit)
                entry.side_errors += [
                    finding("towers_in_doubt", line=line, text=text) for text in entry.towers[line].doubts
                ]
            except FaultlocError as error:
                entry.side_errors.append(finding("towers_unusable", line=line, text=str(error)))
        try:
            if settings.outages:
                zone, sheet, order = time_zone(self.config.time_zone), settings.outages_sheet, settings.date_order
                entry.outages = read_outages(settings.outages, circuit.network, zone, sheet=sheet, date_order=order)
        except FaultlocError as error:
            entry.outages = self._entries[name].outages if name in self._entries else ()
            entry.side_errors.append(finding("outages_unusable", text=str(error)))

    def _load_calibration(self, name: str, entry: Entry, circuit: Circuit) -> None:
        path = self.config.calibration_file
        entry.stamps |= _stamps([path])
        if not (self.config.calibration or path.exists()):
            return
        try:
            entry.circuit, notes = with_calibration(self.config, name, circuit, latest_calibration(path))
            entry.side_errors += notes
        except FaultlocError as error:
            entry.side_errors.append(finding("calibration_unusable", text=str(error)))

    def _kept_path(self, name: str) -> Path | None:
        # The number is part of the names that users have stored, so it does not follow the version.
        key = hashlib.sha256(f"0.1.0 {name}".encode()).hexdigest()[:16]
        return self._keep_in / f"{key}.pickle" if self._keep_in else None

    def _keep(self, name: str, circuit: Circuit) -> None:
        if path := self._kept_path(name):
            with contextlib.suppress(OSError):  # a full disk must not cost the circuit
                write_atomically(path, pickle.dumps(replace(circuit, commands=())))

    def _kept(self, name: str) -> Circuit | None:
        path = self._kept_path(name)
        with contextlib.suppress(OSError, pickle.UnpicklingError, EOFError, AttributeError, ImportError):
            kept = pickle.loads(path.read_bytes()) if path else None
            return _with_notes_as_findings(kept) if isinstance(kept, Circuit) else None
        return None


def _with_notes_as_findings(kept: Circuit) -> Circuit:
    """An earlier release kept a circuit's notes as sentences."""
    stored: tuple[Finding | str, ...] = kept.network.notes
    notes = tuple(finding("circuit_note", text=note) if isinstance(note, str) else note for note in stored)
    return kept if notes == stored else replace(kept, network=replace(kept.network, notes=notes))


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, int] | None]:
    stamps: dict[Path, tuple[int, int] | None] = dict.fromkeys(paths)
    for path in stamps:
        with contextlib.suppress(OSError, ValueError):
            status = path.stat()
            stamps[path] = status.st_size, status.st_mtime_ns
    return stamps


def terminal_problems_in(config: Config, name: str, network: Network) -> Iterator[tuple[Key, str]]:
    """Keyed from the top of the config."""
    return ((("recorders", name, *key), text) for key, text in terminal_problems(config.recorders[name], network))


def terminal_problems(recorder: RecorderConfig, network: Network) -> Iterator[tuple[Key, str]]:
    for index, terminal in enumerate(recorder.terminals):
        line = network.lines.get(terminal.line)
        if line is None:
            cure = suggestion(terminal.line, network.lines)
            yield ("terminals", index, "line"), f"circuit {network.name} has no line {terminal.line}. {cure}"
        elif terminal.bus not in (line.from_bus, line.to_bus):
            cure = f"Its ends are {line.from_bus} and {line.to_bus}."
            yield ("terminals", index, "bus"), f"line {line.name} does not end at {terminal.bus}. {cure}"
