"""How v1/ was made. It runs with the code of commit 81df3f7 alone: see v1/README.md."""

import json
from importlib import import_module

from benchmarks.mail_server import MailServer

from benchmarks.rig import QUARRY, WEIR, Rig, eventually, faultloc
from release import making, surface
from release.making import HOME, HOUR_NS, SHORT, START_NS


def fill(rig):
    """An imported event that a second record revises, then a confirmed one whose alert finds no mail server."""
    near, far = rig.simulate(0.4, "AG", recorders=(WEIR, QUARRY), start_ns=START_NS, **SHORT)
    [alone] = rig.simulate(0.7, "BC", recorders=(QUARRY,), start_ns=START_NS + HOUR_NS, **SHORT)
    for record in (near, far):  # imported, since each alert's picture is large
        rig.run("import", record).check_returncode()
    with rig:
        event = rig.event_of(rig.drop(alone))
        eventually(lambda: rig.logged("delivery failed"))
    rig.run("confirm", event.id, "--at", 0.7, "--cause", "tree").check_returncode()


def main(target):
    with MailServer() as mail:
        rig = Rig(HOME, mail.port, workers={"count": 1})
        mail.stop()
        fill(rig)
    revised, records = rig.events[0], sorted(rig.data.glob("archive/*/*/*.cfg"))
    values = making.mail_values(import_module("faultloc.reporting.mail").Stationery, revised)
    making.save(target, "template_variables", {name: making.expressions(given) for name, given in values.items()})
    paths = {
        "events": surface.field_paths(making.printed(rig, "events")),
        "locate": surface.field_paths(making.printed(rig, "locate", *records)),
        "inspect": surface.field_paths(json.loads(faultloc("inspect", "--json", records[0]).stdout)),
        "schema": surface.schema_paths(json.loads(faultloc("schema").stdout)),
    }
    making.save(target, "json_fields", paths)
    making.save_release(target, rig, revised, import_module("faultloc.network.spec").CircuitSpec)
    import_module("faultloc.example").copy_example(target)


if __name__ == "__main__":
    making.make(main)
