from dataclasses import replace
from datetime import UTC

import pytest

from benchmarks.rig import Rig
from faultloc.findings import finding
from faultloc.records import StatusChannel
from faultloc.reporting.element_names import signal_of
from faultloc.reporting.event_findings import with_warnings
from faultloc.reporting.packing import store_report
from faultloc.reporting.protection import element_log
from faultloc.reporting.report import render_report
from faultloc.reporting.status import status_of
from faultloc.store.events import report_stem
from tests.reporting.located import located, with_record

MEANINGS = {
    "Distance zone 1 (21), earth picked up": ["Z1G", "MAG1", "21N Z1", "PARTIDA 21N ZONA 1", "NORTH_21 Z1G"],
    "Distance zone 2 (21), phase picked up": ["M2P", "PH DIST Z2 PKP", "Arranque zona 2 fase"],
    "Distance zone 2 (21), earth operated": ["Z2GT", "GND DIST Z2 OP", "Atuação 21N Z2"],
    "Distance zone 1 (21) tripped": ["Zone 1 Trip", "Dis.TripZ1/1p", "ZM01-TRIP", "DISPARO ZONA 1", "Z1 TRIP PHASE A"],
    "Distance zone 1B (21) tripped": ["Dis.Trip Z1B"],
    "Distance (21) picked up": ["Dis.Pickup L1", "PDIS1.Str.general"],
    "Directional overcurrent (67), earth operated": ["67G1T"],
    "Time overcurrent (51), earth operated": ["51GT", "NEUTRAL TOC1 OP"],
    "Instantaneous overcurrent (50), negative sequence picked up": ["50Q2"],
    "Overcurrent (50/51), earth tripped": ["IN>1 Trip", "EF4-TRIP", "50/51N TRIP", "Disparo sobreintensidad neutro"],
    "Line differential (87L) operated": ["87L", "87OP"],
    "Line differential (87L) tripped": ["TRIP87", "87L Trip B"],
    "Busbar protection (87B) tripped": ["BUS ZONE 1 TRIP"],
    "Teleprotection (85) sent": ["KEY", "Aided 1 Send", "ZCOM-CS", "Dis.T.SEND", "Emisión 85"],
    "Teleprotection (85) received": ["PT", "PERMISSIVE TRIP RX", "DIST. Chan Recv", "Recepção 85"],
    "Direct transfer trip received": ["DTT RX", "Intertrip received"],
    "Switch onto fault operated": ["SOTFT", "LINE PICKUP OP"],
    "Switch onto fault tripped": ["SOTF/TOR Trip", "Disparo cierre sobre falta"],
    "Breaker failure (50BF) was started": ["50BF START", "BFI3P1", "TRIP START BF", "Partida falha disjuntor"],
    "Breaker failure (50BF) repeated the trip": ["BKR FAIL 1 RETRIPA", "RT1"],
    "Breaker failure (50BF) tripped": ["BFTRIP", "CB Fail1 Trip", "Disparo fallo interruptor"],
    "Reclosing (79) gave a close command": ["AR CLOSE Cmd.", "Auto Close", "Orden de reenganche"],
    "Reclosing (79) locked out": ["79LO", "AR Lockout"],
    "Undervoltage (27) tripped": ["V<1 Trip", "27 TRIP"],
    "Overvoltage (59), phase operated": ["PHASE OV1 OP"],
    "General start came on": ["Relay PICKUP", "Any Start"],
    "Trip signal came on": ["TRIP", "TPA1", "Any Trip", "FEEDER 51 TRIP", "27 kV TRIP", "NORTH_21 TRIP", "A相跳闸"],
}
NOT_UNDERSTOOD = [
    "52A",
    "OUT101",
    "21",
    "OC1",
    "50L",
    "51GR",
    "27AWI",
    "59VS1",
    "SOTFE",
    "Z3RB",
    "TRIPLED",
    "Trip circuit supervision",
    "TRIP COIL 1",
    "21 BLOCKED",
    "Bloqueio 79",
    "AR FORCE 3P TRIP",
    "87L 2 Harm",
    "87L Restrained",
    "Dist Rec Made",
    "Disparo oscilografia",
    "Abertura tripolar",
    "Disparidad de polos",
    "TX1 DIFF TRIP",
    "Permissive trip",
    "TRANSFER TRIP",
    "STRIP HEATER",
    "A相跳闸位置",
    "",
    "*",
]


@pytest.mark.parametrize("meaning", MEANINGS)
def test_the_makers_names_are_understood(meaning):
    read = {name: " ".join(signal_of(name, "north_21") or ()) for name in MEANINGS[meaning]}
    assert read == dict.fromkeys(read, meaning)


def test_a_name_that_tells_of_no_action_is_left_alone():
    assert [name for name in NOT_UNDERSTOOD if signal_of(name)] == []


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("site"))
    return located(rig, rig.simulate())


def log_of(found, spells_ms, header="", trip=None):
    """Each channel is on between each two of its times."""
    plotted = found.evidence.recordings[0]
    times_ms = 1000 * plotted.record.times_s
    status = [StatusChannel(name, sum(times_ms >= ms for ms in edges) % 2 == 1) for name, edges in spells_ms.items()]
    record = replace(plotted.record, status=tuple(status), header=header)
    plotted = replace(plotted, record=record, main_terminal=replace(plotted.main_terminal, trip=trip))
    return element_log(plotted, status_of(plotted, 0.05))


def test_elements_are_listed_in_the_order_of_time_with_each_pickup(found):
    log = log_of(found, {"TRIP": [80], "TPA": [80], "Z1 TRIP": [80], "Z2G": [60, 100, 150], "OUT101": [70]})
    assert [row.channels for row in log.rows] == [["Z2G"], ["Z1 TRIP"], ["TRIP", "TPA"]]
    assert log.rows[0].times_ms == pytest.approx((10, 100), abs=1)
    assert log.summary == "Tripped: Distance zone 1 (21)."


def test_an_element_that_operates_with_the_trip_is_not_said_to_have_tripped(found):
    log = log_of(found, {"51GT": [60], "67G1T": [80], "TRIP": [81]})
    assert [row.signal.action for row in log.rows] == ["operated", "operated", "came on"]
    assert log.summary.endswith("which element gave it. Operated at that moment: Directional overcurrent (67), earth.")


@pytest.mark.parametrize(
    ("equation", "trip_ms", "tripped"),
    [
        ("TR =M1PT + Z1GT + 51GT", [80], True),
        ('"TR","87OP OR Z1GT # main"', [80], True),
        ("TR =M1PT + Z1GT", [120], False),
        ("TR =M1PT + Z1GT", [60, 70], False),
        ("TR := Z1GT AND IN101", [80], False),
        ("TR := IN101 AND (M1P OR Z1GT OR M2P)", [80], False),
        ("TR := M1P # OR Z1GT", [80], False),
    ],
)
def test_an_sel_relays_trip_equation_tells_which_element_tripped(found, equation, trip_ms, tripped):
    log = log_of(found, {"Z1GT": [80], "TRIP": trip_ms}, header=f"FID=SEL-421-R100\n{equation}\n")
    assert (log.summary == "Tripped: Distance zone 1 (21), earth.") == tripped


def test_a_channel_that_starts_on_counts_only_as_the_configured_trip(found):
    inverted = {"21 TRIP": [-1, 80, 120], "OUT101": [-1, 90, 130]}
    assert log_of(found, inverted).rows == []
    [row] = log_of(found, inverted, trip=1).rows
    assert (row.channels, row.trips, row.times_ms) == (["OUT101"], True, pytest.approx((40,), abs=1))


def test_a_report_never_calls_the_protection_correct_and_keeps_names_as_text(found):
    times_s = found.evidence.recordings[0].record.times_s
    changed = with_record(found, status=(StatusChannel("<i>x</i> 21 TRIP", times_s > 0.1),))
    html = render_report(changed.event.model_copy(update={"findings": ()}), changed.evidence, UTC).html
    assert "does not prove that the protection was correct" in html
    assert "Tripped: Distance (21)." in html and "<i>x</i>" not in html


def test_what_needs_review_is_read_without_scripts_in_a_stored_report(found, tmp_path):
    event = with_warnings(found.event, [finding("trip_without_fault", channel="T1", terminal="north")])
    html = render_report(event, found.evidence, UTC).html
    store_report(tmp_path, report_stem(event), event, html)
    assert "nothing to review" not in html
    assert "<b>Review:</b> T1 signalled a trip" in (tmp_path / f"{report_stem(event)}.html").read_text()
