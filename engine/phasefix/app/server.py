"""The server: its routes, its socket, and its end."""

import contextlib
import os
import secrets
import socket
import threading
import time
import webbrowser
from collections.abc import AsyncIterator
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from phasefix.app import files_pages, result_pages, setup_pages, start_pages
from phasefix.app.guards import LOOPBACK, Guard
from phasefix.app.tasks import Task
from phasefix.app.visits import explain
from phasefix.app.workbench import Workbench, default_home
from phasefix.core.errors import InputError

_STATIC = Path(__file__).parent / "static"
_LONGEST_IDLE_S = 4 * 3600  # an open page asks every minute, unless the browser has put it to sleep


class Server:
    """The socket is bound from the start, so `address` can be opened before `run` is called."""

    def __init__(self, workbench: Workbench, port: int = 0) -> None:
        self.workbench = workbench
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise InputError(
                f"Port {port} cannot be used ({cause}). Leave out --port to take a free one."
            ) from None
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self._guard = Guard(self._application(f"/{token}"), port, token)
        self.address = f"http://{LOOPBACK}:{port}/{token}/"
        self._opening_address = f"http://{LOOPBACK}:{port}/{self._guard.opening_key}/"
        options = uvicorn.Config(
            self._guard,
            log_config=None,
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        self._uvicorn = uvicorn.Server(options)
        workbench.quit = self.stop

    def _application(self, root: str) -> Starlette:
        @contextlib.asynccontextmanager
        async def lifespan(_: Starlette) -> AsyncIterator[None]:
            yield
            self.workbench.close()

        pages = (start_pages, files_pages, setup_pages, result_pages)
        routes = [each for module in pages for each in module.ROUTES]
        application = Starlette(
            routes=[
                Mount(root, routes=[*routes, Mount("/static", StaticFiles(directory=_STATIC))])
            ],
            exception_handlers=dict.fromkeys((InputError, OSError, HTTPException), explain),
            lifespan=lifespan,
        )
        application.state.workbench, application.state.root = self.workbench, root
        return application

    def run(self) -> None:
        self._uvicorn.run([self._socket])

    def stop(self) -> None:
        self._uvicorn.should_exit = True

    def open_browser(self) -> None:
        """In a thread, since some browsers return only when they are closed."""
        threading.Thread(target=webbrowser.open, args=[self._opening_address], daemon=True).start()

    def stop_when_forgotten(self) -> None:
        """For a server without a terminal, which nobody would notice."""

        def watch() -> None:
            seen = -1
            while seen != self._guard.requests or any(it.is_running for it in self.workbench.tasks):
                seen = self._guard.requests
                time.sleep(_LONGEST_IDLE_S)
            self.stop()

        threading.Thread(target=watch, daemon=True).start()


def prepared(path: Path | None, port: int = 0) -> Server:
    workbench = Workbench(default_home())
    workbench.first = workbench.open(path) if path else None
    server = Server(workbench, port)
    workbench.warming = Task("warm", Path.home(), {})
    return server
