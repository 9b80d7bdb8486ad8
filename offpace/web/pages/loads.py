"""The loads, those that were held back, and the jobs that change them."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from offpace.web import responses
from offpace.web.frame import page
from offpace.web.inputs import PAGE_ROWS, CurrentView, Day, Download, Id, Name, Weeks
from offpace.web.jobs import BackgroundJob, run_night
from offpace.web.role_form import keep_roles
from offpace.web.state import NotFoundError, View
from offpace.web.uploads import Upload
from rmcore.base.days import refuse_future
from rmcore.base.errors import InputError
from rmcore.scoring.settings import Wording
from rmcore.sources.places.address import is_database, name_of
from rmcore.sources.places.listing import Listing
from rmcore.sources.roles import Roles
from rmcore.store.loads import ledger
from rmcore.store.loads.ingestion import Delivered, digests_of, inbox_files, ingest_all
from rmcore.store.loads.legs import merger_of, rename_leg, retire_leg
from rmcore.store.loads.undo import undo_load
from rmcore.store.overview import HeldLoad, list_held

router = APIRouter()

_RUN_AGAIN = "Run the night again to bring the incidents up to date."
_NAMED_LEGS = 3_000


def started(view: View, title: str, work: Callable[[BackgroundJob], None]) -> Response:
    return RedirectResponse(f"/errands/{view.workbench.jobs.start(title, work).id}", 303)


def load(view: View, job: BackgroundJob, source: Delivered, roles: Roles, *, force: bool = False) -> date | None:
    """Return the last day of what was loaded, or None if the records had it. A refusal or a doubt ends the job."""
    with view.workbench.jobs.writing(job, "Loading the file"):
        loads = ingest_all([source], lambda _: roles, view.workbench.home, view.settings.load_options(force=force))
    if loads.failures:
        raise InputError(loads.failures[0])
    job.lines += loads.messages("loaded", "unchanged")
    return loads.files[0].last_observed


def load_upload(view: View, job: BackgroundJob, upload: Upload, *, force: bool) -> date | None:
    roles = upload.roles or view.settings.roles
    last_day = load(view, job, upload.listing, roles, force=force)
    if upload.keeps_roles:
        keep_roles(view, roles)
    upload.remove()
    return last_day


@router.get("/loads")
def loads(request: Request, view: CurrentView, download: Download = None) -> Response:
    listed = ledger.list_loads(view.copy).reverse()
    if download:
        return responses.download("loads", listed)
    return page(
        request,
        view,
        "loads.html",
        loads=listed.head(PAGE_ROWS).to_dicts(),
        count=len(listed),
        held=list_held(view.copy)[::-1],
        status=view.status,
        suggested_night=max(filter(None, [view.night_to_suggest(), view.last_night])),
        business=view.settings.business,
        legs=[*view.legs][:_NAMED_LEGS],
    )


@router.post("/loads/{id}/undo")
def undo(view: CurrentView, id: Id) -> Response:
    return _changing(view, f"Undoing load {id}", lambda: undo_load(view.workbench.home, id))


@router.post("/legs/rename")
def rename(
    request: Request,
    view: CurrentView,
    leg: Annotated[str, Form()],
    new: Annotated[str, Form(max_length=500)],
    merge: Annotated[bool, Form()] = False,
) -> Response:
    """A name that has counts already is taken only with `merge`. Without it, the page says what would be merged."""
    if not merge and (merger := merger_of(view.copy, leg, new)):
        return page(request, view, "merger.html", merger=merger)
    return _changing(view, f"Renaming {leg}", lambda: [rename_leg(view.workbench.home, leg, new)])


@router.post("/legs/retire")
def retire(view: CurrentView, leg: Annotated[str, Form()]) -> Response:
    return _changing(view, f"Retiring {leg}", lambda: [retire_leg(view.workbench.home, leg)])


@router.post("/held/{digest}/force")
def force(view: CurrentView, digest: str) -> Response:
    held = _held(view, digest)

    def work(job: BackgroundJob) -> None:
        if upload := _upload_of(view, held):
            load_upload(view, job, upload, force=True)
        else:
            load(view, job, *_in_the_inbox(view, held), force=True)
        job.lines.append(_RUN_AGAIN)

    return started(view, f"Loading {held.file}", work)


@router.post("/held/{digest}/discard")
def discard(view: CurrentView, digest: str) -> Response:
    held = _held(view, digest)

    def work(job: BackgroundJob) -> None:
        with view.workbench.jobs.writing(job, "Discarding the file"):
            ledger.discard(view.workbench.home, digest)
        if upload := _upload_of(view, held):
            upload.remove()
        job.lines.append(f"Discarded {held.file}. Nothing of it was loaded, and later nights pass it over.")

    return started(view, f"Discarding {held.file}", work)


@router.post("/nights")
def night(view: CurrentView, night: Annotated[Day, Form()], weeks: Weeks = 0) -> Response:
    refuse_future(night)
    title = f"The {'nights up to' if weeks else 'night of'} {night}"
    return started(view, title, lambda job: run_night(job, view.workbench.setup, night, weeks))


@router.post("/words")
def set_words(view: CurrentView, business: Name = "", currency: Name = "") -> Response:
    wording = Wording.checked({"business": business or None, "currency": currency.strip() or None})
    view.workbench.setup.change(wording.model_dump(), view.user)
    return responses.go_back("/loads", "#words")


# A release has these two addresses, so they keep their name.
@router.get("/errands/{id}.json")
def job_state(view: CurrentView, id: str) -> Response:
    return JSONResponse({name: value for name, value in asdict(_job(view, id)).items() if name != "night"})


@router.get("/errands/{id}")
def job(request: Request, view: CurrentView, id: str) -> Response:
    found = _job(view, id)
    held = [each for each in list_held(view.copy) if each.reason in found.lines]
    return page(request, view, "job.html", job=found, held=held)


def _held(view: View, digest: str) -> HeldLoad:
    if not (held := next((each for each in list_held(view.copy) if each.digest == digest), None)):
        raise NotFoundError("That file is not held back any more.")
    return held


def _upload_of(view: View, held: HeldLoad) -> Upload | None:
    offered = (each for each in Upload.all_in(view.workbench.home) if each.name == held.file and each.roles)
    return next((each for each in offered if held.digest in digests_of(each.listing)), None)


def _job(view: View, name: str) -> BackgroundJob:
    if name not in view.workbench.jobs.by_id:
        raise NotFoundError("The workbench has been restarted since. The page of loads shows what was done.")
    return view.workbench.jobs.by_id[name]


def _changing(view: View, title: str, change: Callable[[], list[str]]) -> Response:
    def work(job: BackgroundJob) -> None:
        with view.workbench.jobs.writing(job, title):
            job.lines += [*change(), _RUN_AGAIN]

    return started(view, title, work)


def _in_the_inbox(view: View, held: HeldLoad) -> tuple[Delivered, Roles]:
    """Find a file that was held back. Only the very same content will do."""
    home, settings = view.workbench.home, view.settings
    for source in inbox_files(settings.inbox, home, settings.roles):
        if isinstance(source, Listing) and source.name == held.file and held.digest in digests_of(source):
            return source, settings.roles_of(held.file)
        if not isinstance(source, Listing) and is_database(source) and name_of(source) == held.file:
            return source, settings.roles
    raise InputError(f"{held.file} is not in the inbox any more, or has changed. Upload it, and load it from there.")
