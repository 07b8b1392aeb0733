"""Measures a disturbance that is over before it gives phasors."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Floats
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import Change, fault_type
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.shape import measure_shape
from faultloc.waveforms.shots import load_kept, outcome
from faultloc.waveforms.signals import strongest
from faultloc.waveforms.stages import FaultStage, shots_of, with_pauses
from faultloc.waveforms.trace import Trace

SOURCE_R_OVER_X = 0.5  # This lies between a feeder's source and a grid's.
MIN_REVERSE_CORRELATION = 0.3  # Less agreement between the voltage and the source's drop is noise.


def describe_brief(
    record: Record, trace: Trace, grid: CycleGrid, pulse: Window, main_terminal: int, added: Floats
) -> Disturbance:
    """`added` is what each row differs by from its prefault sine, from the onset on."""
    assert trace.before
    terminals, before = trace.signals.terminals, trace.before.values
    count = max(round(pulse.length_s * grid.frequency_hz * grid.per_cycle), 2)
    main = terminals[main_terminal]
    amps, volts = main.current.waves(added)[:, :count], main.voltage.waves(added)[:, :count]
    # The pulse's pattern across the phases stands in for the phasors that it is too short to have.
    wave = strongest(amps)
    pattern = (amps @ wave / (wave @ wave)).astype(complex)
    nothing = np.zeros(3, complex)
    kind = fault_type(Change(main, amps_before=nothing, amps=pattern, volts_before=nothing, volts=nothing))
    # Current drawn into the line pulls the bus voltage down across the source's resistance and inductance.
    drop = np.gradient(amps, axis=1) * grid.per_cycle / (2 * np.pi) + SOURCE_R_OVER_X * amps
    behind = (volts * drop).sum() > MIN_REVERSE_CORRELATION * np.linalg.norm(volts) * np.linalg.norm(drop)
    changes = tuple(Change.at(terminal, before, grid.cycle_from(pulse.start_s)) for terminal in terminals)
    change = changes[main_terminal]
    stage = FaultStage("fault", pulse, "", pulse, change, kind, float(np.abs(amps).max()) / 2**0.5)
    stages = with_pauses(grid, [[stage]], change)
    (shot,) = shots_of(record, stages, grid.period_s)
    return Disturbance(
        trace,
        stages=tuple(stages),
        shape=replace(measure_shape(trace, grid, change, pulse, before, added, None), forward=not behind),
        fault_type=kind,
        window=pulse,
        brief=True,
        main_terminal=main_terminal,
        changes=changes,
        tripped=tuple(bool(shot.opened) and terminal == main_terminal for terminal in range(len(terminals))),
        shots=(shot,),
        outcome=outcome([shot], grid, change),
        load_kept=load_kept(grid, change, shot),
    )
