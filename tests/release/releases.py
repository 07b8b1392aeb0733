"""The released versions, and how their files are compared with what today's code gives."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Release:
    store_version: int

    def __str__(self):
        return f"v{self.store_version}"

    @property
    def folder(self):
        return Path(__file__).with_name(str(self))

    @property
    def data(self):
        return self.folder / "config" / "var"

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    @property
    def events(self):
        return self.read("events")["events"]

    @property
    def revised(self):
        return self.events[0]

    @property
    def confirmed(self):
        [event] = [event for event in self.events if event["confirmed"]]
        return event

    def sql(self, site, statement):
        """Only before today's code opens the folder, while the tables are still those of this release."""
        with closing(sqlite3.connect(site.data / "faultloc.db")) as database, database:
            assert database.execute("PRAGMA user_version").fetchone() == (self.store_version,)
            return database.execute(statement).fetchall()

    def make_due(self, site, alerts):
        """These alerts, each an event, a form and an urgency, take the place of what is in the outbox."""
        self.sql(site, "DELETE FROM outbox")
        for event, form, urgency in alerts:
            row = f"""'{event["id"]}', '{form}', '["protection@example.com"]', 1, {urgency}, NULL, NULL"""
            self.sql(site, f"INSERT OR REPLACE INTO alerts VALUES ({row})")


V1, V7 = RELEASES = Release(1), Release(7)


def report_name(event):
    """Without its suffix."""
    return event["id"] + (f"-r{event['revision']}" if event["revision"] > 1 else "")


def parsed(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def cut_to(old, new):
    """`new` without the fields that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: cut_to(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(cut_to, old, new))
    return new


def lost(old, new):
    return sorted(set(old) - set(new))


def probe(name, expressions):
    """A template that prints its name, and those of the expressions that are not defined."""
    checks = "".join(f"{{% if ({text}) is undefined %}} {text}{{% endif %}}" for text in expressions)
    text = f"{name} lacks:{checks}."
    framed = f'{{% extends "frame.html" %}}{{% block body %}}{text}{{% endblock %}}'
    return framed if name.endswith(".html") else text
