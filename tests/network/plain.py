"""A model as plain OpenDSS solves it, with none of faultloc's code between."""

from functools import cache

import numpy as np
from opendssdirect import dss as shared

from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point


@cache
def _engine():
    return shared.NewContext()


def solved(path):
    dss = _engine()
    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowEditor(False)
    dss.Text.Commands("clear\nset defaultbasefrequency=60")
    dss.Text.Command(f'compile "{path}"')
    dss.Text.Commands("set maxiterations=100 maxcontroliter=100\nsolve\nset controlmode=off")
    return dss


def _complexes(pairs):
    return np.array(pairs, float).view(complex)


def load_flow_difference(circuit, path):
    """The worst of any node's voltage and any line's current, each as a share of the highest at its voltage."""
    dss, network = solved(path), circuit.network
    theirs = dict(zip(dss.Circuit.AllNodeNames(), _complexes(dss.Circuit.AllBusVolts()), strict=True))
    ours, own = circuit.load_flow.state, dict(circuit.model_nodes)
    names = ["{}.{}".format(*own.get(node, node)) for node in network.nodes]
    volts = [
        abs(ours[row] - theirs[name]) / network.bus_volts[network.bus_of(row)]
        for row, name in enumerate(names)
        if name in theirs
    ]
    amps = []
    for span, rows in zip(network.spans, circuit.equations.span_currents, strict=True):
        dss.Circuit.SetActiveElement(f"line.{span.name}")
        if dss.CktElement.Enabled() and dss.CktElement.NumConductors() == len(rows):
            near = ours[rows] + span.y @ np.where(span.from_nodes < 0, 0, ours[span.from_nodes]) / 2
            amps.append((near[0], _complexes(dss.CktElement.Currents())[0]))
    found, expected = np.array(amps).T
    return max(*volts, np.abs(found - expected).max() / max(np.abs(expected).max(), 10))


def fault_amps(circuit, path, head, line, node):
    """In the first conductor of line `head`, by faultloc and by plain OpenDSS, with 1 ohm at the end of `line`."""
    dss = solved(path)
    dss.Text.Command(f"new fault.test bus1={node} r=1")
    dss.Solution.SolveDirect()
    dss.Circuit.SetActiveElement(f"line.{head}")
    solver = FaultSolver(circuit.network)
    solver.solve(Fault(Point(line, 1), "AG", 0, 1))
    ours = solver.reading(head, circuit.network.lines[head].from_bus)[1][0]
    return abs(ours), abs(_complexes(dss.CktElement.Currents())[0])
