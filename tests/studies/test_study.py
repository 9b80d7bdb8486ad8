import polars as pl
import pytest

from rmcore import InputError, read_bookings
from rmcore.bookings.network import Network
from rmcore.report.reproduction.page import comparisons, reproduction_page, reproduction_sections
from rmcore.report.sweep_page import sweep_page, sweep_sections
from rmcore.response.assessment import assess
from rmcore.scoring.homogenising import homogenise_network
from rmcore.scoring.judging import judge
from rmcore.scoring.settings import Scoring
from rmcore.studies import published
from rmcore.studies.railway import analyse_railway
from rmcore.studies.results import Results
from rmcore.studies.running import measure_markets
from rmcore.studies.study import Study, label
from tests.briefings import forecast_of
from tests.samples import FORMS


def run(*studies):
    return Results.of(studies, (part for study in studies for part in measure_markets(study)))


def railway_analysis():
    scoring = Scoring(method="depth")
    forecast = forecast_of(Network.known_on(None, read_bookings(FORMS / "clean.csv")))
    assessment = assess(forecast, judge(forecast, scoring), scoring.watch)
    return analyse_railway("clean.csv", homogenise_network(forecast, scoring.homogenising), assessment, 0)


def test_a_list_stands_for_an_entry_with_each_value():
    study = Study.checked(
        {
            "scenarios": [{"volume": [0.5, 2], "during": [0.5, 1]}, {"shares": [[0.1, 0.9], [0.9, 0.1]]}],
            "detectors": ["robust-z", {"extrapolation": ["none", "ses"]}],
        }
    )
    assert [label(each) for each in study.scenarios][1:3] == ["volume +100%, during [0.5, 1]", "shares [0.1, 0.9]"]
    assert [label(each) for each in study.detectors] == ["robust-z", "depth", "depth + ses"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replicatons": 2}, 'Did you mean "replications"'),
        ({"detectors": [{"percentil": 2}]}, 'detectors.1.*Did you mean "percentile"'),
        ({"detectors": [{"method": "robust-z", "k": 3}]}, "does not apply"),
        ({"controls": ["fcfs", "fcfs"]}, "both"),
        ({"intervals": [31]}, "past the 30"),
        ({"markets": {"demand": list(range(1, 200)), "capacity": list(range(1, 200))}}, "limit"),
        ({"departures": 50_000}, "limit"),
    ],
)
def test_a_faulty_study_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Study.checked(settings)


@pytest.mark.slow
def test_simple_detectors_reach_the_rates_that_their_definitions_give():
    """The figures were computed outside offpace, from the paper's text. The published ones are higher."""
    expected = {
        "percentile": [0.71, 0.56, 0.55, 0.64],
        "tolerance-nonparametric": [0.62, 0.54, 0.53, 0.59],
        "tolerance-poisson": [0.61, 0.51, 0.50, 0.52],
        "robust-z": [0.62, 0.51, 0.50, 0.53],
        "distance-euclidean": [0.70, 0.54, 0.52, 0.62],
        "kmeans-euclidean": [0.66, 0.56, 0.54, 0.64],
        "depth": [0.65, 0.53, 0.53, 0.58],
    }
    grid = {"scenarios": {"volume": list(published.VOLUMES)}, "controls": {"limits": published.LIMITS[240, "emsrb-mr"]}}
    hindsight = run(Study.checked(grid | {"intervals": [30], "samples": 20, "detectors": list(expected)})).hindsight()
    for detector, rates in expected.items():
        assert hindsight.filter(detector=detector, metric="bcr")["mean"].to_list() == pytest.approx(rates, abs=0.04)


def test_the_last_look_can_have_more_bootstrap_samples_than_the_others():
    def flagged(interval, **samples):
        study = Study.checked({"replications": 4, "departures": 200, "intervals": [9], **samples})
        return run(study).rates(metric="flagged", interval=interval)["value"].to_list()

    both = {"samples": 1, "samples_at_departure": 40}
    assert flagged(9, **both) == flagged(9, samples=1) != flagged(9, samples=40)
    assert flagged(30, **both) == flagged(30, samples=40) != flagged(30, samples=1)


def test_a_study_without_outliers_measures_false_alarms_alone():
    settings = {"replications": 1, "departures": 60, "intervals": [9], "scenarios": {"frequency": 0}}
    results = run(Study.checked(settings | {"detectors": {"method": "kmeans-euclidean", "extrapolation": "ses"}}))
    assert {"fpr", "bcr"} & set(results.tables()["detection"]["metric"]) == {"fpr"}
    assert b"At departure" in sweep_page(results, sweep_sections(results))


def test_the_papers_page_compares_every_table_and_draws_the_bound(tmp_path, open_page):
    small = {"replications": 1, "departures": 100, "intervals": [10, 20], "samples": 2, "samples_at_departure": 3}
    studies = [Study.load(path, **small) for path in sorted(published.FOLDER.glob("*.toml"))]
    results = run(*(each.model_copy(update={"departures": 8}) if each.name == "response" else each for each in studies))
    sections = reproduction_sections(results, railway_analysis())
    compared = comparisons(sections)
    assert compared.filter(section="Booking limits")["agrees"].all()
    assert not compared.filter(pl.col("figures").str.starts_with("Detector: depth"))["agrees"].all()
    (tmp_path / "report.html").write_bytes(reproduction_page(results, sections))
    page = open_page(tmp_path / "report.html")
    page.wait_for_selector(".chart >> nth=0 >> text=upper bound")
    assert page.locator("section").count() == len(sections)
