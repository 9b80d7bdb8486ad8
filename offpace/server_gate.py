"""Who may reach a Prefect server that offpace starts.

Prefect asks everyone for the password. The gate stands before it. It turns away the pages of other sites, and gives the
password on behalf of the server's owner.
"""

import base64
import ipaddress
import os
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from prefect.settings import PREFECT_SERVER_API_AUTH_STRING, temporary_settings
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_LOCAL = ("localhost", "127.0.0.1", "[::1]")
_BY_A_PROXY = ("forwarded", "x-forwarded-for", "x-real-ip")
_ESTABLISHED = "01"


@dataclass(frozen=True)
class Gate:
    prefect: ASGIApp
    owners_password: str | None
    """None where the owner must give it too."""

    @property
    def _header(self) -> str | None:
        return self.owners_password and f"Basic {base64.b64encode(self.owners_password.encode()).decode()}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unframed(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["x-frame-options"] = "DENY"
            await send(message)

        if scope["type"] == "lifespan":
            await self.prefect(scope, receive, send)
        elif reason := _refusal(scope):
            refusal = PlainTextResponse(reason, 403) if scope["type"] == "http" else WebSocketClose(1008, reason)
            await refusal(scope, receive, send)
        elif self._header not in (None, Headers(scope=scope).get("authorization")) and _is_from_the_owner(scope):
            MutableHeaders(scope=scope)["authorization"] = str(self._header)
            # Only the API reads that header. A websocket, and the UI's question whether to sign in, read the setting.
            reads_setting = scope["type"] == "websocket" or scope["path"].endswith("/ui-settings")
            with temporary_settings({PREFECT_SERVER_API_AUTH_STRING: ""}) if reads_setting else nullcontext():
                await self.prefect(scope, receive, send_unframed)
        else:
            await self.prefect(scope, receive, send_unframed)


def _refusal(scope: Scope) -> str | None:
    """A page elsewhere acts through the owner's own browser, and can point a name of its own at this machine."""
    headers = Headers(scope=scope)
    host = headers.get("host", "").lower()
    name, _, port = host.rpartition(":")
    if host not in _LOCAL and not (name in _LOCAL and port.isdigit()):
        return "This server answers only as 127.0.0.1 or localhost."
    is_ours = headers.get("origin", f"http://{host}").lower() == f"http://{host}"
    is_link = scope.get("method") == "GET" and headers.get("sec-fetch-dest") == "document"
    if not is_ours or not (is_link or headers.get("sec-fetch-site", "none") in ("same-origin", "none")):
        return "This server takes no request from the page of another site."
    return None


def _is_from_the_owner(scope: Scope) -> bool:
    """A proxy speaks for somebody else, whoever runs it."""
    if not scope.get("client") or any(name in Headers(scope=scope) for name in _BY_A_PROXY):
        return False
    user = user_at(scope["client"], scope["server"])
    return user is not None and user == os.geteuid()


def user_at(peer: tuple[str, int], ours: tuple[str, int]) -> int | None:
    """Return the user who holds the other end of a connection within this machine. Only Linux tells.

    An end that its program has closed is listed as root's, with the inode 0.
    """
    for table, form in (("tcp", "{}"), ("tcp6", "::ffff:{}")):
        try:
            ends = [_as_listed(form.format(address), port) for address, port in (peer, ours)]
            rows = Path("/proc/net", table).read_text(encoding="ascii").splitlines()[1:]
        except (OSError, ValueError):
            continue
        for _, local, remote, state, _, _, _, user, _, inode, *_ in map(str.split, rows):
            if [local, remote] == ends and state == _ESTABLISHED and inode != "0":
                return int(user)
    return None


def _as_listed(address: str, port: int) -> str:
    """The kernel prints an address as words of four bytes, each in the machine's byte order."""
    packed = ipaddress.ip_address(address).packed
    words = (int.from_bytes(packed[start : start + 4], sys.byteorder) for start in range(0, len(packed), 4))
    return "".join(f"{word:08X}" for word in words) + f":{port:04X}"
