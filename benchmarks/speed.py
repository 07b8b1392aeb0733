"""Every speed figure, beside its target.

Run: python -m benchmarks.speed [PART...]
"""

import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import crowds, drafting, learning, lightning, locating, reading, serving, waves, years

PARTS = {
    "grid": locating.beside_the_grid,
    "feeder": locating.large_feeder,
    "rarer": locating.rarer_faults,
    "reading": reading.reading,
    "waves": waves.long_pair,
    "lightning": lightning.million_strokes,
    "calibrate": learning.long_history,
    "init": drafting.large_heap,
    "growth": locating.as_things_grow,
    "recorders": crowds.many_recorders,
    "trickle": crowds.trickle,
    "cores": crowds.every_core,
    "index": years.index_of_years,
    "reports": years.stored_reports,
    "history": serving.with_history,
    "storm": serving.storm,
    "help": serving.help_text,
}


def main(names: list[str]) -> int:
    threadpool_limits(1)  # as the command does
    missed = False
    for name in names or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for figure in PARTS[name](Path(folder)):
                missed |= figure.met is False
                print({True: "ok   ", False: "SHORT", None: "     "}[figure.met], figure.text, flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
