"""The studies that rerun the paper, and the figures that it published.

Rennie, Cleophas, Sykulski and Dost (2021), "Identifying and responding to outlier demand in revenue management",
European Journal of Operational Research.
"""

from pathlib import Path

import polars as pl

from rmcore.studies.study import Study

FOLDER = Path(__file__).with_name("paper")
_QUICK = {"replications": 3, "intervals": [10, 20], "samples": 10, "samples_at_departure": None}
_QUICK_RESPONSE = {"departures": 16}

CLASSES = "AOJPRSM"
VOLUMES = (0.75, 0.875, 1.125, 1.25)
# All by the mean demand, which is 200 times the paper's demand factor.
FORECAST_MEANS = {
    180: (31.9, 17.5, 20.0, 16.8, 13.4, 12.3, 52.6),
    240: (46.2, 24.2, 28.6, 22.9, 18.5, 16.9, 69.8),
    300: (52.7, 28.3, 33.6, 26.1, 21.6, 21.0, 81.8),
}
FORECAST_VARIANCES = {
    180: (23.0, 14.2, 14.2, 16.1, 11.5, 14.3, 19.2),
    240: (25.3, 18.8, 25.5, 26.6, 16.5, 11.2, 28.2),
    300: (32.2, 30.5, 31.8, 23.8, 18.8, 21.1, 33.8),
}
LIMITS = {
    (180, "emsrb"): (200, 171, 155, 134, 117, 104, 91),
    (180, "emsrb-mr"): (200, 165, 155, 125, 109, 109, 96),
    (240, "emsrb"): (200, 157, 134, 105, 81, 62, 45),
    (240, "emsrb-mr"): (200, 151, 134, 95, 72, 72, 51),
    (300, "emsrb"): (200, 151, 125, 90, 62, 39, 18),
    (300, "emsrb-mr"): (200, 144, 125, 79, 52, 52, 24),
}
FIRST_COME_REVENUE = {180: 28948.5, 240: 34835.5, 300: 35000.0}
REVENUE_FACTORS = {
    (180, "emsrb"): 1.03,
    (180, "emsrb-mr"): 1.06,
    (240, "emsrb"): 1.04,
    (240, "emsrb-mr"): 1.08,
    (300, "emsrb"): 1.05,
    (300, "emsrb-mr"): 1.09,
}
PERCENT_GAINED_BY_CORRECTING = {
    (180, "emsrb"): (0.1, 0.1, -0.9, -3.6),
    (240, "emsrb"): (10.2, 6.4, -2.3, -2.3),
    (300, "emsrb"): (12.2, 4.4, -4.5, -6.8),
    (180, "emsrb-mr"): (2.3, 1.3, 0.4, 2.9),
    (240, "emsrb-mr"): (2.0, 4.1, 4.4, 9.9),
    (300, "emsrb-mr"): (16.2, 7.7, 5.0, 9.5),
}
RAILWAY_OUTLIERS, RAILWAY_DEPARTURES, RAILWAY_ALIKE_WEEKDAYS = 66, 1387, 2


def published_bcr() -> pl.DataFrame:
    """Return the table of appendix B, with a row for each `control`, `volume`, `frequency` and `detector`."""
    keys = ["control", "volume", "frequency"]
    table = pl.read_csv(FOLDER / "published_bcr.csv").unpivot(index=keys, variable_name="detector", value_name="bcr")
    return table.drop_nulls()


def paper_studies(*, quick: bool) -> list[Study]:
    def overrides(path: Path) -> dict[str, object]:
        return {**_QUICK, **(_QUICK_RESPONSE if path.stem == "response" else {})} if quick else {}

    return [Study.load(path, **overrides(path)) for path in sorted(FOLDER.glob("*.toml"))]
