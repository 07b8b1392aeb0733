"""What the lines that are recorded at both ends say of a fault: which carry it, when, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.location.measurement import LineEnd, Recording, Zone
from faultloc.location.samples.two_ends.differential import differential
from faultloc.location.samples.two_ends.fit import TwoEndedFit, fit_two_ends
from faultloc.location.samples.two_ends.pairing import Pair, pairs, struck_together
from faultloc.location.samples.two_ends.shared_stages import of_fault
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty


@dataclass(frozen=True, eq=False)
class TwoEnds:
    zone: Zone
    recordings: tuple[Recording, ...] = ()  # of the faulted line's ends, over one stretch; none if it is too short
    fit: TwoEndedFit | None = None
    stands_alone: bool = False  # the sum shows a fault even if neither end does by itself
    origin: LineEnd | None = None  # the first of the faulted line's ends
    shift_s: float = 0.0  # what the second record's time is ahead of the first's
    passed: tuple[Pair, ...] = ()  # with no fault on any line, those whose ends agree on the load

    @property
    def fitted_zone(self) -> Zone:
        """The zone for a fit of the phasors, which can use a faulted one only with both ends on one time base."""
        return self.zone if self.recordings else Zone(self.zone.healthy)


def by_two_ends(circuit: Circuit, recordings: Sequence[Recording], uncertainty: ModelUncertainty) -> TwoEnds:
    judged = [(pair, differential(pair)) for pair in pairs(circuit, recordings)]
    healthy = frozenset(leg.line.name for pair, sums in judged if sums.internal is False for leg in pair.slices.legs)
    faulted = sorted((item for item in judged if item[1].internal), key=lambda item: -abs(item[1].amps).max())
    # A small sum tells nothing unless both ends are surely on the same cycle.
    faulted = [(pair, sums) for pair, sums in faulted if sums.beyond_charging or struck_together(pair)]
    if not faulted:
        return TwoEnds(
            Zone(healthy=healthy),
            passed=tuple(pair for pair, sums in judged if sums.internal is not True and sums.calm_before),
        )
    pair, sums = faulted[0]
    stages, fit = of_fault(pair, sums), fit_two_ends(pair, circuit.network, uncertainty)
    # A circuit on the same towers may have been struck too; a fault elsewhere at the same time is left alone.
    sharing = circuit.network.on_same_towers(pair.slices.legs[0].line)
    zone = Zone(
        healthy=healthy,
        faulted=tuple(leg.line.name for leg in pair.slices.legs if leg.line.faultable),
        fault_type=stages.fault_type,
        other_circuits={
            other.slices.legs[0].line.name: own.fault_type(own.spell)
            for other, own in faulted[1:]
            if other.slices.legs[0].line in sharing
        },
    )
    # A small sum may be a reactor or a tapped load that was switched. In a swing, any wrong time base gives a sum.
    stands_alone = sums.beyond_charging and struck_together(pair)
    return TwoEnds(zone, stages.recordings(pair), fit, stands_alone, pair.ends[0].line_end, pair.shift_s)
