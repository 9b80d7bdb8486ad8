"""A calendar reads the same from a frame as from a file."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

from rmcore import InputError
from rmcore.sources.calendar import read_calendar

TEXTS = {
    "date": ["2025-03-01", "2025-04-18"],
    "end": ["2025-03-02", None],
    "event": ["Fair", "Derby"],
    "leg": [None, "0417"],
}
DATED = pl.DataFrame(TEXTS).with_columns(pl.col("date", "end").str.to_date())
FRAMES = {
    "polars, text": pl.DataFrame(TEXTS),
    "polars, dates": DATED,
    "polars, lazy": DATED.lazy(),
    "pandas, text": pd.DataFrame(TEXTS),
    "pandas, timestamps": DATED.to_pandas(),
    "pandas, dates": pd.DataFrame(DATED.to_dict(as_series=False)),
    "pandas, dates as the index": DATED.to_pandas().set_index("date"),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_frame_gives_each_day_of_its_events(frame):
    assert read_calendar(frame, None).days.rows() == [
        (date(2025, 3, 1), "Fair", None),
        (date(2025, 3, 2), "Fair", None),
        (date(2025, 4, 18), "Derby", "0417"),
    ]


def test_end_and_leg_are_optional():
    assert read_calendar(DATED.select("date", "event"), None).days["event"].to_list() == ["Fair", "Derby"]


@pytest.mark.parametrize(
    ("frame", "fault"),
    [
        (DATED.drop("date"), "a calendar needs the columns date and event"),
        (DATED.with_columns(end=date(2025, 3, 2)), '"2025-03-02" is before the event\'s start'),
        (DATED.with_columns(end=date(2027, 1, 1)), "is more than a year after the start"),
        (DATED.with_columns(date=pl.Series([None, "2025-04-18"])), "gives the event no date"),
        (DATED.with_columns(date=pl.Series(["2025-02-30", "2025-04-18"])), '"2025-02-30"'),
        (DATED.with_columns(date=pl.Series(["01/02/2025", "03/04/2025"])).drop("end"), "Write the dates as 2025-03-31"),
        (DATED.clear(), "there are no rows"),
    ],
)
def test_a_frame_is_refused_in_the_words_for_a_file(frame, fault, tmp_path):
    frame.write_csv(tmp_path / "events.csv")
    for source in (frame, tmp_path / "events.csv"):
        with pytest.raises(InputError, match=fault):
            read_calendar(source, None)


@pytest.mark.parametrize("source", [TEXTS, 7, pd.Series(TEXTS["date"])], ids=["dict", "number", "series"])
def test_anything_else_is_refused(source):
    with pytest.raises(InputError, match="calendar must be a file or a frame"):
        read_calendar(source, None)
