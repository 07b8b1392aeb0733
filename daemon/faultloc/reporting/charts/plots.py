"""All that a report draws of an event's records."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from faultloc.event import Event
from faultloc.reporting.charts.crossings import crossing_figure
from faultloc.reporting.charts.dials import Dial, dials
from faultloc.reporting.charts.figures import Figure
from faultloc.reporting.charts.impedance import impedance_figure
from faultloc.reporting.charts.mismatch import mismatch_chart
from faultloc.reporting.charts.samples import packed_record
from faultloc.reporting.charts.steadiness import steadiness_figure
from faultloc.reporting.charts.waveforms import Still, preview, whole_record
from faultloc.reporting.charts.waves import wave_figures
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.shot_table import recorder_name
from faultloc.reporting.status import Status

MAX_DRAWN_RECORDS, MAX_TOGETHER = 8, 4


@dataclass
class Plots:
    figures: list[Figure]
    undrawn: int
    dials: list[list[Dial]]  # for each observation
    samples: list[dict[str, object]] = field(default_factory=list)
    together: list[int] = field(default_factory=list)  # those of the samples that share an axis: one for each line end
    stills: list[Still] = field(default_factory=list)


def plots_of(event: Event, evidence: Evidence, statuses: Sequence[Status]) -> Plots:
    with np.errstate(all="ignore"):
        figures = _figures(event, evidence)
    records = list(zip(evidence.recordings, event.observations, strict=False))
    plots = Plots(figures, len(records[MAX_DRAWN_RECORDS:]), [dials(seen, plotted) for plotted, seen in records])
    ends: dict[object, int] = {}
    for (plotted, seen), status in zip(records[:MAX_DRAWN_RECORDS], statuses, strict=False):
        trace, title = plotted.disturbance.trace, recorder_name(seen)
        if not plotted.channels:
            continue
        if trace is None:
            plots.stills.append(whole_record(plotted, seen, title))
            continue
        if not plots.samples:
            plots.stills.insert(0, preview(plotted, trace, seen, title))
        ends.setdefault(plotted.end or title, len(plots.samples))
        plots.samples.append(packed_record(plotted, trace, seen, status, title))
    plots.together = list(ends.values())[:MAX_TOGETHER]
    return plots


def _figures(event: Event, evidence: Evidence) -> list[Figure]:
    figures = wave_figures(evidence.waves, event.length_unit) if evidence.waves else []
    figures += [crossing_figure(evidence.crossings)] if evidence.crossings else []
    figures += filter(None, (impedance_figure(event, evidence), steadiness_figure(event, evidence)))
    if mismatch := mismatch_chart(event, evidence):
        caption = (
            "How much worse than the best one a simulated fault at each point fits the measured phasors. "
            "A narrow valley is a sharp location, as far as the line data and the ratios are right."
        )
        figures.append(Figure("How sharp the match is", caption, [mismatch]))
    return figures
