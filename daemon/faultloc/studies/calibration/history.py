"""From past events to a calibration."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from faultloc.errors import CircuitError, RecordError
from faultloc.location.measurement import Zone
from faultloc.location.phasors.places import plain_fault_places
from faultloc.location.response.lasting import CHANNEL_KINDS
from faultloc.network.calibration import Calibration, Check, Outlook, Route, StandardError, data_digest, parameters_of
from faultloc.network.circuit import Circuit
from faultloc.network.learnt import Learnt
from faultloc.network.model import Network
from faultloc.network.topology import Point
from faultloc.pipeline.across_clocks import group_across_clocks
from faultloc.pipeline.analysed_record import AnalysedRecord, analyse_record
from faultloc.pipeline.batch import listed
from faultloc.pipeline.calibrated import route_digest
from faultloc.pipeline.clock import instant
from faultloc.pipeline.library import Library
from faultloc.pipeline.signature import signature
from faultloc.records import Member
from faultloc.studies.calibration.expectation import expected_intervals
from faultloc.studies.calibration.lessons import Lesson, lessons_of, route_of
from faultloc.studies.calibration.pooling import Pool, Step, of_channels_alone, pooled, surprise
from faultloc.studies.calibration.summary import Summary

# Each lesson is a tangent model. The first events only bring the point at which it is taken near the truth.
WARM_UP_EVENTS, WARM_UP_ROUNDS = 12, 3
SETTLED = 0.1  # a round that moves no value by more has come near enough
CHECKED_EVENTS, JUDGED_EVENTS = 8, 30
_Key = tuple[str, tuple[str, ...]]  # a circuit and a route
Records = tuple[tuple[Path, str, Member | None], ...]  # each file, the path it came under, and which of its records


@dataclass(frozen=True)
class PastEvent:
    records: Records
    confirmed: Point | None = None


@dataclass(frozen=True, eq=False)
class Learning:
    calibration: Calibration
    pools: dict[_Key, Pool]

    def predicts_better(self, route: Route, earlier: Route | None) -> bool:
        """On the events that the earlier one has not seen, each left out of this one. None is the nameplate."""
        pool = self.pools.get((route.circuit, route.lines))
        if pool is None:
            return earlier is None  # wave travel times alone
        fresh = [lesson for lesson in pool.lessons if earlier is None or lesson.time > earlier.last_event]
        if earlier and len(pool.lessons) - len(fresh) > earlier.events:
            # Older records have come in since. Which of them it has seen is unknown, so it competes on them all.
            fresh = list(pool.lessons)
        fresh = fresh[-JUDGED_EVENTS:]
        before = earlier.learnt() if earlier else None
        return sum(surprise(lesson, pool.learnt(lesson)) - surprise(lesson, before) for lesson in fresh) < -1e-6


def events_in(
    paths: Sequence[str], library: Library, failed: Callable[[RecordError], None], advance: Callable[[int], None]
) -> list[PastEvent]:
    places, signatures = [], []
    for path, member in listed(paths, failed):
        try:
            signatures.append(signature(analyse_record(library, Path(path), path, member=member)))
            places.append((Path(path), path, member))
        except RecordError as error:
            failed(error)
        advance(1)
    return [PastEvent(tuple(places[index] for index in group)) for group in group_across_clocks(signatures)]


def calibrate(events: Sequence[PastEvent], library: Library, advance: Callable[[int], None]) -> Learning:
    """It starts from the nameplate, whatever calibration the library has. `advance` is called once for each event."""
    history = _History(library)
    useful = [event for event in events if len(event.records) > 1 or event.confirmed]
    advance(len(events) - len(useful))
    history.warm_up(useful)
    lessons = defaultdict[_Key, list[Lesson]](list)
    for event in useful:
        for key, lesson in history.lessons(event):
            lessons[key].append(lesson)
        advance(1)
    routes = [history.route(key, own) for key, own in sorted(lessons.items())]
    return Learning(named(routes), history.pools)


def named(routes: Sequence[Route]) -> Calibration:
    """By its last event's date and its values."""
    digest = hashlib.sha256(repr([route.fit for route in routes]).encode()).hexdigest()[:6]
    name = f"{max(route.last_event for route in routes):%Y%m%d}-{digest}" if routes else "empty"
    return Calibration(name=name, routes=tuple(routes))


@dataclass(frozen=True, eq=False)
class _ReadEvent:
    name: str  # of the circuit
    circuit: Circuit
    records: list[AnalysedRecord]
    date: datetime | None  # None where no record has one


class _History:
    def __init__(self, library: Library) -> None:
        self._library = library
        self._so_far: dict[_Key, Learnt] = {}
        self._faults: dict[tuple[_Key, object], PastEvent] = {}
        self.pools: dict[_Key, Pool] = {}

    def _read(self, event: PastEvent) -> _ReadEvent | None:
        try:
            records = [
                analyse_record(self._library, path, source, member=member) for path, source, member in event.records
            ]
            tied = sorted((item for item in records if item.ends), key=lambda item: item.title)
            if not tied or not tied[0].recorder:
                return None
            name = tied[0].recorder.circuit
            best_clock = max(tied, key=lambda item: (item.dating == "valid", item.dating != "none"))
            time, date = instant(best_clock.onset_ns), best_clock.date
            circuit, _ = self._library.circuit(name, [item.main_end for item in tied], time, dated=bool(date))
        except (RecordError, CircuitError):
            return None
        return _ReadEvent(name, circuit, tied, date)

    def lessons(self, event: PastEvent, *, of_changed_lines: bool = True) -> Iterator[tuple[_Key, Lesson]]:
        """Each under the route that its lines have today."""
        if not (read := self._read(event)) or not (today := self._library.entry(read.name).nameplate):
            return
        name, unchanged = read.name, partial(self._library.unchanged_since, read.name, at=read.date)
        so_far = tuple(block for key, block in self._so_far.items() if key[0] == name and unchanged(block.lines))
        circuit, settings = read.circuit.calibrated(so_far, None), self._library.config.circuits[name]
        for lesson in lessons_of(read.records, circuit, settings, event.confirmed):
            lines = lesson.lines
            if not unchanged(lines):
                lines = route_of(today, [line for line in lines if line in today.network.lines])
                if not (of_changed_lines and lines and lesson.keys):
                    continue
                line_data = data_digest(circuit.network, lesson.lines, ())
                lesson = replace(of_channels_alone(lesson, line_data), lines=lines)
            self._faults[(name, lines), lesson.time] = event
            yield (name, lines), lesson

    def warm_up(self, events: Sequence[PastEvent]) -> None:
        """From the latest events of each set of recorders."""
        by_source = defaultdict(list)
        for event in events:
            by_source[frozenset(self._library.recorder_of(path, source) for path, source, _ in event.records)].append(
                event
            )
        for own in by_source.values():
            for _ in range(WARM_UP_ROUNDS):
                found, moved = defaultdict[_Key, list[Lesson]](list), 0.0
                for event in own[-WARM_UP_EVENTS:]:
                    for key, lesson in self.lessons(event, of_changed_lines=False):
                        found[key] += [lesson] if lesson.keys else []
                for key in (key for key in found if found[key]):
                    old, new = self._so_far.get(key, Learnt(key[1])), pooled(found[key])[0].learnt()
                    was = dict(zip(old.names, old.mean, strict=True))
                    moved = max(
                        moved, *(abs(value - was.get(name, 0)) for name, value in zip(new.names, new.mean, strict=True))
                    )
                    # With the nameplate's widths, so that an event that differs is still fitted.
                    widths = dict(zip(found[key][0].keys, found[key][0].widths, strict=True))
                    self._so_far[key] = replace(
                        new, covariance=np.diag([widths.get(name, 0.01) ** 2 for name in new.names])
                    )
                if moved < SETTLED:
                    break

    def route(self, key: _Key, lessons: list[Lesson]) -> Route:
        name, lines = key
        entry, fitted = self._library.entry(name), [lesson for lesson in lessons if lesson.keys]
        assert entry.nameplate
        network, learnt, steps, kept = (
            entry.nameplate.network,
            Learnt(lines),
            list[Step](),
            [item for item in lessons if not item.keys],
        )
        if fitted:
            self.pools[key], steps = pooled(fitted)
            learnt, kept = self.pools[key].learnt(), kept + self.pools[key].lessons
        summary = Summary(network, learnt, kept)
        values, voltages = tuple(summary.values()), {whose for lesson in fitted for whose in lesson.voltages}
        route = Route(
            circuit=name,
            lines=lines,
            data=route_digest(self._library.config, name, network, lines),
            events=len(kept),
            left_out=len(lessons) - len(kept),
            last_event=max(lesson.time for lesson in lessons),
            notices=tuple(summary.notices(steps, voltages)),
            values=values,
            checks=tuple(self._checks(key)) if fitted else (),
            sources=summary.sources(),
            wave_velocity=next((value.learnt for value in values if value.name == "wave velocity"), None),
            fit=parameters_of(learnt) if fitted else (),
        )
        return route.model_copy(update={"outlook": dict(self._outlook(route, network, voltages))})

    def _outlook(self, route: Route, network: Network, voltages: set[tuple[str, ...]]) -> Iterator[tuple[str, Outlook]]:
        key, learnt = (route.circuit, route.lines), route.learnt()
        pool = self.pools.get(key)
        widths = dict(zip(pool.keys, pool.widths, strict=True)) if pool else {}
        nameplate = replace(learnt, covariance=np.diag([widths[name] ** 2 for name in learnt.names]))
        # The latest event of each recorder has the channels' names as they are now.
        latest = {whose[0]: lesson.time for lesson in (pool.lessons if pool else ()) for whose in lesson.voltages}
        read = (self._read(self._faults[key, time]) for time in sorted(set(latest.values()), reverse=True))
        past = [record for event in read if event for record in event.records]
        # Events from before a change of the line teach only its channels.
        line_taught = not all(name.startswith(CHANNEL_KINDS) for name in learnt.names)
        for line in route.lines:
            before, after = (
                Summary(network, own, ()).errors(line, voltages) if pool else {} for own in (nameplate, learnt)
            )
            errors = {
                name: StandardError(nameplate_percent=before[name], calibrated_percent=after[name])
                for name in after
                if line_taught or name in ("CT ratios", "VT ratios")
            }
            intervals = expected_intervals(self._library, route.circuit, line, learnt if pool else None, past)
            yield line, Outlook(errors=errors, intervals=tuple(intervals))

    def _checks(self, key: _Key) -> Iterator[Check]:
        pool, uncertainty = self.pools[key], self._library.config.circuits[key[0]].uncertainty
        for lesson in [lesson for lesson in pool.lessons if lesson.place][-CHECKED_EVENTS:]:
            if not (read := self._read(self._faults[key, lesson.time])) or not lesson.place:
                continue
            circuit, records = read.circuit, read.records
            for recording in (
                item.recording
                for item in records
                if item.has_phasors and item.disturbance.kind == "fault" and not item.disturbance.brief
            ):
                errors_km = []
                for learnt in ((), (pool.learnt(lesson),)):
                    places = plain_fault_places(circuit.calibrated(learnt, None), [recording], uncertainty, Zone())
                    errors_km += [circuit.topology.gap_m(place.point, lesson.place) / 1000 for place in places[:1]]
                if len(errors_km) == 2 and np.isfinite(errors_km).all():
                    before, after = (round(km, 3) for km in errors_km)
                    yield Check(
                        time=lesson.time,
                        recorder=recording.recorder,
                        nameplate_error_km=before,
                        calibrated_error_km=after,
                    )
