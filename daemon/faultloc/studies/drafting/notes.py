"""What the draft knows, what it guessed and what it needs, the most useful first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from faultloc.studies.drafting.clocks import AGREEING_S, ClockOffset
from faultloc.studies.drafting.entries import flow, length_range
from faultloc.studies.drafting.first_calibration import FEWEST_EVENTS
from faultloc.studies.drafting.line_ends import LineEnd
from faultloc.studies.drafting.names import listing
from faultloc.studies.drafting.plan import PlannedCircuit, PlannedLine
from faultloc.studies.drafting.recorders import Recorder

ALL = 10**6


@dataclass(frozen=True)
class Item:
    text: str
    names: list[str] = field(default_factory=list)

    def worded(self, most: int = ALL) -> str:
        return f"{self.text}: {listing(self.names, most)}." if self.names else f"{self.text}."


@dataclass(frozen=True)
class Notes:
    recorders: Sequence[Recorder]
    circuits: Sequence[PlannedCircuit]
    clocks: dict[Recorder, ClockOffset]
    not_lines: dict[Recorder, dict[str, str]]
    learnt: set[tuple[str, str]]  # circuits and their lines
    unread: Sequence[str]
    unlisted: Sequence[LineEnd]  # of configured recorders, in records that none of their terminals fits

    def text(self, most: int = ALL) -> str:
        parts = {"Needed, most useful first": self._needed(), "Guessed": self._guessed(), "Known": self._known()}
        lines = []
        for title, items in parts.items():
            if worded := [item.worded(most) for item in items if item.names]:
                lines += [f"{title}:", *(f"  {number}. {text}" for number, text in enumerate(worded, 1)), ""]
        return "\n".join(lines)

    @property
    def _lines(self) -> list[PlannedLine]:
        """Those with the most faults first."""
        lines = [line for circuit in self.circuits for line in circuit.lines]
        return sorted(lines, key=lambda line: -sum(reading.tripped for end in line.ends for reading in end.readings))

    @property
    def _ends(self) -> list[LineEnd]:
        return [end for line in self._lines for end in line.ends if not end.recorder.configured]

    def _from(self, source: str) -> list[PlannedLine]:
        return [line for line in self._lines if line.data.source == source and not line.configured]

    def _is_one_of_several(self, end: LineEnd, line: PlannedLine) -> bool:
        """Whether these are unnamed wave inputs of a recorder that has other lines."""
        if not end.waves_only or end.line_words or end.recorder.configured or line.found.near == (end,):
            return False
        return any(item.recorder is end.recorder and item not in line.ends for item in self._ends)

    def _needed(self) -> Iterator[Item]:
        new = [item for item in self.recorders if not item.configured]
        yield Item(
            "The length, z1 and z0, and then no `awaiting_line_data` at their recorders, to place faults on",
            [line.name for line in self._from("none") if not line.dormant],
        )
        yield Item(
            "The length, z1 and z0 of these lines, which are only comments so far",
            [line.name for line in self._lines if line.dormant],
        )
        yield Item(
            "The `kv` in the circuit, since no record shows the voltage of",
            [line.name for line in self._lines if not line.found.kv and not line.configured],
        )
        yield Item(
            "The `frequency` in the circuit, since travelling-wave records do not show that of",
            [line.name for line in self._lines if not line.found.frequency_hz and not line.configured],
        )
        yield Item(
            "The VT ratio or the `kv`, since the records show no standard voltage at",
            [end.title for end in self._ends if end.measured_kv and not end.kv],
        )
        yield Item(
            "A folder for each line end and then a new draft, since records of several ends bear the one name of",
            [item.name for item in new if item.mixed],
        )
        yield Item(
            "A channel with the whole line current, since these relays add two breakers' and only one is drafted",
            [
                item.name
                for item in new
                if item.best_record.line_inputs == "COMB" and _two_breakers(self.not_lines[item])
            ],
        )
        yield Item(
            "The real length, which a series capacitor puts above this range, and then no `length_estimated`, to have "
            "distances in place of shares on",
            [
                f"{line.name} ({length_range(line)})"
                for line in self._lines
                if line.found.estimated_km and not line.configured
            ],
        )
        yield Item(
            "A look at these lines, which are left as they were though their new recorder gives data",
            [
                f"{line.name} (z1 {line.data.z1:.3g}, z0 {line.data.z0:.3g} ohm)"
                for line in self._lines
                if line.configured and line.data.source != "none"
            ],
        )
        yield Item(
            "A terminal, in the same circuit as the new far end, for",
            [
                f"{end.title} on {line.name}"
                for line in self._lines
                for end in line.ends
                if end.recorder.configured and not line.configured
            ],
        )
        yield Item(
            "A terminal with its line and bus, for the files that these recorders' entries do not take",
            [f"{end.recorder.name} {flow(end.channels())}" for end in self.unlisted],
        )
        yield Item(
            "Files that arrive under a path like this, since only that tells these recorders apart",
            [f"{item.name} ({item.path})" for item in new if item.path],
        )
        yield Item(
            "Records from the far end, so that a place does not rest on Z0 or the fault's resistance, for",
            [line.name for line in self._lines if not line.found.far and not line.dormant and not line.configured],
        )
        yield Item(
            "`faultloc calibrate` on the same folder once the lengths are in, to place faults closer from one end of",
            [
                line.name
                for circuit in self.circuits
                for line in circuit.new_lines
                if line.link and len(line.link.shared) >= FEWEST_EVENTS and (circuit.name, line.name) not in self.learnt
            ],
        )
        drafted = {end.recorder for end in self._ends}
        yield Item("An entry by hand, if they watch a line after all, for", [r.name for r in new if r not in drafted])
        yield Item("Sound copies of the files that were left out", [text.rstrip(".") for text in self.unread])
        yield Item("The config's `time_zone`, for the clocks of", [r.name for r in new if not r.best_record.zoned])

    def _guessed(self) -> Iterator[Item]:
        yield Item(
            "Impedances, from both ends' records",
            [
                f"{line.name} (X1 ±{line.data.errors_percent['line_reactance_percent']:.0f} %)"
                for line in self._from("records")
            ],
        )
        yield Item(
            "The unit of the relay's line length, from its ohms",
            [f"{line.name} ({unit})" for line in self._lines if (unit := line.data.unit_guessed)],
        )
        yield Item(
            "The two ends of a line, from a single fault",
            [line.name for line in self._lines if line.link and len(line.link.shared) == 1],
        )
        yield Item(
            "The two ends of a line, from their names alone",
            [line.name for line in self._lines if line.link and not line.link.shared],
        )
        yield Item(
            "Which of two clocks is the wrong one",
            [
                f"{item.name} ({clock.ahead_s:+,.1f} s against {clock.reference.name})"
                for item, clock in self.clocks.items()
                if abs(clock.ahead_s) > AGREEING_S
            ],
        )
        yield Item(
            "The line that the travelling-wave inputs watch, from the faults, at",
            [end.title for line in self._lines for end in line.ends if self._is_one_of_several(end, line)],
        )
        yield Item("Which of several voltages go with", [end.title for end in self._ends if end.voltages_guessed])
        yield Item(
            "The residual current's channel and polarity, which no record confirms, of",
            [end.title for end in self._ends if end.residual and not end.residual.measured],
        )
        yield Item(
            "The `residual_voltage_scale`, since no record has a solid earth fault, of",
            [end.title for end in self._ends if end.residual_voltage and not end.residual_voltage.measured],
        )
        kinds = defaultdict[str, list[str]](list)
        for recorder, sets in self.not_lines.items():
            for label, reason in () if recorder.configured else sets.items():
                kinds[reason].append(f"{recorder.name} ({label})" if label else recorder.name)
        yield from (Item(f"Left out as {reason}", names) for reason, names in kinds.items())
        levels = {line.found.kv for line in self._lines if line.found.kv and any(end.kv for end in line.ends)}
        yield Item(
            "Nominal voltages, as the standard ones nearest to those measured", [f"{kv:g} kV" for kv in sorted(levels)]
        )

    def _known(self) -> Iterator[Item]:
        for text, configured in (("New recorders", False), ("Recorders that the config has already", True)):
            own = [item for item in self.recorders if item.configured == configured]
            yield Item(f"{text}, with the number of records", [f"{r.name} ({len(r.records)})" for r in own])
        yield Item(
            "Lines whose two ends saw the same faults, and how many",
            [
                f"{line.name} ({len(link.shared)})"
                for line in self._lines
                if (link := line.link) and len(link.shared) > 1
            ],
        )
        yield Item("Impedances from relay settings", [line.name for line in self._from("settings")])
        yield Item("Calibrated from their past faults", sorted(line for _, line in self.learnt))
        yield Item("Rotation ACB", [item.name for item in self.recorders if item.acb and not item.configured])


def _two_breakers(not_lines: dict[str, str]) -> bool:
    return any(reason != "a spare input" for reason in not_lines.values())
