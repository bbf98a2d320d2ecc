"""Who may reach the page: only a browser on this machine that was given its printed address."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from calib.app.uploads import TOO_LARGE
from calib.common import limits

# What a form adds to the files that it carries.
_FORM_BYTES = 1_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    """Any site that the user visits can send requests to this machine, so each must prove its source."""

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        respond = self._refusal(HTTPConnection(scope)) or self.app
        await respond(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        host = request.headers.get("host")
        is_local = host in (f"127.0.0.1:{self.port}", f"localhost:{self.port}")
        is_ours = request.headers.get("origin") in (None, f"http://{host}")
        has_token = secrets.compare_digest(
            request.query_params.get("token", "").encode(), self.token.encode()
        )
        if not (is_local and is_ours and has_token):
            return PlainTextResponse("Open the whole address that `calib app` printed.", 403)
        if "transfer-encoding" in request.headers:
            return PlainTextResponse("A request must state its length.", 411)
        if int(request.headers.get("content-length", 0)) > limits.FILE_BYTES + _FORM_BYTES:
            return PlainTextResponse(TOO_LARGE, 413)
        return None
