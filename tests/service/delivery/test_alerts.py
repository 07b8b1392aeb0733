import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

from benchmarks.heap import heap_of_records
from benchmarks.rig import QUARRY, eventually
from service.delivery.servers import queue_mail


def test_routes_and_the_pager_form(rig, mail):
    routes = [
        {"to": ["mill@example.com"], "lines": ["quarry_mill"]},
        {"to": ["pager@example.com"], "circuits": ["valley115"], "pager": True},
        {"to": ["quality@example.com"], "kinds": ["sag"]},
    ]
    rig.configure(email={"routes": routes})
    rig.start()
    record = rig.drop(rig.simulate(line="quarry_mill", recorders=[QUARRY])[0])
    page, full = sorted(eventually(lambda: len(mail.mails) == 2 and mail.mails), key=lambda item: len(item.content))

    assert sorted(full.recipients) == ["mill@example.com", "protection@example.com"]
    assert page.recipients == ["pager@example.com"] and not page.message.is_multipart()
    assert "quarry_mill" in page.text and record.name in page.text and len(page.text) < 300


def test_refusals_are_told_apart_and_a_repeat_keeps_its_id(rig, mail):
    rig.configure(
        email={"to": ["fine@example.com", "gone@example.com", "busy@example.com"], "admin": ["it@example.com"]}
    )
    mail.refusals = {"gone@example.com": "550 no such user", "busy@example.com": "451 try later"}
    rig.start()
    record = rig.drop(rig.simulate()[0])
    eventually(lambda: mail.naming(record.name))
    del mail.refusals["busy@example.com"]
    first, second = eventually(lambda: len(found := mail.naming(record.name)) == 2 and found)
    [notice] = eventually(lambda: mail.naming("refused for good"))

    assert (first.recipients, second.recipients, first.id) == (["fine@example.com"], ["busy@example.com"], second.id)
    assert notice.recipients == ["it@example.com"] and "gone@example.com" in notice.text


def test_mail_waits_through_an_outage_and_a_restart(rig, mail):
    mail.stop()
    rig.start()
    record = rig.drop(rig.simulate()[0])
    eventually(lambda: rig.logged("delivery failed"))
    eventually(lambda: rig.run("status").returncode == 1)
    rig.kill()
    rig.database.run("UPDATE outbox SET made = made - 86400")
    mail.start()
    rig.start()

    assert len(eventually(lambda: mail.naming(record.name))) == 1
    assert eventually(lambda: rig.run("status").returncode == 0)


def test_a_pause_from_before_a_reboot_does_not_hold_a_mail(rig, mail):
    queue_mail(rig, "left from the last boot")
    rig.database.run("UPDATE outbox SET attempts = 2, due = ?", time.monotonic() + 800)
    rig.start()

    assert len(eventually(lambda: mail.naming("left from the last boot"))) == 1


def test_a_storm_folds_into_digests_and_drops_nothing(rig, mail):
    records = heap_of_records(rig, 30)
    rig.start()
    for record in records:
        rig.drop(record)
    eventually(lambda: all(mail.naming(record.name) for record in records))

    assert len(mail.mails) <= 12 and "digest" in mail.mails[-1].subject


def test_one_old_record_alerts_but_a_heap_makes_one_digest_behind_a_fresh_one(rig, mail):
    long_ago = time.time_ns() - 400 * 86_400 * 10**9
    heap = [rig.drop(rig.simulate(start_ns=long_ago + hour * 3600 * 10**9)[0]) for hour in range(1, 13)]
    fresh = rig.drop(rig.simulate()[0], "zz_fresh")
    rig.start()
    first, digest = eventually(lambda: len(mail.mails) == 2 and list(mail.mails))
    lone = rig.drop(rig.simulate(start_ns=long_ago)[0])
    [alert] = eventually(lambda: mail.naming(lone.name))

    assert fresh.name in first.text
    assert "12 old events" in digest.subject and all(record.name in digest.text for record in heap)
    assert "clock" in alert.text and "weir_quarry" in alert.subject


def test_an_import_sends_no_mail_even_through_a_running_service(rig, mail, command):
    rig.start()
    assert "2 new records" in command("import", *rig.simulate(), *rig.simulate()).stdout
    fresh = rig.drop(rig.simulate()[0])
    eventually(lambda: mail.naming(fresh.name))

    assert (len(rig.events), len(mail.mails)) == (3, 1)


def test_the_webhook_is_retried_under_one_key_and_its_token_is_never_logged(rig):
    calls = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append((dict(self.headers), self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(503 if len(calls) == 1 else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        rig.configure(webhook={"url": f"http://127.0.0.1:{server.server_port}/hook", "password_credential": "token"})
        (rig.folder / "token").write_text("s3cret-token\n")
        rig.start(environment={"CREDENTIALS_DIRECTORY": str(rig.folder)})
        rig.drop(rig.simulate()[0])
        (first, _), (second, body) = eventually(lambda: len(calls) == 2 and calls)
        server.shutdown()

    assert first["Idempotency-Key"] == second["Idempotency-Key"]
    assert second["Authorization"] == "Bearer s3cret-token"
    assert json.loads(body)["events"][0]["location"]["line"] == "weir_quarry"
    assert "s3cret" not in rig.log.read_text()
