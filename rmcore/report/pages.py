"""Rendering a page that holds all that it needs, and so opens offline."""

from importlib import resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup


def render(template: str, **values: Any) -> bytes:
    environment = Environment(
        loader=PackageLoader("rmcore.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    environment.filters.update(number=number, chance=chance, signed=signed, some_of=some_of)
    return environment.get_template(template).render(plotly=_plotly, **values).encode()


def _plotly() -> Markup:
    return Markup(resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"))


def number(value: float | None, digits: int = 0) -> str:
    """
    >>> number(1234.56), number(-0.001, 2), number(None)
    ('1,235', '0.00', '')
    """
    return "" if value is None or value != value else f"{value:z,.{digits}f}"


def signed(value: float | None) -> str:
    return "" if value is None else f"{value:+z,.0f}"


def chance(p_value: float | None) -> str:
    """
    >>> chance(0.00437), chance(1e-9)
    ('1 in 230', '1 in 1,000,000+')
    """
    if p_value is None:
        return ""
    return "1 in 1,000,000+" if p_value < 1e-6 else f"1 in {float(f'{1 / p_value:.2g}'):,.0f}"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "alert"), counted(1200, "leg")
    ('1 alert', '1,200 legs')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(legs: list[str], most: int = 5) -> str:
    """
    >>> some_of(["A", "B", "C"], 2)
    'A, B and 1 more'
    """
    return ", ".join(legs[:most]) + (f" and {len(legs) - most:,} more" if len(legs) > most else "")
