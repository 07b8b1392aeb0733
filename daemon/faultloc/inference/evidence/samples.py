"""Fits to the samples themselves. They need no steady state, so they place faults that are brief or never settle."""

from functools import cached_property

from faultloc.findings import finding
from faultloc.inference.costs import seldom
from faultloc.inference.evidence.phasors import Phasors
from faultloc.inference.evidence.source import Evidence
from faultloc.inference.hypothesis import Hypothesis
from faultloc.location.answer import Answer
from faultloc.location.samples.brief import BriefFit, locate_brief
from faultloc.location.samples.charge_transient import locate_charge_transient

ARC_FITS_BY_CHANCE = 0.01  # The chance that a fault outside the circuit gives the voltage of an arc at a place on it.


class Samples(Evidence):
    def cost(self, hypothesis: Hypothesis) -> float:
        if hypothesis.kind not in ("external_fault", "sag") or not self.brief:
            return 0.0
        return seldom(self.brief[0].places and not self.brief[0].doubt, ARC_FITS_BY_CHANCE)

    def answer(self, hypothesis: Hypothesis) -> Answer:
        two_ends = self.case.two_ends
        if hypothesis.current_sum != "fault":  # Both fits take the line as whole, which a broken one is not.
            return Answer()
        fitted = self.case.evidence(Phasors).candidates(hypothesis)
        if fitted and fitted.measurement.ct_ratios_unknown:  # They also take the ratios as right.
            return Answer()
        if two_ends.fit and two_ends.fit.explained:
            return Answer((two_ends.fit.place,))
        if self.brief:
            return self.brief[0]
        return Answer(doubt=(finding("no_place_fits"),)) if two_ends.zone.faulted else self._charge_transient

    @cached_property
    def brief(self) -> tuple[Answer, BriefFit | None] | None:
        """The fit of an arc, where one end recorded a fault of a cycle or less and nothing else places it."""
        case, first = self.case, self.case.recordings[0]
        placed = case.with_phasors or (case.two_ends.fit and case.two_ends.fit.explained)
        found = first.disturbance
        brief = found.brief and not found.earth_fault
        if placed or not (case.circuit and brief and found.shots and found.shape and found.shape.forward):
            return None
        return locate_brief(case.circuit, first, case.uncertainty)

    @cached_property
    def _charge_transient(self) -> Answer:
        """A stage with a large current places the fault better, and a relay's filter leaves no transient."""
        case, first = self.case, self.case.recordings[0]
        if not (case.circuit and (earth := first.disturbance.earth_fault)) or earth.has_strong_stage or first.filtered:
            return Answer()
        has_channels = first.change.amps_by_phase and first.change.terminal.voltage.measures_sum
        if case.grid or not (has_channels and first.change.forward):
            return Answer()
        return locate_charge_transient(case.circuit, first, case.uncertainty)
