"""An export's couplings as a circuit's mutuals, along the whole of two lines or a part."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from faultloc.conversion.draft import Draft, Origin
from faultloc.network.yaml.checks import MAX_STRETCHES, SHORTEST_COUPLING
from faultloc.network.yaml.corridors import Corridors

WHOLE = ((0.0, 100.0), (0.0, 100.0))


@dataclass(frozen=True)
class Coupling:
    origin: Origin
    lines: tuple[str, str]
    z0m: complex
    signed: bool
    percent: tuple[tuple[float, float], tuple[float, float]] = WHOLE  # of each line, from its from bus


def add_couplings(draft: Draft, couplings: Sequence[Coupling]) -> None:
    """Other programs take a coupling's total between the buses, so their stretches need not agree with each other."""
    lines = [line for line, _ in draft.elements["lines"]]
    z0 = {line.name: math.hypot(*line.z0) for line in lines if line.z0}
    stretches = Counter(name for item in couplings if item.percent != WHOLE for name in item.lines)
    listed = _summed([item if _fits(item, z0, stretches) else _spread(draft, item) for item in couplings])
    while True:
        draft.elements["mutuals"] = []
        for item in listed:
            along = None if item.percent == WHOLE else item.percent
            draft.add("mutuals", item.origin, lines=item.lines, z0m=item.z0m, signed=item.signed, along_percent=along)
        if not (misfits := set(Corridors(lines, [mutual for mutual, _ in draft.elements["mutuals"]]).misfits)):
            return
        listed = _summed([_spread(draft, item) if index in misfits else item for index, item in enumerate(listed)])


def _fits(item: Coupling, z0: dict[str, float], stretches: Counter[str]) -> bool:
    """Whether its stretches are long enough to hold it, and few enough."""
    shares = [abs(end - start) / 100 for start, end in item.percent]
    own = math.sqrt(math.prod(shares) * math.prod(z0[name] for name in item.lines))
    few = all(stretches[name] <= MAX_STRETCHES for name in item.lines)
    return item.percent == WHOLE or (few and min(shares) > SHORTEST_COUPLING and abs(item.z0m) < own)


def _spread(draft: Draft, item: Coupling) -> Coupling:
    what = "couplings whose stretches are too short, too many or contradict others are spread over the whole lines"
    draft.note("Changed", what, " with ".join(item.lines))
    return replace(item, percent=WHOLE)


def _summed(couplings: Sequence[Coupling]) -> list[Coupling]:
    totals: dict[object, Coupling] = {}
    for item in couplings:
        key = frozenset(zip(item.lines, item.percent, strict=True))
        totals[key] = replace(item, z0m=item.z0m + totals[key].z0m) if key in totals else item
    return list(totals.values())
