"""Greeting a mail server, and logging in with a password, a systemd credential or OAuth2."""

import base64
import json
import os
import socket
import time
from types import SimpleNamespace
from urllib.parse import parse_qsl

import pytest
from aiosmtpd.smtp import AuthResult
from joserfc import jwt
from joserfc.jwk import RSAKey

from benchmarks.rig import eventually
from faultloc.errors import ConfigError
from faultloc.service.delivery.channels import channels
from faultloc.service.delivery.loopback import MailServer
from service.delivery.servers import WebServer, certified, drain, queue_mail, senders

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
PASSWORD, MAILBOX, SCOPE = "Größe-пароль", "faultloc@example.com", "https://mail.example.com/.default"


class Guarded(MailServer):
    def __init__(self, rig, **options):
        self.tls, self.token, self.greetings = certified(rig.folder / "ca.pem"), None, []
        super().__init__(authenticator=self._check, auth_required=True, tls_context=self.tls, **options)
        login = {"security": "starttls", "username": MAILBOX, "password": PASSWORD}
        rig.configure(email={"port": self.port, "ca_file": str(rig.folder / "ca.pem"), **login})

    def _check(self, _server, session, _envelope, _mechanism, given):
        self.greetings.append(session.host_name)
        return AuthResult(success=(given.login.decode(), given.password.decode()) == (MAILBOX, PASSWORD), handled=False)

    async def auth_XOAUTH2(self, server, words):
        given = base64.b64decode(words[1]) if len(words) > 1 else await server.challenge_auth("")
        if given.decode() == f"user={MAILBOX}\1auth=Bearer {self.token}\1\1":
            return AuthResult(success=True)
        await server.challenge_auth('{"status": "401"}')
        return AuthResult(success=False, handled=False)


@pytest.mark.parametrize("without", ["PLAIN", "LOGIN"])
def test_a_password_outside_ascii_logs_in(rig, command, without):
    with Guarded(rig, auth_exclude_mechanism=[without]) as server:
        assert command("test-email").exit_code == 0
        rig.configure(email={"password": "größe"})
        refused = command("test-email")
    assert len(server.mails) == 1 and "535" in refused.stderr and "größe" not in refused.output


@pytest.mark.parametrize(
    ("host", "configured", "greeting"),
    [("box", None, "[127.0.0.1]"), ("box.example.com", None, "box.example.com"), ("box", "a.example", "a.example")],
)
def test_ehlo_gives_a_full_name_or_an_address(rig, command, monkeypatch, host, configured, greeting):
    monkeypatch.setattr(socket, "gethostname", lambda: host)
    with Guarded(rig) as server:
        rig.configure(email={"ehlo_name": configured})
        command("test-email")
    assert server.greetings == [greeting]


def test_test_email_finds_a_credential_through_the_unit(rig, command, monkeypatch):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    unit, file = rig.folder / "faultloc.service", rig.folder / "smtp-password"
    unit.write_text(f"[Service]\n#LoadCredential=smtp:{file}\n")
    with Guarded(rig) as server:
        rig.configure(email={"password": None, "password_credential": "smtp"})
        unloaded = command("test-email", "--unit", unit)
        (rig.folder / "faultloc.service.d").mkdir()
        (rig.folder / "faultloc.service.d/override.conf").write_text(f"[Service]\nLoadCredential=smtp:{file}\n")
        missing = command("test-email", "--unit", unit)
        file.write_text(f"{PASSWORD}\n")
        assert command("test-email", "--unit", unit).exit_code == 0
    assert "LoadCredential=smtp" in unloaded.stderr and "sudo" in missing.stderr and len(server.mails) == 1


@pytest.fixture
def provider(rig):
    """A mail server, and a token server whose latest token it takes."""
    with Guarded(rig) as server, WebServer(server.tls) as tokens:

        def issue(_request):
            count = len(tokens.requests)
            server.token = f"token{count}" + "x" * 600 * (count % 2)  # too long for the AUTH line, and not
            answer = {"access_token": server.token, "token_type": "Bearer", "expires_in": 3599}
            return 200, {}, json.dumps(answer | {"refresh_token": f"renewed{count}"}).encode()

        tokens.answer = issue
        oauth = {"token_url": f"{tokens.url}/token", "client_id": "app", "scope": SCOPE}
        rig.configure(email={"password": "s3cret", "oauth": oauth | {"ca_file": str(rig.folder / "ca.pem")}})
        yield server, tokens


def forms(tokens):
    return [dict(parse_qsl(request.body.decode())) for request in tokens.requests]


def test_a_client_s_token_is_used_until_it_is_refused(rig, provider):
    server, tokens = provider
    sender = senders(rig)["mail"]
    for text in ("first", "second"):
        queue_mail(rig, text)
    drain(sender)
    wanted = {"grant_type": "client_credentials", "client_id": "app", "client_secret": "s3cret", "scope": SCOPE}
    assert (len(server.mails), forms(tokens)) == (2, [wanted])

    server.token = "revoked"
    queue_mail(rig, "third")
    drain(sender)
    assert "535" in sender.error
    eventually(sender.deliver_one)
    assert (len(server.mails), len(tokens.requests)) == (3, 2)


@pytest.fixture
def refreshing(rig, provider):
    """A public client. Gives the refresh tokens that the token server has been sent."""
    (rig.folder / "refresh").write_text("granted\n")
    oauth = {"grant": "refresh_token", "refresh_token_file": str(rig.folder / "refresh")}
    rig.configure(email={"password": None, "oauth": oauth})
    return lambda: [form["refresh_token"] for form in forms(provider[1])]


def test_a_renewed_refresh_token_outlives_the_process_until_the_user_gives_another(rig, provider, command, refreshing):
    server, tokens = provider
    assert rig.run("test-email").returncode == command("test-email").exit_code == 0
    [saved] = (rig.data / "secrets").iterdir()
    assert (saved.read_text(), saved.stat().st_mode & 0o777, saved.parent.stat().st_mode & 0o777) == (
        "renewed2",
        0o600,
        0o700,
    )

    (rig.folder / "refresh").write_text("granted-again")
    rig.configure(email={"password": "s3cret"})
    assert command("test-email").exit_code == 0
    assert refreshing() == ["granted", "renewed1", "granted-again"] and len(server.mails) == 3
    assert [(form["client_id"], form.get("client_secret")) for form in forms(tokens)[1:]] == [
        ("app", None),
        ("app", "s3cret"),
    ]
    assert b"client_secret" not in tokens.requests[0].body and "Authorization" not in tokens.requests[0].headers


def test_a_site_with_no_mail_renews_its_token_daily_and_warns_if_it_cannot(rig, provider, refreshing, monkeypatch):
    steady, later_s = time.monotonic, 0
    monkeypatch.setattr("faultloc.service.delivery.oauth.time", SimpleNamespace(monotonic=lambda: steady() + later_s))
    [(loop, sender)] = channels(rig.config, rig.database, lambda: 0).items()
    for later_s in (0, 3600, 90_000):  # noqa: B007
        loop._step()
    assert (refreshing(), sender.error) == (["granted", "renewed1"], None)

    provider[1].answer = lambda _: (400, {}, b'{"error": "invalid_grant", "error_description": "renewed2 expired"}')
    later_s *= 2
    loop._step()
    assert f"*** expired. Sign in again, and put the new refresh token in {rig.folder / 'refresh'}" in sender.error


def test_a_token_that_cannot_be_saved_is_still_used_and_the_status_warns(rig, provider, refreshing):
    rig.data.mkdir(exist_ok=True)
    (rig.data / "secrets").touch()  # a file in the folder's place stops root too
    for text in ("first", "second"):
        queue_mail(rig, text)
        drain(sender := senders(rig)["mail"])
    assert refreshing() == ["granted", "renewed1"] and len(provider[0].mails) == 2
    assert "secrets: the renewed OAuth2 token cannot be saved" in sender.error


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_a_token_renewed_under_sudo_belongs_to_the_service(rig, command, refreshing):
    rig.data.mkdir(exist_ok=True)
    os.chown(rig.data, 4321, 4321)
    assert command("test-email").exit_code == 0
    assert [path.stat().st_uid for path in (rig.data / "secrets", *(rig.data / "secrets").iterdir())] == [4321, 4321]


def test_only_a_refresh_token_does_without_a_secret(rig, provider):
    with pytest.raises(ConfigError, match="a password"):
        rig.configure(email={"password": None})


def test_a_service_account_signs_for_the_mailbox(rig, provider, command):
    server, tokens = provider
    rig.configure(email={"oauth": {"grant": "service_account", "client_id": None}})
    assert "JSON key file" in command("test-email").stderr
    rig.configure(email={"password": json.dumps({"client_email": "robot@example.com", "private_key": "s3cret"})})
    assert "key cannot be used" in command("test-email").stderr

    key = RSAKey.generate_key(2048)
    account = {"client_email": "robot@example.com", "private_key": key.as_pem(private=True).decode()}
    (rig.folder / "key.json").write_text(json.dumps(account, indent=2))
    rig.configure(email={"password": None, "password_file": str(rig.folder / "key.json")})
    assert command("test-email").exit_code == 0
    claims = jwt.decode(forms(tokens)[0]["assertion"], key).claims
    assert (claims["iss"], claims["sub"], claims["scope"]) == ("robot@example.com", MAILBOX, SCOPE)
    assert len(server.mails) == 1


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((401, {}, b'{"error": "invalid_client", "error_description": "The secret has expired."}'), "has expired"),
        ((200, {}, b"<html>Sign in</html>"), "Token server"),
        ((200, {}, b"[]"), "Token server"),
        ((200, {}, b"{}"), "no token"),
        ((307, {"Location": "/elsewhere"}, b""), "redirects"),
        (None, "Token server"),
    ],
)
def test_trouble_with_the_token_is_named_and_the_secret_is_not(provider, command, answer, cause):
    _, tokens = provider
    tokens.answer = lambda _: answer
    done = command("test-email")
    assert (done.exit_code, len(tokens.requests)) == (1, 1) and cause in done.stderr and "s3cret" not in done.output


def test_secrets_go_only_over_verified_connections(rig, provider, command):
    _, tokens = provider
    rig.configure(email={"oauth": {"ca_file": None}})
    assert "certificate" in command("test-email").stderr and not tokens.requests
    with pytest.raises(ConfigError, match="bare"):
        rig.configure(email={"security": "none"})
    with pytest.raises(ConfigError, match="https://"):
        rig.configure(email={"oauth": {"token_url": tokens.url.replace("https", "http")}})
