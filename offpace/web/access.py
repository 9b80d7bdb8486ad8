"""Who may use the workbench: the token, the cookie that it gives, and the hosts and origins that are ours."""

import hmac
import ipaddress
import os
import socket
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from starlette.requests import Request
from starlette.responses import Response

from offpace.kept_secret import kept_secret
from offpace.web.configuration import ConfigurationFiles
from rmcore.base.permissions import current_user

NAME_COOKIE = "offpace-name"
COOKIE_SECONDS = 90 * 24 * 3600
_LOCAL = ("localhost", "127.0.0.1", "::1")
_LONGEST_NAME = 80


def token_of(home: Path) -> str:
    """Return OFFPACE_TOKEN, or else the home's own, which the first start makes."""
    return os.environ.get("OFFPACE_TOKEN", "").strip() or kept_secret(home / "token", instead="OFFPACE_TOKEN")


def one_line(text: str, longest: int = _LONGEST_NAME) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())[:longest]


@dataclass(frozen=True)
class Access:
    token: str
    setup: ConfigurationFiles
    host: str
    port: int

    @property
    def _cookie(self) -> str:
        """Browsers share cookies between ports, so each workbench on a machine names its own."""
        return f"offpace-{self.port}"

    @property
    def _session(self) -> str:
        return hmac.new(self.token.encode(errors="replace"), b"offpace session", "sha256").hexdigest()

    def is_token(self, text: str) -> bool:
        return _same(text, self.token)

    def has_bearer(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self.is_token(given.strip())

    def has_cookie(self, request: Request) -> bool:
        return _same(request.cookies.get(self._cookie, ""), self._session)

    def has_tried(self, request: Request) -> bool:
        """Say whether a request came with any token, or with a cookie that one gave."""
        return "token" in request.query_params or "authorization" in request.headers or self._cookie in request.cookies

    def sign_in(self, request: Request, response: Response) -> None:
        """With SameSite=Lax, a link in a message opens signed in, and another site's form does not."""
        public = urlsplit(self.setup.current().settings.web_url or "")
        is_secure = public.scheme == "https" and public.netloc.lower() == request.headers.get("host", "").lower()
        response.set_cookie(self._cookie, self._session, COOKIE_SECONDS, httponly=True, secure=is_secure)

    def knows_host(self, request: Request) -> bool:
        """A page elsewhere can point a name of its own at this machine, but it cannot do so with an address."""
        try:
            parts = urlsplit(f"//{request.headers.get('host', '')}")
            name, _ = parts.hostname, parts.port
        except ValueError:
            return False
        if name is None or parts.netloc != request.headers["host"] or "@" in parts.netloc:
            return False
        if name in (*_LOCAL, self.host, urlsplit(self.setup.current().settings.web_url or "").hostname):
            return True
        is_public = not ipaddress.ip_address(self.host).is_loopback
        return is_public and (_is_address(name) or name == socket.gethostname().lower())

    def is_from_our_page(self, request: Request) -> bool | None:
        """Return None where nothing tells, as with a program."""
        origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
        if site is not None and site not in ("same-origin", "none"):
            return False
        if origin is None:
            return True if site else None
        host, public = request.headers["host"], self.setup.current().settings.web_url or "//"
        return origin.lower() in (each.lower() for each in (f"http://{host}", f"https://{host}", public.rstrip("/")))

    def user_of(self, request: Request) -> str:
        """The name that a sign-in proxy gives, or else the one that the analyst gave, or else this process's user."""
        header = self.setup.current().settings.web_user_header
        by_proxy = request.headers.get(header, "").encode("latin-1").decode(errors="replace") if header else ""
        return one_line(by_proxy) or one_line(unquote(request.cookies.get(NAME_COOKIE, ""))) or current_user()


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
