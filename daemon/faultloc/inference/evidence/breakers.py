"""What the protection made of the event: its trip signals, and the poles that opened or stayed closed."""

from faultloc.findings import Finding
from faultloc.inference.costs import never, seldom
from faultloc.inference.evidence.phasors import Phasors
from faultloc.inference.evidence.source import Evidence
from faultloc.inference.hypothesis import Hypothesis
from faultloc.inference.signs import Signs
from faultloc.kinds import Kind
from faultloc.location.measurement import Recording

# The chance of each, for a lasting fault on a line of the circuit.
ENDS_WITHOUT_TRIP = 0.05  # It ends, and no transmission line has been opened for it.
OPENS_HEALTHY_LINE = 0.01  # The breaker of a line that does not have the fault opens.


class Breakers(Evidence):
    def cost(self, hypothesis: Hypothesis) -> float:
        shown = [own for own in self.case.recordings if own.disturbance.shape]
        opened = [own for own in shown if own.disturbance.opened]
        signalled = any(own.disturbance.trip_signal for own in self.case.recordings)
        cost = never(signalled and not hypothesis.explains_trip) + seldom(opened, hypothesis.opening_chance)
        if hypothesis.current_sum != "fault" or not (line := self.case.evidence(Phasors).faulted_line(hypothesis)):
            return cost
        healthy = self.case.two_ends.zone.healthy
        others = [own for own in opened if own.main_end.line not in (line, *self.case.two_ends.zone.faulted)]
        cost += seldom(any(own.main_end.line in healthy or _looks_back(own) for own in others), OPENS_HEALTHY_LINE)
        return cost + seldom(not signalled and all(_shows_no_trip(own, line) for own in shown), ENDS_WITHOUT_TRIP)

    def unexplained(self, kind: Kind) -> tuple[Finding, ...]:
        return tuple(filter(None, (own.disturbance.trip_signal for own in self.case.recordings)))


def _looks_back(recording: Recording) -> bool:
    return Signs(recording.disturbance).shape.forward is False


def _shows_no_trip(recording: Recording, line: str) -> bool:
    """The trip of another line shows as a change of load. On a feeder, a fuse further out clears most faults."""
    signs = Signs(recording.disturbance)
    closed = recording.disturbance.outcome == "in_service" and signs.on_transmission and not signs.fleeting
    return closed and (recording.main_end.line == line or signs.recovered)
