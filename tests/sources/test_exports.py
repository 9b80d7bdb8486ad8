"""Exports in the shapes that systems write. The folder's README says what a case holds."""

import logging
import tomllib
import zipfile

import polars as pl
import pytest

from rmcore import InputError, read_bookings
from rmcore.report.inspection import settings_file
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from tests.samples import EXPORTS, assert_gives

CASES = tomllib.loads((EXPORTS / "cases.toml").read_text(encoding="utf-8"))["case"]
ASKED = {"sales_header_but_cumulative.csv", "unknown_count_header.csv", "statuses.csv"}
"""Where a case allows an answer or a question, these get the question. All others are read."""


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_case_gives_its_table_or_its_question(case):
    file, roles = EXPORTS / case["file"], case.get("roles", {})
    if "error" in case and ("gives" not in case or case["file"] in ASKED):
        with pytest.raises(InputError, match=case["error"]):
            read_bookings(file, **roles)
        return
    export = read_export(file, Roles(**roles))
    assert_gives(export.table, case["gives"])
    assert read_bookings(file, **tomllib.loads(settings_file(export))).equals(export.table)


@pytest.mark.parametrize(
    ("file", "roles", "note"),
    [
        ("booked_after_midnight.csv", {}, "count on day 0: 1"),
        ("impossible_dates.csv", {"bad_rows": "skip"}, "Skipped impossible_dates.csv, row"),
        ("two_a_day.csv", {}, "add @time to leg"),
        ("repeated_ids.csv", {}, "set booking_id"),
        ("totals_leg.csv", {}, "the sum of other leg"),
        ("day_after.csv", {}, "after the day of departure"),
        ("placeholder_dates.csv", {}, "never cancelled"),
    ],
)
def test_what_is_taken_for_granted_is_logged(file, roles, note, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("rmcore"), "propagate", True)
    read_bookings(EXPORTS / file, **roles)
    assert note in caplog.text


def test_a_zip_its_folder_and_a_pattern_read_alike(tmp_path):
    zipfile.ZipFile(EXPORTS / "a_file_a_night.zip").extractall(tmp_path)
    (tmp_path / "README.txt").write_text("One file a night.")
    (tmp_path / ".DS_Store").write_bytes(b"\0\1")
    for source in (tmp_path, tmp_path / "**" / "*.csv", str(tmp_path / "**" / "*.csv")):
        assert_gives(read_bookings(source), "trains.csv")


@pytest.mark.parametrize("as_frame", [lambda frame: frame, pl.DataFrame.lazy, pl.DataFrame.to_pandas])
def test_frames_are_read_like_files(as_frame):
    assert_gives(read_bookings(as_frame(pl.read_csv(EXPORTS / "trains.csv", try_parse_dates=True))), "trains.csv")
