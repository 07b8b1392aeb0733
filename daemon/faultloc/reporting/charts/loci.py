"""The loci of a recorder's current for faults along each line. Where two overlap, it cannot tell them apart."""

import io

from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure

from faultloc.arrays import Complexes

Loci = dict[str, dict[str, Complexes]]  # by panel and line: a row with no resistance, and one with
MOST_PANELS = 9


def locus_plot(title: str, loci: Loci, ohms: float) -> bytes:
    panels = list(loci.items())[:MOST_PANELS]
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    with rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=(4.4 * columns + 2, 4.4 * rows + 0.5), layout="constrained")
        for number, (name, curves) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, number, title=name, xlabel="In phase", ylabel="In quadrature")
            for index, (line, (bolted, resistive)) in enumerate(curves.items()):
                colour = colormaps["tab20"](2 * index % 20 + index // 10 % 2)
                axes.plot(
                    bolted.real, bolted.imag, color=colour, marker="o", markevery=[0], label=line if number == 1 else ""
                )
                axes.plot(resistive.real, resistive.imag, color=colour, linestyle="--")
            axes.grid(alpha=0.3)
        figure.legend(loc="outside right center", frameon=False)
        figure.suptitle(f"{title}\nSolid: bolted. Dashed: {ohms:g} ohm. A dot is the line's from bus.")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
    return image.getvalue()
