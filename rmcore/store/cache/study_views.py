"""Views of the stage cache, which say to what study, market, scenario, control and detector each result belongs.

Studies share results, so a result's key has none of those labels. Each run of a study notes the key of each cell's
measures in `study_cells`. An entry lists the keys of its `inputs`, which leads from there to detections and curves.
"""

import polars as pl

_LABELS = ("study", "market", "scenario", "control", "detector")
_SHOWN = ", ".join(f"cell.{name}" for name in _LABELS)

CELLS = pl.Schema(dict.fromkeys((*_LABELS, "topic", "key"), pl.String()))

_ROW = {"entry": "BIGINT", "part": "INTEGER", "number": "INTEGER"}
COLUMNS_NEEDED = {
    "study_cells": dict.fromkeys(CELLS, "VARCHAR"),
    "measures": {"entry": "BIGINT", "interval": "INTEGER", "fpr": "DOUBLE", "replication": "INTEGER"}
    | {"metric": "VARCHAR", "value": "DOUBLE"},
    "truth": {"entry": "BIGINT", "interval": "INTEGER", "night": "DATE", "outliers": "INTEGER[]", "hidden": "INTEGER[]"}
    | dict.fromkeys(("input", "part", "replication", "first", "size"), "INTEGER"),
    "detections": _ROW | {"leg": "VARCHAR", "departure": "DATE", "score": "DOUBLE", "is_alert": "BOOLEAN"},
    "simulated_curves": _ROW | {"demand": "DOUBLE", "by_class": "INTEGER[][]"},
}

_WITH_INPUTS = """
    FROM study_cells AS cell JOIN entries AS measured USING (key) JOIN truth ON truth.entry = measured.entry
    JOIN entries AS made ON made.key = measured.inputs[truth.input + 1]
"""
VIEWS = f"""
CREATE OR REPLACE VIEW study_measures AS
    SELECT {_SHOWN}, replication, "interval", metric, value
    FROM study_cells AS cell JOIN entries USING (key) JOIN measures USING (entry)
    WHERE topic IN ('detection', 'revenue') AND fpr IS NULL;

CREATE OR REPLACE VIEW study_detections AS
    SELECT {_SHOWN}, replication, "interval", night, nullif(leg, '') AS leg, departure, number, score, is_alert,
        CASE WHEN NOT list_contains(hidden, number) THEN list_contains(outliers, number) END AS is_outlier
    {_WITH_INPUTS} JOIN detections ON detections.entry = made.entry AND detections.part = truth.part
    WHERE topic = 'detection';

CREATE OR REPLACE VIEW study_curves AS
    WITH drawn AS (
        SELECT study, market, scenario, control, replication, number - truth.first AS place, size, demand,
            [list_sum(classes)::INTEGER FOR classes IN by_class] AS curve
        {_WITH_INPUTS} JOIN simulated_curves AS curves
            ON curves.entry = made.entry AND number >= truth.first AND number < truth.first + truth.size
        WHERE topic = 'revenue'
    ),
    outliers AS (FROM drawn WHERE scenario != 'regular departures'),
    scenarios AS (SELECT DISTINCT study, market, scenario, control FROM study_cells WHERE topic = 'detection')
    -- A scenario's outliers replace the last of the regular departures.
    SELECT cell.*, regular.replication, regular.place AS number, outlier.place IS NOT NULL AS is_outlier,
        coalesce(outlier.demand, regular.demand) AS demand, coalesce(outlier.curve, regular.curve) AS curve
    FROM scenarios AS cell JOIN drawn AS regular USING (study, market, control)
    LEFT JOIN outliers AS outlier
        ON (outlier.study, outlier.market, outlier.control) = (cell.study, cell.market, cell.control)
        AND outlier.scenario = cell.scenario AND outlier.replication = regular.replication
        AND outlier.place - outlier.size = regular.place - regular.size
    WHERE regular.scenario = 'regular departures';
"""
