"""What grouping needs to know of an analysed record."""

import cmath
import math

from faultloc.phases import TO_SEQUENCE
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import instant
from faultloc.pipeline.grouping import Signature


def signature(analysed: AnalysedRecord) -> Signature:
    found, trace = analysed.disturbance, analysed.disturbance.trace
    inception = None
    if trace and trace.prefault and found.changes and found.changes[found.main_terminal].normal_volts:
        volts = complex(TO_SEQUENCE[1] @ found.changes[found.main_terminal].volts_before)
        inception = cmath.phase(volts) + 2 * math.pi * trace.frequency_hz * trace.onset_s
    types = "".join(filter(None, [found.fault_type, *(shot.fault_type for shot in found.shots)]))
    ended = next((shot.end_s for shot in found.shots if shot.cleared), None)
    return Signature(
        event_id=f"{instant(analysed.onset_ns):%Y%m%d-%H%M%S}-{analysed.fingerprint}",
        circuit=analysed.recorder.circuit if analysed.recorder else None,
        recorder=analysed.title,
        onset_ns=analysed.onset_ns,
        tolerance_s=analysed.recorder.clock_tolerance_s if analysed.recorder else 0.0,
        kind=found.kind,
        phases="".join(sorted(set(types) - {"G"})),
        duration_s=None if ended is None else ended - analysed.onset_s,
        inception_radians=inception,
    )
