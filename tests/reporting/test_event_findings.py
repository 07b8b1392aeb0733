"""An event's doubt, warnings and suspects are made from its findings, for engineers and for crews."""

import pickle
from datetime import UTC

import numpy as np
import pytest

from faultloc.event import BrokenConductor, Event, Suspect
from faultloc.findings import finding
from faultloc.records import Record
from faultloc.records.doubts import reader_findings
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.event_findings import findings_with_cures, for_crews, with_findings, with_warnings
from faultloc.reporting.finding_text import crew_text, full_text
from faultloc.reporting.words import Words
from reporting.test_patrol import EVENT

TWO_RECORDS = EVENT.model_copy(update={"records": ("a.cfg", "b.cfg")})
POOR_FIT = finding("poor_fit", ratio=2.4)
SHORT = finding("short_window", cycles=0.7)
REVERSED = finding("ct_polarity", case="one_phase", channel="IB", phase="b")
UNUSABLE = finding("circuit_unusable", circuit="north", text="Circuit north cannot be used: north.yaml: is empty.")


def stored(event):
    return Event.model_validate_json(event.model_dump_json())


def test_a_finding_is_plain_data():
    made = finding("poor_fit", ratio=np.float32(2.5), count=np.int64(3), lines=["a"], z1=[np.float64(1), 2])

    assert made.values == {"ratio": 2.5, "count": 3, "lines": ("a",), "z1": (1.0, 2.0)}
    assert (type(made.values["ratio"]), type(made.values["count"])) == (float, int)
    assert len({made, pickle.loads(pickle.dumps(made)), made.with_values(ratio=3)}) == 2


def test_the_findings_come_gravest_first_and_the_warnings_in_their_own_order():
    broken = EVENT.model_copy(update={"broken_conductor": BrokenConductor(phase="B", on_ground=True, down_toward="7")})
    event = with_findings(broken, doubt=[POOR_FIT], warnings=[SHORT, UNUSABLE, SHORT])

    assert [(item.code, item.severity, item.in_doubt) for item in event.findings] == [
        ("broken_conductor", "danger", False),
        ("poor_fit", "warning", True),
        ("circuit_unusable", "warning", False),
        ("short_window", "note", False),
    ]
    assert event.warnings == (event.doubt, full_text(SHORT), full_text(UNUSABLE))
    assert event.findings[0].text == Words(event, UTC).danger and "on the side of bus 7." in event.findings[0].text
    assert stored(event) == event and hash(stored(event)) == hash(event)


def test_a_doubt_of_two_findings_is_one_text_for_each_reader():
    event = stored(with_findings(EVENT, doubt=[UNUSABLE, POOR_FIT], warnings=[UNUSABLE]))
    crews = for_crews(event)

    assert event.doubt == f"{full_text(UNUSABLE)} {full_text(POOR_FIT)}"
    assert crews.doubt == f"Circuit north cannot be used. The locator's set-up has a problem. {full_text(POOR_FIT)}"
    assert "north.yaml" not in " ".join([*crews.warnings, *(item.text for item in crews.findings)])
    assert Words(event, UTC).other_warnings == Words(crews, UTC).other_warnings == []


@pytest.mark.parametrize(("given", "prefix"), [(EVENT, ""), (TWO_RECORDS, "dfr1: ")], ids=["one record", "two"])
def test_a_warning_that_is_also_a_suspect_is_one_finding_and_is_shown_once(given, prefix):
    event = stored(with_findings(given, warnings=[REVERSED.with_values(seen_by="dfr1")], suspects=[REVERSED]))
    crews = for_crews(event)

    assert [(item.text, item.in_suspects) for item in event.findings] == [(prefix + full_text(REVERSED), True)]
    assert event.suspects == (Suspect(code="ct_polarity", text=full_text(REVERSED)),)
    assert (crews.warnings, crews.suspects[0].text) == ((f"{prefix}IB: the CT seems reversed.",), crew_text(REVERSED))
    assert Words(event, UTC).other_warnings == Words(crews, UTC).other_warnings == findings_with_cures(event) == []


def test_a_finding_that_is_added_later_is_a_warning_too():
    late = finding("dated_far_from_arrival", case="days_before", days=400)
    event = with_warnings(with_findings(EVENT, warnings=[SHORT]), [late])

    assert [item.code for item in event.findings] == ["dated_far_from_arrival", "short_window"]
    assert event.warnings == (full_text(SHORT), full_text(late))
    assert "its time zone is wrong" in for_crews(event).warnings[1] and not findings_with_cures(event)


def test_an_event_with_no_findings_shows_its_stored_texts():
    suspect = Suspect(code="clock", text="It is late. Set `clock_offset_s`.")
    texts = {"doubt": "Why.", "warnings": ("Why.", "Set `kv`.", suspect.text), "suspects": (suspect,)}
    event = Event.model_validate_json(EVENT.model_copy(update=texts).model_dump_json(exclude={"findings"}))
    words = CrewWords.of(Words(event, UTC))

    assert words.event == event and words.other_warnings == ["Set `kv`."] and ("Doubt", "Why.") in words.facts


@pytest.mark.parametrize("change", [{"code": "of_another_release"}, {"values": {}}, {"values": {"ratio": None}}])
def test_a_stored_finding_that_the_catalogue_cannot_render_keeps_its_text(change):
    event = with_findings(TWO_RECORDS, doubt=[POOR_FIT])
    event = event.model_copy(update={"findings": (event.findings[0].model_copy(update=change),)})

    assert for_crews(event) == event


def test_of_a_readers_warnings_only_that_about_the_encoding_is_kept_from_crews():
    warnings = ("It is cut short.", "Set the recorder's `encoding`.")
    record = Record("a.cfg", "", "", 60, np.zeros(1), (), warnings=warnings, encoding_warning=warnings[1])
    event = with_findings(EVENT, warnings=reader_findings(record))

    assert event.warnings == warnings
    assert for_crews(event).warnings == (warnings[0], "Names in the record may be read wrongly.")
    assert [item.code for item in findings_with_cures(event)] == ["text_encoding"]
