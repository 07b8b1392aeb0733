"""What grouping needs to know of an analysed record."""

import cmath
import math

from faultloc.phases import TO_SEQUENCE
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import instant
from faultloc.pipeline.likeness import Signature
from faultloc.waveforms.fronts.trains import MODE_NAMES, Fronts

UNMEASURED_HZ = 0.05  # the error that a trace states for a frequency that it only assumes
LEAST_LOAD_A = 10.0  # below this a protection CT's input shows its noise
ECHOES, LEAST_ECHO = 3, 0.05  # the fault's, the far end's and one from behind the bus; as a share of the first wave
RINGING_S = 60e-6  # of a CT's cable after the first wave


def signature(analysed: AnalysedRecord) -> Signature:
    found, trace = analysed.disturbance, analysed.disturbance.trace
    inception = None
    # A relay's filter delays the onset and turns the phase, each by its own amount.
    has_volts = found.changes and found.changes[found.main_terminal].normal_volts
    if trace and trace.prefault and has_volts and not analysed.record.filtered:
        volts = complex(TO_SEQUENCE[1] @ found.changes[found.main_terminal].volts_before)
        inception = cmath.phase(volts) + 2 * math.pi * trace.frequency_hz * trace.onset_s
    types = "".join(filter(None, [found.fault_type, *(shot.fault_type for shot in found.shots)]))
    ended = next((shot.end_s for shot in found.shots if shot.cleared), None)
    measured = trace if trace and trace.prefault and trace.frequency_error_hz < UNMEASURED_HZ else None
    front, echoes_s = _waves(analysed.fronts) if analysed.fronts else (None, [])
    return Signature(
        event_id=f"{instant(analysed.onset_ns):%Y%m%d-%H%M%S}-{analysed.fingerprint}",
        circuit=analysed.recorder.circuit if analysed.recorder else None,
        recorder=analysed.recorder_title,
        onset_ns=analysed.onset_ns,
        tolerance_s=analysed.recorder.clock_tolerance_s if analysed.recorder else 0.0,
        kind=found.kind,
        phases="".join(sorted(set(types) - {"G"})),
        duration_s=None if ended is None else ended - analysed.onset_s,
        inception_radians=inception,
        dating=analysed.dating,
        lasts_s=found.shots[-1 if found.earth_fault else 0].end_s - analysed.onset_s if found.shots else 0.0,
        frequency_hz=measured.frequency_hz if measured else None,
        frequency_error_hz=measured.frequency_error_hz if measured else 0.0,
        loads=_loads(analysed) if trace and trace.prefault else {},
        front=front,
        echoes_s=echoes_s,
        faulted_line=analysed.main_end.line if analysed.ends and found.kind == "fault" else None,
        file_kind=" ".join((*analysed.lines, "ordinary" if trace else "waves")),
    )


def _waves(fronts: Fronts) -> tuple[str, list[float]]:
    mode = fronts.mode()
    train = fronts.calm_train(mode).matched()
    echoes = [
        (abs(height), math.copysign(delay_s, height))
        for delay_s, height in train.peaks(LEAST_ECHO)
        if delay_s > RINGING_S
    ]
    sign = "+" if train.height > 0 else "-"
    return sign + MODE_NAMES[mode], [delay_s for _, delay_s in sorted(echoes, reverse=True)[:ECHOES]]


def _loads(analysed: AnalysedRecord) -> dict[str, list[float]]:
    loads = {}
    for end, change in zip(analysed.ends, analysed.disturbance.changes, strict=False):
        volts, amps = (complex(TO_SEQUENCE[1] @ phases) for phases in (change.volts_before, change.amps_before))
        if volts and abs(amps) > LEAST_LOAD_A and change.terminal.current.by_phase and not end.bus_monitor:
            power = 3 * volts * amps.conjugate()
            loads[end.line] = [power.real, power.imag]
    return loads
