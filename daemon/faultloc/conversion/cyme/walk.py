"""Writes the branches outward from the sources, since an export does not say what voltage a node has."""

from collections import defaultdict, deque

from faultloc.conversion.cyme.model import Branch, Feed, Model, near
from faultloc.conversion.cyme.row import Row
from faultloc.conversion.cyme.sections import WRITERS, Sections
from faultloc.conversion.cyme.sources import add_source
from faultloc.conversion.cyme.switches import closed_phases
from faultloc.errors import ConfigError


def add_network(model: Model, sections: Sections, branches: list[Branch]) -> None:
    walk = _Walk(model, branches)
    heads: set[str] = set()
    for rows in _sources_by_rank(model, sections):
        feeds = []
        for row in rows:
            node = row.name("NodeID")
            if not (bus := sections.bus(node)):
                model.note("Left out", "sources on no section", node)
            elif bus not in heads and bus in model.kv:
                model.note("Left out", "equivalents at the heads of feeders that the export's own network feeds", node)
            elif bus not in heads:
                heads.add(bus)
                feeds.append(Feed(bus, add_source(model, row, bus)))
        walk.spread(feeds)
    if not heads:
        raise ConfigError(f"{model.export.source}: has no source on any section. Give each feeder one in CYME.")
    walk.pass_open_switches()
    unreached = (branch.name for branch in branches if branch not in walk.written)
    model.note("Left out", "lines and devices that no source can reach, and the loads on them", *unreached)


def _sources_by_rank(model: Model, sections: Sections) -> list[list[Row]]:
    """A feeder's head keeps its equivalent even when the substation that feeds it is exported too."""
    stations = (section.row for section in sections.by_name.values() if not section.row.in_feeder)
    inside = {row.text(column) for row in stations for column in ("FromNodeID", "ToNodeID")}
    feeders = (section.row for section in sections.by_name.values() if section.row.in_feeder)
    inside -= {row.text(column) for row in feeders for column in ("FromNodeID", "ToNodeID")}
    equivalents = model.export.rows("SOURCE EQUIVALENT")
    return [model.export.rows("SOURCE"), [row for row in equivalents if row.text("NodeID") in inside], equivalents]


class _Walk:
    def __init__(self, model: Model, branches: list[Branch]) -> None:
        self.model = model
        self.written: set[Branch] = set()
        self._open: deque[tuple[Branch, Feed]] = deque()
        self._at: dict[str, list[Branch]] = defaultdict(list)
        for branch in branches:
            for bus in branch.buses:
                self._at[bus].append(branch)

    def spread(self, feeds: list[Feed]) -> None:
        self.model.kv.update({feed.bus: feed.kv for feed in feeds})
        queue = deque(feeds)
        while queue:
            feed = queue.popleft()
            for branch in self._at[feed.bus]:
                if closed_phases(branch):
                    queue += self._write(branch, feed)
                else:
                    self._open.append((branch, feed))

    def pass_open_switches(self) -> None:
        """What lies behind them is dead now, and may be switched in."""
        while self._open:
            branch, feed = self._open.popleft()
            self.spread(self._write(branch, Feed(feed.bus, feed.kv, live=False)))

    def _write(self, branch: Branch, feed: Feed) -> list[Feed]:
        """Gives the buses that it is the first to reach."""
        if branch in self.written:
            return []
        self.written.add(branch)
        reached = []
        for bus, kv in zip(branch.buses, WRITERS[branch.row.kind](self.model, branch, feed) or (), strict=False):
            if bus not in self.model.kv:
                self.model.kv[bus] = kv
                reached.append(Feed(bus, kv, feed.live))
            elif bus != feed.bus and not near(kv, self.model.kv[bus]):
                self.model.note("Assumed", "branches are as given, though they join different voltages", branch.name)
        return reached
