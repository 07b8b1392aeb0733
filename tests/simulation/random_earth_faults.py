"""Random earth faults on the substation of `earth_faults`, and what is wrong with the verdict on each.

For the figures in the manual, run `python -m simulation.random_earth_faults FIRST_SEED COUNT` in tests/.
"""

import math
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import faultloc
from simulation.earth_faults import LINES, STANDING, Fault, Substation

COURSES = (
    "standing",
    "high resistance",
    "transient",
    "restriking",
    "switched resistor",
    "cross-country",
    "cross-country on one feeder",
    "becomes a short circuit",
    "from before the record",
)
FLAWS = "missed", "false alarm", "wrong feeder", "wrong phase", "misleading"
MISLEADING_INTERVALS, MISLEADING_KM = 2, 0.2  # An error must pass both.


def feeder_of(line):
    return line and line.split("_")[0]


def draw(seed, folder):
    """Return the course, the substation and the recorded case. One event in four is on a feeder with no recorder."""
    rng, course = np.random.default_rng(seed), COURSES[seed % len(COURSES)]

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    names = [line.name for line in LINES]
    line, (first, second, _) = pick(*names), rng.permutation(list("ABC"))
    feeder, earthing = feeder_of(line), "coil" if course == "switched resistor" else pick("coil", "unearthed")
    others = tuple(name for name in names if feeder_of(name) == name != feeder)
    station = Substation(
        folder,
        earthing,
        detuning=rng.uniform(-0.1, 0.2),
        resistor_a=pick(100, 300, 600),
        unbalance=pick(0, 0.01, 0.03) if earthing == "coil" else pick(0, 0.01),
        hz=pick(50, 60),
        feeders=pick(None, None, (feeder,), others[: pick(1, 3)]),
        recorder_per_feeder=rng.random() < 0.25,
        cts=pick("ABC", "ABC+N", "AC+N"),
        vts=pick("phase", "phase", "phase", "line+residual"),
        rate_hz=pick(1600, 2000, 4000, 6400, 10000),
        model_error=True,
        states_earthing=rng.random() < 0.7,
        states_switched_resistor=rng.random() < 0.4,
        seed=seed,
    )
    traits = {
        "high resistance": {"ohms": 150 * 20 ** rng.random()},
        "transient": {"lasts_s": pick(0.0005, 0.005, 0.02, 0.06)},
        "restriking": {"restrike_pu": rng.uniform(0.4, 0.85), "burn_s": pick(0, 0, 0.003)},
        "from before the record": {"at_s": STANDING},
    }
    faults = [
        Fault(line, rng.uniform(0.05, 0.95), f"{first}G", **{"ohms": 30 ** rng.random()} | traits.get(course, {}))
    ]
    options, later_s = {"inception_deg": rng.uniform(45, 135), "length_s": 0.5}, rng.uniform(0.2, 0.27)
    if course == "switched resistor":
        options["resistor_s"] = 0.25, pick(0.35, math.inf)
    if course.startswith("cross-country"):
        other = pick(*(name for name in names if (feeder_of(name) == feeder) == (course != "cross-country")))
        faults.append(Fault(other, rng.uniform(0.05, 0.95), f"{second}G", rng.uniform(1, 10), at_s=later_s))
    if course == "becomes a short circuit":
        fault_type = pick("ABC", *(own for own in ("ABG", "BCG", "CAG") if first in own))
        faults.append(Fault(line, faults[0].fraction, fault_type, rng.uniform(0.1, 2), at_s=later_s))
    if len(faults) > 1:
        options["opens_s"] = {feeder_of(fault.line): 0.38 for fault in faults}
    return course, station, station.record(*faults, **options)


def judge(seed, folder):
    """Return the course, the flaws, and for each fault on a recorded feeder its error and interval in km, or None."""
    course, station, case = draw(seed, folder)
    event = min(faultloc.locate(case.config, case.records), key=lambda own: own.kind != "fault")
    ours = [own for own in case.faults[course == "becomes a short circuit" :] if own.feeder in station.recorded]
    if "feeder_not_measured" in {finding.code for finding in event.findings}:
        return course, {"feeder unsure"}, [None for _ in ours]
    if not ours or event.kind != "fault":
        mailed = event.kind in ("fault", "unknown")
        return course, set() if mailed == bool(ours) else {"false alarm" if mailed else "missed"}, [None for _ in ours]
    flaws, errors = set(), []
    for truth in ours:
        # Two faults that are close together on one feeder may be told as one fault of both phases.
        told = next((own for own in (event, *event.other_faults) if {*truth.fault_type} <= {*own.fault_type}), None)
        flaws |= {"wrong phase"} if not told else {"wrong feeder"} if feeder_of(told.line) != truth.feeder else set()
        place = told and told.location
        errors.append(place and (abs(place.distance_km - truth.distance_km), place.uncertainty_km))
        if place and not event.doubt and errors[-1][0] > max(MISLEADING_INTERVALS * errors[-1][1], MISLEADING_KM):
            flaws.add("misleading")
    return course, flaws, errors


def main(first_seed, count):
    flaws, errors = defaultdict(Counter), defaultdict(list)
    for seed in range(first_seed, first_seed + count):
        with tempfile.TemporaryDirectory() as folder:
            course, found, own = judge(seed, Path(folder))
        flaws[course].update(found)
        errors[course] += own
    for course in COURSES:
        placed = np.array([own for own in errors[course] if own]).reshape(-1, 2)
        told = f"{course}: {len(errors[course])} faults, {len(placed)} placed"
        if len(placed):
            median, high = np.percentile(placed[:, 0], (50, 90))
            held = np.count_nonzero(placed[:, 0] <= placed[:, 1])
            told += f", {median:.2f} / {high:.2f} km, interval {np.median(placed[:, 1]):.1f} km, held {held}"
        print(told, dict(flaws[course]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
