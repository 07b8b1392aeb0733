"""The corrections that confirmed faults support, each fault judged by what the others teach. No model is changed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.config import Config
from faultloc.event import Event
from faultloc.network.learnt import Learnt
from faultloc.pipeline.circuit_dates import date_of
from faultloc.studies.accuracy.trials import Trial, TrialLibrary
from faultloc.studies.calibration.history import Learning, PastEvent, Records, calibrate
from faultloc.studies.calibration.summary import Summary

FEWEST_EVENTS = 4  # with one left out, three still outvote a misreported place
MOST_EVENTS = 60  # the latest; each is located again for every trial
MOST_TEACHING = 200  # the latest events to calibrate on; more add waiting and little else
WORTHWHILE = 0.15  # a smaller gain is within the scatter of a handful of events
Z0_TRIALS = np.array([0.6, 0.77, 1.0, 1.3, 1.67])  # of the present scale; soil moves Z0 by less
_FACTORS = np.geomspace(Z0_TRIALS[0], Z0_TRIALS[-1], 201)


@dataclass(frozen=True)
class Proposal:
    circuit: str
    key: str
    present: float
    value: float
    events: int
    error_km: float  # the mean, with the circuit's own data
    left_out_error_km: float  # the mean, with each event corrected by what the others suggest
    worthwhile: bool
    basis: str = "search"  # or calibration


@dataclass(frozen=True)
class CalibrationGain:
    circuit: str
    lines: tuple[str, ...]  # that were learnt
    learnt_from: int  # events, confirmed or not
    events: int  # confirmed faults that are located both with and without it
    lost: int  # those that are located only without it
    error_km: float  # the mean, with the circuit's own data
    left_out_error_km: float  # the mean, with each event left out of its own calibration
    worthwhile: bool
    in_use: str | None  # the name of the calibration that the config uses now
    notices: tuple[str, ...]


@dataclass(frozen=True)
class _Fault:
    event: Event
    records: Records
    line: str
    true_km: float
    nameplate: Trial


class Corrections:
    def __init__(
        self,
        circuit: str,
        confirmed: Sequence[tuple[Event, Records]],
        past: Sequence[PastEvent],
        config: Config,
        advance: Callable[[int], None],
    ) -> None:
        """Both lists are the circuit's, in order of time. `past` has all that can teach, confirmed or not."""
        self._circuit, self._settings, self._advance = circuit, config.circuits[circuit], advance
        self._library = TrialLibrary(config)
        self._learning: Learning = calibrate(past[-MOST_TEACHING:], self._library, advance)
        self._faults = []
        for event, records in [pair for pair in confirmed if self._on_todays_lines(pair[0])][-MOST_EVENTS:]:
            assert event.confirmed
            nameplate = self._library.trial(event, records)
            self._faults.append(_Fault(event, records, event.confirmed.line, event.confirmed.distance_km, nameplate))
            advance(1)

    def _on_todays_lines(self, event: Event) -> bool:
        """A fault on a line that has since been changed cannot show how to correct today's data."""
        assert event.confirmed
        lines = [event.confirmed.line, *(event.location.route if event.location else ())]
        return self._library.unchanged_since(self._circuit, lines, date_of(event))

    def calibration_gain(self) -> CalibrationGain | None:
        """None where the records teach nothing."""
        located = [fault for fault in self._faults if math.isfinite(fault.nameplate.error_km)]
        if not self._learning.pools:
            return None
        after = np.array([self._trial(fault, learnt=self._learnt(fault)).error_km for fault in located])
        if not (kept := np.isfinite(after)).any():
            return None
        before = float(np.array([fault.nameplate.error_km for fault in located])[kept].mean())
        left_out, routes = float(after[kept].mean()), self._learning.calibration.routes
        loaded = self._library.entry(self._circuit).circuit
        return CalibrationGain(
            circuit=self._circuit,
            lines=tuple(dict.fromkeys(line for route in routes for line in route.lines)),
            learnt_from=len({lesson.time for pool in self._learning.pools.values() for lesson in pool.lessons}),
            events=int(kept.sum()),
            lost=int((~kept).sum()),
            error_km=before,
            left_out_error_km=left_out,
            worthwhile=bool(kept.all()) and len(kept) >= FEWEST_EVENTS and _is_worthwhile(before, left_out),
            in_use=loaded.calibration if loaded else None,
            notices=tuple(notice for route in routes for notice in route.notices),
        )

    def proposals(self) -> list[Proposal]:
        """From ground faults."""
        grounded = [fault for fault in self._faults if (fault.event.fault_type or "").endswith("G")]
        fitted = [fault for fault in grounded if math.isfinite(fault.nameplate.fitted_km)]
        z0 = (self._learnt_z0(fitted) or self._searched_z0(fitted)) if len(fitted) >= FEWEST_EVENTS else None
        by_k = np.outer(_FACTORS, [fault.nameplate.reactance_km for fault in grounded])
        return list(filter(None, (z0, self._best("k_factor", self._settings.k_factor, by_k, grounded))))

    def _trial(self, fault: _Fault, z0_factor: float = 1.0, learnt: tuple[Learnt, ...] = ()) -> Trial:
        self._advance(1)
        if z0_factor == 1 and not learnt:
            return fault.nameplate
        return self._library.trial(fault.event, fault.records, z0_factor, learnt)

    def _learnt(self, without: _Fault | None) -> tuple[Learnt, ...]:
        onsets, blocks = without.nameplate.onsets if without else frozenset(), []
        for pool in self._learning.pools.values():
            own = [lesson for lesson in pool.lessons if lesson.time in onsets]
            if len(own) <= 1 and len(own) < len(pool.lessons):
                blocks.append(pool.learnt(own[0] if own else None))
        return tuple(blocks)

    def _z0_factors(self, without: _Fault | None) -> dict[str, float]:
        """By line, how far Z0 / X1 is from the circuit's. A CT's error moves both, and is none of Z0's doing."""
        network, factors = self._library.network(self._circuit), {}
        for learnt in self._learnt(without):
            lessons = self._learning.pools[self._circuit, learnt.lines].lessons
            values = Summary(network, learnt, lessons).values()
            ratios = {value.name: value.learnt / value.nameplate for value in values if value.nameplate}
            for line in (line for line in learnt.lines if f"{line} Z0" in ratios):
                factors[line] = ratios[f"{line} Z0"] / ratios.get(f"{line} X1", 1.0)
        return factors

    def _learnt_z0(self, faults: Sequence[_Fault]) -> Proposal | None:
        """None unless Z0 was learnt for the lines of most faults, which on a feeder it is not."""
        learnt = self._z0_factors(None)
        if sum(fault.line in learnt for fault in faults) <= len(faults) / 2:
            return None

        def factor(by_line: dict[str, float]) -> float:
            return float(np.median([by_line[fault.line] for fault in faults if fault.line in by_line] or [1.0]))

        after = [self._trial(fault, factor(self._z0_factors(fault))).fitted_km for fault in faults]
        distances_km = np.array([[fault.nameplate.fitted_km for fault in faults], after])
        if (errors := _errors_km(distances_km, faults)).shape[1] < FEWEST_EVENTS:
            return None
        return self._proposal("z0_scale", self._settings.z0_scale, factor(learnt), errors, "calibration")

    def _searched_z0(self, faults: Sequence[_Fault]) -> Proposal | None:
        fitted = np.array([[self._trial(fault, float(factor)).fitted_km for fault in faults] for factor in Z0_TRIALS])
        by_z0 = np.array([np.interp(np.log(_FACTORS), np.log(Z0_TRIALS), column) for column in fitted.T]).T
        return self._best("z0_scale", self._settings.z0_scale, by_z0, faults)

    def _best(self, key: str, present: float, distances_km: Floats, faults: Sequence[_Fault]) -> Proposal | None:
        """`distances_km` has a row for each factor and a column for each fault."""
        if (errors := _errors_km(distances_km, faults)).shape[1] < FEWEST_EVENTS:
            return None
        total = errors.sum(axis=1)
        left_out = errors[np.argmin(total[:, None] - errors, axis=0), np.arange(errors.shape[1])]
        before_and_after = np.array([errors[np.argmin(np.abs(_FACTORS - 1))], left_out])
        return self._proposal(key, present, float(_FACTORS[np.argmin(total)]), before_and_after, "search")

    def _proposal(self, key: str, present: float, factor: float, errors_km: Floats, basis: str) -> Proposal:
        """`errors_km` has a row for before and one for after."""
        before, left_out = map(float, errors_km.mean(axis=1))
        return Proposal(
            circuit=self._circuit,
            key=key,
            present=present,
            value=round(present * factor, 2),
            events=errors_km.shape[1],
            error_km=before,
            left_out_error_km=left_out,
            worthwhile=_is_worthwhile(before, left_out),
            basis=basis,
        )


def _errors_km(distances_km: Floats, faults: Sequence[_Fault]) -> Floats:
    """Of the faults, one to a column, that have a distance in every row."""
    errors = np.abs(distances_km - np.array([fault.true_km for fault in faults]))
    return np.asarray(errors[:, np.isfinite(errors).all(axis=0)])


def _is_worthwhile(before_km: float, after_km: float) -> bool:
    return after_km < (1 - WORTHWHILE) * before_km
