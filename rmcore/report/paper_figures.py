"""A study's charts as figures for a paper: without a title, legible in grey, and with their fonts embedded."""

import io
import itertools
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from rmcore.report.figures import Chart, Section
from rmcore.studies.results import BOUND

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INCHES, _MARGIN_INCHES = (5.2, 3.2), 0.1
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
"""Those of Okabe and Ito, which the colour-blind can tell apart."""
_DASHES, _MARKERS = ("-", "--", "-.", (0, (3, 1, 1, 1, 1, 1))), "os^Dv"
_MOST_MARKERS = 10
_LEGEND_CHARACTERS = 70
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "offpace",
    "text.parse_math": False,
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DRAWING = threading.RLock()


@dataclass(frozen=True, eq=False)
class FigureFiles:
    figure_files: pl.DataFrame
    """Each one's `name` and `content`."""

    def by_name(self) -> dict[str, bytes]:
        return dict(self.figure_files.rows())


@contextmanager
def _styled() -> Iterator[None]:
    """matplotlib's settings are the whole process's."""
    import matplotlib

    with _DRAWING, matplotlib.rc_context(_STYLE):
        yield


def figure_files(sections: Sequence[Section]) -> FigureFiles:
    files: dict[str, bytes] = {}
    for section in sections:
        for chart in (each for each in section.charts if each.is_for_paper):
            stem = "-".join(re.findall(r"[^\W_]+", _spelt_out(f"{section.title} {chart.title}")))[:120]
            names = (f"figure-{stem}{f'-{number}' if number > 1 else ''}" for number in itertools.count(1))
            name = next(each for each in names if f"{each}.svg" not in files)
            files |= {f"{name}.{kind}": content for kind, content in _in_each_format(draw(chart)).items()}
    return FigureFiles(pl.DataFrame([*files.items()], {"name": pl.String, "content": pl.Binary}, orient="row"))


def _spelt_out(title: str) -> str:
    """
    >>> _spelt_out("Volume -25%; robust-z")
    'volume minus 25%; robust-z'
    """
    return re.sub(r"(?<!\w)-(?=\d)", "minus ", re.sub(r"\+(?=\d)", "plus ", title.lower()))


def _in_each_format(figure: "Figure") -> dict[str, bytes]:
    """Lay it out once for all formats. That takes longer than drawing it."""
    with _styled():
        figure.tight_layout()
        figure.set_layout_engine(None)
        edges = figure.get_tightbbox().padded(_MARGIN_INCHES)
    return {kind: _as_file(figure, kind, edges) for kind in _UNDATED}


def _as_file(figure: "Figure", kind: str, edges: Any = "tight") -> bytes:
    file = io.BytesIO()
    with _styled():
        figure.savefig(file, format=kind, metadata=_UNDATED[kind], bbox_inches=edges)
    return file.getvalue()


def draw(chart: Chart) -> "Figure":
    from matplotlib.figure import Figure

    class Shown(Figure):
        def _repr_svg_(self) -> str:
            return _as_file(self, "svg").decode()

    points = chart.points.sort("x", maintain_order=True)
    names = chart.points["line"].unique(maintain_order=True).to_list()
    with _styled():
        figure = Shown(figsize=_INCHES, layout="tight")
        axes = figure.add_subplot(xlabel=chart.x, ylabel=chart.y)
        lines = [_draw_line(axes, points.filter(line=name), at, len(names)) for at, name in enumerate(names)]
        if chart.marks_zero:
            axes.axhline(0, color="black", linewidth=0.6)
        if chart.backwards:
            axes.invert_xaxis()
        if points["x"].n_unique() <= _MOST_MARKERS:
            axes.set_xticks(points["x"].unique().to_list())
        columns = max(_LEGEND_CHARACTERS // (max(map(len, names), default=0) + 8), 1)
        axes.legend(lines, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)
    return figure


def _draw_line(axes: Any, points: pl.DataFrame, at: int, count: int) -> Any:
    """A line of one point gets a bar in place of a band, and stands a little beside the others."""
    x, mean = points["x"].to_numpy(), points["mean"].to_numpy()
    if points["line"][0].startswith(BOUND):
        return axes.plot(x, mean, color="black", linestyle=":", linewidth=1)[0]
    colour = _COLOURS[at % len(_COLOURS)]
    x = x + (at - (count - 1) / 2) * 0.1 * (len(x) == 1)
    if "low" in points.columns and points["low"].count():
        low, high = points["low"].to_numpy(), points["high"].to_numpy()
        if len(x) == 1:
            axes.vlines(x, low, high, color=colour)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    marks = {"marker": _MARKERS[at % len(_MARKERS)], "markersize": 3.5, "markevery": len(x) // _MOST_MARKERS + 1}
    return axes.plot(x, mean, color=colour, linestyle=_DASHES[at % len(_DASHES)], linewidth=1.3, **marks)[0]
