from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np
import pytest

from benchmarks.rig import QUARRY, WEIR, Rig
from faultloc.records import StatusChannel
from faultloc.reporting.charts.diagram import diagram
from faultloc.reporting.charts.impedance import impedance_figure
from faultloc.reporting.charts.picture import picture
from faultloc.reporting.data_used import data_used
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.report import render_report
from faultloc.reporting.shot_table import shot_table
from faultloc.reporting.status import status_of
from tests.reporting.located import located, with_record, with_stroke


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("site"))
    return located(rig, rig.simulate(0.3, recorders=(WEIR, QUARRY), ohms=0.01))


def test_trip_and_breaker_contacts_come_before_any_number_of_earlier_bits(found):
    times_s = found.evidence.recordings[0].record.times_s
    bits = [StatusChannel(f"BIT{number}", times_s > 0.01 + number / 1000) for number in range(40)]
    bits += [StatusChannel(f"TRIP{number}", times_s > 0.1) for number in range(20)]
    bits += [StatusChannel("52A", times_s < 0.15), StatusChannel("52B", times_s < 0)]
    plotted = with_record(found, status=(StatusChannel("OUT101", times_s > 0.12), *bits)).evidence.recordings[0]
    status = status_of(replace(plotted, main_terminal=replace(plotted.main_terminal, trip=0)), 0.05)
    names = [channel.name for channel in status.chief]

    assert names[:2] == ["OUT101", "TRIP0"] and names.index("52A") < names.index("BIT0")
    assert len(status.chief) + len(status.further) == 62
    assert (status.still, status.still_of_note) == (1, ["52B (off)"])
    breaker = status.chief[names.index("52A")]
    assert breaker.story.startswith("off at 100.")
    assert np.ravel(breaker.spells_ms) == pytest.approx([-50, 100], abs=1)


def test_a_shot_has_one_row_however_many_records_show_it(found):
    near, far = found.event.observations
    reclosed = near.model_copy(update={"time": near.time + timedelta(seconds=5)})
    table = shot_table([near, far.model_copy(update={"time": far.time + timedelta(seconds=2)}), near, reclosed])

    assert [(row.start_ms, list(row.cells)) for row in table.rows] == [(0, [WEIR, QUARRY]), (5000, [WEIR])]


def test_a_bolted_fault_lies_on_the_line_in_the_impedance_plane_of_each_end(found):
    charts = impedance_figure(found.event, found.evidence).charts

    assert len(charts) == 2
    for chart in charts:
        place, measured = (next(pin for pin in chart.pins if pin.kind == kind) for kind in ("place", "measured"))
        assert measured.left_percent == pytest.approx(place.left_percent, abs=1.5)
        assert measured.top_percent == pytest.approx(place.top_percent, abs=1.5)
        assert np.ptp(chart.x_range) == pytest.approx(np.ptp(chart.y_range))


def test_the_line_data_and_ratios_are_those_that_were_used(rig):
    terminal = rig.config.recorders[WEIR].terminals[0].model_dump(mode="json")
    rig.configure(recorders={WEIR: {"terminals": [terminal | {"current_scale": 1.5, "reversed": ["b"]}]}})
    [path] = rig.simulate()
    lines = path.read_text().splitlines()
    lines[2:5] = [",".join([*line.split(",")[:-3], "5", "5", "S"]) for line in lines[2:5]]
    path.write_text("\n".join(lines) + "\n")
    found = located(rig, [path])
    used, z1 = (
        data_used(found.event, found.evidence),
        rig.network.sequence_impedances(rig.network.lines["weir_quarry"])[0],
    )

    assert f"j{z1.imag:.4g}" in used.lines[0]["Z1"]
    assert used.ratios[0]["In the record"] == "secondary values, times 5:5"
    assert used.ratios[0]["From the config"] == f"times 1.5, {terminal['currents'][1]} reversed"
    assert used.calibration.startswith("None")


@pytest.mark.parametrize("kind", ["quiet", "switching", "inrush", "sag", "unknown", "external_fault", "fault"])
def test_only_events_that_are_no_faults_are_stored_without_plots(found, kind):
    event = found.event.model_copy(update={"kind": kind, "location": None})
    stored, asked = (render_report(event, found.evidence, UTC, always_plot=always).html for always in (False, True))

    assert "<svg" in asked and "Phasors" in stored
    assert ("<svg" in stored) == ("<script" in stored) == (kind in ("unknown", "external_fault", "fault"))


def test_a_report_needs_no_evidence(found):
    assert "from weir" in render_report(found.event, Evidence(()), UTC).html


def test_on_a_diagram_the_stroke_is_put_on_its_line(found):
    event = with_stroke(found).event
    drawing = diagram(event, found.evidence)
    marks = {mark.kind: mark.at for mark in drawing.marks}

    assert not drawing.is_map and abs(marks["lightning"] - marks["fault"]) < 15
    assert picture(event, found.evidence, drawing).startswith(b"\x89PNG")


def test_on_a_map_the_stroke_is_where_it_struck(found):
    circuit = found.evidence.circuit
    buses = {"weir": (-120.9, 46.2), "quarry": (-120.3, 46.3), "harbour": (-120.7, 45.9), "mill": (-120.0, 46.3)}
    mapped = circuit.altered(replace(circuit.network, coordinates=buses, geographic=True))
    drawing = diagram(with_stroke(found).event, replace(found.evidence, circuit=mapped))
    marks = {mark.kind: mark.at for mark in drawing.marks}
    apart = marks["lightning"] - marks["fault"]

    assert drawing.is_map and abs(apart.real) < 0.1 and -20 < apart.imag < -5  # due north
