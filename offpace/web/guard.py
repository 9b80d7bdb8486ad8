"""What every request passes first: its host, its origin, its token and its size."""

from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from offpace.web.access import Access
from offpace.web.responses import local_path, refusal
from rmcore.bookings import limits

UPLOADS, BUDGETS = "/uploads", "/budgets"
_READING = ("GET", "HEAD", "OPTIONS")
_FORM_BYTES = 1_000_000
_NO_TOKEN = "Open the link that offpace printed when it started, or give its token."
_WRONG_TOKEN = "That token is wrong, or has been changed since you signed in."
_WHOM_TO_ASK = (
    "Ask whoever runs offpace for you. They find it in OFFPACE_TOKEN, or in the file token in offpace's home."
)
_HEADERS = {
    # Plotly sets styles on its elements.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        most = _FORM_BYTES + limits.FILE_BYTES * (scope["path"] in (UPLOADS, BUDGETS))
        answer = self._answer_at_the_door(request, most) or self._app
        await answer(scope, _limited(receive, most), with_headers)

    def _answer_at_the_door(self, request: Request, most_bytes: int) -> Response | None:
        access, is_write = self._access, request.method not in _READING
        if not access.knows_host(request):
            return PlainTextResponse("This host name is not the workbench's. Add it as web_url in the settings.", 400)
        if not is_write and access.is_token(request.query_params.get("token", "")):
            rest = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
            onward = RedirectResponse(local_path(f"{request.scope['path']}?{rest}".rstrip("?")), 303)
            access.sign_in(request, onward)
            return onward
        has_bearer = access.has_bearer(request)
        if not (has_bearer or access.has_cookie(request)):
            return refusal(request, 401, f"{_WRONG_TOKEN if access.has_tried(request) else _NO_TOKEN} {_WHOM_TO_ASK}")
        is_ours = access.is_from_our_page(request)
        if is_write and not (is_ours or (is_ours is None and has_bearer)):
            return refusal(request, 403, "This request did not come from the workbench's own page, so it was refused.")
        size = request.headers.get("content-length", "")
        if size.isdecimal() and int(size) > most_bytes:
            return refusal(request, 413, _too_large(most_bytes))
        return None


def _limited(receive: Receive, most: int) -> Receive:
    """A body that does not say how long it is gets counted."""
    seen = 0

    async def counting() -> Message:
        nonlocal seen
        message = await receive()
        seen += len(message.get("body", b""))
        if seen > most:
            raise HTTPException(413, _too_large(most))
        return message

    return counting


def _too_large(most: int) -> str:
    if most > _FORM_BYTES:
        return f"The file has more than {limits.FILE_BYTES:,} bytes, which is the limit. Split it by leg."
    return f"The request has more than {most:,} bytes, which is the limit."
