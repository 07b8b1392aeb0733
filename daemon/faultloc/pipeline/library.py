"""The config's circuits: loaded once, reloaded when their files change, and cut to what one event needs."""

import contextlib
import time
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path

from faultloc.config import Config, RecorderConfig, TerminalConfig
from faultloc.errors import CircuitError, ConfigError, FaultlocError, suggestion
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
from faultloc.network.model import Line, Network
from faultloc.network.outages import Outage, apply_outages, read_outages
from faultloc.network.reduction.reduce import around, reduce
from faultloc.pipeline.calibrated import latest_calibration, same_line_data, with_calibration
from faultloc.pipeline.circuit_dates import Until, until_for, written_date
from faultloc.pipeline.kept_circuits import KeptCircuits
from faultloc.pipeline.recorders import matching_recorders
from faultloc.reporting.finding_text import full_text
from faultloc.reporting.updates import SPAN_KM

RETRY_S = 10  # a model that failed may name files that are not known, so it is tried again by the clock
MAX_VARIANTS = 32


@dataclass(eq=False)
class Entry:
    """A circuit of the config at one date, with its side files."""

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

    @property
    def outdated(self) -> bool:
        expired = self.error is not None and time.monotonic() - self.loaded_at > RETRY_S
        return expired or self.stamps != _stamps(self.stamps)


class Library:
    def __init__(self, config: Config, keep_in: Path | None = None, refusal: str | None = None) -> None:
        """The last good version of each circuit outlives a restart in the folder `keep_in`.

        With a `refusal`, no circuit is loaded and that is the reason given.
        """
        self.config, self._refusal = config, refusal
        self._kept = KeptCircuits(keep_in) if keep_in else None
        self._models: dict[tuple[str, Until], Entry] = {}  # with no side files
        self._entries: dict[tuple[str, Until, bool], Entry] = {}
        self._variants: OrderedDict[tuple[object, ...], Circuit] = OrderedDict()

    def entry(self, name: str, at: datetime | None = None) -> Entry:
        """The circuit that holds at a time, or else today's."""
        return self._entry(name, until_for(self.config, name, at))

    def entries(self, name: str) -> dict[Until, Entry]:
        """The circuit's own `file`, and then each of its `earlier` entries."""
        return {until: self._entry(name, until) for until in self._dates(name)}

    def recorder_of(self, path: Path, source: str) -> str | None:
        return next(iter(matching_recorders(self.config, path, source)), None)

    def recorder(self, name: str, at: datetime | None) -> RecorderConfig:
        """The recorder's entry, without the terminals of lines that did not exist at that time."""
        recorder = self.config.recorders[name]
        until = until_for(self.config, recorder.circuit, at)
        if not until or not (circuit := self._entry(recorder.circuit, until).circuit):
            return recorder
        if existing := [terminal for terminal in recorder.terminals if has_end(circuit.network, terminal)]:
            return recorder.with_terminals(existing)
        raise CircuitError(
            f"{circuit.files[0]}: has none of the line ends of recorder {name}, but holds for faults before "
            f"{written_date(self.config, until)}. Name the lines and buses as the terminals do, or correct the date."
        )

    def network(self, name: str, at: datetime | None = None) -> Network:
        return self._full(name, at).network

    def unchanged_since(self, name: str, lines: Sequence[str], at: datetime | None) -> bool:
        """Whether the lines had the same data at that time as they have today."""
        then, now = self.entry(name, at).nameplate, self.entry(name).nameplate
        return then is now or bool(then and now and same_line_data(then.network, now.network, lines))

    def circuit(
        self, name: str, ends: Collection[LineEnd], at: datetime, *, dated: bool = True
    ) -> tuple[Circuit, tuple[Outage, ...]]:
        """The circuit as it stood at a time, reduced around the recorders' buses if it has a `depth`.

        `ends` are those that carry the fault. Their lines stay in service whatever the list says, since a line
        that is switched back early may be closed onto its earths. For a record that is not `dated`, `at` is when it
        arrived, and chooses only the outages.
        """
        date = at if dated else None
        full, depth = self._full(name, date), self.config.circuits[name].depth
        live = {end.line for end in ends}
        outages = tuple(
            outage for outage in self.entry(name, date).outages if outage.holds_at(at) and outage.line not in live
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

    def _full(self, name: str, at: datetime | None) -> Circuit:
        entry = self.entry(name, at)
        if entry.circuit is None:
            raise CircuitError(f"Circuit {name} cannot be used: {entry.error}")
        return entry.circuit

    def _dates(self, name: str) -> list[Until]:
        return [None, *self.config.earlier_circuits(name)]

    def _entry(self, name: str, until: Until) -> Entry:
        key = name, until, until == until_for(self.config, name, None)
        entry = self._entries.get(key)
        if entry is None or entry.outdated:
            entry = self._entries[key] = self._load(*key, entry.outages if entry else ())
        return entry

    def _load(self, name: str, until: Until, is_today: bool, last_good_outages: tuple[Outage, ...]) -> Entry:
        model = self._model(name, until)
        entry = replace(model, towers={}, outages=last_good_outages, side_errors=[], stamps=dict(model.stamps))
        if circuit := model.circuit:
            self._load_towers(name, until, entry, circuit)
            self._load_outages(name, entry, circuit)
            self._load_calibration(name, is_today, entry, circuit)
        return entry

    def _model(self, name: str, until: Until) -> Entry:
        model = self._models.get((name, until))
        if model is None or model.outdated:
            model = self._models[name, until] = self._load_model(name, until, model.circuit if model else None)
        return model

    def _load_model(self, name: str, until: Until, previous: Circuit | None) -> Entry:
        if self._refusal:
            return Entry(None, self._refusal)
        settings = self.config.circuits[name]
        file = self.config.earlier_circuits(name)[until].file if until else settings.file
        key = f"{name} {until} {file!r}" if until else name
        stamps, problem = _stamps([file, *(previous.files if previous else ())]), None
        circuit: Circuit | None
        try:
            written = circuit = load_circuit(name, file, settings.length_unit)
            if settings.z0_scale != 1:
                circuit = written.altered(with_z0_scaled(written.network, settings.z0_scale))
            if self._kept:
                self._kept.keep(key, circuit)
                self._kept.note_version(written)
        except FaultlocError as error:
            circuit, problem = previous or (self._kept.last_good(key) if self._kept else None), str(error)
        return Entry(circuit, problem, nameplate=circuit, stamps=_stamps(circuit.files if circuit else ()) | stamps)

    def _load_towers(self, name: str, until: Until, entry: Entry, circuit: Circuit) -> None:
        """An earlier circuit borrows today's list for each line that has none of its own, if the list fits."""
        settings, lines, latest = self.config.circuits[name], circuit.network.lines, self._model(name, None)
        listed, today = (latest.circuit.tower_files, latest.circuit.network.lines) if latest.circuit else ({}, {})
        own = {line: TowerFile(file=path) for line, path in listed.items()} | settings.towers
        borrowed = dict[str, TowerFile]()
        if until:
            # An earlier file is usually a copy, which still names today's lists.
            in_file = {line: path for line, path in circuit.tower_files.items() if path != listed.get(line)}
            borrowed, own = own, {line: TowerFile(file=path) for line, path in in_file.items()}
            own |= self.config.earlier_circuits(name)[until].towers
        entry.stamps |= latest.stamps | _stamps(towers.file for towers in (borrowed | own).values())
        unit = settings.length_unit or circuit.length_unit
        for line, towers in (borrowed | own).items():
            try:
                if line not in lines or not lines[line].length_m:
                    raise CircuitError(f"{towers.file}: circuit {name} has no line {line}. {suggestion(line, lines)}")
                table = read_towers(towers, circuit.network, lines[line], unit)
            except FaultlocError as error:
                entry.side_errors += [finding("towers_unusable", line=line, text=str(error))] if line in own else []
                continue
            if line in own or line not in today or _fits_as_well(table, lines[line], today[line]):
                entry.towers[line] = table
                entry.side_errors += [finding("towers_in_doubt", line=line, text=text) for text in table.doubts]

    def _load_outages(self, name: str, entry: Entry, circuit: Circuit) -> None:
        settings = self.config.circuits[name]
        if not settings.outages:
            return
        entry.stamps |= _stamps([settings.outages])
        zone, sheet, order = time_zone(self.config.time_zone), settings.outages_sheet, settings.date_order
        read = partial(read_outages, settings.outages, circuit.network, zone, sheet=sheet, date_order=order)
        with contextlib.suppress(FaultlocError):
            entry.outages = read()
            return
        # The list may name a line of another date. Only then need the other files be loaded.
        models = [self._model(name, until) for until in self._dates(name)]
        entry.stamps |= {path: stamp for model in models for path, stamp in model.stamps.items()}
        try:
            entry.outages = read(other_dates=[model.circuit.network for model in models if model.circuit])
        except FaultlocError as error:
            entry.side_errors.append(finding("outages_unusable", text=str(error)))

    def _load_calibration(self, name: str, is_today: bool, entry: Entry, circuit: Circuit) -> None:
        path = self.config.calibration_file
        entry.stamps |= _stamps([path])
        if not (self.config.calibration or path.exists()):
            return
        try:
            entry.circuit, notes = with_calibration(self.config, name, circuit, latest_calibration(path))
            # A calibration is of today's lines. It is no error that it does not apply to those of another date.
            entry.side_errors += notes if is_today else []
        except FaultlocError as error:
            entry.side_errors.append(finding("calibration_unusable", text=str(error)))


def _fits_as_well(table: TowerTable, earlier: Line, today: Line) -> bool:
    """Whether a tower list is as long as the earlier line, to within one span more than it misses today's."""
    then_m, now_m = (abs(float(table.distances_m[-1]) - line.length_m) for line in (earlier, today))
    return earlier.from_bus == today.from_bus and then_m <= now_m + 1000 * SPAN_KM


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, int] | None]:
    stamps: dict[Path, tuple[int, int] | None] = dict.fromkeys(paths)
    for path in stamps:
        with contextlib.suppress(OSError, ValueError):
            status = path.stat()
            stamps[path] = status.st_size, status.st_mtime_ns
    return stamps


def has_end(network: Network, terminal: TerminalConfig) -> bool:
    line = network.lines.get(terminal.line)
    return line is not None and terminal.bus in (line.from_bus, line.to_bus)


def terminal_problems_in(config: Config, name: str, network: Network) -> Iterator[tuple[Key, str]]:
    """Keyed from the top of the config."""
    return ((("recorders", name, *key), text) for key, text in terminal_problems(config.recorders[name], network))


def terminal_problems(recorder: RecorderConfig, network: Network) -> Iterator[tuple[Key, str]]:
    for index, terminal in enumerate(recorder.terminals):
        line = network.lines.get(terminal.line)
        if line is None:
            cure = suggestion(terminal.line, network.lines)
            yield ("terminals", index, "line"), f"circuit {network.name} has no line {terminal.line}. {cure}"
        elif not has_end(network, terminal):
            cure = f"Its ends are {line.from_bus} and {line.to_bus}."
            yield ("terminals", index, "bus"), f"line {line.name} does not end at {terminal.bus}. {cure}"
