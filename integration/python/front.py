"""front.py URL: stands before a registry on loopback, and adds what Apicurio 2.3 lacks.

That is TLS, a login, GUIDs, and failing with the status in the file `trouble` while there is one.
It prints its own URL, and then each request's path and status.
"""

import base64
import json
import ssl
import subprocess
import sys
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

LOGINS = ["Basic " + base64.b64encode(b"me:pass").decode(), "Bearer token"]


class Front(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        try:
            status, answer = int(Path("trouble").read_text()), {}
        except (FileNotFoundError, ValueError):
            is_known = self.headers.get("Authorization") in LOGINS
            status, answer = self.forward(body) if is_known else (401, {})
        print(self.path, status, flush=True)
        text = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.send_header("Retry-After", "1")
        self.end_headers()
        self.wfile.write(text)

    do_POST = do_GET

    def forward(self, body):
        path, _, guid = self.path.partition("/schemas/guids/")
        path = f"/schemas/ids/{uuid.UUID(guid).int}" if guid else path
        request = Request(sys.argv[1] + path, body or None, {"Content-Type": "application/json"})
        try:
            response = build_opener(ProxyHandler({})).open(request)
        except HTTPError as refusal:
            response = refusal
        answer = json.loads(response.read() or "{}")
        if "id" in answer:
            answer["guid"] = str(uuid.UUID(int=answer["id"]))
        return response.status, answer

    def log_message(self, *_):
        pass


subprocess.run(
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=front"
    " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem".split(),
    check=True,
)
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("ca.pem", "key.pem")
server = ThreadingHTTPServer(("127.0.0.1", 0), Front)
server.socket = tls.wrap_socket(server.socket, server_side=True)
print(f"https://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
