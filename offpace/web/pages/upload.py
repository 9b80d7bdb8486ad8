"""A file from the browser: how it is read, its roles from lists, and its load with the night that follows."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Form, Request, Response, UploadFile
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData, ImmutableMultiDict

from offpace.web.frame import page
from offpace.web.guard import UPLOADS
from offpace.web.inputs import AnyDay, CurrentView, Weeks
from offpace.web.jobs import BackgroundJob, run_night
from offpace.web.labels import for_a_page
from offpace.web.pages.loads import load_upload, started
from offpace.web.role_form import IN_FORM, MAIN, OTHER, as_settings, keep_roles
from offpace.web.state import NotFoundError, View
from offpace.web.uploads import Upload
from rmcore.base.days import refuse_future
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.bookings.horizon import first_sales, last_full_night
from rmcore.report.inspection import facts_of
from rmcore.sources.planning.draft import RolesInDoubtError
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from rmcore.sources.tables import table_of

router = APIRouter(prefix=UPLOADS)

_FIRST_ROWS, _FIRST_COLUMNS = 5, 40
_NAMES_OF_THE_FILE = ("@file", "@folder", "@sheet", "@title")


@dataclass(frozen=True)
class Reading:
    columns: list[str]
    rows: list[list[str]]
    facts: list[tuple[str, str]]
    found: dict[str, list[str]]
    fault: str | None
    last_day: date | None = None
    full_night: date | None = None
    """The latest on which as many departures were open as is usual."""
    is_a_question: bool = False
    """The fault is only that the meaning of a column is in doubt."""


async def _form(request: Request) -> FormData:
    return await request.form()


@router.post("")
def receive(view: CurrentView, file: UploadFile) -> Response:
    limits.refuse_above(limits.FILE_BYTES, file.size or 0, "The file", "bytes")
    return RedirectResponse(f"{UPLOADS}/{Upload.keep(view.workbench.home, file.filename or '', file.file).id}", 303)


@router.get("/{id}")
def show(request: Request, view: CurrentView, id: str) -> Response:
    upload, chosen = _upload(view, id), _chosen(view, request.query_params)
    reading = view.lasting((id, repr(chosen)), lambda: _read(view, upload, chosen))
    names = {
        "main": MAIN,
        "other": OTHER,
        "names_of_the_file": _NAMES_OF_THE_FILE,
        "asks_of_other": _asks_of_other(reading),
    }
    return page(
        request, view, "upload.html", upload=upload, reading=reading, chosen=chosen, **names, **_offer(view, reading)
    )


@router.post("/{id}")
def load_and_run(
    view: CurrentView,
    id: str,
    form: Annotated[FormData, Depends(_form)],
    night: Annotated[AnyDay, Form()] = None,
    weeks: Weeks = 0,
) -> Response:
    if night:
        refuse_future(night)
    upload, chosen = _upload(view, id), _chosen(view, form)
    roles = _roles(view, chosen)
    upload.note_roles(roles, to_keep="keep" in form)

    def work(job: BackgroundJob) -> None:
        # Before the first load there are no roles that work, which those of a faulty file could spoil.
        if "keep" in form and not view.legs and not _read(view, upload, chosen).fault:
            keep_roles(view, roles)
        job.upload = id
        load_upload(view, job, upload, force="force" in form)
        job.upload = None
        view.workbench.replica.current(at_any_cost=True)
        run_night(job, view.workbench.setup, night or View(view.workbench, view.user).night_to_suggest(), weeks)

    return started(view, f"Loading {upload.name}, and running the night", work)


def _asks_of_other(reading: Reading) -> bool:
    """Whether the answer may lie among the roles that the form folds away. The main ones mostly settle `counts`."""
    if not reading.is_a_question:
        return reading.fault is not None
    told = for_a_page(reading.fault or "")
    return any(f"“{field.label}”" in told for field in OTHER if field.role != "counts")


def _offer(view: View, reading: Reading) -> dict[str, Any]:
    """Return the night to run. A first file of past data is best seen with a full horizon, and the weeks before it."""
    night = view.settings.night_for(max(filter(None, (reading.last_day, view.status.last_day)), default=None))
    is_past = night == reading.last_day and night < date.today() and view.last_night is None
    return {"night": reading.full_night if is_past else night, "is_past": is_past}


def _upload(view: View, name: str) -> Upload:
    if not (upload := next((each for each in Upload.all_in(view.workbench.home) if each.id == name), None)):
        raise NotFoundError("This file has been loaded, or is over a week old. Upload it again if you need to.")
    return upload


def _chosen(view: View, fields: ImmutableMultiDict[str, Any]) -> dict[str, list[str]]:
    """Until the form has been sent, the roles are those of the settings."""
    if "chosen" not in fields:
        return _as_lists(view.settings.roles)
    return {role: given for role in IN_FORM if (given := [str(each) for each in fields.getlist(role) if each])}


def _as_lists(roles: Roles) -> dict[str, list[str]]:
    def text(value: object) -> str:
        return str(value).lower() if isinstance(value, bool) else str(value)

    return {role: each if isinstance(each, list) else [text(each)] for role, each in as_settings(roles).items()}


def _roles(view: View, chosen: dict[str, list[str]]) -> Roles:
    others = view.settings.roles.model_dump(exclude={*IN_FORM, "query"}, exclude_defaults=True)
    return Roles.checked(others | {role: given[0] if len(given) == 1 else given for role, given in chosen.items()})


def _read(view: View, upload: Upload, chosen: dict[str, list[str]]) -> Reading:
    """The columns are shown even where the roles do not fit them, as that is when they are needed."""
    columns, rows = [], []
    try:
        opening = {role: given for role, given in chosen.items() if role in ("sheet", "encoding")}
        grid = table_of(upload.listing, _roles(view, opening), None)
        columns = [column.name for column in grid.columns if column.name]
        shown = [column for column in grid.columns if column.name][:_FIRST_COLUMNS]
        rows = [[column.cell(row) for column in shown] for row in range(min(len(grid.rows), _FIRST_ROWS))]
        export = read_export(upload.listing, _roles(view, chosen))
    except InputError as error:
        if isinstance(error, RolesInDoubtError):
            return Reading(columns, rows, [], dict(error.recognised), str(error), is_a_question=True)
        return Reading(columns, rows, [], {}, str(error))
    facts = facts_of(export, with_roles=False)
    full_night = last_full_night(first_sales(export.table), export.last_observed)
    return Reading(columns, rows, facts, _as_lists(export.roles), None, export.last_observed, full_night)
