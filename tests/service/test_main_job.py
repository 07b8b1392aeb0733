"""A record lands in a folder and a located fault arrives by mail."""

import json
import ssl

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from benchmarks.rig import QUARRY, WEIR, Rig, eventually
from faultloc.service.delivery.loopback import MailServer
from reporting.stored_faults import inflated

PASSWORD = "correct-horse-7"


def test_a_record_becomes_a_mail_a_report_and_a_stored_event(rig, mail):
    rig.start()
    record = rig.drop(rig.simulate(0.25, "BG", reclose="success")[0])
    [alert] = eventually(lambda: mail.naming(record.name))

    assert alert.recipients == ["protection@example.com"]
    assert all(part in alert.subject for part in ("BG fault on weir_quarry", "12.0", "tower", "reclosed"))
    assert record.with_suffix(".dat").name in alert.text
    assert [part.get_content_type() for part in alert.message.walk() if not part.is_multipart()] == [
        "text/plain",
        "text/html",
        "image/png",
        "text/html",
        "application/gpx+xml",
    ]
    [event] = json.loads(rig.run("events", "--json").stdout)["events"]
    assert event["records"] == [str(record)]
    assert event["location"]["fraction"] == pytest.approx(0.25, abs=0.003)
    [report] = rig.data.glob(f"reports/*/*/{event['id']}.html")
    assert "tower" in report.read_text() and "Takagi" in inflated(report)
    assert "Takagi" in next(alert.message.iter_attachments()).get_content()
    assert {file.suffix for file in rig.data.rglob(f"{event['id']}*")} == {".html", ".json"}
    assert json.loads(report.with_suffix(".json").read_text())["events"] == [event]
    assert rig.stop() == 0


def test_the_far_end_joins_the_event_and_only_a_changed_answer_is_mailed_again(rig, mail):
    rig.configure(circuits={"valley115": {"uncertainty": {"line_unevenness_percent": 0, "line_asymmetry_percent": 0}}})
    rig.start()
    same = rig.simulate(0.1, "BC", recorders=(WEIR, QUARRY), ohms=0.1)
    vague = rig.simulate(0.8, "AG", recorders=(WEIR, QUARRY), ohms=60)
    for near, far in (same, vague):
        rig.drop(near)
        eventually(lambda near=near: mail.naming(near.name))
        rig.drop(far)
        assert rig.event_of(near, far).revision == 2
    first, update = eventually(lambda: len(found := mail.naming(vague[0].name)) == 2 and found)

    assert len(rig.events) == 2
    assert len(mail.naming(same[0].name)) == 1
    assert update.message["In-Reply-To"].strip() == first.id != update.id
    assert vague[1].name in update.text and "A record arrived from the far end, quarry." in update.text


def secured(security, folder):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(folder / "ca.pem")

    def login(_server, _session, _envelope, _mechanism, given):
        return AuthResult(success=(given.login, given.password.decode()) == (b"loc", PASSWORD), handled=False)

    layer = {"tls_context": context} if security == "starttls" else {"ssl_context": context, "auth_require_tls": False}
    return MailServer(authenticator=login, auth_required=security == "starttls", **layer)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_mail_goes_over_a_verified_connection_with_a_login(tmp_path, run, security, monkeypatch):
    monkeypatch.setenv("SMTP_SECRET", PASSWORD)
    with secured(security, tmp_path) as server:
        email = {"security": security, "username": "loc", "password_env": "SMTP_SECRET"}
        rig = Rig(tmp_path, server.port, email=email)
        untrusted = run("test-email", "--config", rig.config_path)
        rig.configure(email={"ca_file": str(tmp_path / "ca.pem")})
        trusted = run("test-email", "--config", rig.config_path)
        monkeypatch.setenv("SMTP_SECRET", "wrong-horse")
        refused = run("test-email", "--config", rig.config_path)

    assert (untrusted.exit_code, trusted.exit_code, refused.exit_code) == (1, 0, 1)
    assert "certificate" in untrusted.stderr
    assert "535" in refused.stderr and "horse" not in refused.output
    assert len(server.mails) == 1
