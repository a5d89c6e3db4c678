"""A server of JSON on loopback, which can be stopped and started again on its port."""

import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from node import free_address


def tls_context(folder, mutual=False):
    """Serves with the certificate of the broker in `folder`, which is made out to 127.0.0.1."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "broker.pem")
    if mutual:
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_verify_locations(folder / "ca.crt")
    return context


class Handler(BaseHTTPRequestHandler):
    """Speaks HTTP/1.0, so that no connection outlives a stop."""

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, answer = self.server.owner.answer(self.command, self.path, self.headers, body)
        payload = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", self.server.owner.content_type)
        self.send_header("Content-Length", str(len(payload)))
        self.end_headers()
        self.wfile.write(payload)

    do_POST = do_GET

    def log_message(self, *_):
        pass


class JsonServer:
    """A subclass has `answer(method, target, headers, body)`, which gives the status and the JSON."""

    content_type = "application/json"

    def __init__(self):
        self.address = free_address()
        self.tls = None
        self.server = None

    @property
    def url(self):
        return f"{'https' if self.tls else 'http'}://{self.address}"

    def start(self):
        host, port = self.address.split(":")
        self.server = ThreadingHTTPServer((host, int(port)), Handler)
        self.server.owner = self
        if self.tls:
            self.server.socket = self.tls.wrap_socket(self.server.socket, server_side=True)
        threading.Thread(target=self.server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self):
        if self.server:
            self.server.shutdown()
            self.server.server_close()
            self.server = None

    def use_tls(self, context):
        self.stop()
        self.tls = context
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
