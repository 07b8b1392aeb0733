import ast
import re
from pathlib import Path

import pytest

import faultloc
from faultloc.cli import commands
from faultloc.config import Config
from faultloc.network.yaml.spec import CircuitSpec
from faultloc.reporting.plain_text import SOME_PROBLEM, has_cure, plain

SOURCE = Path(faultloc.__file__).parent
NEVER_IN_AN_EVENT = ("cli", "config", "conversion", "reporting", "service", "simulation", "store", "studies")


def messages():
    """Each sentence in the source that may become a doubt or a warning, with a name for whatever is filled in."""
    for path in sorted(SOURCE.rglob("*.py")):
        folder = path.relative_to(SOURCE).parts[0]
        if folder in NEVER_IN_AN_EVENT and path.parent.name != "workers":
            continue
        no_messages = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Expr):
                no_messages.add(node.value)
            elif isinstance(node, ast.JoinedStr | ast.Constant) and node not in no_messages:
                parts = node.values if isinstance(node, ast.JoinedStr) else [node]
                no_messages.update(parts)
                text = "".join(str(part.value) if isinstance(part, ast.Constant) else "Name" for part in parts)
                if re.fullmatch(r"\S+ \S+ .*\.", text.strip()):
                    yield folder, text.strip()


def keys():
    schemas = [model.model_json_schema() for model in (Config, CircuitSpec)]
    sections = [section for schema in schemas for section in (schema, *schema["$defs"].values())]
    return {key for section in sections for key in section.get("properties", ()) if "_" in key}


def test_no_message_in_the_source_shows_a_crew_a_key_a_command_or_a_file():
    words = "|".join([*keys(), *(f"faultloc {name}" for name in commands().commands)])
    jargon = re.compile(rf"`|\b({words}|config)\b|\.(yaml|dss|csv)\b| --\w")
    found = [text for _, text in messages()]

    assert sum(bool(jargon.search(text)) for text in found) > 50
    assert [text for text in found if jargon.search(plain(text))] == []


def test_every_message_about_a_record_keeps_a_cause_of_its_own():
    """Write the cause in plain words first, and the cure in a later sentence."""
    whole = [text for folder, text in messages() if folder in ("location", "pipeline", "waveforms") and ". " in text]
    causes = [text for text in whole if not re.match(r"Name[: ]*`|Set |Check |Correct ", text)]

    assert len(causes) > 20
    assert [text for text in causes if SOME_PROBLEM in plain(text)] == []


@pytest.mark.parametrize(
    ("message", "for_crews"),
    [
        ("The CT of IA saturates. Check its burden.", "The CT of IA saturates. Check its burden."),
        ("The clock of a is +2.5 s out. Set the clock, or `clock_offset_s`.", "The clock of a is +2.5 s out."),
        (
            "The line's `wave_velocity` is not set. `faultloc measure-line` finds it.",
            "The line's wave velocity is not set.",
        ),
        (
            "The ends agree at 1.30 times, about `z1: [1, 2]`. If it has a bank, declare that.",
            "The ends agree at 1.30 times.",
        ),
        ("No recorder in the config matches 'A'. Run `faultloc init`.", "No recorder in the set-up matches 'A'."),
        (
            "Circuit north cannot be used: /srv/My Site/north.yaml:3: kv: is missing. Add it.\nnorth.yaml:9: too long.",
            f"Circuit north cannot be used. {SOME_PROBLEM}",
        ),
        (
            "/etc/faultloc/towers.txt: has no line a. Did you mean b? Until then, no towers are named on a.",
            f"{SOME_PROBLEM} For now, no towers are named on a.",
        ),
        (
            "C:\\site\\lines.inc: is missing. The last good version of the circuit is used.",
            f"{SOME_PROBLEM} The last good version of the circuit is used.",
        ),
    ],
)
def test_the_cause_and_the_effect_stay(message, for_crews):
    assert plain(message) == for_crews


def test_a_key_in_a_finding_is_spelled_out_and_leaves_nothing_to_tell_the_administrators():
    message = "It is dated last year. If the fault is new, its `time_zone` is wrong."

    assert plain(message) == "It is dated last year. If the fault is new, its time zone is wrong."
    assert not has_cure(message) and has_cure(f"{message} Set `time_zone`.")
