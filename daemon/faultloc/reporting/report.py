"""One event as one HTML file that needs no network."""

from dataclasses import dataclass
from datetime import tzinfo
from urllib.parse import quote

from faultloc.event import Event
from faultloc.reporting.charts.diagram import Diagram, diagram
from faultloc.reporting.charts.plots import plots_of
from faultloc.reporting.data_used import data_used
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.fault_rows import findings_to_review
from faultloc.reporting.patrol import map_links, patrol_gpx, patrol_kml
from faultloc.reporting.protection import element_log
from faultloc.reporting.shot_table import recorder_name, shot_table
from faultloc.reporting.status import status_of
from faultloc.reporting.templating import pages
from faultloc.reporting.words import KINDS, Words, local_time

NO_FAULTS = ("quiet", "switching", "inrush", "sag")


@dataclass(frozen=True)
class Report:
    html: str
    drawing: Diagram | None


@dataclass(frozen=True)
class Link:
    label: str
    address: str
    file: str = ""  # the name that a download gets


def render_report(event: Event, evidence: Evidence, zone: tzinfo, *, always_plot: bool = True) -> Report:
    """Without `always_plot`, an event that is no fault gets tables alone."""
    drawing, words = diagram(event, evidence), Words(event, zone)
    records = list(zip(evidence.recordings, event.observations, strict=False))
    statuses = [status_of(plotted, seen.onset_s or 0.0) for plotted, seen in records]
    html = (
        pages()
        .get_template("report.html")
        .render(
            event=event,
            words=words,
            drawing=drawing,
            crew_links=_crew_links(words),
            to_review=findings_to_review(event),
            element_logs=[
                (recorder_name(seen), log)
                for (plotted, seen), status in zip(records, statuses, strict=True)
                if (log := element_log(plotted, status)).rows
            ],
            sequence=shot_table(event.observations),
            plots=plots_of(event, evidence, statuses) if always_plot or event.kind not in NO_FAULTS else None,
            statuses=[
                (recorder_name(seen), status)
                for (plotted, seen), status in zip(records, statuses, strict=True)
                if plotted.record.status
            ],
            used=data_used(event, evidence),
            kinds=KINDS,
            name=recorder_name,
            local_time=lambda time: local_time(time, zone),
        )
    )
    return Report(html, drawing)


def _crew_links(words: Words) -> list[Link]:
    event = words.event
    links = [
        Link(title if event.other_faults else "Open the stretch to patrol in a map", address)
        for title, address in map_links(words)
    ]
    for suffix, kind, text in (
        ("gpx", "gpx+xml", patrol_gpx(words)),
        ("kml", "vnd.google-earth.kml+xml", patrol_kml(words)),
    ):
        if text:
            address = f"data:application/{kind};charset=utf-8,{quote(text, safe=' /=:,')}"
            links.append(Link(f"Save as {suffix.upper()}", address, f"{event.id}.{suffix}"))
    return links
