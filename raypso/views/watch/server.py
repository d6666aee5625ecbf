"""The live page's HTTP server. It listens on loopback, answers only GET, and serves a fixed list of paths."""

import contextlib
import json
import os
import re
import socketserver
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, parse_qsl, urlsplit

from raypso.errors import InputError, RaypsoError
from raypso.views.pages.templates import render
from raypso.views.watch.explorer import Range
from raypso.views.watch.live_run import Fetch, LiveRun

_LOOPBACK = {"localhost", "127.0.0.1", "[::1]"}
_FOREIGN = "Open this page as localhost or 127.0.0.1, or name its proxy with raypso watch --proxy URL."
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_SCRIPTS = {"/plotly.js": ("plotly", "package_data/plotly.min.js"), "/page.js": (__package__, "page.js")}


@contextlib.contextmanager
def serving(
    run_dir: Path, port: int = 0, proxy: str | None = None, fetch: Fetch | None = None
) -> Iterator[str]:
    """Serve the page for as long as the block lasts, and yield its address. Port 0 is any free one.

    `proxy` is the address at which a proxy on this machine shows it, where `{port}` stands for the port.
    """
    run, stop = LiveRun(run_dir, fetch), threading.Event()
    try:
        server = _Server(("127.0.0.1", port), _Handler)
    except OSError as error:
        raise InputError(f"port {port} cannot be used: {error.strerror}. Choose another --port.") from None
    server.run = run
    with server:
        address = _page_address(proxy or "http://127.0.0.1:{port}", server.server_address[1])
        server.hosts, server.prefix = _LOOPBACK | {_host_name(address.netloc)}, address.path
        threading.Thread(target=run.keep_fetching, args=[stop], daemon=True).start()
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield address.geturl()
        finally:
            stop.set()
            server.shutdown()


class _Server(socketserver.ThreadingTCPServer):
    """Used in place of http.server's own, which looks its host name up in the DNS."""

    run: LiveRun
    hosts: set[str]  # a site that points its own name at 127.0.0.1 still sends that name
    prefix: str  # of the paths, which a proxy may pass on or take off
    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # on Windows it would share a port that is in use


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 60

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # the page was closed
            super().handle()

    def do_GET(self) -> None:
        url = urlsplit("/" + self.path.removeprefix(self.server.prefix).lstrip("/"))
        if _host_name(self.headers.get("Host", "")) not in self.server.hosts:
            self._send_json({"error": _FOREIGN}, HTTPStatus.FORBIDDEN)
        elif url.path == "/":
            self._send("text/html", render("watch/page.html", name=self.server.run.root.resolve().name))
        elif url.path in _SCRIPTS:
            package, name = _SCRIPTS[url.path]
            self._send("text/javascript", resources.files(package).joinpath(name).read_text("utf-8"))
        else:
            self._send_json(*self._answer(url.path, dict(parse_qsl(url.query))))

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _answer(self, path: str, query: dict[str, str]) -> tuple[dict[str, Any], HTTPStatus]:
        run = self.server.run
        try:
            if path == "/state":
                return run.state(), HTTPStatus.OK
            if path == "/points":
                ranges = [Range(*given) for given in json.loads(query.get("ranges", "[]"))]
                logs = ["logx" in query, "logy" in query]
                return run.points(
                    query["x"], query["y"], logs, ranges, "feasible" in query, "near" in query
                ), HTTPStatus.OK
            if path == "/design":
                return run.design(int(query["id"])), HTTPStatus.OK
            raise KeyError(path)
        except (RaypsoError, OSError) as error:
            return {"error": str(error)}, HTTPStatus.SERVICE_UNAVAILABLE
        except KeyError as error:
            return {"error": f"There is no {error.args[0]}."}, HTTPStatus.NOT_FOUND
        except (TypeError, ValueError) as error:
            return {"error": str(error)}, HTTPStatus.BAD_REQUEST

    def _send_json(self, data: dict[str, Any], status: HTTPStatus) -> None:
        self._send("application/json", json.dumps(data), status)

    def _send(self, kind: str, text: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": f"{kind}; charset=utf-8"}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def _page_address(given: str, port: int) -> SplitResult:
    text = given.strip().replace("{port}", str(port))
    if not re.fullmatch(r"(?i)(https?://)?([\w.-]+|\[[0-9a-f:]+\])(:\d+)?(/[^\s?#]*)?", text):
        raise InputError(
            f"--proxy needs the page's address, such as https://HUB/user/NAME/proxy/{{port}}/, not {given!r}"
        )
    return urlsplit((text if "://" in text else f"https://{text}").rstrip("/") + "/")


def _host_name(host: str) -> str:
    """Without the port, which an ssh tunnel changes."""
    return re.sub(r":\d+$", "", host).lower()
