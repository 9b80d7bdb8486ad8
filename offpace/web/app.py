"""The workbench as an application: its routes, its few files, and how an error is told."""

import gzip
import hashlib
from functools import cache
from importlib import metadata, resources
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from offpace.faults import log_fault
from offpace.web import api
from offpace.web.access import Access
from offpace.web.guard import Guard
from offpace.web.labels import label_of
from offpace.web.pages import budgets, departures, finding, lessons, loads, morning, outlook, rules, upload
from offpace.web.responses import is_from_a_program, refusal
from offpace.web.state import NotFoundError, Workbench
from rmcore.base.errors import InputError, OffpaceError
from rmcore.report.pages import plotly_script
from rmcore.store.nights.decisions import MergedError, NoSuchFindingError

_STATUS = ((NotFoundError | NoSuchFindingError, 404), (MergedError, 409), (InputError, 422), (OffpaceError, 503))
_FILES = {
    "workbench.css": (("rmcore.report", "templates/page.css"), ("offpace.web", "static/workbench.css")),
    "workbench.js": (
        ("rmcore.report", "templates/page.js"),
        ("rmcore.report", "templates/curve.js"),
        ("offpace.web", "static/workbench.js"),
    ),
    "plotly.js": (),
}


def create_app(workbench: Workbench, access: Access) -> FastAPI:
    """FastAPI's own pages of documentation are off, because they load from outside. A trace would hold the token."""
    app = FastAPI(
        title="offpace",
        version=metadata.version("offpace"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.workbench, app.state.access = workbench, access
    app.include_router(api.router)
    for part in (morning, finding, outlook, budgets, departures, rules, lessons, loads, upload):
        app.include_router(part.router, include_in_schema=False)
    app.add_api_route("/static/{name}", _static_file, include_in_schema=False)
    for kind in (OffpaceError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _tell)
    app.add_middleware(Guard, access=access)
    return app


def _tell(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        answer = refusal(request, error.status_code, str(error.detail))
        answer.headers.update(error.headers or {})
        return answer
    if isinstance(error, RequestValidationError):
        return refusal(request, 422, "\n".join(_about_a_field(request, each) for each in error.errors()))
    status = next((status for kind, status in _STATUS if isinstance(error, kind)), 500)
    return refusal(request, status, log_fault(error) if status == 500 else str(error))


def _about_a_field(request: Request, fault: dict[str, Any]) -> str:
    name, message = (
        next(part for part in reversed(fault["loc"]) if isinstance(part, str)),
        fault["msg"].removeprefix("Value error, "),
    )
    if is_from_a_program(request):
        return f"{name}: {message}"
    return f"Fill in “{label_of(name)}”." if fault["type"] == "missing" else f"“{label_of(name)}”: {message}"


def _static_file(request: Request, name: str) -> Response:
    if name not in _FILES:
        raise NotFoundError("There is no such file.")
    content, packed, tag = _content(name)
    headers = {"ETag": tag, "Cache-Control": "private, no-cache", "Vary": "Accept-Encoding"}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        content, headers = packed, headers | {"Content-Encoding": "gzip"}
    return Response(content, media_type="text/css" if name.endswith(".css") else "text/javascript", headers=headers)


@cache
def _content(name: str) -> tuple[bytes, bytes, str]:
    parts = [resources.files(package).joinpath(path).read_bytes() for package, path in _FILES[name]]
    content = b"\n".join(parts) or plotly_script().encode()
    return content, gzip.compress(content, 3), f'"{hashlib.sha256(content).hexdigest()[:24]}"'
