"""Rendering a page that holds all that it needs, and so opens offline."""

from importlib import resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rmcore.report.incident_words import how_often
from rmcore.report.numbers import chance, number, signed, some_of


def render(template: str, **values: Any) -> bytes:
    environment = Environment(
        loader=PackageLoader("rmcore.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    environment.filters.update(number=number, chance=chance, signed=signed, some_of=some_of, how_often=how_often)
    return environment.get_template(template).render(plotly=_plotly, **values).encode()


def _plotly() -> Markup:
    return Markup(resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"))
