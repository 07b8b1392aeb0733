"""A record's shots in the published form."""

from faultloc import event
from faultloc.waveforms.disturbance import Precursor
from faultloc.waveforms.fault_type import relabelled
from faultloc.waveforms.shots import Shot


def published_shot(shot: Shot, onset_s: float, acb: bool) -> event.Shot:
    return event.Shot(
        start_ms=1000 * (shot.start_s - onset_s),
        duration_ms=1000 * (shot.end_s - shot.start_s),
        fault_type=relabelled(shot.fault_type, acb),
        current_a=shot.current_a,
        cleared=shot.cleared,
        poles_opened="".join(sorted(shot.opened.translate(str.maketrans("BC", "CB" if acb else "BC")))),
        dead_time_ms=None if shot.reclosed_s is None else 1000 * (shot.reclosed_s - shot.end_s),
        trip_ms=None if shot.trip_s is None else 1000 * (shot.trip_s - onset_s),
        breaker_ms=None if shot.breaker_s is None else 1000 * shot.breaker_s,
    )


def published_precursor(sign: Precursor | None, onset_s: float) -> event.Precursor | None:
    if sign is None:
        return None
    return event.Precursor(before_ms=1000 * (onset_s - sign.start_s), channel=sign.channel, peak_a=sign.peak_amps)
