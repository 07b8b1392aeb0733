import numpy as np
import pytest
from opendssdirect import dss
from pytest import approx

from conversion.cyme.exports import ONE_SECTION, Solved, line_matrices, sequences

PLACES = ["x=-1 h=9", "x=-0.3 h=9.5", "x=1.2 h=9"]


def by_opendss(places, hertz=60):
    """A kilometre from OpenDSS's own line constants, with the neutral reduced."""
    wires = [f"~ cond={number} wire=oak units=m {place}" for number, place in enumerate(places, start=1)]
    commands = [
        f"clear\nset defaultbasefrequency={hertz}\nnew circuit.a\nset earthmodel=carson",
        "new wiredata.oak diam=1.8 gmrac=0.7 rac=0.2 runits=km radunits=cm gmrunits=cm",
        "new wiredata.ash diam=1.0 gmrac=0.3 rac=0.6 runits=km radunits=cm gmrunits=cm",
        f"new linegeometry.g nconds={len(places) + 1} nphases={len(places)}",
        *wires,
        f"~ cond={len(places) + 1} wire=ash units=m x=0.2 h=7.5 reduce=yes",
        "new line.l bus1=sourcebus bus2=b geometry=g length=1 units=km\nsolve",
    ]
    dss.Text.Commands("\n".join(commands))
    return line_matrices("l")


@pytest.mark.parametrize(
    ("phases", "position", "places", "hertz"),
    [
        ("ABC", 9, (0, 1, 2), 60),
        ("ABC", 11, (1, 0, 2), 50),
        ("ABC", 12, (2, 0, 1), 60),
        ("ABC", "CAB", (1, 2, 0), 60),
        ("BC", 8, (1, 0), 60),
        ("AC", 9, (0, 2), 60),
        ("C", 2, (0,), 60),
    ],
)
def test_conductors_on_a_spacing_match_opendss(tmp_path, phases, position, places, hertz):
    z, nanofarads = by_opendss([PLACES[place] for place in places], hertz)
    tables = {
        "SECTION": [f"S,HEAD,END,{phases}"],
        "OVERHEAD BYPHASE SETTING": [f"S,OAK,OAK,OAK,ASH,ARM,1000,{position}"],
    }
    found = Solved(tmp_path, ONE_SECTION | tables, frequency=hertz).line("s")
    assert found[0] == approx(z, rel=1e-3)
    assert found[1] == approx(nanofarads, rel=1e-3)


def test_mean_distances_give_the_transposed_line(tmp_path):
    expected = sequences(by_opendss(PLACES)[0])
    solved = Solved(tmp_path, ONE_SECTION | {"OVERHEADLINE SETTING": ["S,BUILT,1000"]})
    assert sequences(solved.line("s")[0]) == approx(expected, rel=0.01)


def test_a_bundle_halves_the_resistance_and_widens_the_gmr(tmp_path):
    solved = Solved(tmp_path, ONE_SECTION | {"OVERHEAD BYPHASE SETTING": ["S,OAK,OAK,OAK,NONE,TWIN,1000,9"]})
    reactance = 0.0754 * np.log(1.29 / (0.007 * 0.2) ** 0.5) + 0.0754 * np.log((0.860 * 1.581 * 2.2) ** (1 / 3) / 1.29)
    assert sequences(solved.line("s")[0])[0] == approx(0.1 + 1j * reactance, rel=1e-3)


def test_imperial_units_give_the_same_line(tmp_path):
    foot, inch, mile = 0.3048, 2.54, 1.609344
    tables = {
        "SECTION": ["S,HEAD,END,ABC", "T,END,FAR,ABC"],
        "OVERHEAD BYPHASE SETTING": [f"S,OAK,OAK,OAK,ASH,ARM,{1000 / foot},9"],
        "OVERHEADLINE SETTING": ["T,MAIN,5280"],
        "CONDUCTOR": [f"OAK,{1.8 / inch},{0.7 / inch},{0.2 * mile}", f"ASH,{1 / inch},{0.3 / inch},{0.6 * mile}"],
        "SPACING TABLE FOR LINE": ["ARM," + ",".join(str(m / foot) for m in (-1, 9, -0.3, 9.5, 1.2, 9, 0.2, 7.5))],
    }
    z, nanofarads = by_opendss(PLACES)
    solved = Solved(tmp_path, ONE_SECTION | tables, "IMPERIAL")
    assert solved.line("s")[0] == approx(z, rel=1e-3)
    assert solved.line("s")[1] == approx(nanofarads, rel=1e-3)
    assert sequences(solved.line("t")[0]) == approx((0.2 + 0.4j, 0.5 + 1.3j))
    assert solved.network.lines["t"].length_m == approx(1609.344)


@pytest.mark.parametrize(
    ("table", "row", "z1", "z0", "microsiemens"),
    [
        ("OVERHEADLINE SETTING", "S,MAIN,2000", 0.4 + 0.8j, 1 + 2.6j, 8),
        ("LINE CONFIGURATION", "S,MAIN,2000,1", 0.4 + 0.8j, 1 + 2.6j, 8),
        ("LINE CONFIGURATION", "S,XLPE,1000,0", 0.16 + 0.12j, 0.7 + 0.3j, 90),
        ("UNDERGROUNDLINE SETTING", "S,XLPE,1000,2", 0.08 + 0.06j, 0.35 + 0.15j, 180),
        ("UNDERGROUNDLINE SETTING", "S,URD,500", 0.3 + 0.075j, 0.6 + 0.225j, 30),
    ],
)
def test_sequence_tables(tmp_path, table, row, z1, z0, microsiemens):
    z, nanofarads = Solved(tmp_path, ONE_SECTION | {table: [row]}).line("s")
    assert sequences(z) == approx((z1, z0), rel=1e-5)
    assert sequences(nanofarads)[0] * 0.377 == approx(microsiemens, rel=1e-3)


def test_fewer_phases_take_their_part_of_a_table(tmp_path):
    tables = {
        "SECTION": ["S,HEAD,END,AC", "T,END,FAR,C"],
        "OVERHEADLINEUNBALANCED SETTING": ["S,FLAT,1000"],
        "OVERHEADLINE SETTING": ["T,MAIN,1000"],
    }
    solved = Solved(tmp_path, ONE_SECTION | tables)
    assert solved.line("s")[0] == approx(np.array([[0.31 + 0.71j, 0.13 + 0.23j], [0.13 + 0.23j, 0.33 + 0.73j]]))
    assert solved.line("t")[0].item() == approx(0.3 + 0.7j)
    assert (solved.network.lines["s"].phases, solved.network.lines["t"].phases) == ((0, 2), (2,))


@pytest.mark.parametrize("row", ["S,MAIN,0", "S,NOTHING,50"])
def test_a_line_of_no_impedance_is_a_jumper(tmp_path, row):
    solved = Solved(tmp_path, ONE_SECTION | {"OVERHEADLINE SETTING": [row]})
    assert sequences(solved.z("end")) == approx((0.1 + 1j, 0.2 + 1.5j), rel=1e-3)
    assert not solved.network.lines["s"].faultable
    assert ("no impedance" in solved.summary) == ("NOTHING" in row)
