"""A report's section of charts that only some locators have."""

from dataclasses import dataclass

from faultloc.reporting.charts.chart import Chart


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    charts: list[Chart]
    side_by_side: bool = False
    zoomable: bool = False
