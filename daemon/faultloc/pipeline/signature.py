"""What grouping needs to know of an analysed record."""

import cmath
import math

from faultloc.phases import TO_SEQUENCE
from faultloc.pipeline.analysed_record import Sighting
from faultloc.pipeline.clock import instant
from faultloc.pipeline.grouping import Glimpse


def glimpse(sighting: Sighting) -> Glimpse:
    found, trace = sighting.disturbance, sighting.disturbance.trace
    inception = None
    if trace and trace.prefault and found.changes and found.changes[found.lead].normal_volts:
        volts = complex(TO_SEQUENCE[1] @ found.changes[found.lead].volts_before)
        inception = cmath.phase(volts) + 2 * math.pi * trace.frequency_hz * trace.onset_s
    types = "".join(filter(None, [found.fault_type, *(shot.fault_type for shot in found.shots)]))
    ended = next((shot.end_s for shot in found.shots if shot.cleared), None)
    return Glimpse(
        f"{instant(sighting.onset_ns):%Y%m%d-%H%M%S}-{sighting.fingerprint}",
        sighting.recorder.circuit if sighting.recorder else None,
        sighting.title,
        sighting.onset_ns,
        sighting.recorder.clock_tolerance_s if sighting.recorder else 0.0,
        found.kind,
        "".join(sorted(set(types) - {"G"})),
        None if ended is None else ended - sighting.onset_s,
        inception,
    )
