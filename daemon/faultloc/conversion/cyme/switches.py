"""Switches of every kind, jumpers, and reactors and capacitors in series."""

from faultloc.conversion.cyme.model import Branch, Feed, Model
from faultloc.conversion.cyme.row import Phases
from faultloc.network.model import SWITCH_OHM

SWITCH_TABLES = tuple(
    f"{kind}SETTING"
    for kind in ("SWITCH", "BREAKER", "FUSE", "RECLOSER", "SECTIONALIZER", "LVCB", "NETWORKPROTECTOR", "MISCELLANEOUS")
)
SERIES_TABLES = {
    f"{word}{kind}SETTING": f"SERIE {kind}" for word in ("SERIE", "SERIES") for kind in ("REACTOR", "CAPACITOR")
}
_SWITCH_LENGTH = 0.001  # as OpenDSS sets it
_OHMS = f"{SWITCH_OHM / _SWITCH_LENGTH:g}"
_CLOSED = f"switch=yes r1={_OHMS} r0={_OHMS} x1=0 x0=0 c1=0 c0=0"


def closed_phases(branch: Branch) -> Phases:
    row = branch.row
    if row.kind not in SWITCH_TABLES:
        return branch.phases
    if row.disconnected:
        return ()
    if row.text("ClosedPhase"):
        return tuple(phase for phase in row.phases("ClosedPhase") if phase in branch.phases)
    return () if row.text("NStatus") in ("1", "OPEN") else branch.phases


def add_switch(model: Model, branch: Branch, feed: Feed) -> tuple[float, ...]:
    """One that is open in some phases becomes a closed switch and an open one."""
    closed = closed_phases(branch)
    if closed:
        model.add("switches", "Line", branch.name, f"{model.ends(branch, closed)} {_CLOSED}")
    opened = tuple(phase for phase in branch.phases if phase not in closed)
    if not closed:
        # A tie is often drawn with three phases to a lateral that has one.
        reached = [model.phases[bus] for bus in branch.buses if model.phases[bus]]
        opened = tuple(phase for phase in opened if all(phase in phases for phases in reached)) or opened
    if opened:
        wish = f"{branch.name}_open" if closed else branch.name
        name = model.add("switches", "Line", wish, f"{model.ends(branch, opened)} {_CLOSED}")
        model.commands["switches"].append(f"Open Line.{name} term=1")
        model.note("Assumed", "switches are open as exported", name)
    return feed.kv, feed.kv


def add_jumper(model: Model, branch: Branch, feed: Feed) -> tuple[float, ...]:
    model.add("jumpers", "Line", branch.name, f"{model.ends(branch, branch.phases)} {_CLOSED}")
    return feed.kv, feed.kv


def add_series_reactance(model: Model, branch: Branch, feed: Feed) -> tuple[float, ...]:
    table = SERIES_TABLES[branch.row.kind]
    equipment = model.export.equipment(branch.row, branch.row.name("EqID"), table, table.replace("SERIE", "SERIES"))
    ohms = abs(equipment.number("Reactance", low=-1e4, high=1e4))
    if ohms < SWITCH_OHM:
        return add_jumper(model, branch, feed)
    reactance = -ohms if "CAPACITOR" in table else ohms
    model.add("series reactances", "Reactor", branch.name, f"{model.ends(branch, branch.phases)} r=0 x={reactance:.7g}")
    return feed.kv, feed.kv
