"""What conducts at some times and not at others: poles, arcs, varistors, bypasses and saturated cores."""

import math

from faultloc.simulation.transient.scenario import Arc, Fire, Restriking, Spells

CONTACT_OHM = 1e-4
DEAD_AMPS = 0.01  # a current this small needs no zero to stop
FIRE_FALL = 0.01
FLICKER_CYCLES = 2.7, 4.3, 7.1  # periods with no common beat
# Two straight lines for metal oxide. It reaches its protective level at five times the bank's own current there.
VARISTOR_KNEE, VARISTOR_SLOPE = 0.95, 0.01
ALWAYS = ((-math.inf, math.inf),)


class Switch:
    """A resistance behind a voltage that opposes the current. It may strike in its spells, and stops at a zero."""

    def __init__(self, nodes: tuple[int, int], spells: Spells, ohms: float = 0, volts: float = 0) -> None:
        self.nodes, self.spells = nodes, spells
        self.ohms, self.volts = max(ohms, CONTACT_OHM), volts
        self.closed = not volts and any(start == -math.inf for start, _ in spells)
        self.direction = 1.0
        self._may_strike = False

    def advance(self, now: float, last_amps: float) -> None:
        self._may_strike = False
        for start, stop in self.spells:
            self._may_strike |= start <= now < stop
        if self.closed and not self.volts:
            self.direction = math.copysign(1, last_amps)

    def changes(self, volts: float, amps: float) -> bool:
        """Opens or closes if this trial solution asks for it."""
        if not self.closed:
            self.closed = self._may_strike and abs(volts) >= self.volts
            self.direction = math.copysign(1, volts)
            return self.closed
        if not self._may_strike:
            self.closed = amps * self.direction > DEAD_AMPS
        elif self.volts:
            self.closed = amps * self.direction > -DEAD_AMPS
        return not self.closed


class FaultLeg(Switch):
    def __init__(
        self,
        nodes: tuple[int, int],
        spell: tuple[float, float],
        ohms: float,
        arc: Arc | None,
        fire: Fire | None,
        restriking: Restriking | None = None,
    ) -> None:
        super().__init__(nodes, [spell], ohms)
        self._own_ohms, self._arc, self._fire, self._start = self.ohms, arc, fire, max(spell[0], 0)
        self._restriking, self._spell, self._now = restriking, spell, -math.inf
        if restriking:
            self.spells = []  # each strike begins a spell of its own

    def advance(self, now: float, last_amps: float) -> None:
        self._now, age = now, max(now - self._start, 0)
        if self._arc:
            self.volts = self._arc.volts * (1 + self._arc.growth_per_cycle * age)
        if self._fire:
            swing = sum(math.sin(2 * math.pi * age / cycles) for cycles in FLICKER_CYCLES) / 1.5**0.5
            share = FIRE_FALL ** (age / self._fire.cycles) * math.exp(self._fire.flicker * swing)
            self.ohms = self._own_ohms + self._fire.ohm * share
        super().advance(now, last_amps)

    def changes(self, volts: float, amps: float) -> bool:
        gap, (start, stop) = self._restriking, self._spell
        # The first strike needs no recovered voltage, since it is the insulation that fails.
        if gap and not self.closed and start <= self._now < stop and (abs(volts) >= gap.volts or not self.spells):
            self.spells, self._may_strike = [(self._now, self._now + gap.burn_cycles)], True
        return super().changes(volts, amps)


class Core(Switch):
    """An iron core, which conducts only beyond its knee. Flux is in volt-radians, and is followed from inception."""

    def __init__(self, nodes: tuple[int, int], knee: float, flux: float = 0, ohms: float = 0) -> None:
        super().__init__(nodes, (), ohms)
        self._knee, self._flux = knee, flux
        self._induced = self._time = 0.0

    def advance(self, now: float, last_amps: float) -> None:
        if now > self._time:
            self._flux += self._induced * 2 * math.pi * (now - self._time)
            self._time = now

    def changes(self, volts: float, amps: float) -> bool:
        was_closed, sign = self.closed, math.copysign(1, self._flux)
        self._induced = 0 if was_closed else volts
        self.closed = amps * sign > -DEAD_AMPS if was_closed else abs(self._flux) >= self._knee and volts * sign > 0
        return self.closed != was_closed


class Varistor(Switch):
    def __init__(
        self, nodes: tuple[int, int], level_volts: float, bank_ohm: float, bypass: Switch, delay: float
    ) -> None:
        super().__init__(nodes, ALWAYS, VARISTOR_SLOPE * bank_ohm, VARISTOR_KNEE * level_volts)
        self._bypass, self._delay = bypass, delay

    def advance(self, now: float, last_amps: float) -> None:
        if self.closed and not self._bypass.spells:
            self._bypass.spells = [(now + self._delay, math.inf)]
        super().advance(now, last_amps)
