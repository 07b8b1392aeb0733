"""How v7/ was made. It runs with the code of commit 2bc5cb1 alone: see v7/README.md."""

import json
import zipfile
from dataclasses import replace

import yaml

import faultloc
from benchmarks import rig as rigs
from benchmarks.rig import QUARRY, WEIR, Rig, eventually
from faultloc.config.example import copy_example
from faultloc.network.corrections import with_z0_scaled
from faultloc.network.yaml.spec import CircuitSpec
from faultloc.records import record_files, write_comtrade
from faultloc.reporting.mail import MailWriter
from faultloc.service.delivery.loopback import MailServer
from location.waves import lines
from release import making, surface
from release.making import HOME, HOUR_NS, SHORT, START_NS
from service.delivery.servers import WebServer

LIGHTNING = "\nlightning: {files: [strokes.csv]}\n"


def simulated(rig, hour, *fault, **scenario):
    return rig.simulate(*fault, start_ns=START_NS + hour * HOUR_NS, **SHORT, **scenario)


def rewritten(path, change):
    write_comtrade(change(faultloc.read_record(path)), path)
    return path


def before_the_fault(record):
    kept = record.times_s < 2.9 / record.frequency_hz
    analog = tuple(replace(channel, samples=channel.samples[kept]) for channel in record.analog)
    return replace(record, times_s=record.times_s[kept], analog=analog, status=(), trigger_s=0.0)


def with_reversed_currents(record):
    analog = [replace(each, samples=-each.samples) if each.unit == "A" else each for each in record.analog]
    return replace(record, analog=tuple(analog))


def import_history(rig):
    """Most events are imported, since each alert's picture is large. Returns the one that has revisions."""
    near, far = simulated(rig, 0, 0.4, "AG", recorders=(WEIR, QUARRY))
    quiet = rewritten(*simulated(rig, 3, recorders=(QUARRY,)), before_the_fault)
    with zipfile.ZipFile(bundle := rig.folder / "made" / "day.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for hour, fraction, fault_type in ((1, 0.2, "BG"), (2, 0.8, "CG")):
            for record in simulated(rig, hour, fraction, fault_type, recorders=(WEIR, QUARRY)):
                for file in record_files(record):
                    archive.write(file, file.name)
    for records in ([near], [far, bundle, quiet]):
        rig.run("import", *records).check_returncode()
    return rig.event_of(near, far)


def learn_and_match_a_stroke(rig, struck):
    """The stroke's file is removed afterwards, so only the data folder knows the stroke."""
    strokes, place = rig.config_path.with_name("strokes.csv"), struck.location
    row = f"{struck.time.isoformat()},{place.latitude},{place.longitude},-31"
    with rig:
        [logged] = eventually(lambda: rig.logged("recalibrated"))
        assert logged["adopted"] == ["weir_quarry"]
        strokes.write_text(f"time,latitude,longitude,peak_ka\n{row}\n")
        eventually(lambda: rig.events[0].lightning)
        eventually(lambda: rig.database.row("SELECT 1 FROM outbox WHERE state = 'sent'"))
    strokes.unlink()


def receive_during_an_outage(rig, hook):
    """A fault whose mail and post are not taken, and a record that cannot be read. Returns the fault."""
    hook.answer = lambda _: (503, {}, b"")
    rig.configure(webhook={"url": hook.url}, watch={"incomplete_s": 1})
    [alone] = simulated(rig, 4, 0.7, "BG", recorders=(QUARRY,))
    with rig:
        event = rig.event_of(rig.drop(alone))
        for suffix in (".cfg", ".dat"):
            (rig.inbox / f"damaged{suffix}").write_text("This is not a record.\n")
        eventually(lambda: rig.status.quarantined and hook.requests and rig.logged("delivery failed"))
        eventually(lambda: not rig.database.row("SELECT 1 FROM notices WHERE mailed = 0"))
    return event


def fill(rig, mail, hook):
    rig.network = with_z0_scaled(rig.network, 1.15)  # the real line differs from its data, so there is much to learn
    revised = import_history(rig)
    learn_and_match_a_stroke(rig, revised)
    mail.stop()
    alone = receive_during_an_outage(rig, hook)
    near, far = simulated(rig, 5, 0.55, "AG", recorders=(WEIR, QUARRY))
    rig.run("import", near, rewritten(far, with_reversed_currents)).check_returncode()
    rig.run("confirm", alone.id, "--at", 0.7, "--cause", "tree").check_returncode()


def write_energisation(folder):
    """A travelling-wave record with a config of its own, which `measure-line` needs."""
    folder.mkdir()
    line = {"name": "line", "from": "a", "to": "b"} | lines.constants(100, lines.OVERHEAD)
    settings = lines.settings(folder, [line], [("line", "a"), ("line", "b")])
    (folder / "faultloc.yaml").write_text(yaml.safe_dump(settings | {"circuits": {"waves": {"file": "waves.yaml"}}}))
    runs = [("a", "b", 100, lines.OVERHEAD), ("a", "behind", 9, lines.OVERHEAD)]
    lines.recorded(lines.bus_currents(runs, {"a": 150}, "a", [0], 1.6e-3)[0], folder / "closing.cfg", "a")


def json_fields(rig, waves):
    """Call it after the data folder is saved, since `outbox resend` changes that."""
    records = surface.archived_records(rig.data, rig.events[0].records)
    asked = surface.JSON_COMMANDS | {"locate": ["locate", *records]}
    alone = {"inspect": ["inspect", "--json", records[0]], "measure-line": surface.measure_line(waves)}
    outputs = {name: json.loads(rigs.faultloc(*words).stdout) for name, words in alone.items()}
    outputs |= {name: making.printed(rig, *words) for name, words in asked.items()}
    paths = {name: surface.field_paths(output) for name, output in outputs.items()}
    return paths | {"schema": surface.schema_paths(json.loads(rigs.faultloc("schema").stdout))}


def main(target):
    with MailServer() as mail, WebServer() as hook:
        rig = Rig(HOME, mail.port, workers={"count": 1}, lightning={"files": ["strokes.csv"]})
        fill(rig, mail, hook)
    revised = rig.events[0]
    making.save_release(target, rig, revised, CircuitSpec)
    for name, words in (("audit", []), ("outbox", ["--state", "all"])):
        making.save(target, name, making.printed(rig, name, *words))
    (target / "events.csv").write_text(rig.run("events", "--format", "csv").stdout)
    values = making.mail_values(MailWriter, revised)
    making.save(target, "template_variables", {name: making.expressions(given) for name, given in values.items()})
    post = {key: values["alert.txt"][key] for key in ("event", "words", "link", "update")}
    making.save(target, "post_variables", making.expressions(post))
    making.save(target, "python", surface.python_interface(faultloc))
    write_energisation(target / "waves")
    making.save(target, "json_fields", json_fields(rig, target / "waves"))
    config = copy_example(target)
    config.write_text(config.read_text() + LIGHTNING)


if __name__ == "__main__":
    making.make(main)
