"""A loaded circuit: its network and what is worked out once for it."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.errors import CircuitError, ConfigError
from faultloc.network.equations import Equations, Solved
from faultloc.network.learnt import Learnt
from faultloc.network.model import GROUND, Network, Node
from faultloc.network.opendss.commands import Command
from faultloc.network.opendss.extract import extract_network
from faultloc.network.opendss.loading import on_solved_model
from faultloc.network.opendss.text import read_model
from faultloc.network.topology import Topology
from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import read_spec
from faultloc.units import METRES, LengthUnit


@dataclass(frozen=True, eq=False)
class Circuit:
    network: Network
    version: str = ""  # a digest of the files' contents
    files: tuple[Path, ...] = ()
    length_unit: LengthUnit = "km"
    commands: tuple[Command, ...] = field(default=(), repr=False)  # of a .dss model
    tower_files: dict[str, Path] = field(default_factory=dict)
    learnt: tuple[Learnt, ...] = ()
    calibration: str | None = None  # the name of the one that `learnt` is from
    left_out: tuple[str, ...] = ()  # what makes it differ from the circuit that plain OpenDSS would solve
    model_nodes: tuple[tuple[Node, Node], ...] = ()  # each renumbered node, and its name in the .dss model

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.network)

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.network)

    @cached_property
    def load_flow(self) -> Solved:
        """The circuit as it is described, with no fault."""
        return self.equations.factorise()

    def calibrated(self, learnt: tuple[Learnt, ...], name: str | None) -> "Circuit":
        """It shares this one's equations, which are costly to set up for a large network."""
        circuit = replace(self, learnt=learnt, calibration=name)
        vars(circuit).update({key: value for key, value in vars(self).items() if key not in vars(circuit)})
        return circuit

    def altered(self, network: Network) -> "Circuit":
        return replace(self, network=network, commands=())


def load_circuit(name: str, path: Path, length_unit: LengthUnit | None = None) -> Circuit:
    """A circuit from a YAML or OpenDSS file. `length_unit` is that of OpenDSS lines that state none."""
    if path.suffix.lower() in (".yaml", ".yml"):
        try:
            spec = read_spec(path)
        except ConfigError as error:
            raise CircuitError(str(error)) from error
        return Circuit(
            build_network(name, spec),
            digest([path]),
            (path,),
            length_unit=spec.length_unit,
            tower_files=dict(spec.towers),
        )
    model = read_model(path)
    unit_m = METRES[length_unit] if length_unit else None
    found = on_solved_model(model.commands, path, lambda faults: extract_network(name, model, unit_m, faults))
    return Circuit(
        found.network,
        digest(model.files),
        tuple(model.files),
        commands=tuple(model.commands),
        left_out=found.left_out,
        model_nodes=tuple(found.model_nodes.items()),
    )


def digest(files: list[Path]) -> str:
    total = hashlib.sha256()
    for file in files:
        total.update(hashlib.sha256(file.read_bytes()).digest())
    return total.hexdigest()[:12]


def electrical_digest(network: Network) -> str:
    """Return a digest of what bears on a fault's place. Comments, layout and the order of entries leave it the same."""

    def element(nodes: Indices, *matrices: Complexes) -> tuple[object, ...]:
        # A node inside a line has a serial number after the ~, which depends on the order of the lines.
        names = [(network.bus_of(node).partition("~")[0], network.nodes[node][1]) for node in nodes if node != GROUND]
        # Rounded, since the last digits depend on the order of a sum. Adding zero turns -0 into 0.
        return names, [f"{value:.6g}" for matrix in matrices for value in np.round(matrix, 12).ravel() + 0j]

    rows = [
        (network.frequency_hz, sorted(network.open_switches.items())),
        *(
            (element(np.r_[span.from_nodes, span.to_nodes], span.z, span.y), span.protective_volts)
            for span in network.spans
        ),
        *((element(source.nodes, source.z, source.emf), source.inverter) for source in network.sources),
        *(element(item.nodes, item.y) for item in network.admittances),
        *(
            (line.name, line.from_bus, line.to_bus, f"{line.length_m:.6g} {part.end:.6g}", part.wave_velocity)
            for line in network.lines.values()
            for part in line.segments
        ),
    ]
    return hashlib.sha256(repr(sorted(map(repr, rows))).encode()).hexdigest()[:12]
