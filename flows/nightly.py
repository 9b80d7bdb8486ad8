"""Flow: one night's work."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

from prefect import flow, get_run_logger

from flows.chain import Bookings, Forecaster, find_and_rank, try_new_limits
from flows.context import run_settings
from flows.nights import night_to_run
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from flows.time_limit import time_limit
from rmcore.base.days import refuse_future
from rmcore.base.errors import OffpaceError
from rmcore.bookings.routes import Groups
from rmcore.report.messages import Links
from rmcore.sources.calendar import read_calendar
from rmcore.sources.groups import legs_matching, read_groups
from rmcore.store import journal
from rmcore.store.leg_names import former_names
from rmcore.store.lessons import with_added_events
from rmcore.store.nights import stored_batches
from rmcore.store.schema import sole_writer
from tasks.alerts import record_advice, record_run, update_alerts
from tasks.load import load_inbox
from tasks.notify import Recipient, notify, notify_of_failure
from tasks.pipeline import open_pipeline
from tasks.report import brief, report_unsent, write_report
from tasks.stage import all_of


@flow(name="nightly", persist_result=False)
def nightly(
    as_of: date | None = None,
    inbox: Path | str | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: Settings | None = None,
) -> Outcome:
    """Load what is new in the inbox, find the incidents and alerts, update their records, and write the report.

    Args:
        as_of: The business date. By default, the date for which the run was scheduled.
        inbox: Folder into which booking exports are put, or a pattern, a zip or a URL.
        out: Folder for the results.
        config: A TOML file of settings. By default, settings.toml in OFFPACE_HOME.
        settings: Settings that override those of the file. Only those that are given count.
    """
    run = run_settings(config, settings, standing=True, as_of=as_of, inbox=inbox, out=out)
    home = run.home_folder
    with sole_writer(home):
        night = night_to_run(run)
        if night.is_done:
            return publish(Outcome(f"The night of {night.day} has been run already, in place of this one."))
        refuse_future(night.day)
        with _watched(run, night.day):
            outcome = _run_night(run, night.day, night.notes)
    return publish(outcome)


@contextmanager
def _watched(run: Settings, night: date) -> Iterator[None]:
    """A night that fails, or takes too long, leaves a note for `status`, and tells those who wait for it."""
    home = run.home_folder

    def tell(error: Exception) -> None:
        journal.note_failure(home, error)
        for block in run.notify or run.routes:
            if cause := notify_of_failure(block, night, error, home):
                get_run_logger().error("Could not notify %s of the failure (%s).", block, cause)

    too_long = OffpaceError(
        f"The night was stopped at its time limit of {run.night_timeout:,g} seconds. "
        "Look for a source that hangs, or raise the setting night_timeout."
    )
    with journal.attempt(home, night, timedelta(seconds=run.night_timeout)):
        try:
            with time_limit(run.night_timeout, too_long, tell):
                yield
        except Exception as error:
            tell(error)
            raise


def _run_night(run: Settings, night: date, notes: tuple[str, ...]) -> Outcome:
    home = run.home_folder
    groups, calendar = read_groups(run.groups), with_added_events(read_calendar(run.calendar, run.country), home, night)
    with open_pipeline(home, run.dask) as pipeline:
        loading = load_inbox(run.inbox, run.roles_of, home, run.terms(is_asked_for=False), night)
        delivery = pipeline.result(loading, "Loading files")
        bookings = Bookings(home, stored_batches(home, night, groups), night, loading)
        recipients, unrouted = _recipients(run, groups, bookings.batches.legs)
        notes += delivery.loads.messages("loaded") + delivery.notes + unrouted

        forecaster = Forecaster(pipeline, bookings, run.scoring, calendar)
        ranked = find_and_rank(forecaster, run, groups, calendar)
        shortlist = update_alerts(ranked, night, run.budget, groups, home)
        proposals = try_new_limits(pipeline, shortlist, forecaster)

        remarks = notes + calendar.notes + pipeline.notes
        briefing = brief("nightly run", shortlist, all_of(proposals), remarks, delivery.loads.failures)
        briefing = write_report(record_advice(briefing, night, home), run.out_folder)
        for recipient in recipients:
            briefing = notify(briefing, recipient, night, Links(run.report, run.workbench), home)
        if recipients:
            briefing = report_unsent(briefing, run.out_folder)
        told = pipeline.result(record_run(briefing, night, home), "Writing the report")
    return Outcome.of(told, run.report, before=notes, after=(pipeline.tally,))


def _recipients(run: Settings, groups: Groups, legs: list[str]) -> tuple[list[Recipient], tuple[str, ...]]:
    """Return who is told of which legs, and a note for each name in `routes` that stands for none."""
    recipients, notes = {block: Recipient(block) for block in run.notify}, []
    former = former_names(run.home_folder) if run.routes else {}
    for block, names in run.routes.items():
        found = {name: legs_matching(name, legs, groups, former) for name in names}
        notes += [
            f'The route to {block} names "{name}", which is no leg or group.' for name in names if not found[name]
        ]
        recipients.setdefault(block, Recipient(block, frozenset().union(*found.values())))
    return list(recipients.values()), tuple(notes)
