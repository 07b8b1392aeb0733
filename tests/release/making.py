"""What the makers share. It runs with the code of each release, so it imports only what all of them have."""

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

from faultloc.cli import commands
from faultloc.config import Config
from release import surface

HOME = Path("/srv/faultloc")
START_NS = int(datetime(2025, 3, 13, 4, 10, tzinfo=UTC).timestamp()) * 10**9
HOUR_NS = 3600 * 10**9
SHORT = {"prefault_cycles": 3, "postfault_cycles": 2}  # to keep the records small


def make(main):
    """Calls `main` with the folder that the command line names, while `HOME` exists."""
    HOME.mkdir()  # fails if the folder is somebody's
    try:
        main(Path(sys.argv[1]))
    finally:
        shutil.rmtree(HOME)


def save(target, name, value):
    target.mkdir(exist_ok=True)
    (target / f"{name}.json").write_text(json.dumps(value, indent=1) + "\n")


def printed(rig, name, *words):
    return json.loads(rig.run(name, "--json", *words).stdout)


def save_release(target, rig, revised, circuit_spec):
    """The events as they are listed, the commands, the keys and the data folder."""
    save(target, "events", printed(rig, "events"))
    save(target, "history", printed(rig, "events", "--history", revised.id))
    save(target, "commands", surface.command_line(commands()))
    save(target, "config_keys", surface.schema_paths(Config.model_json_schema()))
    save(target, "circuit_keys", surface.schema_paths(circuit_spec.model_json_schema()))
    with closing(sqlite3.connect(rig.data / "faultloc.db")) as database:
        assert database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
    shutil.copytree(rig.data, target / "config" / "var", ignore=shutil.ignore_patterns("*-wal", "*-shm"))
    (target / ".gitattributes").write_text("* -text\n")  # Git must not change the line ends of a record


def mail_values(writer, event):
    """What each mail template is given, by the template's name. `writer` is the class that makes the messages."""
    words = import_module("faultloc.reporting.words").Words(event, UTC)
    paper = writer("a@example.com", ["b@example.com"])
    with patch.object(writer, "_render", return_value="") as render:
        paper.alert(words, None, None, None, None)
        paper.page(words, None)
        paper.digest([], old=False, pager=False)
        paper.notice([("", "")])
    return dict(call.args for call in render.call_args_list)


def expressions(values):
    """A template's values as Jinja expressions. Methods are called with their required arguments."""
    arguments = {"place": "event.location", "km": "1.5"}
    item = import_module("faultloc.reporting.mail").DigestItem

    def member(words, name):
        if not inspect.ismethod(method := getattr(words, name)):
            return name
        required = [p.name for p in inspect.signature(method).parameters.values() if p.default is p.empty]
        return f"{name}({', '.join(map(arguments.get, required))})"

    def phrases(words):
        """A class method makes the words, and is not for templates."""
        names = [name for name in dir(words) if not name.startswith("_")]
        return [name for name in names if not isinstance(inspect.getattr_static(words, name), classmethod)]

    inside = {
        "event": lambda event: [f"event.{path}" for path in surface.field_paths(event.model_dump(mode="json"))],
        "words": lambda words: [f"words.{member(words, name)}" for name in phrases(words)],
        "items": lambda _: [f"items[0].{field.name}" for field in dataclasses.fields(item)],
        "notices": lambda _: ["notices[0][0]", "notices[0][1]"],
    }
    texts = [text for key in values for text in (key, *(inside[key](values[key]) if key in inside else ()))]
    return [text.replace("[]", "[0]") for text in texts]
