"""Reading numbers, with one decimal mark for a whole column."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.bookings import limits
from rmcore.sources.files.grid import Column, is_unknown
from rmcore.sources.files.problems import Problems

_CODES = (
    "EUR|USD|GBP|CHF|JPY|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|TRY|UAH|CAD|AUD|NZD|INR|CNY|HKD|SGD|KRW|TWD|THB|MYR|IDR|PHP"
    "|VND|AED|SAR|QAR|ILS|EGP|MAD|ZAR|KES|NGN|BRL|MXN|ARS|CLP|COP|PEN"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₺₪฿]|kr\.?|zł|Kč|Ft|円|{_CODES})"
_ORNAMENT = re.compile(rf"^'|^{_CURRENCY} ?|(?<=^[-(]){_CURRENCY} ?| ?{_CURRENCY}$")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:[{groups}]\d\d)+[{groups}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?"
    )
    for mark, groups in {".": ", '’", ",": ". '’"}.items()
}


def readings(text: str) -> dict[str, float]:
    """Return the number that a text gives under each decimal mark that fits it.

    >>> readings("1.234"), readings("1.234,5 €"), readings("(3)"), readings("approx. 20")
    ({'.': 1.234, ',': 1234.0}, {',': 1234.5}, {'.': -3.0, ',': -3.0}, {})
    """
    if len(text) > 60:
        return {}
    plain = _ORNAMENT.sub("", unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-"))
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", plain):
        plain = "-" + (negative[1] or negative[2])
    return {
        mark: float(re.sub(rf"[^\deE+{mark}-]", "", plain).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(plain)
    }


def currencies(texts: Iterable[str]) -> list[str]:
    """
    >>> currencies(["EUR 3", "4 GBP", "5"])
    ['EUR', 'GBP']
    """
    return sorted({found[0] for text in texts if (found := re.search(_CURRENCY, text))})


def looks_like_number(text: str) -> bool:
    return bool(readings(text))


class NumberReader:
    """Reads the numeric columns of one file. A column that leaves the mark open, as 1.234 does, follows the rest."""

    def __init__(self, columns: Sequence[Column], decimal: str | None, problems: Problems) -> None:
        self._problems = problems
        self._decimal = decimal
        self._readings = {text: readings(text) for column in columns for text in column.texts}
        self._marks_elsewhere = self._marks([text for column in columns if not column.typed for text in column.texts])

    def read(self, columns: Sequence[Column], *, counts: bool = False) -> list[FloatArray]:
        """Return columns that hold one kind of value as numbers, NaN where unknown."""
        mark = self._mark(columns, counts) if columns else "."
        return [self._values(column, mark) for column in columns]

    def _marks(self, texts: list[str]) -> list[str]:
        fits = {mark: sum(mark in self._readings[text] for text in texts) for mark in _FORMS}
        return [mark for mark in fits if fits[mark] == max(fits.values())]

    def _mark(self, columns: Sequence[Column], counts: bool) -> str:
        if all(column.typed for column in columns):
            return "."
        if self._decimal:
            return self._decimal
        texts = [text for column in columns for text in column.texts]
        marks = self._marks(texts)
        doubtful = next((text for text in texts if len(set(self._readings[text].values())) > 1), None)
        if len(marks) == 1 or doubtful is None:
            return marks[0]
        bare = [int(text) for text in texts if text.isdecimal() and len(text) < 20]
        if counts and bare and 100 <= max(bare) < 1000:
            # Whole counts that stop just where the marked ones begin: the mark groups thousands.
            return "," if "." in doubtful else "."
        if len(self._marks_elsewhere) == 1:
            return self._marks_elsewhere[0]
        if self._problems.grid.usual_decimal is None:
            column = next(column for column in columns if doubtful in column.texts)
            row = int(np.argmax(column.codes == column.texts.index(doubtful)))
            both = " or ".join(f"{value:g}" for value in self._readings[doubtful].values())
            self._problems.question(column, f'"{doubtful}" could be {both}. Set decimal to "." or ",".', row)
        return self._problems.grid.usual_decimal or "."

    def _values(self, column: Column, mark: str) -> FloatArray:
        found = [self._readings[text] for text in column.texts]
        values = np.array([reading.get(mark, np.nan) for reading in found])[column.codes]
        other_mark = column.where(lambda text: self._readings[text] and mark not in self._readings[text])
        fault = f'does not have the decimal mark "{mark}", as the other numbers do. Correct it, or set decimal.'
        self._problems.cells(column, other_mark, fault)
        unreadable = column.where(lambda text: not self._readings[text] and not is_unknown(text))
        self._problems.cells(column, unreadable, "is not a number. Correct it, or leave the cell empty.")
        huge = np.abs(values) > limits.LARGEST_NUMBER
        self._problems.cells(column, huge, f"is above the limit of {limits.LARGEST_NUMBER:,.0f}. Correct it.")
        values[huge] = np.nan
        return values
