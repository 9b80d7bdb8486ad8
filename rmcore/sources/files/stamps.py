"""Taking a stamp apart into its date, its time of day and its offset from UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.sources.files.grid import Column

MINUTES_A_DAY = 1440

CLOCK = re.compile(
    r"(?:t|^|,? +(?:at )?)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?\s?(?:(?P<half>[ap])\.?m\b\.?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?(?:\[[\w/+-]+\])?$"
    r"|(?<=\d)t(?P<packed>\d{4})(?:\d\d)?(?P<packed_zone>z)?(?P<packed_offset>[+-]\d{4})?$",
    re.IGNORECASE,
)
SERIAL = re.compile(r"([2-7]\d{4})(?:[.,](\d+))?")
"""A day as Excel counts it, with the time as its fraction."""

_SINCE_1970 = re.compile(r"(1\d{9}|2[0-4]\d{8})(?:\d{3}){0,3}(?:\.\d+)?")
"""Seconds since 1970, or thousandths or less, as JSON often has them."""
_HOURS_AHEAD = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
}
"""Names that mean one offset the world over. A stamp with any other counts as local time."""


@dataclass(frozen=True, eq=False)
class Stamps:
    dates: Column
    minutes: FloatArray
    """For each row, its time of day. NaN where it has none."""
    offsets: FloatArray
    """For each row, the minutes by which its clock is ahead of UTC. NaN where it does not say."""

    @classmethod
    def of(cls, column: Column) -> Self:
        parts = [split_stamp(text) for text in column.texts]
        minutes, offsets = (np.array([part[at] for part in parts], float)[column.codes] for at in (1, 2))
        return cls(Column.of((part[0] for part in parts), column.codes, column.name), minutes, offsets)


def split_stamp(text: str) -> tuple[str, float, float]:
    """
    >>> split_stamp("2025-03-21T19:05:00-05:00"), split_stamp("3/21/25 12:30 AM"), split_stamp("45737.75")
    (('2025-03-21', 1145, -300), ('3/21/25', 30, nan), ('45737', 1080, nan))
    """
    if clock := CLOCK.search(text):
        hour, minute = (
            map(int, (clock["hour"], clock["minute"])) if clock["hour"] else divmod(int(clock["packed"]), 100)
        )
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"].lower() == "p")
        offset = _offset(clock["offset"] or clock["packed_offset"], clock["zone"] or clock["packed_zone"])
        return text[: clock.start()], 60 * hour + minute, offset
    if (serial := SERIAL.fullmatch(text)) and serial[2]:
        return serial[1], min(int(float(f"0.{serial[2]}") * MINUTES_A_DAY + 0.01), MINUTES_A_DAY - 1), np.nan
    if seconds := _SINCE_1970.fullmatch(text):
        moment = datetime.fromtimestamp(int(seconds[1]), UTC)
        return str(moment.date()), 60 * moment.hour + moment.minute, 0
    return text, np.nan, np.nan


def _offset(written: str | None, zone: str | None) -> float:
    if not written:
        return 60 * _HOURS_AHEAD.get((zone or "").lower(), np.nan)
    digits = written[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    return (60 * hours + minutes) * (-1 if written[0] == "-" else 1)
