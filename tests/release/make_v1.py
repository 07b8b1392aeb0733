"""How v1/ was made. It runs with the code of commit 81df3f7 alone: see v1/README.md."""

import dataclasses
import inspect
import json
import shutil
import sqlite3
import sys
from contextlib import closing
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

from benchmarks.mail_server import MailServer

from benchmarks.rig import QUARRY, WEIR, Rig, eventually, faultloc
from faultloc.cli import commands
from faultloc.config import Config
from release import surface

HOME = Path("/srv/faultloc")
START_NS = int(datetime(2025, 3, 13, 4, 10, tzinfo=UTC).timestamp()) * 10**9


def fill(rig):
    """An imported event that a second record revises, then a confirmed one whose alert finds no mail server."""
    short = {"prefault_cycles": 3, "postfault_cycles": 2}
    near, far = rig.simulate(0.4, "AG", recorders=(WEIR, QUARRY), start_ns=START_NS, **short)
    [alone] = rig.simulate(0.7, "BC", recorders=(QUARRY,), start_ns=START_NS + 3600 * 10**9, **short)
    for record in (near, far):  # imported, since each alert's picture is large
        rig.run("import", record).check_returncode()
    with rig:
        event = rig.event_of(rig.drop(alone))
        eventually(lambda: rig.logged("delivery failed"))
    rig.run("confirm", event.id, "--at", 0.7, "--cause", "tree").check_returncode()


def template_variables(event):
    """What each template is given, as Jinja expressions. Methods are called with their required arguments."""
    mail, words = import_module("faultloc.reporting.mail"), import_module("faultloc.reporting.words").Words(event, UTC)
    paper, arguments = mail.Stationery("a@example.com", ["b@example.com"]), {"place": "event.location", "km": "1.5"}
    with patch.object(mail.Stationery, "_render", return_value="") as render:
        paper.alert(words, None, None, None, None)
        paper.page(words, None)
        paper.digest([], old=False, pager=False)
        paper.notice([("", "")])

    def member(name):
        if not inspect.ismethod(method := getattr(words, name)):
            return name
        required = [p.name for p in inspect.signature(method).parameters.values() if p.default is p.empty]
        return f"{name}({', '.join(map(arguments.get, required))})"

    inside = {
        "event": [f"event.{path}" for path in surface.field_paths(event.model_dump(mode="json"))],
        "words": [f"words.{member(name)}" for name in dir(words) if not name.startswith("_")],
        "items": [f"items[0].{field.name}" for field in dataclasses.fields(mail.DigestItem)],
        "notices": ["notices[0][0]", "notices[0][1]"],
    }
    return {
        name: [text.replace("[]", "[0]") for key in values for text in (key, *inside.get(key, ()))]
        for name, values in (call.args for call in render.call_args_list)
    }


def main(target):
    def save(name, value):
        (target / f"{name}.json").write_text(json.dumps(value, indent=1) + "\n")

    def printed(*words):
        done = rig.run(*words) if words[0] not in ("inspect", "schema") else faultloc(*words)
        return json.loads(done.stdout)

    with MailServer() as mail:
        rig = Rig(HOME, mail.port, workers={"count": 1})
        mail.stop()
        fill(rig)
    revised, records = rig.events[0], sorted(rig.data.glob("archive/*/*/*.cfg"))
    save("events", printed("events", "--json"))
    save("history", printed("events", "--json", "--history", revised.id))
    save("commands", surface.command_line(commands()))
    save("config_keys", surface.schema_paths(Config.model_json_schema()))
    save("circuit_keys", surface.schema_paths(import_module("faultloc.network.spec").CircuitSpec.model_json_schema()))
    save("template_variables", template_variables(revised))
    fields = {"events": ["--json"], "locate": ["--json", *records], "inspect": ["--json", records[0]]}
    paths = {name: surface.field_paths(printed(name, *words)) for name, words in fields.items()}
    save("json_fields", paths | {"schema": surface.schema_paths(printed("schema"))})

    with closing(sqlite3.connect(rig.data / "faultloc.db")) as database:
        assert database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
    shutil.copytree(rig.data, target / "config" / "var", ignore=shutil.ignore_patterns("*-wal", "*-shm"))
    import_module("faultloc.example").copy_example(target)


if __name__ == "__main__":
    HOME.mkdir()  # fails if the folder is somebody's
    try:
        main(Path(sys.argv[1]))
    finally:
        shutil.rmtree(HOME)
