"""Reading dates, with one reading for a whole column."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from rmcore.base.arrays import FloatArray
from rmcore.base.days import day_number
from rmcore.base.errors import InputError
from rmcore.bookings import limits
from rmcore.sources.files.grid import Column, is_unknown
from rmcore.sources.files.problems import Problems
from rmcore.sources.files.stamps import CLOCK, SERIAL

_EXCEL_EPOCH = date(1899, 12, 30)
_DAYS_TO_1904 = 1462
_CENTURIES = ("18", "19", "20", "21", "99")
_FAR_YEAR = re.compile(r"(?!19|20)\d{4}[-/.]\d\d?[-/.]\d\d?")
_OUTSIDE = f"is outside the years {limits.FIRST_DATE.year} to {limits.LAST_DATE.year}, which are the limit. Correct it."
_PLACEHOLDER = re.compile(
    r"0+|0000\W?00\W?00|00\W00\W(?:00)?00|(?:0001|1753|1900|1901|1970)\W?0?1\W?0?1|0?1\W0?1\W(?:0001|1753|1900|1901|1970)"
    r"|1899\W?12\W?3[01]|1900\W01\W00|00\W01\W1900|1\W0\W1900|1969\W?12\W?31|(?:3[01]\W12|12\W3[01])\W(?:1899|1969|\d\d99|4712)"
    r"|(?:\d\d99|4712)\W?12\W?31|9999\W?\d\d\W?\d\d|-?infinity|0?1\Wjan\W(?:1900|1970)|31\Wdec\W(?:\d\d99|4712)",
    re.IGNORECASE,
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_WEEKDAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so)"
_ORNAMENT = re.compile(rf"^'|^{_WEEKDAY}\b[.,]* ?|,? \(?{_WEEKDAY}\)?$|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|[年月日]")
_PART = r"(\d{1,4}(?!\d)|[a-z]{3,10}(?![a-z]))"
_THREE_PARTS = re.compile(rf"{_PART}[-/., ]*{_PART}[-/., ']*{_PART}[. ]?")


def month_number(text: str) -> int | None:
    """
    >>> month_number("März"), month_number("07"), month_number("13")
    (3, 7, None)
    """
    plain = _plain(text).removesuffix(".0").rstrip(".")
    return int(plain) if re.fullmatch(r"0?[1-9]|1[0-2]", plain) else _MONTHS.get(plain)


def _plain(text: str) -> str:
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
        text = re.sub("[‐‑–−]", "-", text)
    return " ".join(text.lower().split())


def readings(text: str) -> dict[str, date]:
    """Return the date that a text gives under each order of day, month and year that fits it.

    A time of day and its zone are dropped.

    >>> {order: str(day) for order, day in readings("03/04/2025 14:05").items()}
    {'dmy': '2025-04-03', 'mdy': '2025-03-04'}
    """
    if len(text) > 80:
        return {}
    plain = _ORNAMENT.sub(" ", CLOCK.sub("", _plain(text))).strip()
    if SERIAL.fullmatch(plain):
        return dict.fromkeys(_ORDERS, _EXCEL_EPOCH + timedelta(days=int(plain[:5])))
    if re.fullmatch(r"\d{8}(?:\.0)?", plain):
        return _arranged(plain[:4], plain[4:6], plain[6:8]) or _arranged(plain[:2], plain[2:4], plain[4:8])
    parts = _THREE_PARTS.fullmatch(plain)
    return _arranged(*parts.groups()) if parts else {}


def _arranged(first: str, second: str, third: str) -> dict[str, date]:
    if len(first) == 4 and first.isdecimal():
        day = _date(first, second, third) if first[:2] in _CENTURIES else None
        return dict.fromkeys(_ORDERS, day) if day else {}
    found = {"dmy": _date(third, second, first), "mdy": _date(third, first, second), "ymd": _date(first, second, third)}
    if first.isalpha() or second.isalpha():
        found["dmy"] = found["mdy"] = found["dmy"] or found["mdy"]
    return {order: day for order, day in found.items() if day}


def _date(year: str, month: str, day: str) -> date | None:
    number = month_number(month)
    if not (number and year.isdecimal() and len(year) in (2, 4) and day.isdecimal() and len(day) <= 2):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return date(century + int(year), number, int(day))
    except ValueError:
        return None


def looks_like_date(text: str) -> bool:
    return bool(readings(text))


def is_placeholder(text: str) -> bool:
    """Say whether a date is one of those that databases and spreadsheets write for "never".

    >>> [is_placeholder(text) for text in ("0000-00-00", "31/12/9999", "1900-01-01", "2025-12-31")]
    [True, True, True, False]
    """
    return bool(_PLACEHOLDER.fullmatch(text))


@dataclass(frozen=True)
class _Options:
    """What each distinct text of a column could mean, and the orders that explain the most of them."""

    by_text: list[dict[str, date]]
    orders: list[str]


def read_dates(columns: Sequence[Column], date_format: str | None, problems: Problems) -> list[FloatArray]:
    """Return each column as day numbers, NaN where unknown.

    A column that reads both day first and month first follows the file's other date columns. Failing that, we ask.
    """
    options = [_options(column, date_format) for column in columns]
    shared = [order for order in _ORDERS if all(order in option.orders for option in options)]
    return [
        _settle(column, option.by_text, shared or option.orders, problems)
        for column, option in zip(columns, options, strict=True)
    ]


def _options(column: Column, date_format: str | None) -> _Options:
    by_text = [readings(text) for text in column.texts]
    if date_format:
        order = order_of(date_format)
        # A time of day has been taken off the text already, where it was written in a usual way.
        patterns = {date_format, re.sub("[T ,]*%-?[HI].*", "", date_format)} if "%" in date_format else set()
        for text, found in zip(column.texts, by_text, strict=True):
            for pattern in patterns:
                with suppress(ValueError, re.error):
                    found[order] = datetime.strptime(text, pattern).date()
        return _Options(by_text, [order])
    fits = {order: sum(order in found for found in by_text) for order in _ORDERS}
    spans = {order: _span(by_text, order) for order in _ORDERS if fits[order] == max(fits.values())}
    # With two-digit years, a wrong choice of the year's place scatters a few weeks over decades.
    year_last = [span for order, span in spans.items() if order != "ymd"]
    if "ymd" in spans and year_last and any(found.get("ymd") != found.get("dmy") for found in by_text):
        if 4 * spans["ymd"] < min(year_last):
            return _Options(by_text, ["ymd"])
        if 2 * min(year_last) < spans["ymd"] or column.mostly(re.compile(r"[A-Za-z]{3}|[/.]").search):
            del spans["ymd"]
    return _Options(by_text, list(spans))


def _span(by_text: list[dict[str, date]], order: str) -> int:
    days = [found[order] for found in by_text if order in found]
    return (max(days) - min(days)).days if days else 0


def order_of(date_format: str) -> str:
    """
    >>> [order_of(text) for text in ("%m/%d/%y", "day-first", "DD.MM.YYYY", "%d %b %Y")]
    ['mdy', 'dmy', 'dmy', 'dmy']
    """
    pattern = date_format.lower()
    for order, words in _ORDERS.items():
        if re.sub("[-_ ]", "", pattern) == words.replace(" ", ""):
            return order
    if "%" in pattern:
        pattern = "".join(re.findall("%-?([dmbByY])", date_format)).lower().replace("b", "m")
    order = "".join(dict.fromkeys(re.sub("[-/., ]", "", pattern)))
    if order not in _ORDERS:
        raise InputError(
            f'date_format: "{date_format}" is not understood. '
            "Use day-first, month-first, year-first, or a pattern such as %d/%m/%Y."
        )
    return order


def _settle(column: Column, by_text: list[dict[str, date]], orders: list[str], problems: Problems) -> FloatArray:
    order = orders[0]
    for code, found in enumerate(by_text):
        rival = next((other for other in orders if other in found and found[other] != found.get(order)), None)
        if rival and order in found:
            problems.question(
                column,
                f'the dates are ambiguous. "{column.texts[code]}" is {found[order]:%d %B %Y} {_ORDERS[order]} and '
                f"{found[rival]:%d %B %Y} {_ORDERS[rival]}, and every date reads both ways. Set date_format to "
                f"{_ORDERS[order].replace(' ', '-')} or {_ORDERS[rival].replace(' ', '-')}.",
                int(np.argmax(column.codes == code)),
            )
            return np.full(len(column.codes), np.nan)
    if _is_half_converted(column, by_text):
        problems.question(
            column,
            "days up to the 12th are date cells and later days are text, so Excel may have "
            "swapped day and month. Export the column again in one format.",
        )
    days = np.array([day_number(found[order]) if order in found else np.nan for found in by_text], float)[column.codes]
    if any(from_1904 := [part.counts_from_1904 for part in problems.grid.parts]):
        days += _DAYS_TO_1904 * (np.array(from_1904)[problems.grid.part_of] & column.where(SERIAL.fullmatch))
    in_other_order = np.array([bool(found) for found in by_text])[column.codes] & np.isnan(days)
    fault = f"does not read {_ORDERS[order]}, as the other dates do. Correct it, or set date_format."
    problems.cells(column, in_other_order, fault)
    unreadable = np.isnan(days) & ~in_other_order & ~column.where(is_unknown)
    far_off = unreadable & column.where(_FAR_YEAR.fullmatch)
    problems.cells(column, far_off, _OUTSIDE)
    problems.cells(column, unreadable & ~far_off, "is not a date. Write it as 2025-03-31, or set date_format.")
    return within_range(days, column, problems)


def _is_half_converted(column: Column, by_text: list[dict[str, date]]) -> bool:
    cells = [
        found["ymd"] for text, found in zip(column.texts, by_text, strict=True) if len(found) == 3 and text[4] == "-"
    ]
    typed = [found for found in by_text if 0 < len(found) < 3]
    swapped = len({day.month for day in cells}) > 2 and all(day.day <= 12 for day in cells)
    return swapped and bool(typed) and not any({"dmy", "mdy"} <= found.keys() for found in typed)


def within_range(days: FloatArray, column: Column, problems: Problems) -> FloatArray:
    outside = (days < day_number(limits.FIRST_DATE)) | (days > day_number(limits.LAST_DATE))
    problems.cells(column, outside, _OUTSIDE)
    days[outside] = np.nan
    return days
