"""One event as one HTML file that needs no network."""

from dataclasses import dataclass
from datetime import tzinfo

from faultloc.event import Event
from faultloc.reporting.charts.crossings import crossing_figure
from faultloc.reporting.charts.diagram import Diagram, diagram
from faultloc.reporting.charts.mismatch import mismatch_chart
from faultloc.reporting.charts.waveforms import record_charts
from faultloc.reporting.charts.waves import wave_figures
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.templating import pages
from faultloc.reporting.words import KINDS, Words, local_time

MAX_CHARTED_RECORDS = 8


@dataclass(frozen=True)
class Report:
    html: str
    drawing: Diagram | None


def render_report(event: Event, evidence: Evidence, zone: tzinfo) -> Report:
    drawing = diagram(event, evidence)
    recordings = list(zip(evidence.recordings, event.observations, strict=False))[:MAX_CHARTED_RECORDS]
    figures = wave_figures(evidence.waves, event.length_unit) if evidence.waves else []
    figures += [crossing_figure(evidence.crossings)] if evidence.crossings else []
    html = (
        pages()
        .get_template("report.html")
        .render(
            event=event,
            words=Words(event, zone),
            drawing=drawing,
            records=[(seen, record_charts(recording, seen)) for recording, seen in recordings],
            mismatch=mismatch_chart(event, evidence),
            figures=figures,
            kinds=KINDS,
            local_time=lambda time: local_time(time, zone),
        )
    )
    return Report(html, drawing)
