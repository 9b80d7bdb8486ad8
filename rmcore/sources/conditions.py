"""Conditions on a column, such as Status!=Cancelled|Refunded."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from rmcore.sources.files.tidying import tidy

if TYPE_CHECKING:
    from rmcore.base.arrays import BoolArray
    from rmcore.sources.files.grid import Column
    from rmcore.sources.files.problems import Problems

_FORM = re.compile(r"(?P<column>.*?[^\s<>!=])\s*(?P<sign>==?|!=|<>|≠)(?P<values>.*)", re.DOTALL)
_YES = {"1", "true", "yes", "y"}
_NO = {"0", "false", "no", "n"}
_SHOWN = 12


@dataclass(frozen=True)
class Condition:
    column: str
    values: tuple[str, ...]
    is_negated: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        """
        >>> Condition.parse("Status != Cancelled|No show")
        Condition(column='Status', values=('cancelled', 'no show'), is_negated=True)
        """
        found = _FORM.fullmatch(text.strip())
        if not found or not found["values"].strip() or found["values"][0] in "<>":
            raise ValueError(
                f'"{text}" is not of the form COLUMN=VALUE or COLUMN!=VALUE, such as status=Cancelled. '
                'Put | between several values, and write an empty cell as "".'
            )
        values = tuple(_plain(value) for value in found["values"].split("|"))
        return cls(found["column"], values, is_negated=not found["sign"].startswith("="))

    def met_by(self, column: Column, setting: str, problems: Problems) -> BoolArray:
        """Return the rows that meet it. A value that no row has, though one nearly does, is taken for a slip."""
        present = {_plain(text): text for text in column.texts}
        others = [text for text in present if not self._names(text)]
        missing = [value for value in self.values if not any(_same(text, value) for text in present)]
        for value in missing:
            if near := [text for text in others if len(value) > 3 and text[:4] == value[:4] and value.isalpha()]:
                problems.question(
                    column, f'no row has "{value}", as {setting} says. Did you mean "{present[near[0]]}"?'
                )
        named = column.where(lambda text: self._names(_plain(text)))
        return ~named if self.is_negated else named

    def _names(self, text: str) -> bool:
        return text == "|".join(self.values) or any(_same(text, value) for value in self.values)


def values_of(column: Column) -> str:
    return ", ".join(f'"{text[:40]}"' for text in column.texts[:_SHOWN]) + ", ..." * (len(column.texts) > _SHOWN)


def _plain(text: str) -> str:
    return re.sub(r"^(['\"])(.*)\1$|^(\d+)\.0$", r"\2\3", tidy(text)).casefold()


def _same(text: str, value: str) -> bool:
    return text == value or {text, value} <= _YES or {text, value} <= _NO
