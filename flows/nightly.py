"""Flow: one night's work."""

from datetime import date
from pathlib import Path

from prefect import flow

from flows.chain import find_and_rank, try_new_limits
from flows.context import business_date, run_settings
from flows.outcome import Outcome
from flows.publish import publish
from flows.settings import Settings
from rmcore.sources.calendar import read_calendar
from rmcore.sources.groups import read_groups
from rmcore.store.schema import sole_writer
from tasks.alerts import record_run, update_alerts
from tasks.load import load_inbox
from tasks.notify import notify
from tasks.pipeline import open_pipeline
from tasks.read import read_records
from tasks.report import brief, write_report
from tasks.screen import screen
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
    night, home = run.as_of or business_date(run.timezone), run.home_folder
    groups, calendar = read_groups(run.groups), read_calendar(run.calendar, run.country)
    with sole_writer(home), open_pipeline(home, run.dask) as pipeline:
        loading = load_inbox(run.inbox, run.roles_of, home, run.terms(is_asked_for=False), night)
        delivery = pipeline.result(loading, "Loading files")
        loaded, refused = delivery.loads.messages("loaded"), delivery.loads.failures

        screened = [screen(read_records(home, legs, night, after=[loading])) for legs in delivery.batches]
        shortlist = update_alerts(find_and_rank(screened, night, run, groups, calendar, home), night, run.budget, home)
        proposals = try_new_limits(pipeline, shortlist, home)

        briefing = brief("nightly run", shortlist, all_of(proposals), loaded + delivery.notes + pipeline.notes, refused)
        for block in run.notify:
            briefing = notify(briefing, block, night, run.report, home)
        told = pipeline.result(record_run(write_report(briefing, run.out_folder), night, home), "Writing the report")
    return publish(Outcome.of(told, run.report, before=loaded + delivery.notes, after=(pipeline.tally,)))
