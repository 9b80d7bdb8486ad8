"""The two pictures of an incident. Places are percentages of a picture, so that it fills its room at any width."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from rmcore.base.arrays import runs_of
from rmcore.findings.finding import Finding
from rmcore.incidents.incident import IncidentKind, Picture
from rmcore.report.numbers import number, price

_NAME_LENGTH = 22
_FULL_COLOUR = (0.3, 2.0)
"""The range of the effect at which a cell has its full colour."""
_DASHED_FROM = 0.3
"""From this strength on, a cell below the expected has a dash, for those who cannot tell the colours apart."""
_TICKS = 4
_LABEL_HEIGHT = 12


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    width: float = 0
    height: float = 0
    text: str = ""
    """A label, or what a box tells when it is pointed at."""
    style: str = ""
    opacity: float = 1


@dataclass(frozen=True)
class Drawing:
    boxes: list[Mark]
    names: list[Mark]
    """Labels at the left."""
    ticks: list[Mark]
    """Labels below."""
    line: str = ""


def legs_by_dates(incident: Finding, picture: Picture) -> Drawing:
    """Colour each departure by how far out it is, and frame those of the incident."""
    rows = len(picture.legs)
    dates = int(np.flatnonzero(~np.isnan(picture.effects).all(axis=0)).max(initial=0)) + 1
    dates = min(max(dates, (incident.last_departure - picture.first_date).days + 1), picture.effects.shape[1])
    width, height = 100 / dates, 100 / rows
    start = max((incident.first_departure - picture.first_date).days, 0)
    end = min((incident.last_departure - picture.first_date).days + 1, dates)
    full = np.clip(np.quantile(np.abs(np.nan_to_num(picture.effects[:, start:end])), 0.9), *_FULL_COLOUR)
    cells = []
    for row, column in np.argwhere(~np.isnan(picture.effects)).tolist():
        effect, x, y = float(picture.effects[row, column]), column * width, row * height
        opacity = min(max(abs(effect) / full, 0.06), 1)
        figures = f"{effect:+.0%} against the expected"
        if picture.cells is not None:
            figures = "{}, expected {}".format(*map(number, picture.cells[:, row, column]))
        text = f"{picture.legs[row]}, {_day(picture.first_date, column)}: {figures}"
        cells.append(Mark(x, y, width, height, text, "cell up" if effect > 0 else "cell down", opacity))
        if effect < 0 and opacity >= _DASHED_FROM:
            cells.append(Mark(x + width / 5, y + height / 2 - 0.6, 0.6 * width, 1.2, style="dash"))
    is_hit = np.isin(picture.legs, incident.legs)
    frames = [
        Mark(start * width, first * height, (end - start) * width, (after - first) * height, style="frame")
        for first, after in runs_of(is_hit)
    ]
    names = [leg if len(leg) <= _NAME_LENGTH else f"…{leg[1 - _NAME_LENGTH :]}" for leg in picture.legs]
    labels = [Mark(0, (row + 0.5) * height, text=name) for row, name in enumerate(names)]
    return Drawing(cells + frames, labels, _ticks(picture.first_date, dates))


def pickup_by_day(incident: Finding, picture: Picture) -> Drawing | None:
    """Draw each booking day's figure as a bar, coloured since the incident began, and the expected as a line.

    Departures that are not in the data have no booking days, and so no drawing.
    """
    observed, expected = picture.observed, picture.expected
    low, high = (float(end(np.nan_to_num([observed, expected]), initial=0)) for end in (np.min, np.max))
    if low == high:
        return None
    width, shown = 100 / len(observed), price if incident.kind == IncidentKind.PRICE else number

    def y(value: float) -> float:
        return 100 * (high - value) / (high - low)

    began = 0 if incident.since is None else (incident.since - picture.first_day).days
    colour, bars = "up" if incident.is_high else "down", []
    for day, value in enumerate(np.nan_to_num(observed).tolist()):
        style = colour if day >= began else "before"
        figures = f"{shown(observed[day])}, expected {shown(expected[day])}" if observed[day] == value else "no booking"
        bars.append(Mark((day + 0.1) * width, y(max(value, 0)), 0.8 * width, abs(y(value) - y(0)), style=style))
        bars.append(Mark(day * width, 0, width, 100, f"{_day(picture.first_day, day)}: {figures}", "column"))
    points = (f"{(day + 0.5) * width:.2f},{y(value):.2f}" for day, value in enumerate(expected) if value == value)
    ends = [0.0, *(end for end in (low, high) if abs(y(end) - y(0)) > _LABEL_HEIGHT)]
    labels = [Mark(0, y(value), text=number(value)) for value in ends]
    axis = Mark(0, y(0), 100, 0.3, style="before")
    return Drawing([axis, *bars], labels, _ticks(picture.first_day, len(observed)), " ".join(points))


def _day(first: date, later: int) -> str:
    day = first + timedelta(later)
    return f"{day:%a} {day.day} {day:%b}"


def _ticks(first: date, days: int) -> list[Mark]:
    step = max(-(-days // _TICKS), 1)
    marked = [(at, first + timedelta(at)) for at in range(step // 2, days, step)]
    return [Mark(100 * (at + 0.5) / days, 0, text=f"{day.day} {day:%b}") for at, day in marked]
