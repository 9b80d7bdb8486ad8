"""The answers that pages share: a page, its table as a download, a way back, and a refusal."""

from collections.abc import Mapping
from datetime import datetime
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, urlencode

import polars as pl
from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response

from offpace.web.labels import for_a_page
from rmcore.report.incident_words import date_span
from rmcore.report.output import as_csv
from rmcore.report.pages import templates
from rmcore.report.vocabulary import Vocabulary
from rmcore.report.workbench_words import MEASURES
from rmcore.report.workbook import as_workbook

_ONE_SHOWING = ("done", "seen", "download", "token")
"""Parameters that belong to one showing of a page, and not to its address."""


def link(path: str, **parameters: object) -> str:
    """
    >>> from datetime import date
    >>> link("/departure", leg="A & B", date=date(2025, 3, 1), night=None)
    '/departure?leg=A+%26+B&date=2025-03-01'
    """
    query = urlencode({name: value for name, value in parameters.items() if value not in (None, "")})
    return f"{path}?{query}" if query else path


def changed(address: str, **parameters: object) -> str:
    """Return a page's address with other parameters. None takes one out."""
    path, _, query = address.partition("?")
    kept = [(name, value) for name, value in parse_qsl(query) if name not in (*parameters, *_ONE_SHOWING)]
    query = urlencode(kept + [(name, str(value)) for name, value in parameters.items() if value not in (None, "")])
    return f"{path}?{query}" if query else path


def local_path(address: str) -> str:
    """Keep a redirect on this site.

    >>> local_path("/incidents/3?night=2025-03-01"), local_path("//elsewhere.example")
    ('/incidents/3?night=2025-03-01', '/')
    """
    is_local = address.startswith("/") and not address.startswith(("//", "/\\")) and address.isprintable()
    return address if is_local else "/"


def address_of(request: Request) -> str:
    return changed(f"{request.scope['path']}?{request.scope['query_string'].decode(errors='replace')}")


def go_back(address: str, anchor: str = "", **parameters: object) -> Response:
    return RedirectResponse(changed(local_path(address), **parameters) + anchor, 303)


def _moment(at: datetime) -> str:
    return f"{at:%Y-%m-%d %H:%M} UTC"


@cache
def _templates() -> Any:
    environment = templates("offpace.web")
    environment.filters.update(moment=_moment, for_a_page=for_a_page)
    environment.globals.update(link=link, changed=changed, date_span=date_span, zip=zip, measures=MEASURES)
    return environment


def html(template: str, status: int, words: Vocabulary, /, **values: Any) -> HTMLResponse:
    text = _templates().get_template(template).render(currency=words.currency, **values)
    return HTMLResponse(words.page(text).encode(errors="replace"), status)


def macro(template: str, name: str, *arguments: object) -> Markup:
    return Markup(getattr(_templates().get_template(template).module, name)(*arguments))


def download(name: str, table: pl.DataFrame) -> Response:
    """`name` is ours, never a user's."""
    flat = table.with_columns(pl.col(pl.List(pl.String)).list.join("; "), pl.col(pl.Float64).round_sig_figs(10))
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(as_csv(flat), media_type="text/csv; charset=utf-8", headers=headers)


def workbook(name: str, sheets: Mapping[str, pl.DataFrame]) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.xlsx"'}
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    return Response(as_workbook(sheets), media_type=kind, headers=headers)


def is_from_a_program(request: Request) -> bool:
    path: str = request.scope["path"]
    return path.startswith("/api/") or path.endswith(".json")


def refusal(request: Request, status: int, message: str) -> Response:
    """A program gets JSON, and a person a page that needs nothing else, with the way back to where they came from."""
    if is_from_a_program(request):
        answer: Response = JSONResponse({"detail": message.encode(errors="replace").decode()}, status)
    else:
        kept = parse_qsl(address_of(request).partition("?")[2]) if request.method == "GET" else []
        action = local_path(request.scope["path"]) if request.method == "GET" else "/"
        came_from = request.headers.get("referer", "").partition(f"//{request.headers.get('host')}")[2]
        values = {"code": status, "message": message, "action": action, "kept": kept}
        answer = html("refusal.html", status, Vocabulary(), back=came_from and changed(local_path(came_from)), **values)
    if status == 401:
        answer.headers["WWW-Authenticate"] = "Bearer"
    return answer
