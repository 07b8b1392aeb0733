"""Reads the `! faultloc:` comments of a written script, and puts together what it had to write in pieces."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.errors import CircuitError
from faultloc.network.model import GROUND, Admittance, Line, LineSection, Network, Segment, Source
from faultloc.network.nodal import compacted
from faultloc.network.opendss.text import ModelText

Entry = dict[str, Any]


def annotated(network: Network, model: ModelText) -> Network:
    if not model.annotations:
        return network
    try:
        entries = [dict(json.loads(text)) for text in model.annotations]
        whole = {key: value for entry in entries for key, value in entry.items()}
        apart = {frozenset(buses) for buses in whole.get("apart", ())}
        network = replace(network, links=tuple(link for link in network.links if frozenset(link) not in apart))
        network = _with_bus_names(network, {safe: str(bus) for safe, bus in whole.get("bus_names", {}).items()})
        network = _with_lines(network, [entry for entry in entries if "line" in entry])
        network = _with_whole_elements(network, [entry for entry in entries if "parts" in entry])
        switches = {name: (str(one), str(other)) for name, (one, other) in whole.get("open_switches", {}).items()}
        poles = {
            name: tuple(((str(one), int(first)), (str(other), int(second))) for (one, first), (other, second) in pairs)
            for name, pairs in whole.get("open_poles", {}).items()
        }
        network = replace(
            network, open_switches=switches | network.open_switches, open_poles=poles | network.open_poles
        )
        places = {bus: (float(x), float(y)) for bus, (x, y) in whole.get("coordinates", {}).items()}
        # The model's own coordinates come first, but `SetBusXY` cannot say whether they are degrees.
        if places and all(bus in places and np.allclose(own, places[bus]) for bus, own in network.coordinates.items()):
            network = replace(network, coordinates=places, geographic=bool(whole["geographic"]))
        return _with_plain_spans(network, set(whole.get("jumpers", ())), set(whole.get("series_capacitors", ())))
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise CircuitError(f"{model.files[0]}: a `! faultloc:` comment is damaged. Reduce it again.") from error


def _with_bus_names(network: Network, names: dict[str, str]) -> Network:
    def real(bus: str) -> str:
        return names.get(bus, bus)

    return replace(
        network,
        nodes=tuple((real(bus), number) for bus, number in network.nodes),
        bus_volts={real(bus): volts for bus, volts in network.bus_volts.items()},
        lines={k: replace(v, from_bus=real(v.from_bus), to_bus=real(v.to_bus)) for k, v in network.lines.items()},
        links=tuple((real(first), real(second)) for first, second in network.links),
        coordinates={real(bus): place for bus, place in network.coordinates.items()},
    )


def _with_lines(network: Network, entries: list[Entry]) -> Network:
    spans = {span.name: index for index, span in enumerate(network.spans)}
    described = {}
    for entry in entries:
        if any(span not in spans for span, *_ in entry["segments"]):
            continue  # the line is out of service
        segments = tuple(
            Segment(spans[span], np.array(conductors, dtype=np.intp), float(start), float(end), velocity)
            for span, conductors, start, end, velocity in entry["segments"]
        )
        name, (from_bus, to_bus), phases = str(entry["line"]), map(str, entry["buses"]), tuple(entry["phases"])
        if not segments or any(len(network.spans[s.span].z[s.conductors]) != len(phases) for s in segments):
            raise ValueError(name)
        described[name] = Line(
            name,
            from_bus,
            to_bus,
            length_m=float(entry["length_m"]),
            phases=phases,
            segments=segments,
            faultable=bool(entry["faultable"]),
            charging_assumed=bool(entry.get("charging_assumed")),
            described=tuple(
                LineSection(float(start), float(end), title and str(title), cable)
                for start, end, title, cable in entry.get("sections", ())
            ),
        )
    used = {segment.span for line in described.values() for segment in line.segments}
    rest = {name: line for name, line in network.lines.items() if line.segments[0].span not in used}
    return replace(network, lines=rest | described)


def _with_whole_elements(network: Network, entries: list[Entry]) -> Network:
    """The numbers come from the elements and not from the comments, so an edit to the script counts."""
    sources = {f"vsource_{source.name}": source for source in network.sources}
    admittances = {item.name: item for item in network.admittances}
    whole_sources, whole_admittances = [], []
    for entry in entries:
        names = [part.replace(".", "_", 1) for part in entry["parts"]]
        driving = [sources.pop(name) for name in names if name in sources]
        passive = [admittances.pop(name) for name in names if name in admittances]
        if driving:
            source = _one_source(driving, passive)
            whole_sources.append(replace(source, name=str(entry["source"]), assumed=bool(entry["assumed"])))
        elif passive:
            nodes = np.unique(np.concatenate([item.nodes for item in passive]))
            name, kind = str(entry.get("admittance", passive[0].name)), entry.get("kind", "fixed")
            steady = bool(entry.get("constant_impedance", True))
            whole_admittances.append(Admittance(name, nodes, _summed(passive, nodes), kind, steady))
    return replace(
        network,
        sources=(*whole_sources, *sources.values()),
        admittances=(*whole_admittances, *admittances.values()),
    )


def _one_source(driving: list[Source], passive: list[Admittance]) -> Source:
    if len(driving) == 1 and not passive:
        return driving[0]
    nodes = np.concatenate([source.nodes for source in driving])
    returns = np.concatenate([source.return_nodes for source in driving])
    own = np.array([1 / source.z.item() for source in driving])
    z = np.linalg.inv(np.diag(own) + _summed(passive, nodes))
    return Source(driving[0].name, nodes, returns, z, z @ (own * np.concatenate([source.emf for source in driving])))


def _summed(items: list[Admittance], nodes: Indices) -> Complexes:
    total = np.zeros((len(nodes), len(nodes)), complex)
    for item in items:
        incidence = (nodes[:, None] == item.nodes).astype(float)
        total += incidence @ item.y @ incidence.T
    return total


def _with_plain_spans(network: Network, jumpers: set[str], capacitors: set[str]) -> Network:
    """Coupled lines end on their own buses again, and series capacitors are told from lines."""
    joined = np.append(np.arange(len(network.nodes)), GROUND)
    for span in network.spans:
        if span.name in jumpers:
            joined[span.to_nodes] = span.from_nodes
    spans = tuple(
        replace(
            span,
            from_nodes=joined[span.from_nodes],
            to_nodes=joined[span.to_nodes],
            kind="series_capacitor" if span.name in capacitors else span.kind,
        )
        for span in network.spans
    )
    return compacted(replace(network, spans=spans), [i for i, span in enumerate(spans) if span.name not in jumpers])
