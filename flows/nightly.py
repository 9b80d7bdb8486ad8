"""Flow: one night's work. Calling a task submits it, and hands its future to the next one."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from prefect import flow

from flows.bookings import Bookings
from flows.context import run_settings
from flows.ending import finish
from flows.failures import told_if_it_fails, watched
from flows.forms import NightSettings
from flows.names import name_by_night, rename_run
from flows.nights import night_to_run
from flows.outcome import Outcome
from flows.recipients import recipients_of
from flows.settings import Settings
from rmcore.base.scratch import ScratchFile
from rmcore.findings.shortlist import Shortlist
from rmcore.forecast.network import NetworkModel
from rmcore.report.briefing import Briefing
from rmcore.report.messages import Links
from rmcore.response.fare_classes import Proposals
from rmcore.screening.feed import NetworkFeed
from rmcore.store.loads.ingestion import Loads
from rmcore.store.schema import sole_writer
from tasks.alerts import rank_alerts, record_advice, record_run, update_alerts
from tasks.detect import detect_outliers
from tasks.events import emit_events
from tasks.extrapolate import extrapolate_curves
from tasks.fit import fit_forecast, fit_network
from tasks.homogenise import homogenise
from tasks.load import load_inbox, notes_on_loads
from tasks.notify import notify
from tasks.pipeline import CURRENT, labelled, open_pipeline
from tasks.publish import publish_tables
from tasks.report import RunNotes, brief, report_undone, write_report
from tasks.respond import propose_limits, read_fare_classes, respond
from tasks.scan import keep_for_scan, name_segments, plan_scan, scan_for_incidents, scan_legs
from tasks.screen import check_feed, log_set_aside, screen
from tasks.stage import all_of
from tasks.wiring import Future


@flow(name="nightly", flow_run_name=name_by_night, persist_result=False)
def nightly(
    as_of: date | None = None,
    inbox: Path | str | None = None,
    out: Path | None = None,
    config: Path | None = None,
    settings: NightSettings | None = None,
) -> Outcome:
    """Load what is new in the inbox, find the incidents and alerts, update their records, and write the report.

    Args:
        as_of: The business date. By default, the date for which the run was scheduled.
        inbox: Folder into which booking exports are put, or a pattern, a zip or a URL.
        out: Folder for the results.
        config: A TOML file of settings. By default, settings.toml in OFFPACE_HOME.
        settings: Settings that override those of the file. Only those that are given count.
    """
    with told_if_it_fails(config, settings, as_of) as failure:
        run = run_settings(config, settings, standing=True, as_of=as_of, inbox=inbox, out=out)
        with sole_writer(run.home_folder):
            night = night_to_run(run)
            rename_run(f"night {night.day}")
            if night.is_done:
                return finish(Outcome(f"The night of {night.day} has been run already, in place of this one."))
            with watched(run, night.day, failure):
                outcome = _run_night(run, night.day, night.notes)
    return finish(outcome)


def _run_night(run: Settings, night: date, notes: tuple[str, ...]) -> Outcome:
    """load -> find -> track -> report -> publish -> notify"""
    home, out = run.home_folder, run.out_folder
    with open_pipeline(home, run.dask, f"night {night}") as pipeline:
        if Bookings.is_likely_large_in(run):
            pipeline.start_processes()
        loading = load_inbox(run.inbox, run.roles_of, home, run.load_options(is_asked_for=False))
        loads = pipeline.result(loading, "Loading files")
        bookings = Bookings.in_records(run, night, after=[loading])
        recipients, unrouted = recipients_of(run, bookings)
        notes += notes_on_loads(loads, home, night) + unrouted

        found = find(bookings, run)
        briefing = track(found, run, loads, notes, "Scoring departures")
        briefing = write_report(briefing, out)
        if run.publish_to:
            briefing = publish_tables(briefing, run.publish_to, run.source_timeout, home)
        for recipient in recipients:
            briefing = notify(briefing, recipient, night, Links(run.report, run.workbench), home)
        briefing = emit_events(briefing, loads, run.workbench, home)
        if recipients or run.publish_to:
            briefing = report_undone(briefing, out)
        told = pipeline.result(record_run(briefing, night, home), "Writing the report")
    return Outcome.of(told, run.report, before=notes, after=(pipeline.tally,))


@dataclass(frozen=True)
class NightFindings:
    bookings: Bookings
    feed: Future[NetworkFeed]
    model: Future[NetworkModel]
    shortlist: Future[Shortlist]


def find(bookings: Bookings, run: Settings) -> NightFindings:
    """read -> screen -> forecast -> extrapolate -> detect -> respond, with the scan beside them

    It is one chain for 2 legs or 20,000. Tasks start in the order of their calls, so few batches are in memory at once.
    """
    scoring, scratch = run.scoring, ScratchFile(run.home_folder)

    # What all routes share is fitted once, on a sample of them. A small network is its own sample, and its one batch.
    counts = bookings.read(bookings.batches.sample)
    feed = check_feed(counts)
    sample = screen(counts, feed)
    model = fit_network(sample, bookings.assumptions(scoring))
    reach = plan_scan(sample, len(bookings.batches.legs))

    assessments, scans = [], []
    for label, routes in bookings.in_batches(scoring):
        with labelled(label):
            network = sample if routes == bookings.batches.sample else screen(bookings.read(routes), feed)
            forecast = fit_forecast(network, model)
            scans.append(keep_for_scan(scan_legs(forecast, reach), scratch))
            curves = homogenise(forecast, scoring.homogenising)
            extended = extrapolate_curves(curves, scoring.detector.extrapolator)
            detections = detect_outliers(curves, all_of([extended]), scoring.detector)
            assessments.append(respond(forecast, detections, scoring.watch))

    incidents = scan_for_incidents(all_of(scans), reach, bookings.groups, bookings.calendar, run.budget)
    if bookings.may_have_segments:
        incidents = name_segments(incidents, bookings.origin)
    shortlist = rank_alerts(all_of(assessments), incidents, bookings.night, scoring, bookings.calendar)
    log_set_aside(shortlist)
    return NightFindings(bookings, feed, model, shortlist)


def track(
    found: NightFindings, run: Settings, loads: Loads, notes: tuple[str, ...], title: str | None
) -> Future[Briefing]:
    """Give what was found its state in the records, and its advice. `title` is that of the progress bar."""
    bookings, home = found.bookings, run.home_folder
    assert bookings.night is not None, "only a night has states"
    shortlist = update_alerts(found.shortlist, bookings.night, run.budget, bookings.groups, home)
    proposals = try_new_limits(found, shortlist, title)
    remarks = notes + bookings.calendar.notes + CURRENT.get().notes
    briefing = brief(
        shortlist, all_of(proposals), RunNotes("nightly run", remarks, loads.failures), bookings.audience(run)
    )
    return record_advice(briefing, bookings.night, home)


def try_new_limits(found: NightFindings, shortlist: Future[Shortlist], title: str | None) -> list[Future[Proposals]]:
    """Which legs to read by fare class depends on the alerts, so this waits for them."""
    listed, bookings = CURRENT.get().result(shortlist, title), found.bookings
    if listed.night is None or not bookings.has_classes:
        return []
    proposals = []
    for alerts in listed.open_to_new_limits():
        network = bookings.read(bookings.batches.routes_of({alert.leg for alert in alerts}))
        forecast = fit_forecast(screen(network, found.feed), found.model)
        classes = read_fare_classes(bookings.origin, listed.night, alerts, after=[shortlist])
        proposals.append(propose_limits(classes, forecast, listed.scoring.pricing, listed.scoring.seed))
    return proposals
