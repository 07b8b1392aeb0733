"""The reference pages say what the schemas do, and their examples and links work."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import click
import pytest
import yaml

from faultloc import event
from faultloc.cli import commands
from faultloc.config import delivery, recorders, root
from faultloc.files.zones import time_zone
from faultloc.network import outages, uncertainty
from faultloc.network.circuit import load_circuit
from faultloc.network.geography.tower_file import TowerFile
from faultloc.network.plausibility import implausibilities
from faultloc.network.yaml import spec

PROJECT = Path(__file__).parents[1]
DOCS = PROJECT / "docs"
PAGES = [PROJECT / "README.md", *sorted(DOCS.glob("*.md"))]
TABLES = {
    "configuration.md": {
        "Top level": root.Config,
        "Circuits": root.CircuitConfig,
        "Earlier circuits": root.EarlierCircuit,
        "Model uncertainty": uncertainty.ModelUncertainty,
        "Recorders": recorders.RecorderConfig,
        "Terminals": recorders.TerminalConfig,
        "Distance zones": recorders.ZoneConfig,
        "Instrument uncertainty": uncertainty.InstrumentUncertainty,
        "Watch": root.WatchConfig,
        "Collect": root.CollectConfig,
        "Email": delivery.EmailConfig,
        "Routes": delivery.Route,
        "OAuth2": delivery.OAuthConfig,
        "Webhook": delivery.WebhookConfig,
        "Lightning": root.LightningConfig,
        "Workers": root.WorkersConfig,
    },
    "circuits.md": {
        name: getattr(spec, f"{name}Spec")
        for name in ("Circuit", "Line", "Source", "Mutual", "Tie", "Load", "Shunt", "Earthing", "Transformer", "Bus")
    },
    "towers-and-outages.md": {"Outage": outages.Outage, "Tower file": TowerFile},
    "causes.md": {"In the JSON": event.Stroke},
    "exports.md": {"Event": event.Event, "Location": event.Location},
}


def rows(page, heading):
    section = re.search(rf"(?ms)^#+ {heading}\n(.*?)(?=^#|\Z)", (DOCS / page).read_text())[1]
    return {key: second.strip() for key, second in re.findall(r"(?m)^\| `(\w+)` \|([^|]*)\|", section)}


def examples(page, language):
    return re.findall(rf"(?ms)^ *```{language}\n(.*?)^ *```", page.read_text())


@pytest.mark.parametrize(("page", "heading"), [(page, heading) for page in TABLES for heading in TABLES[page]])
def test_a_table_has_the_keys_and_defaults_of_its_schema(page, heading):
    listed = rows(page, heading) | (rows(page, "Passwords") if heading in ("Email", "Webhook") else {})
    fields = {field.alias or name: field for name, field in TABLES[page][heading].model_fields.items()}
    assert listed.keys() == fields.keys()
    for key, field in fields.items() if page not in ("exports.md", "causes.md") else ():
        assert (listed[key] == "required") == (field.is_required() or key == "folders"), key
        if isinstance(field.default, int | float | str) and field.default != "":
            assert yaml.safe_load(listed[key].strip("`")) == field.default, key


def test_the_example_circuit_and_its_outages_load(tmp_path):
    texts = examples(DOCS / "circuits.md", "yaml")
    (tmp_path / "circuit.yaml").write_text(texts[0])
    (tmp_path / "outages.yaml").write_text(examples(DOCS / "towers-and-outages.md", "yaml")[-1])
    circuit = load_circuit("example", tmp_path / "circuit.yaml")
    assert not list(implausibilities(circuit))
    assert len(outages.read_outages(tmp_path / "outages.yaml", circuit.network, time_zone("UTC"))) == 2


def test_the_example_json_is_valid():
    [text] = examples(DOCS / "exports.md", "json")
    assert event.Listing.model_validate_json(text).events[0].location.line == "alder_birch"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_commands_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
    for name, rest in re.findall(r"(?m)(?:`|^)faultloc ([a-z-]+)([^`\n]*)", "\n".join(_code(page))):
        flags = {flag for option in commands().commands[name].params for flag in option.opts}
        assert {word for word in shlex.split(rest) if word.startswith("--")} <= flags


def _code(page):
    return [*examples(page, "sh"), *re.findall(r"`faultloc [a-z][^`]*`", page.read_text())]


@pytest.mark.parametrize("name", commands().commands)
def test_every_command_s_help_has_an_example(name):
    command = commands().commands[name]
    assert f"Example:\n    faultloc {name}" in command.get_help(click.Context(command))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("name", ["faultloc.service", "faultloc-collect.service"])
def test_the_unit_is_valid_and_hardened(tmp_path, name):
    unit = tmp_path / name
    text = (PROJECT / "deploy" / unit.name).read_text()
    unit.write_text(re.sub(r"/opt/faultloc/bin/faultloc|/bin/kill", shutil.which("true"), text))
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, re.findall(r".*faultloc.*", verified.stderr)) == (0, [])
    rated = subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=19", unit], capture_output=True
    )
    assert rated.returncode == 0
