"""Stages of a fault in which the far end is open: after it has tripped first, or when one end recloses.

With no infeed, the whole fault current is measured and the fault resistance drops out. Such a stage has the same line
and the same instruments as the first one, so their errors are shared and do not average out.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.measurement import Recording, measure
from faultloc.location.phasors.fault_model import FaultModel
from faultloc.location.phasors.fit import Fit, LinearMisfit
from faultloc.location.phasors.switching import with_far_end_open
from faultloc.location.response.lasting import WEATHER
from faultloc.location.response.sites import LineSite
from faultloc.location.response.surroundings import idle_spurs
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.stages import FaultStage

MAX_STAGES_TRIED = 3  # The longest are tried. One is enough, since what remains is the error of the line's data.
CROSSTALK = 0.003  # Of the fault current. The idle phases read this much, and still count as open at the far end.
FREE_RESISTANCE_RATIO = 100  # The stage's own resistance gets a prior this many times as wide as usual.
_SHARED_KINDS = {*WEATHER, "uneven", "induced"}  # The kinds of parameter that do not change within a record.


@dataclass(frozen=True, eq=False)
class LaterStage:
    """What the stage says of the position and of the shared parameters. It is nearly linear in both."""

    line: str
    misfit: LinearMisfit
    names: list[Hashable]  # of the misfit's parameters
    cost: float  # of the stage's own best fit

    def for_parameters(self, names: list[Hashable]) -> LinearMisfit:
        """Return the misfit with its columns in the order of another estimator's parameters."""
        columns, own = {name: column for column, name in enumerate(names)}, self.misfit.by_parameter
        by_parameter = np.zeros((len(own), len(names)))
        for column, name in enumerate(self.names):
            if name in columns:
                by_parameter[:, columns[name]] = own[:, column]
        return replace(self.misfit, by_parameter=by_parameter)


def without_infeed(model: FaultModel) -> LaterStage | None:
    """Return the longest later stage that a line with its far end open explains, if one recorder saw the fault.

    It is the healthy phases that show the far end to be open, so a three-phase fault has no such stage.
    """
    recording, *others = model.measurement.recordings
    found, line = recording.disturbance, model.circuit.network.lines[recording.main_end.line]
    if others or model.fault_type == "ABC" or not (found.trace and found.window and recording.change.has_volts):
        return None
    if found.window_chosen:  # An engineer has said which part of the record counts.
        return None
    first_s, last_s = found.window.end_s, found.trace.signals.times[-1]
    stages = [
        stage
        for stage in found.stages
        if isinstance(stage, FaultStage) and first_s <= stage.window.start_s and stage.window.end_s <= last_s
        if stage.is_usable(found.trace.period_s) and stage.change.amps_by_phase
    ]
    if not stages or not (opened := with_far_end_open(model.circuit, recording)):
        return None
    for stage in sorted(stages, key=lambda stage: -stage.window.length_s)[:MAX_STAGES_TRIED]:
        own = [_in_stage(recording, stage)]
        measurement = replace(measure(own, idle_spurs(model.circuit, own)).without_prefault(), ct_error=CROSSTALK)
        sites = (LineSite(opened.network.lines[line.name]),)
        radial = FaultModel(opened, measurement, model.uncertainty, model.fault_type, sites=sites, unknown_behind=(0,))
        if (fitted := radial.attempted()) and fitted.misfit_ratio == 1:
            return _linearised(line.name, fitted.fits[0])
    return None


def _in_stage(recording: Recording, stage: FaultStage) -> Recording:
    found = recording.disturbance
    assert found.trace
    during = found.trace.during(stage.window).values
    # The fault's current is all that flows, and the voltages fall from their normal size.
    changes = [Change.at(own.terminal, 0 * during, during) for own in found.changes]
    changes = [replace(own, volts_before=stage.change.volts_before) for own in changes]
    trace = replace(found.trace, prefault=None)
    later = replace(found, trace=trace, window=stage.window, changes=tuple(changes), grows=stage.state == "growing")
    return replace(recording, disturbance=later)


def _linearised(line: str, fit: Fit) -> LaterStage:
    """Return the stage's misfit, with the unknowns that it has alone integrated out."""
    names, jacobian, first = fit.state.estimator.priors.names, fit.model.jacobian, 1 + len(fit.ohms)
    shared = np.array([(name[0] if isinstance(name, tuple) else name) in _SHARED_KINDS for name in names])
    by_position, by_ohms, by_parameter = jacobian[:, 0], jacobian[:, 1:first], jacobian[:, first:]
    own = np.hstack([by_ohms * FREE_RESISTANCE_RATIO * fit.legs.usual_ohm, by_parameter[:, ~shared]])
    whiten: Floats = np.linalg.inv(np.linalg.cholesky(np.eye(len(own)) + own @ own.T))
    at_zero = fit.model.residual - by_position * fit.model.position - by_parameter @ fit.state.parameters
    misfit = LinearMisfit(whiten @ at_zero, whiten @ by_position, whiten @ by_parameter[:, shared])
    return LaterStage(line, misfit, [name for name, kept in zip(names, shared, strict=True) if kept], fit.misfit)
