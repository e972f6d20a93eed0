"""Serve a result's page on loopback, to nobody but the holder of its address.

Other users of the machine can reach loopback, and so can any site's page in the user's browser.
So every route lies under a secret. It is in the path and not in a cookie, since a browser sends a
host's cookies to all of its ports. `Host` may have any port, for the sake of tunnels.
"""

import asyncio
import contextlib
import re
import secrets
import socket
import threading
from collections.abc import Iterator
from typing import Any

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import OutputTransform, RequestHandler

from sweep.engine.failure import RunError
from sweep.explore.page import Page
from sweep.explore.source import Source

LOOPBACK = "127.0.0.1"
_OWN_HOST = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_ROUTES = re.compile(r"|ws|static/js/bokeh(-widgets)?(\.min)?\.js")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self' 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish("Open the whole address that ecosweep explore printed.\n")


class _Headers(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers.update(_HEADERS)
        return status_code, headers, chunk


class _Application(BokehTornado):
    """Every request, that for a websocket too, passes `find_handler`."""

    def __init__(self, source: Source) -> None:
        self.secret, self.pages = secrets.token_urlsafe(24), set[Page]()

        def visit(document: Document) -> None:
            page = Page(source, document)
            self.pages.add(page)
            document.on_session_destroyed(lambda _: self.forget(page))

        # Bokeh's own check of origins knows only fixed ports.
        super().__init__(
            visit, prefix=self.secret, extra_websocket_origins=["*"], transforms=[_Headers]
        )

    def forget(self, page: Page) -> None:
        self.pages.discard(page)
        page.close()

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        host = request.headers.get("Host", "")
        secret, _, route = request.path.removeprefix("/").partition("/")
        if (
            secrets.compare_digest(secret.encode(), self.secret.encode())
            and _ROUTES.fullmatch(route)
            and _OWN_HOST.fullmatch(host)
            and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        ):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, _Refusal)

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """From this server whatever the environment says, and without MathJax."""
        parts: Any = ["bokeh", "bokeh-widgets"]
        return Resources("server", root_url=f"/{self.secret}/", components=parts, log_level="warn")

    def log_request(self, handler: RequestHandler) -> None:
        """A log would hold the secret."""


@contextlib.contextmanager
def serving(source: Source, port: int = 0) -> Iterator[str]:
    """The page's secret address, for as long as a thread serves it. Port 0 is any free one."""
    try:
        sockets = bind_sockets(port, LOOPBACK, socket.AF_INET)
    except OSError as error:
        raise RunError(
            f"--port {port}: {error.strerror}. Give another, or leave it out for a free one."
        ) from None
    application, over = _Application(source), threading.Event()
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve(application, sockets, over)),
        name="ecosweep-server",
        daemon=True,
    )
    thread.start()
    try:
        yield f"http://{LOOPBACK}:{sockets[0].getsockname()[1]}/{application.secret}/"
    finally:
        over.set()
        thread.join()


async def _serve(
    application: _Application, sockets: list[socket.socket], over: threading.Event
) -> None:
    # No route takes a body, and a stranger must not fill the memory with one.
    server = HTTPServer(application, max_body_size=1024)
    application.initialize(IOLoop.current())
    application.start()
    server.add_sockets(sockets)
    await asyncio.to_thread(over.wait)
    server.stop()
    application.stop()
    for page in [*application.pages]:
        application.forget(page)
    await server.close_all_connections()
