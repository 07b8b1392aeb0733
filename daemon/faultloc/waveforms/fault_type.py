"""The faulted phases and the fault's direction, from how one line end's phasors change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Complexes
from faultloc.kinds import FaultType
from faultloc.phases import BALANCED, LINE_TO_LINE, TO_SEQUENCE, faulted_phases, unbalance_of
from faultloc.waveforms.signals import Terminal
from faultloc.waveforms.wiring import DEAD_VT

_SINGLE: tuple[FaultType, ...] = ("CG", "AG", "BG")  # by the pair of phases that does not change
_PAIR: tuple[FaultType, ...] = ("AB", "BC", "CA")
_PAIR_GROUND: tuple[FaultType, ...] = ("ABG", "BCG", "CAG")
SOURCE_ANGLE = np.radians(65)  # between a feeder's and a grid's
NEUTRAL_SHIFT = 0.1  # of the phase voltage: well above the standing unbalance of an unearthed network
FAINT_SHIFT = 0.01  # counts only with a fault's current; switching a feeder moves a tuned neutral by as much
UNLIKE = 0.5  # a machine's Z1 and Z2 differ by a third at most, even after its subtransient has gone
ANGLE_ERROR = np.radians(5)  # of a residual current against a neutral voltage, through protection CTs and VTs
SAG = 0.05  # Of the normal voltage. Planning rules keep the voltage step of any switching below this.
DEEP_SAG = 0.1  # Of the normal voltage. Even the start of a large motor stays below this.
MIN_LIVE_SHARE = 0.3  # Of the normal voltage. Induction from neighbours leaves less on a dead line.
MIN_UNBALANCE = 0.3  # A fault of one or two phases has about 1, and three-phase load on an uneven line about 0.1.
MAX_FAULT_LEVEL_A = 80_000  # No switchgear is rated for more, so no bus is stiffer than this.
IDLE_SHARE = 0.15  # Of the load. A phase that is open at one end keeps less, as charging current and induction.

# A phase that has lost its load counts as live above this share of the normal voltage. A fault would lower it more.
MIN_OPEN_PHASE_VOLTS_SHARE = 0.7
# A phase has lost its load below this share of both its earlier current and the median phase current.
MAX_OPEN_PHASE_AMPS_SHARE = 0.5
# The last phase that carries current must change by this share of the load, or it may only be carrying load.
MIN_LONE_FEED_SHARE = 0.5
# The prefault voltages count as balanced while one rotating sequence is below this share of the other.
MAX_PREFAULT_UNBALANCE_SHARE = 0.1
# A negative-sequence voltage below this share of the normal voltage may be standing unbalance or VT error.
MIN_NEGATIVE_VOLTS_SHARE = 0.03
# The voltage triangle keeps its shape if V0 changes by this many times as much as V1 and V2 do.
MIN_NEUTRAL_SHIFT_RATIO = 5
# On the faulted feeder, I1 and I2 change by over this share of I0. A healthy feeder's charging current is mostly I0.
MIN_ROTATING_TO_ZERO_AMPS_RATIO = 0.3
# An earth fault's current, which is 3 I2, must exceed this share of the load to stand out from changes of the load.
MIN_EARTH_FAULT_LOAD_SHARE = 0.02
# Below this share of the load, a sum of three CTs shows their errors.
RESIDUAL_CT_ERROR_SHARE = 0.002
# Above this unbalance, the negative sequence is large enough to give the direction alone.
MIN_DIRECTIONAL_UNBALANCE_RATIO = 0.5
# The zero sequence gives the direction only if V0 changes by over this share of the normal voltage.
MIN_DIRECTIONAL_ZERO_VOLTS_SHARE = 0.02
# A source whose voltage changes by less than this share of the normal one is too stiff to show a direction.
MIN_DIRECTIONAL_VOLTS_SHARE = 0.002
# Currents that only follow a sag, as at a load's end of the line, show less than the voltages do. So the currents
# are used only if they change by this many times what the sag would change the load by.
MIN_STEP_TO_LOAD_RESPONSE_RATIO = 2
# In a single-phase fault, the pair of healthy phases changes by less than this share of the largest pair's change.
MAX_HEALTHY_PAIR_SHARE = 0.25
# Single-phase loads follow the sag, and up to this share of what they change by returns through the neutral.
LOAD_NEUTRAL_RETURN_SHARE = 0.5
# The voltages must change by this share of the normal one for their zero sequence to show a path to earth.
MIN_GROUND_TEST_SAG_SHARE = 0.02
# With zero sequence, I2 / I1 below this means three phases. It is low, since a two-phase earth fault has I2 < I1 too.
MAX_GROUNDED_THREE_PHASE_UNBALANCE_RATIO = 0.15
# Without zero sequence, this ratio separates a three-phase fault, near 0, from a phase-to-phase fault, near 1.
MAX_THREE_PHASE_UNBALANCE_RATIO = 0.4
# V2 is below this share of the fall of V1 in a three-phase fault, and about equal to that fall in a phase-to-phase one.
MAX_THREE_PHASE_NEGATIVE_VOLTS_SHARE = 0.2
# A fault whose V0 is below this share of its V2 counts as having no path to earth.
MAX_UNGROUNDED_ZERO_VOLTS_SHARE = 0.1
# An earth fault's current of over this share of the load is large enough to show the faulted phase by its size.
MIN_STRONG_EARTH_FAULT_LOAD_SHARE = 0.2
# Each phase must keep this share of the normal voltage for its angle to serve as a reference for the fault's current.
MIN_PHASE_REFERENCE_VOLTS_SHARE = 0.3
# Below this share of the load, an earth fault's current is too small for its angle to show the faulted phase.
MIN_FAINT_EARTH_FAULT_LOAD_SHARE = 0.005
# The neutral's shift lags by 0 to 90 degrees, as the fault resistance rises. This imaginary angle is a typical lag.
NEUTRAL_LAG_RADIANS = 0.5j
# Ratio errors and an untransposed line make a residual of up to this share of the largest phase's change.
MAX_SPURIOUS_RESIDUAL_SHARE = 0.06


@dataclass(frozen=True, eq=False)
class Change:
    """Phase phasors at one line end before and during a disturbance; zeros where there are no channels."""

    terminal: Terminal
    amps_before: Complexes
    amps: Complexes
    volts_before: Complexes
    volts: Complexes

    @classmethod
    def at(cls, terminal: Terminal, before: Complexes, during: Complexes) -> "Change":
        return cls(
            terminal,
            *(probe.phases(values) for probe in (terminal.current, terminal.voltage) for values in (before, during)),
        )

    @property
    def has_amps(self) -> bool:
        return bool(self.terminal.current.rows)

    @property
    def has_volts(self) -> bool:
        return bool(self.terminal.voltage.rows)

    @property
    def amps_by_phase(self) -> bool:
        """Rather than the residual current alone."""
        return self.terminal.current.by_phase

    @cached_property
    def added_amps(self) -> Complexes:
        return self.amps - self.amps_before

    @cached_property
    def added_volts(self) -> Complexes:
        return self.volts - self.volts_before

    @cached_property
    def step_amps(self) -> float:
        return float(np.abs(self.added_amps).max())

    @cached_property
    def load_amps(self) -> float:
        return float(np.abs(self.amps_before).max())

    @cached_property
    def normal_volts(self) -> float:
        return float(np.abs(self.volts_before).max())

    @cached_property
    def dip(self) -> float:
        """The largest change of a phase voltage, as a share of the normal one."""
        return float(np.abs(self.added_volts).max()) / self.normal_volts if self.normal_volts else 0.0

    @cached_property
    def sag(self) -> float:
        """The largest fall of a phase voltage's size, as a share of the normal one. A turn of its angle is none."""
        falls = np.abs(self.volts_before) - np.abs(self.volts)
        return float(falls.max()) / self.normal_volts if self.normal_volts else 0.0

    @cached_property
    def rise_amps(self) -> float:
        return float((np.abs(self.amps) - np.abs(self.amps_before)).max())

    @cached_property
    def lost_a_phase(self) -> bool:
        """One phase is still live and has lost its load, while the other two carry on."""
        amps, phase = np.abs(self.amps), int(np.argmin(np.abs(self.amps)))
        # Nothing that befalls one phase alone lowers the voltage between the other two.
        others = abs(self.volts[phase - 1] - self.volts[phase - 2]) / 3**0.5
        live = min(abs(self.volts[phase]), others) > MIN_OPEN_PHASE_VOLTS_SHARE * self.normal_volts > 0
        return bool(
            live and amps[phase] < MAX_OPEN_PHASE_AMPS_SHARE * min(abs(self.amps_before[phase]), np.median(amps))
        )

    @cached_property
    def feeds_fault_alone(self) -> bool:
        """Two phases have lost their load while the third carries something else: the far breaker has opened."""
        _, second, first = np.argsort(np.abs(self.amps))
        idle = abs(self.amps[second]) < IDLE_SHARE * min(abs(self.amps_before[second]), abs(self.amps[first]))
        return bool(idle and abs(self.added_amps[first]) > self.load_amps * MIN_LONE_FEED_SHARE)

    @property
    def balanced(self) -> bool:
        return self.unbalance < MIN_UNBALANCE

    @cached_property
    def fault_level_a(self) -> float:
        """The short-circuit current that the bus must have, if the added current moves its voltage as it does.

        An unbalanced current is judged by the voltage's unbalance, in which no change of the load flow shows.
        """
        if not (self.has_amps and self.normal_volts):
            return 0.0
        amps, volts = self.step_amps, float(np.abs(self.added_volts).max())
        if self.amps_by_phase and self.terminal.voltage.by_phase and not self.balanced:
            amps, volts = (float(np.abs(TO_SEQUENCE @ own)[1:].min()) for own in (self.added_amps, self.added_volts))
        return amps * self.normal_volts / (volts + 1e-9)

    @property
    def surely_unbalanced(self) -> bool:
        """The voltages bear out the currents' unbalance, as they do not where a channel is wrong."""
        return not self.balanced and self.fault_level_a < MAX_FAULT_LEVEL_A

    @cached_property
    def lag_degrees(self) -> float | None:
        """Of the added current behind the voltage: 0 for a resistance, 90 for a reactor, and -90 for a capacitor."""
        power = np.vdot(self.added_amps, self.volts_before)
        return float(np.degrees(np.angle(power))) if power and self.amps_by_phase else None

    @cached_property
    def not_a_machine(self) -> bool:
        """Machines and lines answer both rotating sequences alike. An inverter's controls and current limit do not."""
        whole = self.amps_by_phase and self.terminal.voltage.by_phase and self.dip > DEEP_SAG
        _, normal, backward = np.abs(TO_SEQUENCE @ self.volts_before)
        if not whole or self.terminal.voltage.lacks_a_phase or backward > MAX_PREFAULT_UNBALANCE_SHARE * normal:
            return False
        _, amps1, amps2 = TO_SEQUENCE @ self.added_amps
        _, volts1, volts2 = TO_SEQUENCE @ self.added_volts
        unlike = abs(amps1 * volts2 - amps2 * volts1) > UNLIKE * max(abs(amps1 * volts2), abs(amps2 * volts1))
        return bool(unlike and abs(volts2) > MIN_NEGATIVE_VOLTS_SHARE * normal)

    @cached_property
    def neutral_shifted(self) -> bool:
        """An earth fault where the neutral is not solidly earthed: the voltage triangle moves and keeps its shape."""
        zero, *rotating = np.abs(TO_SEQUENCE @ self.added_volts)
        least = FAINT_SHIFT if self.feeds_earth_fault else NEUTRAL_SHIFT
        moved = zero > least * self.normal_volts and zero > MIN_NEUTRAL_SHIFT_RATIO * max(rotating)
        return bool(moved and not self._joins_phases)

    @property
    def _joins_phases(self) -> bool:
        """A short circuit of two phases and earth displaces such a neutral too, but its current flows between them."""
        zero, _, negative = np.abs(TO_SEQUENCE @ self.added_amps)
        if not self.terminal.current.measures_sum:  # Two CTs show one phase's current as that of two.
            pairs = np.abs(LINE_TO_LINE @ self.added_volts)
            large = abs(TO_SEQUENCE[2] @ self.added_volts) > MIN_NEGATIVE_VOLTS_SHARE * self.normal_volts
        else:
            pairs = np.abs(LINE_TO_LINE @ self.added_amps)
            large = negative > max(MIN_LONE_FEED_SHARE * self.load_amps, 2 * zero)
        return bool(large and pairs.min() > MAX_HEALTHY_PAIR_SHARE * pairs.max())

    @cached_property
    def unbalance(self) -> float:
        """0 for a balanced change, about 1 for one of one or two phases."""
        return unbalance_of(self.added_amps if self.has_amps else self.added_volts)

    @cached_property
    def feeds_earth_fault(self) -> bool:
        """Every feeder carries charging current; only the faulted one carries negative sequence with it."""
        amps = np.abs(TO_SEQUENCE @ self.added_amps)
        return bool(
            self.amps_by_phase
            and min(amps[1:]) > MIN_ROTATING_TO_ZERO_AMPS_RATIO * amps[0]
            and 3 * amps[2] > MIN_EARTH_FAULT_LOAD_SHARE * self.load_amps
        )

    @cached_property
    def forward(self) -> bool | None:
        """Whether the cause lies along the line rather than behind the bus; None when the channels cannot tell."""
        if not (self.has_amps and self.has_volts):
            return None
        if self.terminal.voltage.lacks_a_phase:  # Only the prefault voltages are sure, as with memory polarisation.
            return bool((np.vdot(self.added_amps, self.volts_before) * np.exp(-1j * SOURCE_ANGLE)).real > 0)
        amps, volts = TO_SEQUENCE @ self.added_amps, TO_SEQUENCE @ self.added_volts
        if self.neutral_shifted:
            residual = 3 * amps[0] * np.exp(-1j * np.angle(volts[0]))  # a healthy feeder's leads by up to 90 degrees
            # A coil cancels the fault's charging current but not the network's losses, which the fault supplies.
            supplies_losses = -residual.real > max(
                np.sin(ANGLE_ERROR) * abs(residual), RESIDUAL_CT_ERROR_SHARE * self.load_amps
            )
            lags = not self.amps_by_phase and residual.imag < -abs(residual.real)
            return bool(self.feeds_earth_fault or supplies_losses or lags)
        used = slice(1, 3) if self.amps_by_phase else slice(0, 1)
        turning = np.abs(TO_SEQUENCE @ self.volts_before)[1:]
        negative = 1 + int(np.argmin(turning))  # whichever way the phases turn
        if (
            self.amps_by_phase
            and turning.min() < MAX_PREFAULT_UNBALANCE_SHARE * turning.max()
            and self.unbalance > MIN_DIRECTIONAL_UNBALANCE_RATIO
        ):
            used = slice(negative, negative + 1)  # no drift of frequency or swing of load shows in it
        if (
            self.not_a_machine
            and abs(volts[0]) > MIN_DIRECTIONAL_ZERO_VOLTS_SHARE * self.normal_volts
            and abs(amps[0]) > abs(amps[2])
        ):
            used = slice(0, 1)  # the transformer's earthing is the one thing behind an inverter that is passive
        if np.abs(volts[used]).max() < MIN_DIRECTIONAL_VOLTS_SHARE * self.normal_volts:
            return True if self.rise_amps > 0 else None
        return bool((-np.vdot(amps[used], volts[used]) * np.exp(-1j * SOURCE_ANGLE)).real > 0)


@dataclass(frozen=True, eq=False)
class EarthFaultChange(Change):
    """A change whose phase and direction come from the whole course of an earth fault, and not from these phasors."""

    phase: int
    direction: bool | None

    @classmethod
    def of(cls, change: Change, phase: int, forward: bool | None) -> "EarthFaultChange":
        return cls(change.terminal, change.amps_before, change.amps, change.volts_before, change.volts, phase, forward)

    @cached_property
    def neutral_shifted(self) -> bool:
        return True

    @cached_property
    def forward(self) -> bool | None:
        return self.direction

    @property
    def earth_amps(self) -> float:
        """The fault's own current on the faulted feeder, and the residual current on any other."""
        current = self.terminal.current
        if not (self.direction and current.by_phase):
            return float(abs(self.added_amps.sum()))
        return float(abs(self.added_amps[self.phase] - self.added_amps[current.others_than(self.phase)].mean()))


def fault_type(change: Change) -> FaultType | None:
    """By the changes between pairs of phases, which neither load nor zero-sequence infeed disturbs."""
    terminal = change.terminal
    if change.neutral_shifted:
        return _SINGLE[(earthed_phase(change) + 1) % 3]
    by_current = (
        terminal.current.by_phase and change.step_amps > MIN_STEP_TO_LOAD_RESPONSE_RATIO * change.dip * change.load_amps
    )
    if change.not_a_machine and (shown := _by_sequence_volts(change)):
        return shown
    if not (by_current or terminal.voltage.by_phase):
        return None
    added = change.added_amps if by_current else change.added_volts
    pairs = np.abs(LINE_TO_LINE @ added)
    if pairs.min() < MAX_HEALTHY_PAIR_SHARE * pairs.max():
        return _SINGLE[int(np.argmin(pairs))]
    from_load = LOAD_NEUTRAL_RETURN_SHARE * change.dip * change.load_amps / change.step_amps if by_current else 0.0
    grounded = by_current and _has_zero_sequence(change.added_amps, from_load)
    all_vts = np.abs(change.volts_before).min() > DEAD_VT * change.normal_volts
    grounded |= (
        _has_zero_sequence(change.added_volts, from_load) and change.dip > MIN_GROUND_TEST_SAG_SHARE and bool(all_vts)
    )
    rotating = np.abs(TO_SEQUENCE @ added)[1:]
    limit = MAX_GROUNDED_THREE_PHASE_UNBALANCE_RATIO if grounded else MAX_THREE_PHASE_UNBALANCE_RATIO
    if rotating.min() < limit * rotating.max():
        return "ABC"
    return (_PAIR_GROUND if grounded else _PAIR)[int(np.argmax(pairs))]


def _by_sequence_volts(change: Change) -> FaultType | None:
    """By the angles between the sequence voltages, which the fault sets whatever feeds it."""
    zero, positive, negative = TO_SEQUENCE @ change.volts
    fall = change.normal_volts - abs(positive)
    if abs(negative) < MAX_THREE_PHASE_NEGATIVE_VOLTS_SHARE * fall:
        return "ABC"
    if abs(negative) < MIN_NEGATIVE_VOLTS_SHARE * change.normal_volts:
        return None
    # In the phase that is unlike the other two, V2 opposes V1 if that is the faulted one, and else follows it.
    turns = negative / positive * BALANCED
    if abs(zero) < MAX_UNGROUNDED_ZERO_VOLTS_SHARE * abs(negative):
        return _PAIR[(int(np.argmax(turns.real)) + 1) % 3]
    odd = int(np.argmax((negative / zero * BALANCED.conj()).real))  # and V0 follows V2 either way
    return _SINGLE[(odd + 1) % 3] if turns[odd].real < 0 else _PAIR_GROUND[(odd + 1) % 3]


def load_in_fault(change: Change) -> Complexes:
    """Estimate the load from the phases that the voltages show to be healthy. It is zero where they show none."""
    whole = change.amps_by_phase and change.terminal.voltage.by_phase and change.dip > DEEP_SAG
    shown = _by_sequence_volts(change) if whole else None
    healthy = [phase for phase in range(3) if shown and phase not in faulted_phases(shown)]
    loop = np.zeros(3)
    loop[healthy] = (1, -1)[: len(healthy)]  # Two healthy phases carry the same share of the fault's current.
    return np.asarray(BALANCED * (loop @ change.amps) / (loop @ BALANCED) if healthy else loop, complex)


def lone_phase(added: Complexes) -> int | None:
    """A change in one phase, with or without a zero sequence, leaves the difference of the other two as it is."""
    pairs = np.abs(LINE_TO_LINE @ added)
    return (int(np.argmin(pairs)) + 2) % 3 if pairs.min() < MAX_HEALTHY_PAIR_SHARE * pairs.max() else None


def earthed_phase(change: Change) -> int:
    """Return the phase that has an earth fault, where the neutral is not solidly earthed."""
    if isinstance(change, EarthFaultChange):
        return change.phase
    left = np.abs(change.volts) / change.normal_volts
    negative = 3 * (TO_SEQUENCE @ change.added_amps)[2]
    if (
        change.amps_by_phase
        and abs(negative) > MIN_STRONG_EARTH_FAULT_LOAD_SHARE * change.load_amps
        and (phase := lone_phase(change.added_amps)) is not None
    ):
        # Through a resistor or reactor the current tells, whatever the line's drop does to the voltages.
        return phase
    if (
        left.min() > MIN_PHASE_REFERENCE_VOLTS_SHARE
        and change.amps_by_phase
        and abs(negative) > MIN_FAINT_EARTH_FAULT_LOAD_SHARE * change.load_amps
    ):
        # Three times the negative sequence is the fault's current, which is in phase with its own voltage.
        return int(np.argmin(np.abs(np.angle(negative * BALANCED.conj() / change.volts))))
    # The neutral moves against the faulted phase, lagging by up to 90 degrees through a resistance.
    shift = -change.added_volts.mean() * np.exp(NEUTRAL_LAG_RADIANS)
    return int(np.argmax((change.volts_before * shift.conj()).real))


def _has_zero_sequence(added: Complexes, from_load: float) -> bool:
    """More than ratio errors, an untransposed line and the load make."""
    return bool(abs(added.sum()) > (MAX_SPURIOUS_RESIDUAL_SHARE + from_load) * np.abs(added).max())


def relabelled(kind: FaultType | None, acb: bool) -> FaultType | None:
    """The analysis runs in ABC order; on an ACB system, B and C trade names."""
    swapped: dict[FaultType | None, FaultType] = {"BG": "CG", "CG": "BG", "AB": "CA", "CA": "AB"}
    swapped.update({"ABG": "CAG", "CAG": "ABG"})
    return swapped.get(kind, kind) if acb else kind


def shows_voltage(terminal: Terminal, fault_type: FaultType) -> bool:
    """VTs between phases do not show a phase's voltage to earth."""
    to_earth = len(faulted_phases(fault_type)) == 1
    return bool(terminal.voltage.rows) and (not to_earth or terminal.voltage.measures_sum)
