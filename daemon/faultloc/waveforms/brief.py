"""Describes a fault that is over before it gives phasors."""

import numpy as np

from faultloc.arrays import Floats
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.disturbance import Disturbance, Trace
from faultloc.waveforms.fault_type import Change, fault_type
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.shots import Shot, breaker_action, load_kept, open_poles, outcome
from faultloc.waveforms.signals import strongest


def describe_brief(trace: Trace, grid: CycleGrid, pulse: Window, main_terminal: int, added: Floats) -> Disturbance:
    """`added` is what each row differs by from its prefault sine, from the onset on."""
    assert trace.before
    terminals, before = trace.signals.terminals, trace.before.values
    count = max(round(pulse.length_s * grid.frequency_hz * grid.per_cycle), 2)
    main = terminals[main_terminal]
    amps, volts = main.current.waves(added)[:, :count], main.voltage.waves(added)[:, :count]
    # The pulse's shape across the phases stands in for the phasors that it is too short to have.
    wave = strongest(amps)
    shape = (amps @ wave / (wave @ wave)).astype(complex)
    nothing = np.zeros(3, complex)
    kind = fault_type(Change(main, amps_before=nothing, amps=shape, volts_before=nothing, volts=nothing))
    # Current drawn into the line pulls the bus voltage down across the source's resistance and inductance.
    drive = np.gradient(amps, axis=1) * grid.per_cycle / (2 * np.pi) + 0.5 * amps
    behind = float((volts * drive).sum()) > 0.3 * float(np.linalg.norm(volts) * np.linalg.norm(drive))
    changes = tuple(Change.at(terminal, before, grid.cycle_from(pulse.start_s)) for terminal in terminals)
    after = Window(pulse.end_s, float(grid.times[-1]))
    opened, reclosed_s = breaker_action(grid, open_poles(grid, changes[main_terminal]), after)
    shot = Shot(
        start_s=pulse.start_s,
        end_s=pulse.end_s,
        fault_type=kind,
        current_a=float(np.abs(amps).max()) / 2**0.5,
        cleared=True,
        opened=opened,
        reclosed_s=reclosed_s,
    )
    return Disturbance(
        "external_fault" if behind else "fault",
        trace,
        fault_type=kind,
        window=pulse,
        brief=True,
        main_terminal=main_terminal,
        changes=changes,
        tripped=tuple(bool(opened) and terminal == main_terminal for terminal in range(len(terminals))),
        shots=(shot,),
        outcome=outcome([shot], grid, changes[main_terminal]),
        load_kept=load_kept(grid, changes[main_terminal], shot),
    )
