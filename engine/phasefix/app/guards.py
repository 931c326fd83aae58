"""Who is answered: this computer's user, by the printed address, and nobody else.

The token is the first part of every path. A cookie would also be sent to every other server on
this computer, since browsers do not keep cookies apart by port.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
# The browser itself then refuses to load anything from elsewhere, or to run a name as a script.
CONTENT_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'self'; img-src 'self' data:"
)
_HEADERS = {
    "Content-Security-Policy": CONTENT_POLICY,
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_REFUSAL = "This is phasefix. Open the whole address that it printed, or start it again."


class Guard:
    """Stands before the whole application, so that no route can forget it."""

    def __init__(self, application: ASGIApp, port: int, token: str) -> None:
        self._application, self._token = application, token
        self._hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}
        # A browser's command line can be read by others, so it gets a key that works only once.
        self.opening_key: str | None = secrets.token_urlsafe(24)
        self.requests = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._application(scope, receive, send)
            return
        if scope["type"] != "http":  # the workbench has no web sockets
            await send({"type": "websocket.close", "code": 1008})
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await self._answerer(scope)(scope, receive, send_with_headers)

    def _answerer(self, scope: Scope) -> ASGIApp:
        key = scope["path"].removeprefix("/").partition("/")[0]
        if self._is_from_own_page(Headers(scope=scope)):
            if _are_equal(key, self._token):
                self.requests += 1
                return self._application
            if self.opening_key and _are_equal(key, self.opening_key):
                self.opening_key = None
                return RedirectResponse(f"/{self._token}/", 303)
        return PlainTextResponse(_REFUSAL, 403)

    def _is_from_own_page(self, headers: Headers) -> bool:
        host = headers.get("host", "").lower()
        return host in self._hosts and headers.get("origin", f"http://{host}") == f"http://{host}"


def _are_equal(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
