"""The loci of a recorder's current for faults along each line: a panel a line, with those that it is taken for."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from textwrap import fill

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from faultloc.arrays import Complexes

COLUMNS, PANELS_ON_SHEET = 4, 20
OWN, OTHER = "#0f172a", "#cbd5e1"
RIVALS = ("#d55e00", "#0072b2", "#009e73")  # told apart with any colour vision
LEAST_SPAN = 0.03  # of the reading: about a CT's error, so what it cannot resolve is not drawn far apart


@dataclass(frozen=True)
class Panel:
    line: str
    verdict: str
    quantity: str  # what is drawn, with its unit and terminal
    ends: tuple[str, str]
    rivals: list[str]
    loci: dict[str, Complexes]  # of every line, at that terminal


def locus_sheets(title: str, panels: Sequence[Panel]) -> Iterator[bytes]:
    """PNG files."""
    key = (
        "Black: what the recorder measures as a fault moves along the panel's line, from bus to bus.\n"
        "Coloured: lines that it is confused with. Grey: other lines. Each panel has its own scale.\n"
        "± is the 90 % interval, as a share of the line."
    )
    for first in range(0, len(panels), PANELS_ON_SHEET):
        shown = panels[first : first + PANELS_ON_SHEET]
        columns = min(max(len(shown), 2), COLUMNS)
        rows = -(-len(shown) // columns)
        with rc_context({"text.parse_math": False, "font.size": 9}):
            figure = Figure(figsize=(3.7 * columns, 4 * rows + 1.2), layout="constrained")
            for number, panel in enumerate(shown, 1):
                _draw(figure.add_subplot(rows, columns, number), panel)
            figure.suptitle(f"{title}\n{key}", fontsize=11)
            image = io.BytesIO()
            figure.savefig(image, format="png", dpi=100)
        yield image.getvalue()


def _draw(axes: Axes, panel: Panel) -> None:
    others = [np.column_stack([locus.real, locus.imag]) for locus in panel.loci.values()]
    axes.add_collection(LineCollection(others, colors=OTHER, linewidths=1))
    # Each is thinner than the one beneath, so that loci which coincide all stay in sight.
    for rival, colour, width in zip(panel.rivals, RIVALS, (9, 6.5, 4), strict=False):
        locus = panel.loci[rival]
        axes.plot(locus.real, locus.imag, color=colour, linewidth=width, solid_capstyle="round", label=rival)
    own = panel.loci[panel.line]
    axes.plot(own.real, own.imag, color=OWN, linewidth=1.6, marker="o", markersize=4, markevery=[0, -1])
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    rising = own[-1].imag > own[0].imag
    for bus, point, above in zip(panel.ends, own[[0, -1]], (not rising, rising), strict=True):
        offset = (0, 7 if above else -14)
        axes.annotate(bus, (point.real, point.imag), offset, textcoords="offset points", ha="center", bbox=box)
    _frame(axes, own)
    axes.set_title(f"{fill(panel.line, 36)}\n{panel.verdict}", fontweight="bold", fontsize=10)
    axes.set(xlabel=fill(f"In phase, {panel.quantity}", 46), ylabel="In quadrature")
    if panel.rivals:
        more = len(panel.rivals) - len(RIVALS)
        axes.legend(fontsize=8, title=f"{more} more not coloured" if more > 0 else None, title_fontsize=8)


def _frame(axes: Axes, locus: Complexes) -> None:
    """A square about the locus, so that angles are true."""
    low, high = complex(locus.real.min(), locus.imag.min()), complex(locus.real.max(), locus.imag.max())
    centre, size = (low + high) / 2, high - low
    half = 0.75 * max(size.real, size.imag, LEAST_SPAN * abs(centre), 1e-6)
    axes.set(xlim=(centre.real - half, centre.real + half), ylim=(centre.imag - half, centre.imag + half))
    axes.set_box_aspect(1)
    axes.locator_params(nbins=4)
    axes.ticklabel_format(useOffset=False)
