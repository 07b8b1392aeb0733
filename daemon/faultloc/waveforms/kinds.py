"""Tells faults from the other things that trigger a recorder."""

import numpy as np

from faultloc.arrays import Floats
from faultloc.kinds import Kind
from faultloc.phases import TO_SEQUENCE
from faultloc.waveforms.cycles import CycleGrid, sliding_dft
from faultloc.waveforms.disturbance import Trace
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import PhasorFit, Window, continuation
from faultloc.waveforms.signals import Terminal, runs, strongest

SAG = 0.05  # planning rules keep the voltage step of any switching below this
DEEP_SAG = 0.1
SECOND_HARMONIC = 0.2  # the restraint setting of transformer relays
NARROWEST_CYCLES = 0.14  # of a fault's half wave; switched capacitors ring several times faster
RECOVERY = 0.3  # of a brief fault's peak
BRIEF_CYCLES = 1.4  # no breaker clears faster, and no steady phasor fits in less


def steady_kind(change: Change, *, cleared: bool, tripped: bool) -> Kind:
    """The kind of a disturbance that lasted long enough to give phasors."""
    dead = change.has_volts and np.abs(change.volts).max() < 0.05 * change.normal_volts
    sunk = change.dip > SAG and np.abs(change.volts).min() < change.normal_volts * (1 - SAG / 2)
    if not change.has_amps:
        return "sag" if sunk and (cleared or not dead) else "switching"
    if change.neutral_shifted:
        return "fault" if change.forward else "external_fault"
    overcurrent = change.rise_amps > 0.1 * change.load_amps and change.step_amps > 0.2 * change.load_amps
    if change.forward is False or not overcurrent:
        # A resistive fault turns the voltage and hardly lowers it.
        turned = change.step_amps > 0.5 * change.load_amps and (change.dip > SAG or change.unbalance > 0.3)
        if change.forward and tripped and (sunk or turned) and change.step_amps > 0.2 * change.load_amps:
            # Infeed against the load flow may leave the current no larger than it was.
            return "fault" if np.abs(change.amps).min() > 0.05 * change.load_amps else "switching"
        # Through a series capacitor, fault current may raise the voltage.
        unlike_load = cleared and (change.unbalance > 0.3 or change.rise_amps > 2 * change.load_amps)
        if overcurrent and change.step_amps > 0.5 * change.load_amps and (sunk or unlike_load):
            return "external_fault"
        interrupted = np.abs(change.amps).min() < 0.05 * change.load_amps and not cleared
        return "sag" if sunk and not interrupted else "switching"
    if cleared or (sunk and change.dip > DEEP_SAG):
        return "fault"
    if change.unbalance > 0.3:
        return "fault" if sunk or change.rise_amps > change.load_amps else "switching"
    # Balanced, shallow and still there when the record ends: a fault only if far above a load that was flowing.
    lagging = not change.has_volts or np.angle(np.vdot(change.added_amps, change.volts)) > np.radians(40)
    return "fault" if lagging and 4 * change.load_amps < change.rise_amps < 200 * change.load_amps else "switching"


def fades_out(grid: CycleGrid, change: Change, spell: Window) -> bool:
    """Whether a balanced current dies away, as a motor's does when it gets up to speed. A fault's is cut off."""
    last = np.abs(change.terminal.current.phases(grid.cycle_from(spell.end_s - 1.5 * grid.period_s))).max()
    lasted = spell.length_s > 4 * grid.period_s
    return bool(lasted and change.unbalance < 0.3 and last - change.load_amps < 2 / 3 * change.rise_amps)


def alternates(fit: PhasorFit, rows: list[int]) -> bool:
    """Whether any of the rows is a power-frequency wave: even a fully offset one has half its peak in the sine."""
    sizes = np.abs(fit.values[rows])
    return bool(((sizes > 0.1 * np.abs(fit.fitted[rows]).max(axis=1)) & (sizes > fit.scatter[rows])).any())


def looks_faulted(change: Change) -> bool:
    """For a record with no prefault data: whether its first phasors are a fault's, judged by what follows them.

    The change runs backward, from the record's end to its start.
    """
    amps, volts = np.abs(TO_SEQUENCE @ change.amps), np.abs(TO_SEQUENCE @ change.volts)
    lopsided = max(amps[0], min(amps[1:])) > 0.3 * amps.max() and amps.max() > 0
    fell = np.abs(change.amps).max() > 2 * change.load_amps
    if not change.has_volts:
        return bool(lopsided and fell)
    recovered = np.abs(change.volts).min() < (1 - DEEP_SAG) * np.abs(change.volts_before).min()
    distorted = max(volts[0], min(volts[1:])) > SAG * volts.max()
    return bool((lopsided and (distorted or fell)) or (recovered and (fell or not change.has_amps)))


def is_inrush(added: Floats, per_cycle: int) -> bool:
    """Whether the current added to the load, from the onset on, comes in one-sided pulses with gaps between."""
    wave = strongest(added)[per_cycle // 2 : 4 * per_cycle]
    if per_cycle < 8 or len(wave) < 2.5 * per_cycle:
        return False
    slope = np.diff(wave)  # takes the decaying offset out of the harmonics
    first, second = (np.abs(sliding_dft(slope, per_cycle, order)) / order for order in (1, 2))
    one_sided = min(wave.max(), -wave.min()) < 0.55 * np.abs(wave).max()
    lasting = np.abs(wave[-per_cycle:]).max() > 0.2 * np.abs(wave).max()
    return bool(one_sided and lasting and np.percentile(second / (first + 1e-30), 20) > SECOND_HARMONIC)


def is_switching_transient(trace: Trace, grid: CycleGrid, terminal: Terminal, spell: Window) -> bool:
    """Poles that close in turn move the currents as much as a brief fault does.

    But they add little to the load's peak, or ring fast, or leave a capacitor's current flowing in all three phases.
    """
    assert trace.before
    before, part = trace.before.values, slice(grid.index(spell.start_s), grid.index(spell.end_s) + 1)
    amps = terminal.current.waves(grid.samples[:, part])
    added = amps - continuation(grid.times[part], terminal.current.phases(before), trace.frequency_hz)
    peak, load = np.abs(amps).max(), 2**0.5 * np.abs(terminal.current.phases(before)).max()
    if peak < 1.25 * load or _rings(strongest(added), grid.per_cycle):
        return True
    after = Window(spell.end_s + grid.period_s / 2, spell.end_s + 2 * grid.period_s)
    if not terminal.voltage.rows or after.end_s > grid.times[-1]:
        return False
    change = Change.at(terminal, before, trace.during(after).values)
    leads = abs(np.angle(np.vdot(change.volts, change.added_amps)) - np.pi / 2) < np.radians(25)
    return bool(leads and change.unbalance < 0.3 and change.step_amps > 0.05 * (peak - load))


def _rings(wave: Floats, cycle: int) -> bool:
    lobes = [run for sign in (1, -1) for run in runs(sign * wave > 0.15 * np.abs(wave).max())]
    return all(stop - start < NARROWEST_CYCLES * cycle for start, stop in lobes)


def brief_pulse(grid: CycleGrid, added: Floats, onset_s: float, load_peak: float) -> Window | None:
    """The span of a fault current that flows for a few half waves and stops, from the current added to the load."""
    cycle = grid.per_cycle
    wave = strongest(added[:, : 3 * cycle])
    peak = float(np.abs(wave).max())
    # A fuse or breaker may take the load away with the fault.
    flowing = np.abs(wave) > max(0.15 * peak, min(1.2 * load_peak, 0.5 * peak))
    lobes = [(start, stop) for sign in (1, -1) for start, stop in runs(flowing & (sign * wave > 0))]
    # The transformers that the sag starved draw smaller pulses as it ends.
    lobes = [(start, stop) for start, stop in lobes if np.abs(wave[start:stop]).max() > RECOVERY * peak]
    if peak < 0.5 * load_peak or not 0 < len(lobes) <= 3 or cycle < 8:
        return None
    start, stop = min(lobes)[0], max(lobes)[1]
    wide = max(b - a for a, b in lobes) >= NARROWEST_CYCLES * cycle
    if not wide or stop > BRIEF_CYCLES * cycle or len(wave) < stop + 0.6 * cycle:
        return None
    while stop < len(wave) - 1 and wave[stop] * wave[stop - 1] > 0 and abs(wave[stop]) < abs(wave[stop - 1]):
        stop += 1
        if abs(wave[stop - 1]) < 0.03 * peak:
            break
    return Window(onset_s, onset_s + max(stop, start + 1) * grid.period_s / cycle)
