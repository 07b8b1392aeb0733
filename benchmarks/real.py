"""Error and interval coverage on real faults, beside Takagi's formula on the same records.

Run: python -m benchmarks.real
It needs the reference cases beside the clone, since their recordings may not be copied.
"""

import json
import math
import sys
from pathlib import Path
from statistics import median

import faultloc
from benchmarks.timing import SHARED_CASES

SETS = {
    "One utility, one end": ("utility", "utility_one_end"),
    "The same, two ends": ("utility", "utility_two_ends"),
    "The same, travelling waves at one end": ("utility", "utility_one_wave"),
    "The same, travelling waves at two ends": ("utility", "utility_waves"),
    "Several owners, one or two ends": ("real", None),
}


def scored(folder: Path, case: dict, line: list) -> tuple[float, float, float | None]:
    """The error, the interval's half-width and Takagi's error, in percent of the line. A miss is infinite."""
    paths = [folder / "records" / name for name in case["records"]]
    events = faultloc.locate(folder / "faultloc.yaml", paths)
    event = next(event for event in events if str(paths[0]) in event.records)
    (from_bus, _, length_km), place, seen = line, event.location, event.observations[0]
    error = 100 * abs(place.fraction - case["fraction"]) if place and event.kind == "fault" else math.inf
    true_km = length_km * (case["fraction"] if seen.bus == from_bus else 1 - case["fraction"])
    takagi_km = next((opinion.distance_km for opinion in event.opinions if opinion.method == "Takagi"), None)
    takagi = None if takagi_km is None else 100 * abs(takagi_km - true_km) / length_km
    return error, 100 * place.uncertainty_km / length_km if place else 0, takagi


def spread(values: list[float]) -> str:
    return f"{median(values):.2f} / {sorted(values)[math.ceil(0.9 * len(values)) - 1]:.2f}"


def main() -> None:
    if not SHARED_CASES.is_dir():
        print("Real faults are not measured: they need the reference cases.", file=sys.stderr)
        return
    print("Error in % of the line, as median / 90th percentile; real faults, with line data alone.")
    for title, (name, suite) in SETS.items():
        truth = json.loads((SHARED_CASES / name / "truth.json").read_text(encoding="utf-8"))
        cases = [case for case in truth["cases"] if case.get("suite") == suite and case["kind"] == "fault"]
        rows = [scored(SHARED_CASES / name, case, truth["lines"][case["circuit"]][case["line"]]) for case in cases]
        errors, widths, _ = map(list, zip(*rows, strict=True))
        text = (
            f"{title}, {len(rows)} cases of {len({case['circuit'] for case in cases})} faults: {spread(errors)}; the "
            f"90 % interval (median ±{median(widths):.2f}) holds in {sum(error <= width for error, width, _ in rows)}"
        )
        if both := [(error, takagi) for error, _, takagi in rows if takagi is not None]:
            ours, theirs = (spread(list(values)) for values in zip(*both, strict=True))
            text += f". On the {len(both)} that Takagi answers from one end: faultloc {ours}, Takagi {theirs}"
        print(text, flush=True)


if __name__ == "__main__":
    main()
