"""Self-clearing faults that come back at one place and phase: the sign of a joint or cable that is about to fail."""

from datetime import timedelta

from faultloc.config import Config
from faultloc.event import Event, Location
from faultloc.files.zones import time_zone
from faultloc.reporting.words import Words
from faultloc.service.delivery.audience import takes
from faultloc.store import events, notices
from faultloc.store.database import Database

REMEMBERED = timedelta(days=180)  # a wet joint may strike for months before it fails
ALARMS = (3, 6, 12, 24, 48, 96)  # two may be chance; each doubling shows that it is getting worse


def warn_of_failing_cable(config: Config, database: Database, event: Event) -> None:
    place = event.location
    if not event.self_clearing or place is None:
        return
    wanted = events.Filter(event.time - REMEMBERED, event.time + REMEMBERED, event.circuit, self_clearing=True)
    repeats = [
        other
        for other in events.read(database, wanted)
        if other.fault_type == event.fault_type
        and other.location
        and any(_same_place(place, theirs) for theirs in (other.location, *other.alternatives))
    ]
    if len(repeats) not in ALARMS:
        return
    zone = time_zone(config.time_zone)
    words = Words(event, zone)
    lines = [
        f"{len(repeats)} self-clearing {event.fault_type} faults have struck at one place: {words.place(place)}, "
        f"{words.margin(place)}. Such insulation tends to fail for good. Test the cable and its joints there.",
        "",
    ]
    for other, own in ((other, Words(other, zone)) for other in repeats):
        files = ", ".join(name for seen in other.observations for name in seen.files)
        lines.append(f"{own.when}: {own.place(other.location or place)} ({files})")
    routes = [route for route in (config.email.all_routes if config.email else ()) if not route.pager]
    recipients = list(dict.fromkeys(to for route in routes if takes(route, event) for to in route.to))
    subject = f"Incipient failure on {place.line}, {event.fault_type}, {words.where(place)}"
    notices.add(database, f"incipient {repeats[0].id} {len(repeats)}", subject, "\n".join(lines), recipients)


def _same_place(first: Location, second: Location) -> bool:
    shared = min(len(first.route), len(second.route))
    return (
        first.measured_from == second.measured_from
        and first.route[:shared] == second.route[:shared]
        and abs(first.distance_km - second.distance_km) <= max(first.uncertainty_km, second.uncertainty_km)
    )
