"""The travelling waves: their first arrivals at two ends, or their reflections at one."""

from dataclasses import replace
from functools import cached_property

from faultloc.findings import Finding, finding
from faultloc.inference.costs import cost_of
from faultloc.inference.evidence.phasors import Phasors
from faultloc.inference.evidence.samples import Samples
from faultloc.inference.evidence.source import Evidence
from faultloc.inference.hypotheses.line_fault import LINE_FAULT
from faultloc.inference.hypothesis import Hypothesis
from faultloc.kinds import Kind
from faultloc.location.answer import Answer, Place
from faultloc.location.waves.locator import CREDIBLE, WaveAnswer, locate_by_waves

CLOSE_RIVAL = 6.0  # In the cost. A place that is twenty times less likely is clutter, unless the phasors point to it.
LATE_BLUNDERS = 0.7  # The chance that a wave is a breaker's, if it came when the fault was already there.
CLEARING_CYCLES = 3  # Restrikes and the far breaker launch waves for this long after the current has stopped.

# The chance of what the waves show, under a hypothesis that it does not suit.
FALSE_ECHOES, FALSE_ARRIVALS = 0.05, 0.001  # They give a place on the line, from one end and from two.
FAULT_AT_LINE_END = 0.2  # They ran the whole line, as they do from a fault in its last spans.
FALSE_DIRECTION = 0.02  # They went in at one end and out at the other.


class Waves(Evidence):
    def cost(self, hypothesis: Hypothesis) -> float:
        if not (waves := self._waves) or self._late:
            return 0.0
        if hypothesis.kind == "fault":
            return cost_of(FAULT_AT_LINE_END if waves.answer.doubt else FALSE_DIRECTION) if waves.ran_the_line else 0.0
        return cost_of(FALSE_ARRIVALS if waves.from_two_ends else FALSE_ECHOES) if waves.credible else 0.0

    def answer(self, hypothesis: Hypothesis) -> Answer:
        if not (waves := self._waves):
            return Answer()
        blunders = max(waves.blunders, LATE_BLUNDERS * self._late)
        answer = replace(waves.answer, blunders=blunders)
        if blunders >= CREDIBLE:
            why = "late" if self._late else "ran_the_line" if waves.ran_the_line else "unclear"
            answer = replace(answer, if_unused=(finding("waves_unused", case=why),))
        if self._known_places:  # A weak echo counts where another method puts the fault.
            return answer
        if not waves.credible or (self._late and not waves.from_two_ends):
            return replace(answer, places=(), doubt=self.unexplained("fault"))
        alone = not (waves.from_two_ends or any(own.disturbance.shots for own in self.case.recordings))
        places = tuple(place for place in answer.places if place.cost < answer.places[0].cost + CLOSE_RIVAL)
        return replace(answer, places=places, doubt=(finding("reflections_only"),) if alone else answer.doubt)

    def unexplained(self, kind: Kind) -> tuple[Finding, ...]:
        if not (waves := self._waves) or (kind != "fault" and self.case.with_phasors):
            return ()
        if waves.ran_the_line:
            return (finding("waves_ran_the_line", may_be_at_end=bool(waves.answer.doubt)),)
        return () if waves.credible else (finding("no_reflection_fits"),)

    @cached_property
    def _known_places(self) -> tuple[Place, ...]:
        answers = (self.case.evidence(source).answer(LINE_FAULT) for source in (Phasors, Samples))
        return tuple(place for answer in answers for place in answer.places)

    @cached_property
    def _waves(self) -> WaveAnswer | None:
        case = self.case
        if not (case.circuit and case.waves) or case.grid:
            return None
        recordings = sorted(case.waves, key=lambda recording: recording.end != case.origin)
        shown = case.two_ends.zone.fault_type or case.recordings[0].disturbance.fault_type
        return locate_by_waves(case.circuit, recordings, case.constraints.fault_type or shown, self._known_places)

    @cached_property
    def _late(self) -> bool:
        """Whether the first wave came while the fault was flowing or being cleared. One that grows launches none."""
        arrival_ns = min(own.arrival_ns for own in self.case.waves)
        for recording in self.case.recordings:
            if (trace := recording.disturbance.trace) and (shots := recording.disturbance.shots):
                arrival_s = (arrival_ns - recording.start_ns) / 1e9
                if trace.onset_s + trace.period_s < arrival_s < shots[-1].end_s + CLEARING_CYCLES * trace.period_s:
                    return True
        return False
