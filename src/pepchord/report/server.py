"""Serves one result's page, and the spectra of its matches, to this machine alone.

No path of a request is ever looked up on disk: there is the page, and there are the parts of its data by name.
"""

import re
import secrets
import socketserver
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from pepchord.errors import InputError

_ADDRESS = "127.0.0.1"
# A web page can point its own domain at this address, but then its requests name that domain. Any port is
# allowed, because an SSH tunnel may change it.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Viewer(socketserver.ThreadingTCPServer):
    """A page that is being served at `url`, until `close()` or the end of a `with` block.

    The address holds a random key, so that other users of the machine cannot read the result.
    `part_of` gives the JSON of a part of the data, or None if there is none of that name.
    """

    daemon_threads = True
    # On Windows this option would let another program listen on the same port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, port: int) -> None:
        if not 0 <= port <= 65535:
            raise InputError(f"The port is {port}", "Give one up to 65535, or leave --port out.")
        try:
            super().__init__((_ADDRESS, port), _Request)
        except OSError as error:
            problem = f"Cannot listen on port {port} ({error.strerror})"
            raise InputError(problem, "Choose another --port, or leave it out.") from None
        self.key = secrets.token_urlsafe(16)
        self.url = f"http://{_ADDRESS}:{self.server_address[1]}/{self.key}/"
        self._thread = threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True)

    def start(self, page: str, part_of: Callable[[str], str | None]) -> None:
        self.page, self.part_of = page.encode(), part_of
        self._thread.start()

    def wait(self) -> None:
        """Block until the viewer is closed. It wakes now and then, or Windows would miss a Ctrl+C."""
        while self._thread.is_alive():
            self._thread.join(0.5)

    def close(self) -> None:
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that closes its connection early is no error."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Request(BaseHTTPRequestHandler):
    server: Viewer
    timeout = 60

    def do_GET(self) -> None:
        hosts = self.headers.get_all("Host", [])
        key, slash, rest = self.path.removeprefix("/").partition("/")
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]):
            self._answer(HTTPStatus.FORBIDDEN, b"This page is served only to this machine.")
        elif not (slash and secrets.compare_digest(key.encode(), self.server.key.encode())):
            self._answer(HTTPStatus.NOT_FOUND, b"Open the whole address that pepchord view printed.")
        elif not rest:
            self._answer(HTTPStatus.OK, self.server.page, "text/html")
        elif part := self.server.part_of(rest):
            self._answer(HTTPStatus.OK, part.encode(), "application/json")
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"There is no such page.")

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """Requests are not logged."""
