"""Errors against what the crews found, and the corrections that they support. Nothing here changes a model."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.arrays import Floats
from faultloc.config import Config
from faultloc.errors import RecordError
from faultloc.event import Event
from faultloc.network.topology import Point
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library
from faultloc.records import Member
from faultloc.studies.confirmation import gap_km

FEWEST_EVENTS = 4  # with one left out, three still outvote a misreported place
MOST_EVENTS = 60  # the latest; each is located again for every trial
WORTHWHILE = 0.15  # a smaller gain is within the scatter of a handful of events
Z0_TRIALS = np.array([0.6, 0.77, 1.0, 1.3, 1.67])  # of the present scale; soil moves Z0 by less


@dataclass(frozen=True)
class MethodErrors:
    circuit: str
    method: str
    events: int
    median_km: float
    worst_km: float
    bias_km: float  # positive where it reads long
    inside_interval: int | None


@dataclass(frozen=True)
class Proposal:
    circuit: str
    key: str
    present: float
    value: float
    events: int
    error_km: float  # the mean, as things are
    left_out_error_km: float  # the mean, with each event corrected by what the others suggest
    worthwhile: bool


def method_errors(circuit: str, events: Sequence[Event], library: Library) -> list[MethodErrors]:
    loaded = library.entry(circuit).circuit
    rows = defaultdict[str, list[tuple[float, float, bool | None]]](list)
    for event in events:
        assert event.confirmed
        place, truth = event.location, event.confirmed
        gap = gap_km(loaded, place, Point(truth.line, truth.fraction)) if loaded else None
        if place and gap is not None:
            rows[f"faultloc ({place.method})"].append(
                (gap, place.distance_km - truth.distance_km, gap <= place.uncertainty_km)
            )
        for opinion in event.opinions:
            if opinion.distance_km is not None:
                miss = opinion.distance_km - truth.distance_km
                rows[opinion.method].append((abs(miss), miss, None))
    found = []
    for method, listed in rows.items():
        gaps, misses, inside = zip(*listed, strict=True)
        held = None if None in inside else sum(inside)
        middle, bias = float(np.median(gaps)), float(np.median(misses))
        found.append(
            MethodErrors(
                circuit=circuit,
                method=method,
                events=len(gaps),
                median_km=middle,
                worst_km=max(gaps),
                bias_km=bias,
                inside_interval=held,
            )
        )
    return sorted(found, key=lambda row: (row.inside_interval is None, row.median_km))


def proposals(
    circuit: str,
    events: Sequence[Event],
    config: Config,
    records_of: Callable[[Event], list[tuple[Path, str, Member | None]]],
    advance: Callable[[int], None],
) -> list[Proposal]:
    """From ground faults, located afresh with the present config. `records_of` gives archived and original paths."""
    grounded = [event for event in events if (event.fault_type or "").endswith("G")][-MOST_EVENTS:]
    if len(grounded) < FEWEST_EVENTS:
        return []
    settings = config.circuits[circuit]
    fitted, reactance = np.full((2, len(Z0_TRIALS), len(grounded)), np.nan)
    true_km = np.array([event.confirmed.distance_km for event in grounded if event.confirmed])
    for row, factor in enumerate(Z0_TRIALS):
        scaled = settings.model_copy(update={"z0_scale": settings.z0_scale * factor})
        library = Library(config.model_copy(update={"circuits": config.circuits | {circuit: scaled}}))
        for column, event in enumerate(grounded):
            fitted[row, column], reactance[row, column] = _distances_km(records_of(event), library)
            advance(1)
    factors = np.geomspace(Z0_TRIALS[0], Z0_TRIALS[-1], 201)
    by_z0 = np.array([np.interp(np.log(factors), np.log(Z0_TRIALS), column) for column in fitted.T]).T
    by_k = np.outer(factors, reactance[len(Z0_TRIALS) // 2])
    trials = [("z0_scale", settings.z0_scale, by_z0), ("k_factor", settings.k_factor, by_k)]
    return list(filter(None, (_proposal(circuit, key, now, factors, km - true_km) for key, now, km in trials)))


def _distances_km(records: list[tuple[Path, str, Member | None]], library: Library) -> tuple[float, float]:
    """By the fit, and by the reactance method that the k factor corrects."""
    try:
        analysed_records = [analyse_record(library, path, source, member=member) for path, source, member in records]
    except RecordError:
        return np.nan, np.nan
    event = locate_event(analysed_records, library)[0].event
    fitted = event.location and event.location.method in ("model", "time_domain") and event.location.distance_km
    opinions = {opinion.method: opinion.distance_km for opinion in event.opinions}
    classic = opinions.get("Reactance") if "Fault current profile" in opinions else None  # k acts on feeders alone
    return fitted or np.nan, classic or np.nan


def _proposal(circuit: str, key: str, present: float, factors: Floats, misses_km: Floats) -> Proposal | None:
    """`misses_km` has a row for each factor and a column for each event."""
    errors = np.abs(misses_km[:, np.isfinite(misses_km).all(axis=0)])
    if errors.shape[1] < FEWEST_EVENTS:
        return None
    total = errors.sum(axis=1)
    left_out = float(errors[np.argmin(total[:, None] - errors, axis=0), np.arange(errors.shape[1])].mean())
    now = float(errors[np.argmin(np.abs(factors - 1))].mean())
    value = round(present * float(factors[np.argmin(total)]), 2)
    return Proposal(
        circuit=circuit,
        key=key,
        present=present,
        value=value,
        events=errors.shape[1],
        error_km=now,
        left_out_error_km=left_out,
        worthwhile=left_out < (1 - WORTHWHILE) * now,
    )
