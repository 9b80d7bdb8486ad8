"""Rendering a page that holds all that it needs, and so opens offline."""

from datetime import date
from functools import cache
from importlib import resources
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rmcore.report.decision_words import facts_of
from rmcore.report.numbers import chance, counted, day_words, how_often, money, number, percent, price, signed, some_of
from rmcore.report.vocabulary import Vocabulary
from rmcore.response.outlook import period_of


def _day(day: date) -> str:
    return f"{day:%a} {day_words(day)}"


def templates(*packages: str) -> Environment:
    """Return the report's templates, and before them those of some other packages."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (*packages, "rmcore.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    environment.filters.update(number=number, chance=chance, signed=signed, some_of=some_of, how_often=how_often)
    environment.filters.update(price=price, facts=facts_of, money=money, percent=percent, counted=counted, day=_day)
    environment.globals["month_end"] = lambda month: period_of(month, "month")[1]
    return environment


_own_templates = cache(templates)
"""A process that writes many reports compiles them once."""


def render(template: str, words: Vocabulary | None = None, /, **values: Any) -> bytes:
    """A study's page keeps the paper's words."""
    text = _own_templates().get_template(template).render(plotly=plotly_script, **values)
    return (words.page(text) if words else text).encode()


def plotly_script() -> Markup:
    return Markup(resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"))
