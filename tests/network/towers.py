"""Tower types for the tests, and their constants from Carson's integral with no use of OpenDSS."""

import numpy as np
from scipy.integrate import quad

from network.samples import from_yaml

MU_0, EPSILON_0 = 4e-7 * np.pi, 8.8541878e-12
DRAKE = {"diameter": "28.14 mm", "gmr": "11.43 mm", "resistance": "0.08 ohm/km"}
STEEL = {"diameter": "9.5 mm", "gmr": "0.001 mm", "resistance": "4 ohm/km"}
FLAT = {"conductor": "drake", "positions": [[-7, 18], [0, 18], [7, 18]], "sag": 6}
LEFT = {"conductor": "drake", "positions": [[-4.5, 26], [-6, 20], [-5, 14]]}
RIGHT = {"conductor": "drake", "positions": [[4.5, 26], [6, 20], [5, 14]]}
SHIELDS = [{"conductor": "steel", "position": [side, 24], "sag": 3} for side in (-4, 4)]
SOURCES = [
    {"name": "west", "bus": "a", "z1": [1, 9], "z0": [2, 6]},
    {"name": "east", "bus": "b", "z1": [1.5, 14], "z0": [3, 16], "angle": -8},
]


def tower(*circuits, **keys):
    return {"unit": "m", "circuits": list(circuits)} | keys


def on_towers(name="ab", **changes):
    line = {"name": name, "from": "a", "to": "b", "length": 60, "tower_type": "flat"} | changes
    return {key: value for key, value in line.items() if value is not None}


def built(folder, *lines, flat=None, drake=DRAKE, **keys):
    towers = {"flat": flat or tower(FLAT, earth_wires=SHIELDS), "double": tower(LEFT, RIGHT)}
    described = {"conductors": {"drake": drake, "steel": STEEL}, "tower_types": towers, "sources": SOURCES}
    return from_yaml(folder, lines=list(lines or [on_towers()]), **described | keys)


def carson(wires, phases, hertz, soil):
    """Ohms and siemens a km. Each wire is its side, height, radius, GMR and ohms a km; the earth wires come last."""
    side, height, radius, gmr, ohms = np.array(wires, float).T
    across, heights, omega = side[:, None] - side, height[:, None] + height, 2 * np.pi * hertz
    to_image, apart = np.hypot(across, heights), np.hypot(across, height[:, None] - height)

    def earth(x, h):
        def term(u):
            return np.exp(-h * u) * np.cos(x * u) / (u + np.sqrt(u * u + 1j * omega * MU_0 / soil))

        return quad(term, 0, 40 / h, complex_func=True, limit=200)[0]

    logs = np.log(to_image / (apart + np.diag(gmr))) + 2 * np.vectorize(earth)(across, heights)
    z = np.diag(ohms) + 1000j * omega * MU_0 / (2 * np.pi) * logs
    y = 1000j * omega * 2 * np.pi * EPSILON_0 * np.linalg.inv(np.log(to_image / (apart + np.diag(radius))))
    return np.linalg.inv(np.linalg.inv(z)[:phases, :phases]), y[:phases, :phases]
