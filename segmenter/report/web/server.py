"""The explorer's server: on loopback, read-only, with a fixed list of addresses."""

import asyncio
import errno
import json
import re
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import polars as pl
from tornado import httpserver, httputil, netutil, web

from segmenter.base.errors import InputError, SegmenterError, shown
from segmenter.config.validation import validate
from segmenter.report.views.query import Query
from segmenter.report.web.answers import Answers, Latest
from segmenter.report.web.scripts import vega_script
from segmenter.store.stored import Stored

USUAL_PORT = 8642

# The Host headers that are accepted, besides any from --allow-host. This stops DNS rebinding, in
# which another site points its own name at loopback to read the answers.
_OUR_HOSTS = ("127.0.0.1", "localhost", "[::1]")
_POLICY = (
    "default-src 'none'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; form-action 'none'"
)
_ROUTES: dict[str, tuple[Callable[[Answers, Query], Any], str]] = {
    "/": (Answers.page, "text/html"),
    "/vega.js": (lambda answers, query: vega_script(), "text/javascript"),
    "/api/orders": (Answers.orders, "application/json"),
    "/api/names": (Answers.names, "application/json"),
    "/api/view": (Answers.view, "application/json"),
    "/api/trades": (Answers.trades, "application/json"),
    "/api/places": (Answers.places, "application/json"),
    "/api/flows": (Answers.flows, "application/json"),
    "/api/brief": (Answers.brief, "application/json"),
    "/api/campaigns": (Answers.campaigns, "application/json"),
    "/orders.csv": (Answers.orders_file, "text/csv"),
    "/fills.csv": (Answers.fills_file, "text/csv"),
    "/trades.csv": (Answers.trades_file, "text/csv"),
    "/brief.html": (Answers.brief_file, "text/html"),
}


class _Handler(web.RequestHandler):
    def initialize(self, latest: Latest, worker: ThreadPoolExecutor, hosts: set[str]) -> None:
        self._latest, self._worker, self._hosts = latest, worker, hosts

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Cache-Control", "no-cache")

    def _refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(message)

    def prepare(self) -> None:
        if self.request.host_name not in self._hosts:
            self._refuse(403, "The explorer answers only to 127.0.0.1, localhost and --allow-host.")
        elif self.request.method not in ("GET", "HEAD"):
            self._refuse(405, "The explorer is read-only.")
        elif self.request.path not in _ROUTES:
            self._refuse(404, "There is no such page.")

    async def get(self) -> None:
        question, kind = _ROUTES[self.request.path]
        # The query string is ignored for the page itself. Its script reads the link, and shows any
        # error in it on the page.
        is_download = self.request.path.endswith((".csv", ".html"))
        names = self.request.query_arguments if is_download or kind == "application/json" else []
        try:
            given = {name: self.get_query_argument(name, strip=False) for name in names}
            query = validate(Query, given, "the link")
            job = self._worker.submit(self._latest.ask, question, query)
            answer, version = await asyncio.wrap_future(job)
        except (SegmenterError, OSError, pl.exceptions.PolarsError) as error:
            answer, version = {"error": str(error)}, None
            if kind != "application/json":
                self._refuse(400 if isinstance(error, InputError) else 503, str(error))
                return
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        if is_download:
            # No file name is sent, so the browser uses the one in the link's `download` attribute.
            self.set_header("Content-Disposition", "attachment")
        is_data = isinstance(answer, dict)
        self.finish(
            json.dumps({**answer, "version": version}, allow_nan=False) if is_data else answer
        )

    head = get


def _listen(port: int | None) -> list[Any]:
    if port is not None and port > 65535:
        raise InputError(f"--port: {port} is no port. Give one up to 65535, or 0 for any.")
    try:
        return netutil.bind_sockets(USUAL_PORT if port is None else port, "127.0.0.1")
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = (
            "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        )
        raise SegmenterError(
            f"--port: {port} {cause}. Give another, or --port 0 for any."
        ) from None


def serve(
    stored: Stored, port: int | None, hosts: Sequence[str], ready: Callable[[str], None]
) -> None:
    """Serve the explorer until interrupted.

    `hosts` are further host names to accept, such as a proxy's. `ready` is called with the
    explorer's URL once the server is listening.
    """
    for host in hosts:
        if not re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\])(:\d+)?", host):
            raise InputError(f"--allow-host: {shown(host)} is no name such as hub.example.org.")
    allowed = {*_OUR_HOSTS, *(httputil.split_host_and_port(host.lower())[0] for host in hosts)}
    sockets, latest = _listen(port), Latest(stored)
    vega_script()
    latest.ask(Answers.page, Query())
    latest.ask(Answers.flows, Query())

    async def run(worker: ThreadPoolExecutor) -> None:
        stopped = asyncio.Event()
        # SIGTERM is handled by the event loop. If it raised an exception during a request, that
        # would end only the request and not the server.
        with suppress(NotImplementedError, RuntimeError):
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
        routes: Any = [(".*", _Handler, {"latest": latest, "worker": worker, "hosts": allowed})]
        application = web.Application(routes, log_function=lambda handler: None)
        httpserver.HTTPServer(application, max_body_size=1024).add_sockets(sockets)
        address = f"http://127.0.0.1:{sockets[0].getsockname()[1]}/"
        # `ready` runs on a thread, since a browser that runs in the terminal would hold up its own
        # first request.
        await asyncio.to_thread(ready, address)
        await stopped.wait()

    # Requests are answered one at a time, which bounds the memory and gives Polars every core for
    # each.
    with ThreadPoolExecutor(1) as worker, suppress(KeyboardInterrupt):
        asyncio.run(run(worker))
