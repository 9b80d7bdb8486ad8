"""A file from the browser: how it is read, its roles from lists, and its load with the night that follows."""

from dataclasses import dataclass
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Depends, Request, Response, UploadFile
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData, ImmutableMultiDict

from offpace.web.desk import NotFoundError, View
from offpace.web.errands import Errand, night_for, run_night
from offpace.web.frame import page
from offpace.web.guard import UPLOADS
from offpace.web.inputs import Seen
from offpace.web.pages.loads import load, started
from offpace.web.uploads import Upload
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.report.inspection import facts_of
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from rmcore.sources.tables import table_of

router = APIRouter(prefix=UPLOADS)

_FIRST_ROWS, _FIRST_COLUMNS = 5, 40
_NAMES_OF_THE_FILE = ("@file", "@folder", "@sheet", "@title")


@dataclass(frozen=True)
class Field:
    role: str
    label: str
    lists: int = 1
    """How many columns it can take. 0 is for typed text."""
    options: tuple[str, ...] = ()
    """In place of the file's columns."""


_MAIN = (
    Field("leg", "Leg: the train, flight or hotel", 3),
    Field("departure", "Departure date, or its year, month and day", 3),
    Field("days_before", "Days before departure"),
    Field("observed_on", "Or the date of the count or booking"),
    Field("bookings", "Count on the books"),
    Field("sales", "Or units that add up"),
    Field("capacity", "Capacity"),
    Field("price", "Price of one unit"),
)
_OTHER = (
    Field("total_price", "Or the price of the row"),
    Field("offered_price", "Fare on offer that day"),
    Field("cancelled_on", "Date of cancellation"),
    Field("cancelled_if", "Cancelled if, as Status=Cancelled", 0),
    Field("nights", "Nights of a stay", 2),
    Field("check_out", "Or the date of check-out"),
    Field("segment", "Segment, such as the channel", 2),
    Field("fare_class", "Fare class"),
    Field("booking_limit", "Booking limit"),
    Field("booking_id", "Booking id"),
    Field("counts", "What the file counts", options=("cumulative", "per-day", "one-per-row")),
    Field("date_format", "Order in dates", options=("day-first", "month-first", "year-first")),
    Field("decimal", "Decimal mark", options=(".", ",")),
    Field("bad_rows", "Rows that cannot be read", options=get_args(Roles.model_fields["bad_rows"].annotation)),
    Field("incremental", "Holds only new sales", options=("true", "false")),
    Field("timezone", "Time zone, as Europe/Berlin", 0),
    Field("sheet", "Sheet, or * for all", 0),
    Field("encoding", "Encoding, as cp1250", 0),
)
_IN_FORM = {each.role: each for each in (*_MAIN, *_OTHER)}


@dataclass(frozen=True)
class Reading:
    columns: list[str]
    rows: list[list[str]]
    facts: list[tuple[str, str]]
    found: dict[str, list[str]]
    fault: str | None


async def _form(request: Request) -> FormData:
    return await request.form()


@router.post("")
def receive(view: Seen, file: UploadFile) -> Response:
    limits.refuse_above(limits.FILE_BYTES, file.size or 0, "The file", "bytes")
    return RedirectResponse(f"{UPLOADS}/{Upload.keep(view.desk.home, file.filename or '', file.file).id}", 303)


@router.get("/{id}")
def show(request: Request, view: Seen, id: str) -> Response:
    upload, chosen = _upload(view, id), _chosen(view, request.query_params)
    reading = view.lasting((id, repr(chosen)), lambda: _read(view, upload, chosen))
    names = {"main": _MAIN, "other": _OTHER, "names_of_the_file": _NAMES_OF_THE_FILE}
    return page(request, view, "upload.html", upload=upload, reading=reading, chosen=chosen, **names)


@router.post("/{id}")
def load_and_run(view: Seen, id: str, form: Annotated[FormData, Depends(_form)]) -> Response:
    upload, chosen = _upload(view, id), _chosen(view, form)
    roles, setup = _roles(view, chosen), view.desk.setup
    upload.note_roles(roles)

    def work(errand: Errand) -> None:
        last_day = load(view, errand, upload.listing, roles, force="force" in form)
        if "keep" in form:
            own, before = _as_settings(roles), _as_settings(view.settings.roles)
            if changes := {role: own.get(role) for role in _IN_FORM if own.get(role) != before.get(role)}:
                setup.change(changes, view.user)
        upload.remove()
        days = filter(None, (last_day, view.status.last_day))
        run_night(errand, setup, night_for(max(days, default=None), view.settings))

    return started(view, f"Loading {upload.name}, and running the night", work)


def _upload(view: View, name: str) -> Upload:
    if not (upload := next((each for each in Upload.all_in(view.desk.home) if each.id == name), None)):
        raise NotFoundError("This file has been loaded, or is over a week old. Upload it again if you need to.")
    return upload


def _chosen(view: View, fields: ImmutableMultiDict[str, Any]) -> dict[str, list[str]]:
    """Until the form has been sent, the roles are those of the settings."""
    if "chosen" not in fields:
        return _as_lists(view.settings.roles)
    return {role: given for role in _IN_FORM if (given := [str(each) for each in fields.getlist(role) if each])}


def _as_settings(roles: Roles) -> dict[str, Any]:
    given = roles.model_dump(mode="json", exclude_defaults=True, include=set(_IN_FORM))
    return {role: each[0] if isinstance(each, list) and len(each) == 1 else each for role, each in given.items()}


def _as_lists(roles: Roles) -> dict[str, list[str]]:
    def text(value: object) -> str:
        return str(value).lower() if isinstance(value, bool) else str(value)

    return {role: each if isinstance(each, list) else [text(each)] for role, each in _as_settings(roles).items()}


def _roles(view: View, chosen: dict[str, list[str]]) -> Roles:
    others = view.settings.roles.model_dump(exclude={*_IN_FORM, "query"}, exclude_defaults=True)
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
        return Reading(columns, rows, [], {}, str(error))
    return Reading(columns, rows, facts_of(export), _as_lists(export.roles), None)
