"""Each method's errors against what the crews found."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.event import Event
from faultloc.network.topology import Point
from faultloc.pipeline.circuit_dates import date_of
from faultloc.pipeline.library import Library
from faultloc.studies.confirmation.crew_report import gap_km


@dataclass(frozen=True)
class MethodErrors:
    circuit: str
    method: str
    events: int
    median_km: float
    worst_km: float
    bias_km: float  # positive where it reads long
    inside_interval: int | None


def method_errors(circuit: str, events: Sequence[Event], library: Library) -> list[MethodErrors]:
    rows = defaultdict[str, list[tuple[float, float, bool | None]]](list)
    for event in events:
        assert event.confirmed
        place, truth = event.location, event.confirmed
        loaded = library.entry(circuit, date_of(event)).circuit
        gap = gap_km(loaded, place, Point(truth.line, truth.fraction)) if loaded else None
        if place and gap is not None:
            miss, (start_km, end_km) = place.distance_km - truth.distance_km, place.interval_km
            margin_km = place.distance_km - start_km if miss > 0 else end_km - place.distance_km
            rows[f"faultloc ({place.method})"].append((gap, miss, gap <= margin_km))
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
