"""Folders and zips."""

import zipfile

import polars as pl
import pytest

from rmcore import InputError, read_bookings
from rmcore.bookings import limits
from tests.samples import EXPORTS, assert_gives

NIGHT = "departure,on the books\n2025-03-09,{}\n2025-03-10,7\n"


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return folder


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        (["North/2025-03-01.csv", "South/2025-03-01.csv"], {"leg": "@folder", "observed_on": "@file"}),
        (["North/2025-03-01.csv", "South/2025-03-01.csv"], {}),
        (["North_20250301.csv", "South_20250301.csv"], {"leg": "@file"}),
        (["North_20250301.csv", "South_20250301.csv"], {}),
        (["1 Mar 2025/North.csv", "1 Mar 2025/South.csv"], {"leg": "@file", "observed_on": "@folder"}),
    ],
)
def test_names_give_the_leg_and_the_date(tmp_path, names, roles):
    files = {name: NIGHT.format(count).replace(",7", f",{count}") for count, name in enumerate(names, 1)}
    for source in (written(tmp_path / "all", files), zipped(tmp_path / "all.zip", files)):
        table = read_bookings(source, **roles).filter(days_before=8)
        assert table.select("leg", "bookings").rows() == [("North", 1), ("South", 2)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"2025-03-01.csv": NIGHT.format(1), "latest.csv": NIGHT.format(2)}, "latest.csv: @file is .*no date"),
        ({"2025-03-01.csv": NIGHT.format(1), "2025-03-02.csv": NIGHT.format("x")}, "2025-03-02.csv, row 2"),
        (
            {"2025-03-01.csv": NIGHT.format(1), "2025-03-02.csv": "departure,rate\n2025-03-09,1\n"},
            "02.csv: has no column",
        ),
        ({"README.md": "Nothing yet."}, "no file with a table"),
    ],
)
def test_a_fault_names_its_file(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_bookings(written(tmp_path, files), observed_on="@file")


def test_full_logs_in_one_folder_are_not_added_up(tmp_path):
    log = (EXPORTS / "placeholder_dates.csv").read_text()
    with pytest.raises(InputError, match="would count twice"):
        read_bookings(written(tmp_path, {"monday.csv": log, "tuesday.csv": log}))


@pytest.mark.parametrize(
    ("limit", "value", "what"), [("FILE_BYTES", 2000, "bytes"), ("ROWS", 100, "rows"), ("FILES", 50, "files")]
)
def test_the_limits_hold_for_all_files_together(tmp_path, monkeypatch, limit, value, what):
    files = {f"{number}/2025-03-01.csv": NIGHT.format(1) for number in range(60)}
    monkeypatch.setattr(limits, limit, value)
    for source in (written(tmp_path / "all", files), zipped(tmp_path / "all.zip", files)):
        with pytest.raises(InputError, match=f"more than {value:,} {what}"):
            read_bookings(source, leg="@folder")


def test_zips_within_zips_end_somewhere(tmp_path):
    path = EXPORTS / "a_file_a_night.zip"
    once = zipped(tmp_path / "once.zip", {"in.zip": path.read_bytes()})
    assert_gives(read_bookings(once), "trains.csv")
    with pytest.raises(InputError, match="zips within one another"):
        read_bookings(zipped(tmp_path / "twice.zip", {"in.zip": once.read_bytes()}))
    (tmp_path / "cut.zip").write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged or only partly written"):
        read_bookings(tmp_path / "cut.zip")


def test_the_real_nightly_files_give_the_table_beside_them(hotel_file):
    roles = {"leg": "@folder", "observed_on": "@file", "departure": "date_visit", "bookings": "n_room"}
    right = pl.read_parquet(hotel_file.with_name("fukui_hotels.parquet")).with_columns(
        pl.col("leg").str.strip_prefix("Fukui / ")
    )
    table = read_bookings(hotel_file.with_name("fukui_hotels.zip"), **roles).filter(pl.col("days_before") < 90)
    key = ["leg", "departure", "days_before"]
    assert table.sort(key).equals(right.select(table.columns).cast(table.schema).sort(key))
