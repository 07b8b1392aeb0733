"""Exports in a Windows code page."""

import pytest

from conversion.psse.cases import raw
from faultloc.conversion import Options, convert_circuit


@pytest.mark.parametrize("name", ["Южная", "ПС СЕВЕРНАЯ", "ТЭЦ-2"])
def test_cyrillic_names_in_tables(tmp_path, name):
    text = f"from;to;length_km;r1_ohm;x1_ohm;r0_ohm;x0_ohm\n{name};Заря;10;1;4;3;12\n"
    (tmp_path / "lines.csv").write_bytes(text.encode("cp1251"))
    circuit, summary = convert_circuit(tmp_path, Options(frequency=50, kv=110))
    assert f'from: "{name.lower()}", to: "заря"' in circuit
    assert any("code page cp1251" in line for line in summary)


def test_cyrillic_names_in_a_raw_file(tmp_path):
    (tmp_path / "a.raw").write_bytes(raw(33).upper().replace("WEIR", "ПЛОТИНА").encode("cp1251"))
    assert "плотина" in convert_circuit(tmp_path / "a.raw", Options(length_unit="mi", without_seq=True))[0]
