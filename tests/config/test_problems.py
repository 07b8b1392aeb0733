"""Every problem is named by file, line and key, with its cure."""

import pytest

from faultloc.config.example import copy_example


@pytest.fixture
def checked(tmp_path, run):
    config = copy_example(tmp_path)

    def check(*changes, circuit=False):
        path = tmp_path / "circuits/valley115.yaml" if circuit else config
        text = path.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        path.write_text(text)
        result = run("check", "--config", config)
        result.lines = [text[: text.index(new)].count("\n") + 1 for _, new in changes]
        return result

    return check


def test_the_example_is_clean(checked):
    result = checked()
    assert (result.exit_code, result.stderr) == (0, "")


def test_all_problems_come_at_once_with_their_lines(checked):
    result = checked(("port: 8025", "port: eighty"), ("device: DFR", "devise: DFR"), ("bus: quarry,", "bus: mill,"))

    assert result.exit_code == 2
    for line, text in zip(result.lines, ("email.port", "Did you mean device", "does not end at mill"), strict=True):
        assert any(f"faultloc.yaml:{line}" in found and text in found for found in result.stderr.splitlines())


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (("line: weir_harbour_1", "line: weir_harbor_1"), "Did you mean weir_harbour_1"),
        (("circuit: valley115", "circuit: valey115"), "Did you mean valley115"),
        (("station: QUARRY", "station: WEIR  "), "matches the same files"),
        (("time_zone: UTC", "time_zone: Chicago"), "time_zone"),
        (("to: [protection@example.com]", "to: [protection]"), "mail address"),
        (("voltages: [VA, VB, VC]", "voltages: [VA, VB]"), "three channels"),
        (("../circuits/valley115.yaml", "../circuits/gone.yaml"), "gone.yaml"),
        (("data_dir: var", "data_dir: var\ndata_dir: other"), "data_dir"),
    ],
)
def test_config_slips(checked, change, expected):
    result = checked(change)
    assert result.exit_code == 2
    assert expected in result.stderr


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (("z1: [4.1, 22.6]", "z1: [4.1, -22.6]"), "negative"),
        (("z1: [4.1, 22.6]", "z1: [4,1, 22,6]"), "decimal mark"),
        (("{bus: mill,", "{bus: mil,"), "Did you mean mill"),
        (("z0m: [7.0, 25.5]", "z0m: [70, 255]"), "no coupling is"),
        (("from: quarry, to: mill", "from: quary, to: mill"), "quary"),
        (("z1: [2.9, 8.4], z0: [7.1, 26.2]", "z1: [0.02, 0.06], z0: [0.05, 0.2]"), "quarry_mill"),
    ],
)
def test_circuit_slips(checked, change, expected):
    assert expected in checked(change, circuit=True).output


def test_unknown_channels_are_found_on_a_record(rig, command):
    [record] = rig.simulate()
    rig.config_path.write_text(rig.config_path.read_text().replace("QUARRY IB", "QUARY IB"))
    result = command("check", record)

    assert result.exit_code == 2
    assert "no channel QUARY IB. Did you mean QUARRY IB" in result.stderr


def test_an_alias_bomb_is_refused(tmp_path, run):
    levels = [f"k{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    (tmp_path / "bomb.yaml").write_text("\n".join(["k0: &a0 [x]", *levels]))
    result = run("check", "--config", tmp_path / "bomb.yaml")

    assert result.exit_code == 2
    assert "limit" in result.stderr


@pytest.mark.parametrize(("second_id", "status"), [("LINE 2", 0), ("line  1", 2)])
def test_relays_of_one_model_in_one_station_are_told_apart_by_their_ids(checked, second_id, status):
    result = checked(
        ("device: DFR", "relay_id: LINE 1"), ("station: QUARRY", f"station: WEIR\n    relay_id: {second_id}")
    )
    assert (result.exit_code, "matches the same files" in result.stderr) == (status, bool(status))
