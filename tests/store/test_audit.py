import hashlib
import json

from faultloc.store import audit


def test_it_is_known_who_confirmed_and_reprocessed_what_and_which_config_ran(rig, command, monkeypatch):
    assert command("audit").stdout == "No entries.\n"
    command("import", *rig.simulate())
    [event] = rig.events
    audit.config_applied(rig.database, rig.config_path)
    monkeypatch.setenv("SUDO_USER", "ann")
    command("confirm", event.id, "--at", 0.5, "--cause", "[red]tree'); --")
    command("confirm", "no-such-event", "--at", 0.5)
    command("reprocess", event.id[-8:], "--unlocated")
    config, confirmed, reprocessed = json.loads(command("audit", "--json").stdout)["entries"]

    assert hashlib.sha256(rig.config_path.read_bytes()).hexdigest()[:16] in config["subject"]
    assert confirmed["user"].startswith("ann as ") and "24.0" in confirmed["subject"]
    assert reprocessed["subject"].startswith(f"{event.id} --unlocated: 1 events")
    shown = command("audit", event.id).stdout
    assert "[red]tree'); --" in shown and "reprocess" in shown and "sha256" not in shown
