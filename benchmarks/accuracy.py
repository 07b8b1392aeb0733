"""Error and interval coverage on simulated faults, beside Takagi's formula on the same records.

Run: python -m benchmarks.accuracy [EVENTS]
"""

import math
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.rig import QUARRY, WEIR, Rig
from faultloc.event import Event
from faultloc.kinds import FAULT_TYPES
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library
from faultloc.simulation import perturbed

# Most faults on overhead lines are of one phase.
TYPE_SHARES = np.array([7, 7, 7, 1, 1, 1, 1, 1, 1, 1]) / 28
EVEN_AND_TRANSPOSED = {"line_unevenness_percent": 0, "line_asymmetry_percent": 0}  # as the simulated lines are
WATCHED = {"weir_quarry": WEIR, "weir_harbour_1": WEIR, "weir_harbour_2": WEIR, "quarry_mill": QUARRY}


def scored(event: Event, line: str, true_km: float, length_km: float) -> tuple[float, float, float]:
    """The error, the interval's half-width and Takagi's error, in percent of the line."""
    place = event.location
    takagi = next((opinion.distance_km for opinion in event.opinions if opinion.method == "Takagi"), None)
    error = abs(place.fraction * length_km - true_km) if place and place.line == line else math.inf
    width, other = place.uncertainty_km if place else 0, math.inf if takagi is None else abs(takagi - true_km)
    return 100 * error / length_km, 100 * width / length_km, 100 * other / length_km


def measure(rig: Rig, count: int) -> dict[str, list[tuple[float, float, float]]]:
    rng, library, model, results = np.random.default_rng(1), Library(rig.config), rig.network, defaultdict(list)
    for _ in range(count):
        rig.network = perturbed(model, rng)
        line = str(rng.choice([*WATCHED, "weir_quarry", "weir_quarry"]))
        fraction, fault_type = rng.uniform(0.02, 0.98), str(rng.choice(FAULT_TYPES, p=TYPE_SHARES))
        records = rig.simulate(
            fraction,
            fault_type,
            line,
            (WEIR, QUARRY) if line == "weir_quarry" else (WATCHED[line],),
            rng.uniform(0, 25 if fault_type.endswith("G") else 2),
            cycles=rng.uniform(3, 6),
            frequency_offset_hz=rng.uniform(-0.05, 0.05),
            ct_error=0.006,
            vt_error=0.003,
        )
        analysed_records, length_km = (
            [analyse_record(library, path) for path in records],
            model.lines[line].length_m / 1000,
        )
        for title, used in (("One end", 1), ("Two ends", 2))[: len(records)]:
            event = locate_event(analysed_records[:used], library)[0].event
            results[title].append(scored(event, line, fraction * length_km, length_km))
    return results


def main(count: int = 400) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        rig.configure(circuits={"valley115": {"uncertainty": EVEN_AND_TRANSPOSED}})
        results = measure(rig, count)
    print("Error in % of the line, as median / 90th percentile; simulated faults.")
    for title, rows in sorted(results.items()):
        errors, widths, takagi = np.array(rows).T
        spreads = (np.percentile(values, [50, 90], method="higher") for values in (errors, takagi))
        ours, theirs = (f"{median:.2f} / {tail:.2f}" for median, tail in spreads)
        print(
            f"{title}, {len(rows)} events: faultloc {ours}, Takagi from one end {theirs}; the 90 % interval "
            f"(median ±{np.median(widths):.2f}) holds in {np.sum(errors <= widths)}; {np.isinf(errors).sum()} missed"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
