"""Flow: the nights of a period, in order."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect import flow, get_run_logger
from prefect.artifacts import create_progress_artifact, create_table_artifact, update_progress_artifact

from flows.bookings import Bookings
from flows.context import run_settings
from flows.ending import finish
from flows.failures import watched
from flows.forms import BackfillSettings
from flows.nightly import NightFindings, find, track
from flows.outcome import Outcome
from flows.recipients import recipients_of
from flows.settings import Settings
from rmcore.base.days import refuse_future
from rmcore.base.errors import InputError
from rmcore.report.briefing import Briefing
from rmcore.report.numbers import counted
from rmcore.store import journal
from rmcore.store.loads.ingestion import Loads
from rmcore.store.nights.lessons import has_confirmed_events
from rmcore.store.schema import sole_writer
from tasks.alerts import record_run
from tasks.events import pass_over_events
from tasks.keys import digest
from tasks.load import load_inbox, notes_on_loads
from tasks.pipeline import CURRENT, labelled, open_pipeline
from tasks.progress import progress
from tasks.publish import publish_tables
from tasks.report import write_report
from tasks.wiring import Future
from tasks.workers import cores

_MOST_NIGHTS = 3660
_FEWEST_FOR_PROCESSES = 4
"""Worker processes take seconds to start."""


@flow(name="backfill", flow_run_name="backfill {start} to {end}", persist_result=False)
def backfill(
    start: date,
    end: date,
    inbox: Path | str | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: BackfillSettings | None = None,
) -> Outcome:
    """Run the nights of a period in order, without messages or events. After a stop, it goes on where it was.

    Args:
        start: The first night.
        end: The last night. Its report is written.
        inbox: Folder into which booking exports are put, or a pattern, a zip or a URL.
        out: Folder for the results.
        config: A TOML file of settings. By default, settings.toml in OFFPACE_HOME.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = run_settings(config, settings, standing=True, inbox=inbox, out=out)
    home, nights = run.home_folder, nights_of(start, end)
    with sole_writer(home), open_pipeline(home, run.dask) as pipeline:
        with watched(run, start):
            loading = load_inbox(run.inbox, run.roles_of, home, run.load_options(is_asked_for=False))
            loads = pipeline.result(loading, "Loading files")
        job = digest(start, end, run.scoring, run.budget, str(run.groups), str(run.calendar), run.country)
        done = journal.backfilled_until(home, job) if not loads.messages("loaded") else None
        to_run = [night for night in nights if done is None or night > min(done, end - timedelta(1))]
        incomplete, bar = [], cast(UUID, create_progress_artifact(0, key="backfill-progress"))
        summaries = []
        with progress("Running nights", len(to_run)) as advance:
            for night, found in _found_ahead(run, to_run, loading):
                news = loads if night == to_run[0] else loads.without_news()
                with watched(run, night), labelled(f"night {night}"):
                    last = _complete(night, found, run, news, is_last=night == end)
                journal.note_backfill(home, job, None if night == end else night)
                incomplete += [f"{night}: {last.warnings[0]}"] if last.warnings else []
                get_run_logger().info("%s %s", last.headline, last.summary)
                summaries.append({"night": str(night), "incidents": last.headline, "alerts": last.summary})
                update_progress_artifact(bar, 100 * (nights.index(night) + 1) / len(nights))
                advance(1)
    create_table_artifact(summaries, key="backfill-nights")
    return finish(_outcome(last, run, loads, nights, to_run, incomplete))


def nights_of(start: date, end: date) -> list[date]:
    refuse_future(end)
    if not 0 <= (end - start).days < _MOST_NIGHTS:
        raise InputError(f"The nights must run forward, and over ten years at most; got {start} to {end}.")
    return [start + timedelta(number) for number in range((end - start).days + 1)]


def _found_ahead(run: Settings, nights: list[date], loading: Future[Loads]) -> Iterator[tuple[date, NightFindings]]:
    """Search the next nights while one is recorded.

    A night's search depends on the nights before it only through confirmed incidents, whose extent it learns from them.
    """
    if len(nights) >= _FEWEST_FOR_PROCESSES:
        CURRENT.get().stop_caching()
    ahead, waiting = 0 if has_confirmed_events(run.home_folder) else cores(), deque[tuple[date, NightFindings]]()
    for night in nights:
        with labelled(f"night {night}"):
            waiting.append((night, find(bookings := Bookings.in_records(run, night, after=[loading]), run)))
        while len(waiting) > (0 if bookings.is_large else ahead):
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()


def _complete(night: date, found: NightFindings, run: Settings, loads: Loads, *, is_last: bool) -> Briefing:
    home = run.home_folder
    notes = notes_on_loads(loads, home, night) + recipients_of(run, found.bookings)[1]
    briefing = track(found, run, loads, notes, None)
    if run.publish_to:
        briefing = publish_tables(briefing, run.publish_to, run.source_timeout, home)
    if is_last:
        briefing = write_report(briefing, run.out_folder)
    briefing = pass_over_events(briefing, night, home)
    return CURRENT.get().result(record_run(briefing, night, home))


def _outcome(
    last: Briefing, run: Settings, loads: Loads, nights: list[date], ran: list[date], incomplete: list[str]
) -> Outcome:
    skipped = f" An earlier backfill had run the {len(nights) - len(ran):,} before them." * (len(ran) < len(nights))
    done = f"Ran {counted(len(ran), 'night')}, from {ran[0]} to {ran[-1]}.{skipped}"
    outcome = Outcome.of(last, run.report, before=loads.messages("loaded"), after=(done,))
    if not incomplete:
        return outcome
    return replace(outcome, warnings=(f"Incomplete nights: {len(incomplete):,}. The last was {incomplete[-1]}",))
