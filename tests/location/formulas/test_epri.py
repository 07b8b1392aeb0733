"""EPRI's phasor methods: the report's worked figures, and records through `locate`."""

import numpy as np
import pytest

from faultloc.location.formulas.classic import loop_value
from faultloc.location.formulas.epri import methods as epri
from faultloc.location.route import Route
from faultloc.waveforms.filters import cosine_phasors, mimic_phasors
from location.feeders import AMPS, VOLTS, Site, distances, fault_at, handbook, notes, tapering

METHODS = ("Absolute impedance", "Reactance", "Takagi", "Fault current profile", "Voltage sag", "Nonlinear arc")


def phasors(*polar):
    return np.array([size * np.exp(1j * np.radians(degrees)) for size, degrees in polar])


# Volts and amps by phase. Figure 3-11 prints its currents one row too high, and its second fault's phasors
# do not add up to its sequence values, so only its first is used.
FIGURES = {
    "3-10 prefault": (
        phasors((5295.84, -164.16), (5295.50, 75.82), (5289.60, -44.07)),
        phasors((65.68, 166.27), (53.15, 52.05), (43.40, -69.63)),
    ),
    "3-10 BG": (
        phasors((5247.34, 105.90), (2784.68, -24.18), (5245.70, -133.91)),
        phasors((97.07, 74.39), (2752.69, -85.11), (66.86, -167.02)),
    ),
    "3-10 BCG": (
        phasors((5186.97, -74.48), (2399.54, 142.34), (2117.53, 48.59)),
        phasors((116.40, -115.92), (3148.04, 100.19), (3254.54, -40.82)),
    ),
    "3-11 prefault": (
        phasors((8048.23, 151.57), (8039.00, 32.35), (8101.71, -88.66)),
        phasors((1419.85, 148.82), (1378.71, 29.44), (1383.42, -90.50)),
    ),
    "3-11 CG": (
        phasors((8729.28, 9.04), (8248.00, -99.36), (5863.48, 125.65)),
        phasors((1463.23, 2.27), (1612.66, -114.05), (4266.40, 82.54)),
    ),
}


@pytest.mark.parametrize(
    ("figure", "kind", "ohms"),
    [
        ("3-10", "BG", 0.496 + 0.917j),
        ("3-10", "BCG", 0.256 + 0.487j),  # its row Zfault3; row Zfault does not follow from the phasors
        ("3-11", "CG", 0.898 + 1.647j),
    ],
)
def test_the_reports_impedances_to_the_fault(figure, kind, ohms):
    during, before = FIGURES[f"{figure} {kind}"], FIGURES[f"{figure} prefault"]

    assert loop_value(during[0], kind) / epri.fault_amps(*during, *before, kind) == pytest.approx(ohms, abs=0.002)


def test_the_reports_distance_by_ohms_law():
    ten_miles = Route((), np.array([0, 10.0]), *[np.array([0, 6 + 8j])] * 2)

    assert epri.absolute_impedance(ten_miles.trials, 5000 / 1500, to_earth=True) == pytest.approx(3.33, abs=0.005)


@pytest.mark.parametrize(("kind", "km"), [("AG", 1), ("CG", 10), ("BC", 6), ("CAG", 9), ("ABC", 11)])
def test_every_method_follows_changing_conductors(tmp_path, run, kind, km):
    event = Site(tmp_path, run, tapering()).locate(fault_at(km, kind))

    found = distances(event)
    assert {method: found[method] for method in METHODS} == pytest.approx(dict.fromkeys(METHODS, km), rel=0.01)
    assert (len(found), event.arc) == (len(event.opinions), None)


@pytest.mark.parametrize("kind", ["BG", "AB"])
@pytest.mark.parametrize(("channels", "method"), [(AMPS, "Fault current profile"), (VOLTS, "Voltage sag")])
def test_currents_or_voltages_alone_give_their_own_method(tmp_path, run, kind, channels, method):
    event = Site(tmp_path, run, tapering(), channels).locate(fault_at(6, kind))

    assert distances(event) == pytest.approx({method: 6}, rel=0.02)


def test_the_source_gives_the_voltage_to_earth_that_vts_between_phases_miss(tmp_path, run):
    site = Site(tmp_path, run, tapering(), AMPS | {"line_voltages": ["VAB", "VBC"]})

    assert distances(site.locate(fault_at(6, "AG")))["Reactance"] == pytest.approx(6, rel=0.01)


def test_the_k_factor_multiplies_epris_distances_and_nothing_else(tmp_path, run):
    plain, scaled = (
        Site(tmp_path / str(k), run, handbook("solid"), k_factor=k).locate(fault_at(14, "AG")) for k in (1, 0.8)
    )

    expected = {method: km * (0.8 if method in METHODS else 1) for method, km in distances(plain).items()}
    assert distances(scaled) == pytest.approx(expected, abs=1e-5)
    assert (scaled.location, notes(scaled)["Reactance"]) == (plain.location, "times k factor 0.8")


@pytest.mark.parametrize("name", ["cosine", "mimic"])
def test_a_chosen_filter_is_used_unless_the_fault_is_too_short(tmp_path, run, name):
    site = Site(tmp_path, run, tapering(), filter=name)
    event = site.locate(fault_at(2, "AG"), inception_deg=0)
    short = site.locate(fault_at(2, "AG"), inception_deg=90, cycles=1.05)

    assert notes(event)["Reactance"] == f"{name} filter"
    assert [distances(event)[method] for method in METHODS] == pytest.approx([2] * 6, rel=0.01)
    assert notes(short)["Reactance"].startswith("fitted phasors")


def test_both_filters_reject_an_offset_that_misleads_a_plain_dft():
    radians = 2 * np.pi * np.arange(40) / 32
    wave = 2**0.5 * (np.cos(radians + 0.7) + 0.1 * np.cos(3 * radians) + np.exp(-radians / 10))
    true = np.exp(0.7j)

    assert abs(2**0.5 / 32 * wave[:32] @ np.exp(-1j * radians[:32]) - true) > 0.1
    assert cosine_phasors(wave, 32) == pytest.approx(true, abs=0.025)
    assert mimic_phasors(wave[:33], 32, 1 + 10j) == pytest.approx(true, abs=1e-9)
