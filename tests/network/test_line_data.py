"""One line of 3.6 + j19.7 and 13.9 + j60.9 ohms and 147 uS, as relays, data sheets and planning cases state it."""

import pytest

from faultloc.errors import ConfigError
from faultloc.network.yaml.spec import read_spec

OHMS = "z1: [3.6, 19.7], z0: [13.9, 60.9]"
PER_UNIT = "z1: [0.027221, 0.14896], z0: [0.105104, 0.46049], impedance_unit: p.u."
SECONDARY = "z1: 4.806 @ 79.64, z0: 14.992 @ 77.14, impedance_unit: secondary"
SECOND_LINE = f"  - {{name: m, from: a, to: b, length: 42, {OHMS}}}\n"
TRANSFORMER = "transformers: [{name: t, from: b, to: c, kv: [115, 20], z1: [1, 30]}]\n"


@pytest.fixture
def read(tmp_path):
    def read(data, more=""):
        line = f"  - {{name: l, from: a, to: b, length: 42, {data}}}\n"
        (tmp_path / "c.yaml").write_text(f"kv: 115\nfrequency: 60\nlength_unit: km\nlines:\n{line}{more}", "utf-8")
        return read_spec(tmp_path / "c.yaml")

    return read


@pytest.mark.parametrize(
    "data",
    [
        "z1: 20.026 @ 79.64, z0: 62.466∠77.14°, b1_us: 147",
        "z1: {magnitude: 20.026, angle: 79.64}, z0: [62.466, 77.14 deg], b1: 147 µS",
        "z1: 3.6 + j19.7, z0: 13.9+60.9j, b1: 0.38993 uF",
        f"{SECONDARY}, ct_ratio: 1200:5, vt_ratio: 115 kV/115 V, b1: 3.5 uS/km",
        "z1: [0.13794, 0.75486], z0: [0.53262, 2.33355], impedance_unit: Ω/mile, b1: 9.284 nF/km",
        f"{PER_UNIT}, base_mva: 100, b1: 0.01944 pu",
        "z1: [2.9752, 16.281], z0: [11.4876, 50.331], impedance_unit: '%', base_mva: 100, base_kv: 110, b1: 1.7787 %",
        "z1: [3.6, 19.7], k0: 0.7069 @ -3.68, b1_us: 147",
        "z1: [3.6, 19.7], re_rl: 0.9537, xe_xl: 0.6971, b1_us: 147",
        f"{OHMS}, k0: 0.71 @ -4, b1_us: 147",
        "impedance_unit: ohm/km, sections: [{length: 21, z1: [0.085714, 0.46905], k0: 0.7069 @ -3.68, b1: 3.5 uS/km}, "
        "{length: 21, impedance_unit: ohm, z1: [1.8, 9.85], z0: [6.95, 30.45], b1_us: 73.5}]",
    ],
)
def test_each_form_gives_the_primary_ohms(read, data):
    parts = read(data).lines[0].parts
    totals = [sum(values) for values in zip(*((*part.z1, *part.z0, part.b1_us) for part in parts), strict=True)]
    assert totals == pytest.approx([3.6, 19.7, 13.9, 60.9, 147], rel=1e-3)


def test_a_coupling_states_its_own_unit(read):
    data, mutual = f"{PER_UNIT}, base_mva: 100", SECOND_LINE + "mutuals: [{lines: [l, m], z0m: [0.2, 0.8]%s}]"
    assert read(data, mutual % ", impedance_unit: ohm/km").mutuals[0].z0m == pytest.approx((8.4, 33.6))
    with pytest.raises(ConfigError, match=r"c\.yaml:7: mutuals\[1\]: .*Give its own"):
        read(data, mutual % "")


def test_the_base_voltage_is_not_guessed_beside_a_transformer(read):
    with pytest.raises(ConfigError, match="needs `base_kv`"):
        read(f"{PER_UNIT}, base_mva: 100", TRANSFORMER)
    [line] = read(f"{PER_UNIT}, base_mva: 100", TRANSFORMER + "buses: {a: {kv: 115}}").lines
    assert line.z1 == pytest.approx((3.6, 19.7), rel=1e-4)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (f"{SECONDARY}, ct_ratio: 240", "both `ct_ratio` and `vt_ratio`"),
        (f"{SECONDARY}, ct_ratio: 5/1200, vt_ratio: 1000", "primary first"),
        (f"{OHMS}, ct_ratio: 240, vt_ratio: 1000", "impedance_unit: secondary"),
        (f"{OHMS}, base_mva: 100", "not in per unit"),
        (PER_UNIT, "needs `base_mva`"),
        (f"{OHMS}, k0: 2.12 @ -3.7", "62.47 @ 77.1 by `z0`, but of 147"),
        ("z1: [3.6, 19.7], k0: [0.7, -3.7]", "magnitude and an angle"),
        ("z1: [3.6, 19.7], k0: 0.7 @ 80", "which no line has"),
        ("z1: [3.6, 19.7], re_rl: 1", "both `re_rl` and `xe_xl`"),
        (f"{OHMS}, b1: 3.5", "with its unit"),
        (f"{OHMS}, b1: 3.5 uS/km, b1_us: 147", "Keep one"),
        (f"{OHMS}, b1: 3.5 S/km", "Check its unit"),
        (f"k0: 0.7, sections: [{{length: 42, {OHMS}}}]", "both `sections`"),
        ("k0: 0.7, tower_type: t", "both a `tower_type`"),
    ],
)
def test_contradictions_are_named(read, data, cause):
    with pytest.raises(ConfigError, match=rf"c\.yaml:5: lines\[1\].*{cause}"):
        read(data)
