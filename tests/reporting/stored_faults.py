"""Made-up events, stored as the service stores its results."""

import base64
import itertools
import re
import zlib
from datetime import UTC, datetime, timedelta

from faultloc.event import Confirmation, EndDistance, Event, Location, Observation, OtherFault, Shot, Towers
from faultloc.findings import finding
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.index import index_entry
from faultloc.reporting.packing import store_report
from faultloc.reporting.report import render_report
from faultloc.reporting.words import Words
from faultloc.service.workers.placing import new_event
from faultloc.store import events

LAST_MONTH = (datetime.now(UTC).replace(day=1) - timedelta(days=1)).replace(day=3, hour=0)
_numbers = itertools.count()


def place(fraction=0.4, line="north", likelihood=1.0, length_km=50):
    ends = (
        EndDistance(bus="weir", distance_km=fraction * length_km),
        EndDistance(bus="quarry", distance_km=(1 - fraction) * length_km),
    )
    measured = {"distance_km": fraction * length_km, "uncertainty_km": 0.4, "measured_from": "weir", "ends": ends}
    return Location(
        line=line, fraction=fraction, resistance_ohm=1, method="model", route=(line,), likelihood=likelihood, **measured
    )


def seen(outcome="reclosed", breaker_ms=None, bus="weir", **fields):
    shot = Shot(start_ms=0, duration_ms=80, fault_type="AG", current_a=4000, cleared=True, breaker_ms=breaker_ms)
    named = {"record": "r", "files": ("r.cfg",), "recorder": bus, "station": bus, "device": "", "time": LAST_MONTH}
    found = {"kind": "fault", "line": "north", "bus": bus, "frequency_hz": 50, "shots": (shot,)}
    return Observation(outcome=outcome, **named | found | fields)


def fault(*places, observations=None, **fields):
    """Each is an hour after the one before."""
    number, observations = next(_numbers), observations or (seen(),)
    time = fields.pop("time", LAST_MONTH + timedelta(hours=number % 500))
    return Event(
        id=f"{time:%Y%m%d-%H%M%S}-{number:08x}",
        time=time,
        records=(f"record{number}",),
        kind="fault",
        fault_type="AG",
        circuit="valley115",
        location=places[0] if places else None,
        alternatives=places[1:],
        line=places[0].line if places else None,
        observations=observations,
        outcome=observations[0].outcome,
        **fields,
    )


def undated(event):
    return with_findings(event, warnings=[finding("no_date")])


def mapped(location, latitude=45.1):
    towers = Towers(before="7", after="8", nearest=f"{location.line[0]}8", patrol_from="6", patrol_to="9")
    path = ((latitude - 0.01, 9.0), (latitude + 0.01, 9.0))
    return location.model_copy(update={"latitude": latitude, "longitude": 9.0, "towers": towers, "patrol_path": path})


def cross_country(first, second, line=None, **fields):
    """AG at the first place, whose breaker trips, and CG at the second. `line` is for a second fault with no place."""
    line = second.line if second else line
    observations = (seen("open", line=first.line), *([seen("in_service", line=line)] if line else []))
    other = OtherFault(fault_type="CG", location=second, line=line)
    event = fault(first, observations=observations, other_faults=(other,), **fields)
    return with_findings(event, warnings=[finding("cross_country_fault", one_not_recorded=not line)])


def earth_fault(*codes, line="north", doubt="neutral_not_earthed"):
    """One with no distance, on a coil-earthed network. `codes` are those of its further findings."""
    standing = "earth_fault_standing" in codes
    shot = Shot(start_ms=0, duration_ms=1200 if codes else 12, fault_type="AG", current_a=9, cleared=not standing)
    observations = (seen("not_cleared" if standing else "in_service", shots=(shot,)),)
    event = fault(observations=observations, self_clearing=not codes).model_copy(update={"line": line})
    warnings = [finding(code) for code in codes]
    return with_findings(event, doubt=[finding(doubt)], warnings=warnings)


def store(database, event):
    if not database.row("SELECT 1 FROM events WHERE id = ?", event.id):
        new_event(database, event.id, 0)
    stem = events.report_stem(event)
    store_report(database.folder / "reports", stem, event, render_report(event, Evidence(()), UTC).html)
    with database.transaction():
        events.save(database, event, index_entry(Words(event, UTC), stem))
    return event


def revise(database, event, **fields):
    return store(database, event.model_copy(update={"revision": event.revision + 1, **fields}))


def confirm(database, event, fraction, line="north", cause="Tree"):
    events.confirm(
        database, event.id, Confirmation(line=line, fraction=fraction, distance_km=50 * fraction, cause=cause)
    )


def inflated(path):
    """What a stored report holds packed, without what all of them share."""
    own, script = re.search('data-packed="(.*?)" src="(.*?)"', path.read_text()).groups()
    stream = zlib.decompressobj()
    stream.decompress(base64.b64decode(re.search(r'unpackReport\("(.*?)"', (path.parent / script).read_text())[1]))
    return stream.decompress(base64.b64decode(own)).decode()


def shard_text(data, number):
    script = (data / f"reports/index/events-{number}.js").read_text()
    return zlib.decompress(base64.b64decode(script.split('"')[1])).decode()


def report(database, event):
    return database.folder / "reports" / f"{events.report_stem(event)}.html"
