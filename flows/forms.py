"""The settings that each flow shows in Prefect's form. It takes all the others too, as a settings file has them all."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import GetJsonSchemaHandler

from flows.settings import Settings
from rmcore.evaluation.replay import Backtest
from rmcore.incidents.settings import Scanning
from rmcore.scoring.settings import Scoring
from rmcore.sources.roles import Roles


class _Showing:
    def __init__(self, *groups: Iterable[str]) -> None:
        self._names = {name for group in groups for name in group}

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        reference = handler(core_schema)
        schema = handler.resolve_ref_schema(reference)
        fields = schema["properties"].items()
        schema["properties"] = {name: _left_blank(field) for name, field in fields if name in self._names}
        schema["additionalProperties"] = True
        return reference


def _left_blank(field: dict[str, Any]) -> dict[str, Any]:
    """The form sends each default, and false for a switch that nobody has touched. Both would override the file.

    So a switch is first a choice of yes and no, which can stay blank.
    """
    field = {name: value for name, value in field.items() if name != "default"}
    if field.get("type") == "boolean" or {"type": "boolean"} in field.get("anyOf", []):
        choices = [{"type": "string", "enum": ["yes", "no"]}, {"type": "boolean"}, {"type": "null"}]
        return {name: value for name, value in field.items() if name != "type"} | {"anyOf": choices}
    return field


_READING = (*Roles.model_fields, "password_secret")
_FINDING = (*Scanning.model_fields, *Scoring.model_fields, "dask")
_LOADING = ("incremental_files", "keep_replaced_days")
_NIGHTS = (*_READING, *_LOADING, *_FINDING, "publish_to", "night_timeout")

NightSettings = Annotated[Settings, _Showing(_NIGHTS, ["notify", "routes"])]
BackfillSettings = Annotated[Settings, _Showing(_NIGHTS)]
IngestSettings = Annotated[Settings, _Showing(_READING, _LOADING)]
DetectSettings = Annotated[Settings, _Showing(set(_READING) - {"incremental"}, _FINDING)]
SweepSettings = Annotated[Settings, _Showing(["dask"])]
ReproduceSettings = Annotated[Settings, _Showing(set(_READING) - {"incremental"}, ["dask", "shortened", "penalty"])]
BacktestSettings = Annotated[
    Settings,
    _Showing(_READING, Backtest.model_fields, ["dask", "false_incidents", "false_alarm_rate", "shortened", "seed"]),
]
CleanSettings = Annotated[
    Settings,
    _Showing(_READING, ["dask", "method", "false_alarm_rate", "calendar", "country", "groups", "shortened", "seed"]),
]
