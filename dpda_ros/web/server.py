"""Serve the page over HTTP, on a thread of its own.

The page asks for each state, and only when it has drawn the last. So a slow browser just gets
fewer of them, and nothing is kept for one that has gone.
"""

from __future__ import annotations

import asyncio
import logging
import socket
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web

from dpda_ros.base.errors import InputError
from dpda_ros.web.api import PageApi
from dpda_ros.web.guard import RateLimit, RequestGuard

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
LARGEST_ACTION, MOST_CONNECTIONS = 4096, 128
# Requests a second, and at once. Strangers have a limit of their own, so they use up no other.
_READS, _ACTIONS, _STRANGERS = (200, 200), (5, 20), (50, 200)
# Seconds that a stranger over that limit waits for its answer.
_STRANGERS_WAIT = 1.0

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class PageServer:
    """Listens from the start. Raises InputError if it cannot. With port 0 it takes a free one."""

    def __init__(self, api: PageApi, host: str, port: int) -> None:
        self._api, self.guard = api, RequestGuard(host)
        self._socket = listening_socket(host, port)
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        name = f"[{name}]" if ":" in name else name
        # A browser sends no fragment, so the secret stays out of logs and proxies.
        self.address = f"http://{name}:{self._socket.getsockname()[1]}/#{self.guard.secret}"
        self._files = {p.name: p.read_bytes() for p in _STATIC.iterdir() if p.suffix in _TYPES}
        self._limits = {"GET": RateLimit(*_READS), "POST": RateLimit(*_ACTIONS)}
        self._strangers = RateLimit(*_STRANGERS)
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="dpda page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop serving."""
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()
        self._loop.close()

    def _run(self) -> None:
        self._loop.run_until_complete(self._serve())

    async def _serve(self) -> None:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            response = await self._answer(request, handler)
            response.headers.update(_HEADERS)
            return response

        app = web.Application(middlewares=[guarded], client_max_size=LARGEST_ACTION)
        app.router.add_get("/api/state", self._state)
        app.router.add_get("/api/floor", self._floor)
        app.router.add_get(r"/api/map/{index:[0-9]}/{level:[0-9]{1,2}}", self._map)
        app.router.add_post("/api/action", self._action)
        app.router.add_get("/{name:[a-z_.]*}", self._file)
        # Malformed requests must not fill the terminal.
        quiet = logging.Logger("dpda page", logging.CRITICAL)
        runner = web.AppRunner(app, access_log=None, logger=quiet)
        await runner.setup()
        assert (server := runner.server) is not None

        def accept() -> asyncio.Protocol:
            # The oldest go, so that idle sockets cannot lock a user out. The page asks again.
            for connection in server.connections[: 1 - MOST_CONNECTIONS]:
                connection.force_close()
            return server()

        listener = await self._loop.create_server(accept, sock=self._socket, backlog=32)
        await self._closing.wait()
        listener.close()
        for connection in server.connections:
            connection.force_close()
        await server.shutdown(0.1)
        await runner.cleanup()

    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        has_secret = self.guard.has_secret(request.headers)
        if not has_secret and not self._strangers.allows():
            await asyncio.sleep(_STRANGERS_WAIT)
        if not self.guard.is_from_own_page(request.headers):
            return web.Response(status=403, text="this request comes from another site")
        # The page's own files are the same for every team, and hold no data.
        if not has_secret and request.path.startswith("/api/"):
            return web.Response(status=403, text="the secret is missing or wrong")
        if has_secret and not self._limits.get(request.method, self._limits["GET"]).allows():
            return web.Response(status=429, text="too many requests; try again in a moment")
        try:
            return await handler(request)
        except web.HTTPException as error:
            return web.Response(status=error.status, text=error.reason)
        except InputError as error:
            text = str(error).encode(errors="replace")
            return web.Response(status=400, body=text, content_type="text/plain", charset="utf-8")

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[Path(name).suffix]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _state(self, request: web.Request) -> web.Response:
        try:
            at = float(request.query.get("at", 0))
        except ValueError:
            raise InputError("the time must be a number") from None
        return _json(self._api.state(at))

    async def _floor(self, _: web.Request) -> web.Response:
        return _json(self._api.floor())

    async def _map(self, request: web.Request) -> web.Response:
        index, level = (int(request.match_info[key]) for key in ("index", "level"))
        return web.Response(body=self._api.map_image(index, level), content_type="image/png")

    async def _action(self, request: web.Request) -> web.Response:
        return _json(self._api.act(await request.read()))


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")


def listening_socket(host: str, port: int) -> socket.socket:
    """A socket that listens. Raises InputError."""
    # Python would take an empty name for every network.
    if not host.strip():
        raise InputError("--host is empty; for every network, give 0.0.0.0")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        where = f"{host}, port {port}" if port else host
        raise InputError(f"the page cannot listen on {where}: {cause}") from None
