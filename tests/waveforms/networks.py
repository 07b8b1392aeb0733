"""Small networks on which the waveform and simulation tests place their faults."""

from functools import cache

from faultloc.network.model import Network
from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import CircuitSpec

# Zero-sequence impedances of a 20 kV source; the coil cancels the network's 400 microsiemens, less 5 %.
EARTHINGS = {"solid": [0.1, 1.6], "resistance": [600, 10], "coil": [100, 2380], "unearthed": None}


def _line(name: str, ends: str, km: float, z1: complex, z0: complex, b_us: tuple[float, float]) -> dict:
    start, end = ends.split()
    series = {key: [z.real * km, z.imag * km] for key, z in (("z1", z1), ("z0", z0))}
    return {"name": name, "from": start, "to": end, "length": km, "b1_us": b_us[0] * km, "b0_us": b_us[1] * km} | series


def _network(name: str, **spec) -> Network:
    return build_network(name, CircuitSpec.model_validate({"length_unit": "km"} | spec))


@cache
def grid(frequency_hz: float = 60) -> Network:
    """A 138 kV triangle that is fed at each corner, with a radial spur."""
    routes = (("main", "west east", 50), ("upper", "west north", 35), ("lower", "north east", 40))
    return _network(
        "grid",
        kv=138,
        frequency=frequency_hz,
        sources=[
            {"name": "west", "bus": "west", "z1": [0.6, 9], "z0": [0.6, 7]},
            {"name": "east", "bus": "east", "z1": [1.2, 14], "z0": [2, 18], "angle": -9},
            {"name": "north", "bus": "north", "z1": [1.2, 16], "z0": [2, 20], "angle": -6},
        ],
        lines=[_line(*route, 0.07 + 0.46j, 0.3 + 1.4j, (3.4, 2.1)) for route in (*routes, ("spur", "east mill", 20))],
        loads=[{"bus": "mill", "kw": 40000, "kvar": 12000, "connection": "delta"}],
    )


@cache
def feeders(earthing: str = "solid", load_kw: float = 4000) -> Network:
    """Two 20 kV feeders from one bus: an overhead one in two sections, and a cable."""
    overhead = (0.2 + 0.35j, 0.35 + 1.5j, (3.2, 1.5))
    return _network(
        "feeders",
        kv=20,
        frequency=50,
        sources=[{"name": "supply", "bus": "station", "z1": [0.15, 1.8], "z0": EARTHINGS[earthing]}],
        lines=[
            _line("head", "station middle", 4, *overhead),
            _line("tail", "middle end", 6, *overhead),
            _line("cable", "station town", 5, 0.16 + 0.11j, 0.8 + 0.4j, (77, 77)),
        ],
        loads=[{"bus": bus, "kw": load_kw, "kvar": load_kw / 4, "connection": "delta"} for bus in ("end", "town")],
    )
