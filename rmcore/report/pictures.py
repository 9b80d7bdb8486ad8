"""The two pictures of an incident, laid out for the template to draw as SVG."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from rmcore.findings.finding import Finding
from rmcore.incidents.incident import Picture
from rmcore.report.numbers import number

WIDTH = 520
_ROW_HEIGHT, _MOST_ROW_HEIGHT, _GRID_HEIGHT = 14, 26, 110
_NAME_LENGTH, _LETTER_WIDTH = 22, 6.2
_CHART_LEFT, _CHART_TOP, _CHART_HEIGHT = 48, 8, 110
_FULL_COLOUR = (0.3, 2.0)
"""The range of the effect at which a cell has its full colour."""
_DASHED_FROM = 0.3
"""From this strength on, a cell below the expected has a dash, for those who cannot tell the colours apart."""
_TICKS = 5


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    width: float = 0
    height: float = 0
    text: str = ""
    style: str = ""
    opacity: float = 1


@dataclass(frozen=True)
class Drawing:
    height: float
    boxes: list[Mark]
    names: list[Mark]
    """Labels at the left."""
    ticks: list[Mark]
    """Labels below."""
    line: str = ""


def legs_by_dates(incident: Finding, picture: Picture) -> Drawing:
    """Colour each departure by how far out it is, and frame those of the incident."""
    rows, dates = picture.effects.shape
    names = [leg if len(leg) <= _NAME_LENGTH else f"…{leg[1 - _NAME_LENGTH :]}" for leg in picture.legs]
    left = round(_LETTER_WIDTH * max(map(len, names))) + 12
    width, height = (WIDTH - left - 2) / dates, min(max(_GRID_HEIGHT / rows, _ROW_HEIGHT), _MOST_ROW_HEIGHT)
    start = max((incident.first_departure - picture.first_date).days, 0)
    end = min((incident.last_departure - picture.first_date).days + 1, dates)
    full = np.clip(np.quantile(np.abs(np.nan_to_num(picture.effects[:, start:end])), 0.9), *_FULL_COLOUR)
    cells = []
    for row, column in np.argwhere(~np.isnan(picture.effects)).tolist():
        effect = float(picture.effects[row, column])
        place = left + column * width, 1 + row * height, width - 0.5, height - 1
        opacity = min(max(abs(effect) / full, 0.06), 1)
        cells.append(Mark(*place, style="up" if effect > 0 else "down", opacity=opacity))
        if effect < 0 and opacity >= _DASHED_FROM:
            cells.append(Mark(place[0] + width / 5, place[1] + height / 2 - 1.5, 0.6 * width - 0.5, 2, style="dash"))
    is_hit = np.isin(picture.legs, incident.legs)
    frames = [
        Mark(
            left + start * width, 1 + first * height, (end - start) * width, (after - first) * height - 1, style="frame"
        )
        for first, after in np.flatnonzero(np.diff(is_hit, prepend=False, append=False)).reshape(-1, 2).tolist()
    ]
    labels = [Mark(left - 6, (row + 0.5) * height + 4, text=name) for row, name in enumerate(names)]
    bottom = rows * height + 14
    return Drawing(bottom + 4, cells + frames, labels, _ticks(picture.first_date, dates, left, width, bottom))


def pickup_by_day(incident: Finding, picture: Picture) -> Drawing | None:
    """Draw each booking day's figure as a bar, coloured since the incident began, and the expected as a line.

    Departures that are not in the data have no booking days, and so no drawing.
    """
    observed, expected = picture.observed, picture.expected
    low, high = (float(end(np.nan_to_num([observed, expected]), initial=0)) for end in (np.min, np.max))
    if low == high:
        return None
    width = (WIDTH - _CHART_LEFT - 2) / len(observed)

    def y(value: float) -> float:
        return _CHART_TOP + _CHART_HEIGHT * (high - value) / (high - low)

    began = 0 if incident.since is None else (incident.since - picture.first_day).days
    colour = "up" if incident.is_high else "down"
    bars = [
        Mark(_CHART_LEFT + (day + 0.1) * width, y(max(value, 0)), 0.8 * width, abs(y(value) - y(0)), style=style)
        for day, value in enumerate(np.nan_to_num(observed).tolist())
        for style in [colour if day >= began else "before"]
    ]
    axis = Mark(_CHART_LEFT, y(0), WIDTH - _CHART_LEFT, 0.5, style="before")
    start = [Mark(_CHART_LEFT + began * width - 0.5, _CHART_TOP, 1, _CHART_HEIGHT, style="start")] if began > 0 else []
    points = (
        f"{_CHART_LEFT + (day + 0.5) * width:.1f},{y(value):.1f}"
        for day, value in enumerate(expected)
        if value == value
    )
    shown = [0.0, *(end for end in (low, high) if abs(y(end) - y(0)) > _ROW_HEIGHT)]
    labels = [Mark(_CHART_LEFT - 6, y(value) + 4, text=number(value)) for value in shown]
    bottom = _CHART_TOP + _CHART_HEIGHT + 14
    ticks = _ticks(picture.first_day, len(observed), _CHART_LEFT, width, bottom)
    return Drawing(bottom + 4, [axis, *start, *bars], labels, ticks, " ".join(points))


def _ticks(first: date, days: int, left: float, width: float, y: float) -> list[Mark]:
    step = max(-(-days // _TICKS), 1)
    marked = [(at, first + timedelta(at)) for at in range(step // 2, days, step)]
    return [Mark(left + (at + 0.5) * width, y, text=f"{day.day} {day:%b}") for at, day in marked]
