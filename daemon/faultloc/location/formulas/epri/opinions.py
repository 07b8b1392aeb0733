"""EPRI's methods as second opinions, each where the recorder's channels allow it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from faultloc.location.estimate import Estimate, estimate
from faultloc.location.formulas import classic
from faultloc.location.formulas.case import FeederCase
from faultloc.location.formulas.epri import methods as epri
from faultloc.location.formulas.opinions import loop_of
from faultloc.location.route import loop_impedance
from faultloc.waveforms.fault_type import Change, shows_voltage
from faultloc.waveforms.filters import Filter, filtered_phasors


def epri_opinions(case: FeederCase, phasor_filter: Filter) -> Iterator[Estimate]:
    if not case.solid:
        return
    change, note = _phasors(case, phasor_filter)
    kind, trials, to_earth = case.fault_type, case.route.trials, case.to_earth
    has_amps = bool(change.terminal.current.rows) if to_earth else change.terminal.current.by_phase
    has_volts = shows_voltage(change.terminal, kind)
    if not has_volts and has_amps and change.terminal.voltage.rows and case.head:
        # VTs between phases miss the zero sequence, which is the residual current's drop across the source.
        change, has_volts = replace(change, volts=change.volts - case.head.source_z0 * change.amps.mean()), True
    volts, normal_volts = classic.loop_value(change.volts, kind), abs(classic.loop_value(change.volts_before, kind))
    amps = epri.fault_amps(change.volts, change.amps, change.volts_before, change.amps_before, kind)

    def takagi(z1: complex, z0: complex) -> float:
        return classic.takagi(loop_of(change, kind, z1, z0), z1)

    if has_volts and has_amps and amps:
        for method, formula in (("Absolute impedance", epri.absolute_impedance), ("Reactance", epri.reactance)):
            yield estimate(method, partial(formula, trials, volts / amps, to_earth=to_earth), note)
        if change.terminal.current.by_phase:
            yield estimate("Takagi", lambda: case.route.walk(takagi), note)
    if case.head is None:
        return
    source, note = _source(case), "; ".join(filter(None, ("takes the fault as bolted", note)))
    if has_amps:
        drive = normal_volts or case.circuit.network.bus_volts[case.recording.main_end.bus] * (
            1 if to_earth else 3**0.5
        )
        profile = partial(epri.current_profile, trials, source, drive, abs(amps), to_earth=to_earth)
        yield estimate("Fault current profile", profile, note)
    if has_volts and normal_volts:
        sag = partial(epri.voltage_sag, trials, source, abs(volts) / normal_volts, to_earth=to_earth)
        yield estimate("Voltage sag", sag, note)


def arc_opinion(case: FeederCase, henries: float, arc_volts: float | None) -> Estimate:
    """From the loop's inductance, as the fit of an arc to the samples gave it."""
    # The line's data hold for the nominal frequency.
    ohms = 1j * (2 * math.pi * case.circuit.network.frequency_hz * henries)
    note = "no arc voltage stands out" if arc_volts is None else f"arc of {arc_volts:,.0f} V"
    return estimate("Nonlinear arc", partial(epri.reactance, case.route.trials, ohms, to_earth=case.to_earth), note)


def with_k_factor(found: Estimate, k_factor: float) -> Estimate:
    if k_factor == 1 or found.distance_m is None:
        return found
    note = "; ".join(filter(None, (found.note, f"times k factor {k_factor:g}")))
    return Estimate(found.method, k_factor * found.distance_m, note)


def _source(case: FeederCase) -> complex:
    if case.head is None:
        return 0j
    return loop_impedance(case.head.source_z1, case.head.source_z0, to_earth=case.to_earth)


def _phasors(case: FeederCase, phasor_filter: Filter) -> tuple[Change, str]:
    found, change = case.recording.disturbance, case.recording.change
    if phasor_filter == "fit" or not found.trace or not found.window:
        return change, ""
    # As in a relay, the mimic is set to the loop of a fault in the middle of the feeder.
    z1, z0 = case.route.impedances(case.route.length_m / 2)
    loop = _source(case) + loop_impedance(z1, z0, to_earth=case.to_earth)
    rows = change.terminal.current.rows + change.terminal.voltage.rows
    during = filtered_phasors(found.trace, found.window, rows, phasor_filter, loop)
    if during is None:
        return change, f"fitted phasors: too little clean waveform for the {phasor_filter} filter"
    amps, volts = change.terminal.current.phases(during), change.terminal.voltage.phases(during)
    return replace(change, amps=amps, volts=volts), f"{phasor_filter} filter"
