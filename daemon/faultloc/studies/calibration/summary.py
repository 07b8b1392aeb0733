"""What was learnt of a route, in an engineer's units and beside the nameplate."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from faultloc.location.response.lasting import SEPARATOR
from faultloc.network.calibration import Quantity, UsualSource, Value
from faultloc.network.learnt import Learnt
from faultloc.network.model import Network, sequence_pair
from faultloc.network.travel import SET_ERROR, sections
from faultloc.studies.calibration.lessons import Lesson
from faultloc.studies.calibration.pooling import Step

FAR_Z0 = 0.1  # moves an earth-fault zone's reach by about 6 %, which uses up much of its margin
FAR_VT = 0.015  # a capacitive VT with failed elements reads this far off, and a sound one does not
SURE_SIGMAS = 3.0


class Summary:
    def __init__(self, network: Network, learnt: Learnt, lessons: Sequence[Lesson]) -> None:
        self._network, self._learnt, self._lessons = network, learnt, lessons

    def _sum(self, *names: tuple[str, ...]) -> tuple[float, float, int]:
        """Of those parameters: its value, its error, and the events that bear on it."""
        keys = [SEPARATOR.join(name) for name in names]
        weights = np.array([float(key in keys) for key in self._learnt.names])
        events = sum(any(key in lesson.keys for key in keys) for lesson in self._lessons)
        return float(weights @ self._learnt.mean), math.sqrt(weights @ self._learnt.covariance @ weights), events

    def _of_line(self, kind: str, line: str) -> tuple[float, float, int]:
        return self._sum((kind, line), (kind, self._learnt.lines[0], "route"))

    def values(self) -> Iterator[Value]:
        for name in self._learnt.lines:
            yield from (value for value in self._line_values(name) if value.events)
        for key in self._learnt.names:
            kind, *whose = key.split(SEPARATOR)
            if kind in ("ratio", "angle"):
                value, error, events = self._sum((kind, *whose))
                scale, unit = (100, "%") if kind == "ratio" else (math.degrees(1), "degree")
                yield _value(f"{' '.join(whose)} {kind} error", 0, scale * value, scale * error, unit, events)
        yield from self._source_values()
        clocks = defaultdict(list)
        for pair, ahead_s in (item for lesson in self._lessons for item in lesson.clocks.items()):
            clocks[pair].append(ahead_s)
        for (first, second), seen in clocks.items():
            yield _value(f"clock of {second} ahead of {first}", 0, *_middle(seen), "s", len(seen))
        if velocities := [lesson.wave_velocity for lesson in self._lessons if lesson.wave_velocity]:
            middle, error = _middle(velocities)
            stated = sections(self._network, self._network.lines[self._learnt.lines[0]])[0].velocity
            yield _value("wave velocity", stated, middle, math.hypot(error, SET_ERROR), "of light's", len(velocities))

    def _line_values(self, name: str) -> Iterator[Value]:
        line = self._network.lines[name]
        z1, z0 = self._network.sequence_impedances(line)
        b1, b0 = (1e6 * value.imag for value in sequence_pair(sum(y for _, y in self._network.sections(line))))  # type: ignore[arg-type]
        route = name if line.charging_assumed else self._learnt.lines[0]
        scaled = [
            ("R1", z1.real, "ohm", self._of_line("line r", name)),
            ("X1", z1.imag, "ohm", self._of_line("line x", name)),
            ("Z0", abs(z0), "ohm", self._of_line("line z0", name)),
            ("B1", b1, "µS", self._sum(("charging", route), ("b1", route))),
            ("B0", b0, "µS", self._sum(("charging", route), ("b0", route))),
            ("Z0 mutual, on top of the change in Z0", 1, "times", self._sum(("z0m", name))),
        ]
        for label, plate, unit, (value, error, events) in scaled:
            yield _value(
                f"{name} {label}", plate, plate * math.exp(value), plate * math.exp(value) * error, unit, events
            )
        turn, error, events = self._of_line("line z0 angle", name)
        angle = math.degrees(cmath.phase(z0))
        yield _value(f"{name} Z0 angle", angle, angle + math.degrees(turn), math.degrees(error), "degree", events)
        # The two parameters of the mutual reactances, as each pair of phases has them.
        first, second = (self._sum(("asymmetry", name, str(index))) for index in (2, 3))
        for pair, along, across in (("BC", 1, 0), ("CA", -0.5, 0.75**0.5), ("AB", -0.5, -(0.75**0.5))):
            value, error = along * first[0] + across * second[0], math.hypot(along * first[1], across * second[1])
            yield _value(f"{name} asymmetry of {pair}", 0, 100 * value, 100 * error, "% of X1", first[2])

    def errors(self, line: str, voltages: set[tuple[str, ...]]) -> dict[Quantity, float]:
        """In percent. Of the asymmetry and of the channels, the largest counts."""
        parts = [tuple(key.split(SEPARATOR)) for key in self._learnt.names]
        ratios = [part for part in parts if part[0] == "ratio"]
        found: dict[Quantity, list[tuple[float, float, int]]] = {
            "Z1": [self._of_line("line x", line)],
            "Z0": [self._of_line("line z0", line)],
            "asymmetry": [self._sum(("asymmetry", line, str(index))) for index in (2, 3)],
            "CT ratios": [self._sum(part) for part in ratios if part[1:] not in voltages],
            "VT ratios": [self._sum(part) for part in ratios if part[1:] in voltages],
        }
        return {name: round(100 * max(error for _, error, _ in own), 3) for name, own in found.items() if own}

    def _sources_seen(self) -> dict[tuple[str, int], list[complex]]:
        seen = defaultdict[tuple[str, int], list[complex]](list)
        for bus, pair in (item for lesson in self._lessons for item in lesson.sources.items()):
            for index, z in enumerate(pair):
                seen[bus, index] += [] if z is None else [z]
        return {key: values for key, values in seen.items() if values}

    def _source_values(self) -> Iterator[Value]:
        stated = dict(zip(self._network.source_buses, self._network.sources, strict=True))
        for (bus, index), seen in sorted(self._sources_seen().items()):
            plate = abs(sequence_pair(stated[bus].z)[index]) if bus in stated else None
            yield _value(
                f"source behind {bus} {('Z1', 'Z0')[index]}", plate, *_middle(np.abs(seen).tolist()), "ohm", len(seen)
            )

    def sources(self) -> dict[str, UsualSource]:
        usual = {
            key: (round(float(np.median(np.real(z))), 3), round(float(np.median(np.imag(z))), 3))
            for key, z in self._sources_seen().items()
        }
        passive = {key: pair for key, pair in usual.items() if pair[1] > 0}
        return {
            bus: UsualSource(z1=z1, z0=passive.get((bus, 1), z1)) for (bus, index), z1 in passive.items() if not index
        }

    def notices(self, steps: Sequence[Step], voltages: set[tuple[str, ...]]) -> Iterator[str]:
        for step in steps:
            names = [key.split(SEPARATOR) for key in step.keys]
            what = " or ".join(
                " ".join(whose) if kind == "ratio" else f"the reactance of {whose[0]}" for kind, *whose in names
            )
            yield (
                f"{what} changed by about {abs(step.size):.1%} from {step.since:%Y-%m-%d} on. "
                "It is learnt afresh. Have it checked."
            )
        for name in self._learnt.lines:
            value, error, _ = self._of_line("line z0", name)
            if abs(value) > max(FAR_Z0, SURE_SIGMAS * error):
                yield (
                    f"Z0 of {name} is {math.expm1(value):+.0%} from the circuit's. If the distance relays are set from "
                    "the same figure, they misreach on earth faults."
                )
        for whose in sorted(voltages):
            value, error, _ = self._sum(("ratio", *whose))
            if abs(value) > max(FAR_VT, SURE_SIGMAS * error):
                yield f"VT {' '.join(whose)} reads {value:+.1%}. It may be failing, and makes distance relays misreach."


def _middle(values: list[float]) -> tuple[float, float]:
    """The median, and the scatter about it."""
    middle = float(np.median(values))
    return middle, 1.48 * float(np.median(np.abs(np.subtract(values, middle))))


def _value(name: str, nameplate: float | None, learnt: float, error: float, unit: str, events: int) -> Value:
    plate = None if nameplate is None else float(f"{nameplate:.5g}")
    return Value(
        name=name, nameplate=plate, learnt=float(f"{learnt:.5g}"), error=float(f"{error:.2g}"), unit=unit, events=events
    )
