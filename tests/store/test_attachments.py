from faultloc.service.delivery.alerts import announce
from faultloc.service.delivery.composer import Composer
from faultloc.store import attachments
from reporting.stored_faults import fault, place, report, revise, store


def test_they_are_kept_only_while_a_mail_waits_for_them(rig):
    database, folder = rig.database, rig.data / attachments.FOLDER
    unmailed, first = (store(database, fault(place())) for _ in range(2))
    announce(rig.config, database, first, 0)
    for event in (unmailed, first):
        attachments.keep(database, event, "first", b"picture")
    attachments.keep(database, second := revise(database, first), "second", b"picture")
    assert not list(folder.glob(f"{unmailed.id}*"))

    attachments.drop_unneeded(database)
    assert sorted(file.name for file in folder.iterdir()) == [f"{first.id}-r2.html", f"{first.id}-r2.png"]
    assert attachments.read(database, second, ".html") == b"second"
    Composer(rig.config, rig.config.email, database, lambda: 0).compose()
    assert database.value("SELECT count(*) FROM outbox") and not list(folder.iterdir())


def test_an_alert_from_before_an_upgrade_gets_the_stored_files(rig):
    stored = report(rig.database, event := store(rig.database, fault(place())))
    assert attachments.read(rig.database, event, ".png") is None
    stored.with_suffix(".png").write_bytes(b"picture")
    assert attachments.read(rig.database, event, ".png") == b"picture"
    stored.write_bytes(b"<html>whole")
    assert attachments.read(rig.database, event, ".html") == b"<html>whole"


def test_a_report_that_a_power_cut_took_is_made_from_the_stored_one(rig):
    stored = report(rig.database, event := store(rig.database, fault(place())))
    [script] = rig.data.glob("reports/shared/*.js")
    attached = attachments.read(rig.database, event, ".html")
    assert script.read_bytes() in attached and b" src=" not in attached
    script.unlink()
    assert attachments.read(rig.database, event, ".html") == stored.read_bytes()
    store(rig.database, fault(place()))
    assert script.exists()
