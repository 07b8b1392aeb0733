"""How often the verdict is wrong, on random combinations of line, instruments and situation.

Run: python -m benchmarks.verdicts [COUNT] [FIRST_SEED] [--only PATTERN] [--keep FOLDER] [--no-locate] [--cores N]
"""

import argparse
import itertools
import math
import tempfile
import traceback
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import faultloc
from benchmarks.random_events import situation_of, write_event
from benchmarks.situations import SITUATIONS
from faultloc.event import Event
from faultloc.pipeline.cores import usable_cores

FLAWS = {
    "missed": "Missed faults",
    "alarm": "False alarms",
    "mail": "Needless mails",
    "danger": "False warnings of danger",
    "unwarned": "Missed broken conductors",
    "suspect": "False suspects",
    "type": "Wrong types",
    "misled": "Misleading answers",
    "crash": "Crashes",
}
MISLEADING_INTERVALS, MISLEADING_SHARE = 2, 0.01  # an error must pass both; the share is of the line's length
Verdict = dict[str, bool]  # each flaw that the event could have, and whether it has


def judge(truth: dict[str, Any], events: Sequence[Event]) -> Verdict:
    """Records that fail to join give several events, and the user gets each of them."""
    faults = [event for event in events if event.kind == "fault"]
    unknown = any(event.kind == "unknown" for event in events)
    warned = [event.broken_conductor.phase for event in events if event.broken_conductor]
    verdict = {"suspect": any(event.suspects for event in events)}
    danger = bool(warned) or any(item.severity == "danger" for event in events for item in event.findings)
    verdict |= {"unwarned": not danger} if truth["broken_phase"] else {"danger": danger}
    if truth["line"] == "main":
        verdict["missed"] = not faults and not unknown
    else:
        # The parallel circuit has no recorder, so its fault may be reported on it, or count as external.
        verdict["alarm"] = any(not truth["line"] or event.line == "main" for event in faults)
        # An engineer should hear of a healthy line that an outside fault has left without current.
        told = any(item.code == "tripped_for_outside_fault" for event in events for item in event.findings)
        verdict["mail"] = unknown and not (told and truth["situation"].startswith("fault_"))
    if truth["line"]:
        types = [event.fault_type for event in faults if event.fault_type and truth["fault_types"]]
        phases = warned if truth["broken_phase"] else []
        verdict["type"] = not {*types, *phases} <= {*truth["fault_types"], truth["broken_phase"]}
        verdict["misled"] = any(_misleads(truth, event) for event in faults)
    return verdict


def _misleads(truth: dict[str, Any], event: Event) -> bool:
    place, km = event.location, truth["length_km"]
    if not place or event.doubt:
        return False
    found_km = {truth["line"]: place.fraction * km, "beyond": place.distance_km}.get(place.line, math.inf)
    error_km = abs(found_km - truth["fraction"] * km)
    return error_km > max(MISLEADING_INTERVALS * place.uncertainty_km, MISLEADING_SHARE * km)


def verdict_of(seed: int, root: Path, locate: bool = True) -> Verdict:
    folder = root / str(seed)
    with threadpool_limits(1):
        truth = write_event(seed, folder)
    if not locate:
        return {}
    try:
        events = faultloc.locate(folder / "faultloc.yaml", [folder / name for name in truth["records"]])
    except Exception:  # one crash must not cost the other thousands of verdicts
        traceback.print_exc()
        return {"crash": True}
    return judge(truth, events) | {"crash": False}


def report(verdicts: dict[int, Verdict]) -> None:
    print(f"Wrong verdicts on {len(verdicts)} simulated events. Each rate is of the events that could have that flaw.")
    for flaw, title in FLAWS.items():
        if cases := [verdict[flaw] for verdict in verdicts.values() if flaw in verdict]:
            print(f"{title} ({flaw}): {sum(cases)} of {len(cases)}, {sum(cases) / len(cases):.1%}")
    width = max(map(len, SITUATIONS))
    print(f"\n{'':{width}} events", *(f"{flaw:>8}" for flaw in FLAWS))
    wrong = []
    for name in SITUATIONS:
        own = {seed: verdict for seed, verdict in verdicts.items() if situation_of(seed) == name}
        cells = []
        for flaw in FLAWS:
            seeds = [seed for seed, verdict in own.items() if verdict.get(flaw)]
            cells.append(f"{len(seeds) / len(own):8.0%}" if seeds else f"{'.':>8}")
            wrong += [f"{flaw}, {name}: {' '.join(map(str, seeds))}"] if seeds else []
        if own:
            print(f"{name:{width}} {len(own):6}", *cells)
    if wrong:
        print("\nThe seeds of the wrong verdicts:", *sorted(wrong), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], epilog=f"Situations: {', '.join(SITUATIONS)}")
    parser.add_argument("count", nargs="?", type=int, default=2000)
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    parser.add_argument("--only", action="append", metavar="PATTERN", help="keep those seeds' situations, as '*fuse*'")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write each event to FOLDER/SEED, or reuse it")
    parser.add_argument("--no-locate", action="store_true", help="only write the events")
    parser.add_argument("--cores", type=int, default=usable_cores())
    options = parser.parse_args()
    names = {name for name, pattern in itertools.product(SITUATIONS, options.only or ["*"]) if fnmatch(name, pattern)}
    if not names:
        parser.error("no situation matches --only; --help lists them")
    seeds = [
        seed for seed in range(options.first_seed, options.first_seed + options.count) if situation_of(seed) in names
    ]
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.cores) as pool:
        task = partial(verdict_of, root=options.keep or Path(scratch), locate=not options.no_locate)
        verdicts = dict(zip(seeds, pool.map(task, seeds), strict=True))
    if not options.no_locate:
        report(verdicts)


if __name__ == "__main__":
    main()
