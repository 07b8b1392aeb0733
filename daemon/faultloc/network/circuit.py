"""A loaded circuit: its network and what is worked out once for it."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from faultloc.errors import CircuitError, ConfigError
from faultloc.network.equations import Equations, Solved
from faultloc.network.learnt import Learnt
from faultloc.network.model import Network, Node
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
