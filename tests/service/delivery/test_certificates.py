"""A private authority as the `openssl` command makes it, for the mail server, the token server and a webhook."""

import shutil
import ssl
import subprocess
import sys

import pytest

from faultloc.service.delivery.loopback import MailServer
from service.delivery.servers import WebServer

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
CURE = "-addext keyUsage=critical,keyCertSign,cRLSign"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    (folder / "names").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n")
    for words in (
        f"req -x509 {NEW_KEY} -keyout ca.key -subj /CN=Utility -out plain.pem",
        f"req -x509 -key ca.key -subj /CN=Utility {CURE} -out cured.pem",
        f"req -x509 {NEW_KEY} -keyout other.key -subj /CN=Other -out other.pem",
        f"req {NEW_KEY} -keyout server.key -subj /CN=server -out server.csr",
        "x509 -req -in server.csr -CA plain.pem -CAkey ca.key -set_serial 1 -extfile names -out server.pem",
    ):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(params=["mail", "token", "webhook"])
def connect(request, rig, command, files):
    """Connects with one file as `ca_file`. Gives the complaint, which is empty if the certificate was accepted."""
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(files / "server.pem", files / "server.key")
    with MailServer(tls_context=tls) as mail, WebServer(tls) as web:

        def connected(name):
            trust, before = {"ca_file": str(files / name)}, len(web.requests) + len(mail.mails)
            rig.configure(email=trust | {"port": mail.port, "security": "starttls"}, webhook=trust | {"url": web.url})
            if request.param == "token":
                oauth = trust | {"token_url": web.url, "client_id": "app", "scope": "mail"}
                rig.configure(email={"username": "faultloc", "password": "s3cret", "oauth": oauth})
            done = command("test-webhook" if request.param == "webhook" else "test-email")
            return "" if len(web.requests) + len(mail.mails) > before else done.stderr or "no connection"

        yield connected


def test_a_rejected_authority_is_named_with_a_cure_that_works(connect):
    assert "unknown authority" in connect("other.pem")
    assert connect("cured.pem") == ""
    if sys.version_info < (3, 13):
        assert connect("plain.pem") == ""
    else:
        assert all(part in connect("plain.pem") for part in ("key usage", "Python 3.13", CURE))
        assert connect("server.pem") == ""
