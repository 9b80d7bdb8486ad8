"""Uploading a budget, and taking one out."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Response, UploadFile

from offpace.web import deciding
from offpace.web.guard import BUDGETS
from offpace.web.inputs import Back, CurrentView
from offpace.web.responses import go_back
from offpace.web.uploads import Upload
from rmcore.base.errors import InputError
from rmcore.report.numbers import some_of
from rmcore.response.outlook import Outlook
from rmcore.sources.budget import read_budget
from rmcore.store.nights.outlooks import budget_entry

router = APIRouter(prefix=BUDGETS)


@router.post("")
def add(
    view: CurrentView,
    file: UploadFile,
    measure: Annotated[Literal["", "units", "revenue"], Form()] = "",
    back: Back = "/outlook",
) -> Response:
    if not view.legs:
        raise InputError("Load some bookings first.")
    upload = Upload.keep(view.workbench.home, file.filename or "", file.file)
    try:
        name, budget = upload.name, read_budget(upload.listing.documents[0], view.today.year, measure or None)
    finally:
        upload.remove()
    unknown = Outlook(view.outlook(view.today).departures, view.today, view.groups, budget.rows).unknown_in_budget
    if len(unknown) == budget.rows["name"].n_unique():
        raise InputError(
            f"{name}: it names {some_of(unknown)}, and none is a leg or a group. "
            f"Use the names that the bookings have, such as {some_of([*view.group_names, *view.legs], 3)}."
        )
    deciding.add(view, "budgets", budget_entry(name, budget))
    return go_back(back, "#budget")


@router.post("/{key}/undo")
def take_out(view: CurrentView, key: str, back: Back = "/outlook") -> Response:
    deciding.undo(view, "budgets", key)
    return go_back(back, "#budget")
