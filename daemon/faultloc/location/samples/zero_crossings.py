"""Anang and Kim's resistance and inductance to a brief fault, read where the current or its slope is zero."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from faultloc.arrays import Floats
from faultloc.location.estimate import Estimate, estimate
from faultloc.location.measurement import Recording
from faultloc.location.route import Route, loop_impedance
from faultloc.phases import faulted_phases
from faultloc.waveforms.fault_type import shows_voltage
from faultloc.waveforms.half_waves import HalfWaves

DEGREE = 5  # follows an offset half wave to 0.1 %, and not the cable's ringing

# The first of this many equal parts of the half wave is left out, because the inception rings.
RINGING_PART_DIVISOR = 10
# A polynomial soon strays outside its samples, so the current's zero must follow them within their span over this.
EXTRAPOLATION_DIVISOR = 3
# The smoothed waves are evaluated at this many points, which places the crest within about 0.2 degree.
GRID_POINTS = 1000


@dataclass(frozen=True, eq=False)
class Crossings:
    """The loop's smoothed waves through its largest half wave, taken as positive, on to the current's zero."""

    volts: Floats  # less the arc's
    amps: Floats
    amps_per_s: Floats
    crest: int  # the sample at which the current's slope is zero
    radians_per_s: float
    to_earth: bool

    @property
    def ohms(self) -> float:
        return float(self.volts[self.crest] / self.amps[self.crest])

    @property
    def henries(self) -> float:
        return float(self.volts[-1] / self.amps_per_s[-1])


def zero_crossings(recording: Recording, waves: HalfWaves, arc_volts: float) -> Crossings | None:
    """From the measured waves. The paper's fixed voltage leaves the source's inductance in the result."""
    terminal, fault_type = recording.change.terminal, recording.disturbance.fault_type
    if not fault_type or not shows_voltage(terminal, fault_type):
        return None
    phases, loop = faulted_phases(fault_type)[:2], np.zeros(3)
    loop[phases] = (1, -1)[: len(phases)]
    amps, volts = (loop @ probe.waves(waves.samples) for probe in (terminal.current, terminal.voltage))
    part = max(waves.parts, key=lambda part: abs(amps[part].sum()))
    # The inception rings, and the recorder's filter smears the arc's end over the last sample.
    part = slice(part.start + (part.stop - part.start) // RINGING_PART_DIVISOR, part.stop - 1)
    times, sign = waves.times[part], np.sign(amps[part].sum())
    current, voltage = (Polynomial.fit(times, sign * wave[part], min(DEGREE, len(times) - 2)) for wave in (amps, volts))
    roots = [complex(root) for root in current.roots().tolist()]
    zeros = [
        root.real
        for root in roots
        if not root.imag and 0 < root.real - times[-1] < np.ptp(times) / EXTRAPOLATION_DIVISOR
    ]
    if not zeros:
        return None
    grid = np.linspace(times[0], min(zeros), GRID_POINTS)
    left, crest = voltage(grid) - len(phases) * arc_volts, int(np.argmax(current(grid)))
    turn = 2 * np.pi * waves.frequency_hz
    return Crossings(left, current(grid), current.deriv()(grid), crest, turn, len(phases) == 1)


def crossing_opinions(found: Crossings, route: Route) -> Iterator[Estimate]:
    def loop(z1: complex, z0: complex) -> complex:
        return loop_impedance(z1, z0, to_earth=found.to_earth)

    yield estimate(
        "Zero crossing, R (Anang and Kim)",
        lambda: route.walk(lambda z1, z0: found.ohms / loop(z1, z0).real),
        f"{found.ohms:.3f} ohm, after the fitted arc voltage",
    )
    yield estimate(
        "Zero crossing, L (Anang and Kim)",
        lambda: route.walk(lambda z1, z0: found.henries * found.radians_per_s / loop(z1, z0).imag),
        f"{1000 * found.henries:.3f} mH, after the fitted arc voltage",
    )
