"""Loopback servers, and the service's senders without the rest of the service."""

import contextlib
import json
import ssl
import threading
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import trustme

from faultloc.reporting.mail import MailWriter
from faultloc.service.delivery.channels import channels
from faultloc.store import outbox


@dataclass
class Request:
    path: str
    headers: Message
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class WebServer(ThreadingHTTPServer):
    """`answer` takes a request and gives the status, headers and body, or None to hang up."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.requests, self.answer = [], lambda _: (204, {}, b"")
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = Request(self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append(request)
        if answer := self.server.answer(request):
            status, headers, body = answer
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


def certified(ca_file):
    """A server's TLS context, whose authority is written to the file."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(ca_file)
    return context


def senders(rig, *timeouts):
    return {loop.name: sender for loop, sender in channels(rig.config, rig.database, lambda: 0, *timeouts).items()}


def drain(sender):
    while sender.deliver_one():
        pass


@contextlib.contextmanager
def running(rig):
    loops = channels(rig.config, rig.database, lambda: 0)
    for loop in loops:
        loop.start()
    try:
        yield
    finally:
        for loop in loops:
            loop.stop(5)


def queue_mail(rig, text, to=("protection@example.com",), attachment=None):
    message = MailWriter("faultloc@example.com", to).notice([(text, text)])
    if attachment:
        message.add_attachment(attachment, filename="report.txt")
    return outbox.post(rig.database, "mail", "alert", message["Message-ID"], to, message.as_bytes())


def states(rig):
    return [row["state"] for row in rig.database.rows("SELECT state FROM outbox WHERE purpose = 'alert' ORDER BY id")]


def make_due(rig):
    rig.database.run("UPDATE outbox SET due = 0")
