import pytest

import faultloc
from benchmarks.crowd_sites import LINE_KM, mesh_ends, mesh_site
from faultloc.config import load_config
from faultloc.network.topology import Point
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.growing_event import GrowingEvent
from faultloc.pipeline.library import Library


def used(event):
    [note] = [text for text in event.warnings if text.startswith("The location uses")]
    names = note.partition("They are ")[2].rstrip(".").split(", ")
    assert f"uses {len(names)} of the {len(event.records)} recorders" in note
    return [(seen.line, seen.bus) for seen in event.observations if seen.recorder in names]


def assert_at(event, point):
    assert (event.location.line, event.doubt) == (point.line, None)
    assert abs(event.location.fraction - point.fraction) * LINE_KM < event.location.uncertainty_km < 1.5


@pytest.mark.parametrize(("point", "ohms"), [(Point("l13_14", 0.9), 2), (Point("l7_12", 0.3), 40)])
def test_of_a_whole_network_the_faulted_lines_ends_are_used_and_every_record_stays(tmp_path, point, ohms):
    site = mesh_site(tmp_path, 44, mesh_ends(44))
    [event] = faultloc.locate(site.config_path, site.simulate(point, ohms=ohms))

    assert_at(event, point)
    assert len(event.observations) == 44
    assert all(seen.readings for seen in event.observations if seen.kind != "quiet")
    assert len(used(event)) == 24
    assert [line for line, _ in used(event)].count(point.line) == 2


def test_a_crowd_at_one_end_does_not_displace_the_only_recorder_at_the_other(tmp_path):
    near, far, point = ("l1_2", "b1"), ("l1_2", "b2"), Point("l1_2", 0.2)
    site = mesh_site(tmp_path, 20, [near] * 30 + [far])
    [event] = faultloc.locate(site.config_path, site.simulate(point))

    assert_at(event, point)
    assert sorted(used(event)) == [near, near, near, far]


def test_a_growing_event_analyses_each_record_once_until_its_circuit_changes(tmp_path):
    site = mesh_site(tmp_path, 10, mesh_ends(10))
    records, library, read = site.simulate(Point("l1_2", 0.5)), Library(load_config(site.config_path)), []
    growing = GrowingEvent(library)

    def analysed(paths):
        read.clear()
        found = growing.analysed(paths, lambda path: read.append(path) or analyse_record(library, path))
        assert [item.source for item in found] == list(map(str, paths))
        return list(read)

    assert analysed(records[:8]) == records[:8]
    assert analysed(records[:1]) == records[:1]  # a small event in between
    assert analysed(records) == records[8:]
    circuit = tmp_path / "mesh.yaml"
    circuit.write_text(circuit.read_text().replace('"kv": 115', '"kv": 110.0'))
    assert analysed(records) == records
