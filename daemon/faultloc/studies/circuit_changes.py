"""Tells which events were located again with other circuit data, where no date in the config says so."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from faultloc.config import Config
from faultloc.event import Event, Location
from faultloc.network.topology import Point
from faultloc.pipeline.circuit_dates import date_of, until_for
from faultloc.pipeline.kept_circuits import KeptCircuits
from faultloc.pipeline.library import Library
from faultloc.reporting.faults import each_fault
from faultloc.reporting.updates import SPAN_KM
from faultloc.reporting.words import length
from faultloc.studies.confirmation.crew_report import gap_km

MAX_LISTED = 5  # events of one circuit


@dataclass(frozen=True)
class _Move:
    km: float  # infinite where the event has gained or lost its place
    confirmed: bool
    text: str


class CircuitChanges:
    def __init__(self, config: Config) -> None:
        self._config, self._library, self._kept = config, Library(config), KeptCircuits(config.circuits_folder)
        self._moves = defaultdict[str, list[_Move]](list)
        self._unusable = defaultdict[str, int](int)

    def compare(self, old: Event, new: Event, past_versions: list[str | None]) -> None:
        """Note how two results of an event differ. `past_versions` has the circuit's version in each earlier one."""
        name, before, now = new.circuit, old.circuit_version, new.circuit_version
        if name not in self._config.circuits or name != old.circuit or not before:
            return
        if not now:
            self._unusable[name] += 1
            return
        move = self._move(name, old, new)
        # Earlier releases did not note a version's data. Then only the place tells whether they were the same.
        same = self._same(before, now) or (not self._kept.data_of(before) and move.km == 0)
        if not same and not self._dated(name, before, new, past_versions):
            self._moves[name].append(move)

    def _same(self, one: str | None, other: str | None) -> bool:
        if not one or not other:
            return False
        return (self._kept.data_of(one) or one) == (self._kept.data_of(other) or other)

    def _dated(self, name: str, before: str, new: Event, past_versions: list[str | None]) -> bool:
        """Whether an `earlier` entry explains the change.

        It does if it brings back data that the event once had, or replaces the data of another date.
        """
        if not (until := until_for(self._config, name, date_of(new))):
            return False
        loaded = {key: entry.circuit.version for key, entry in self._library.entries(name).items() if entry.circuit}
        if not self._same(loaded.pop(until, None), new.circuit_version):
            return False  # A running service has not loaded this config yet.
        restored = any(self._same(version, new.circuit_version) for version in past_versions)
        return restored or any(self._same(version, before) for version in loaded.values())

    def _move(self, name: str, old: Event, new: Event) -> _Move:
        was, now, found = old.location, new.location, each_fault(new)[0].confirmed
        km = 0.0 if was is now else math.inf
        if was and now:
            circuit = self._library.entry(name, date_of(new)).circuit
            apart_km = gap_km(circuit, now, Point(was.line, was.fraction)) if circuit else None
            on_one_way = (was.line, was.measured_from) == (now.line, now.measured_from)
            km = abs(now.distance_km - was.distance_km) if on_one_way or apart_km is None else apart_km
        unit = new.length_unit
        text = f"{new.id} was {_place(was, unit)}, and is now {_place(now, unit)}."
        if was and now:
            text += f" It moved by {_length(km, unit)}."
        if found:
            text += f" The crew confirmed {_length(found.distance_km, unit)} on {found.line}."
        return _Move(km, found is not None, text)

    def warnings(self) -> Iterator[str]:
        for name, moves in sorted(self._moves.items()):
            moved = [move for move in moves if move.km > SPAN_KM]
            listed = sorted(moves, key=lambda move: (move.km <= SPAN_KM, not move.confirmed, -move.km))
            yield (
                f"Warning: circuit {name} has changed since {_events(len(moves))}, and no date in the config says so. "
                f"Places that moved by more than one span: {len(moved)}, "
                f"of which confirmed: {sum(move.confirmed for move in moved)}."
            )
            yield from (f"  {move.text}" for move in listed[: min(len(moved), MAX_LISTED) or 1])
            if len(moved) > MAX_LISTED:
                yield f"  There are {len(moved) - MAX_LISTED:,} more."
            yield (
                f"  If a line was rebuilt, give circuit {name} its old file and the date of the change, as in "
                "`earlier: [{until: 2026-05-01, file: old.yaml}]`. Reload a running service, and run `reprocess` "
                "again to bring the old places back."
            )
            yield "  If the old data were wrong and are now corrected, there is nothing to do."
        for name, count in sorted(self._unusable.items()):
            yield (
                f"Warning: circuit {name} can no longer be used for {_events(count)}. "
                "Correct what `faultloc check` reports, and run `reprocess` again."
            )


def _events(count: int) -> str:
    return f"{count:,} event{'' if count == 1 else 's'}"


def _length(km: float, unit: str) -> str:
    return f"{length(km, unit, SPAN_KM)} {unit}"


def _place(place: Location | None, unit: str) -> str:
    return f"at {_length(place.distance_km, unit)} on {place.line}" if place else "not located"
