"""The table of codes, the catalogue of sentences, the calls in the source and the manual agree."""

import ast
import re
from pathlib import Path
from string import Formatter

import pytest

import faultloc
from faultloc.cli import commands
from faultloc.config import Config
from faultloc.findings import CODES, finding
from faultloc.network.yaml.spec import CircuitSpec
from faultloc.reporting.finding_catalogue import CATALOGUE, When, Wording
from faultloc.reporting.finding_text import crew_text, full_text

SOURCE = Path(faultloc.__file__).parent
WORDINGS = {
    (code, case): wording
    for code, entry in CATALOGUE.items()
    for case, wording in ({None: entry} if isinstance(entry, Wording) else entry).items()
}
SAMPLE_BY_FORMAT = {"": "Name", "bus": "7", "list": ["a", "b"], "and": ["a", "b"], "ohms": [1.5, 20.0]}
ERROR = "/etc/faultloc/north.yaml:3: `kv` is missing."
# Crews get the passed-on text of these as it is.
TEXT_FOR_CREWS = (
    "record_warning",
    "terminal_not_in_circuit",
    "calculation_failed",
    "after_trip_failed",
    "circuit_note",
)


def sentences(wording):
    parts = (wording.cause, wording.cure, wording.exact_cause)
    return [item for part in parts for item in ([part] if isinstance(part, str) else part)]


def placeholders(wording):
    """Each name with its format."""
    templates = (
        text
        for item in sentences(wording)
        for text in ([item] if isinstance(item, str) else (item.sentence, item.otherwise))
    )
    return {name: spec for text in templates for _, name, spec, _ in Formatter().parse(text) if name}


def switches(wording):
    return {item.value for item in sentences(wording) if isinstance(item, When)}


def examples(code, case):
    """One finding with each optional sentence, and one with none."""
    wording = WORDINGS[code, case]
    values = {name: SAMPLE_BY_FORMAT.get(spec, 12) for name, spec in placeholders(wording).items()}
    values |= {"case": case, "text": "It is cut short." if code in TEXT_FOR_CREWS else ERROR}
    return [
        finding(code, **(dict.fromkeys(switches(wording), True) | values)),
        finding(code, **(values | dict.fromkeys(switches(wording)))),
    ]


def calls():
    """The code, the case and the names of the values, of each call that spells them all out."""
    for path in sorted(SOURCE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if (
                isinstance(node, ast.Call)
                and getattr(node.func, "id", "") == "finding"
                and isinstance(node.args[0], ast.Constant)
            ):
                given = {keyword.arg: keyword.value for keyword in node.keywords}
                yield node.args[0].value, getattr(given.get("case"), "value", None), set(given)


@pytest.fixture(scope="module")
def jargon():
    schemas = [model.model_json_schema() for model in (Config, CircuitSpec)]
    sections = [section for schema in schemas for section in (schema, *schema["$defs"].values())]
    keys = {key for section in sections for key in section.get("properties", ()) if "_" in key}
    words = "|".join([*keys, *(f"faultloc {name}" for name in commands().commands)])
    return re.compile(rf"`|\b({words}|config)\b|\.(yaml|dss|csv)\b| --\w")


def test_each_code_has_its_sentences():
    assert set(CODES) == set(CATALOGUE)


@pytest.mark.parametrize(("code", "case"), WORDINGS)
def test_each_entry_gives_whole_sentences_and_shows_a_crew_no_key_command_or_file(code, case, jargon):
    for example in examples(code, case):
        for text in (full_text(example), crew_text(example)):
            assert text.endswith(".") and text == " ".join(text.split()) and not re.search("[{}]|None", text)
        assert not jargon.search(crew_text(example))
        assert full_text(example) == crew_text(example) or jargon.search(full_text(example))


def test_each_call_in_the_source_gives_the_values_that_its_sentences_need():
    checked = 0
    for code, case, names in calls():
        assert code in CODES
        # These get more values later, and the tests of those features render them.
        if None in names or code == "voltages_not_borrowed" or (case is None and (code, None) not in WORDINGS):
            continue
        assert set(placeholders(WORDINGS[code, case])) | switches(WORDINGS[code, case]) <= names, code
        checked += 1
    assert checked > 50


def test_the_manual_lists_each_code_with_its_severity_and_audience():
    manual = (SOURCE.parents[1] / "docs/exports.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (danger|warning|note) \| (crew|engineer|admin) \|", manual, re.MULTILINE)

    assert {code: (severity, audience) for code, severity, audience in rows} == CODES
