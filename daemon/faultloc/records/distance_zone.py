"""A zone of a distance relay, as the relay's settings or the config give it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DistanceZone:
    """Impedances are in primary ohms, on the plane of the positive-sequence impedance."""

    name: str
    earth: bool  # it measures the earth loops, and otherwise those between phases
    reach_ohm: complex  # at the zone's characteristic angle, in the first quadrant also for a reverse zone
    reverse: bool = False
    resistance_ohm: float | None = None  # where a quadrilateral's side crosses the R axis; None for a mho circle
    k0: complex | None = None  # (Z0 - Z1) / (3 Z1) as the relay is set; None where it is taken to be the line's

    @property
    def far_end_ohm(self) -> complex:
        return -self.reach_ohm if self.reverse else self.reach_ohm
