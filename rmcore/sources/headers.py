"""What usual English headers mean."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from rmcore.sources.files.dates import looks_like_date

_ID = "(?:no|nr|nbr|num|number|id|code|name)?"
_WHEN = "(?:date|dt|day|datetime|time|timestamp|on|at)"
_DEPARTURE = "(?:departure|departs?|departing|dept?|dpt)"
_ARRIVAL = "(?:arrival|arrive|arr|checkin)"
_TRIP = "(?:travel|flight|flt|journey|service|train|trip|stay|sailing|operating|voyage|occupancy|run|visit|dining)"
_UNITS = (
    "(?:bookings?|bkgs?|bkd|reservations?|pax|passengers?|seats?|rooms?|rms|rn|roomnights|tickets?|units?"
    "|travell?ers|persons|people|guests|partysize|numberinparty)"
)
_AMOUNT = (
    "(?:total|net|no|num|number|n|occupied)?(?:of)?"
    f"(?:{_UNITS}(?:booked|sold|count)?|booked|sold|count|qty|quantity|value)"
)
_SO_FAR = (
    "(?:cum|cumul|cumulative|cumulated|accumulated|running|runningtotal|todate|sofar|otb|onthebooks|onbooks|onhand|boh)"
)
_SPACE = "(?:seats?|rooms?|rms|units?|tickets?|places?|spaces?|beds?|berths?|spots?|slots?|tables?|capacity|inventory)"
_FREE = "(?:available|avail|avl|availability|free|left|remaining|vacant|unsold|open|lefttosell|vacancies|vacancy)"
_VOCABULARY = {
    "available": f"(?:total|no|num|number|n)?(?:of)?(?:{_SPACE}(?:still)?{_FREE}|{_FREE}{_SPACE}?)(?:count)?",
    "space": f"(?:total|no|num|number|n)?(?:of)?{_SPACE}(?:total)?",
    "leg": f"(?:leg|train|flight|flt|service|route|hotel|property|line|od|connection|ferry|bus|series"
    f"|sector|market|resort|(?:city|sector|station|od)pair|ond|orig(?:in)?(?:and|to)?dest(?:ination)?|headcode|sailing"
    f"|restaurant|venue){_ID}",
    "carrier": f"(?:carrier|airline|operator){_ID}",
    "origin": f"(?:origin|orig|from)(?:station|airport|city)?{_ID}",
    "destination": f"(?:destination|dest|to)(?:station|airport|city)?{_ID}",
    "departure": f"(?:scheduled)?{_DEPARTURE}{_WHEN}?|{_TRIP}{_WHEN}|(?:date|day)(?:of)?(?:{_DEPARTURE}|{_TRIP})",
    "arrival": f"{_ARRIVAL}{_WHEN}?|(?:date|day)(?:of)?{_ARRIVAL}|night",
    "date": "date|day|dt",
    "year": f"(?:{_DEPARTURE}|{_ARRIVAL}|{_TRIP})?(?:date)?(?:year|yr)",
    "month": f"(?:{_DEPARTURE}|{_ARRIVAL}|{_TRIP})?(?:date)?month",
    "day": f"(?:{_DEPARTURE}|{_ARRIVAL}|{_TRIP})?(?:date)?day(?:ofmonth)?",
    "days_before": "(?:days?|weeks?|wks)(?:before|to|prior|priorto|out|until|till|left|ahead|inadvance|from)"
    f"(?:{_DEPARTURE}|{_ARRIVAL}|{_TRIP}|go)?|dbd|dtd|dba|dta|dpd|ndo|days",
    "lead_time": "(?:booking)?lead(?:time)?(?:in)?(?:days|weeks)?|(?:advancepurchase|bookingwindow)(?:days)?",
    "day_zero": f"d|t|dod|final|{_DEPARTURE}(?:day)?|arrivalday|dayof(?:{_DEPARTURE}|{_ARRIVAL}|{_TRIP})?|sameday",
    "snapshot_on": f"(?:snapshot|snap|observed|observation|obs|asof|asat|report|extract|capture|reading){_WHEN}?",
    "booked_on": f"(?:booking|book|booked|sales?|sold|purchased?|reservation|reserved|created|creation|order|issued?"
    f"|transaction){_WHEN}|date(?:of)?(?:booking|booked|sale|sold|purchase)|created",
    "cumulative": f"(?:total)?{_SO_FAR}(?:{_AMOUNT}|sales)?|(?:{_AMOUNT}|sales){_SO_FAR}",
    "per_day": f"(?:net|daily|ticket|unit)*(?:sales|pickup)|(?:daily|new|incremental)(?:{_AMOUNT})"
    f"|(?:{_AMOUNT}|sales)(?:perday|daily|today|thatday)",
    "amount": _AMOUNT,
    "cancelled_on": f"(?:cancel|cancell?ed|cancell?ation|cxl){_WHEN}|date(?:of)?cancell?(?:ed|ation)",
    "check_out": f"checkout{_WHEN}?|(?:date|day)(?:of)?checkout",
    "booking_id": "(?:booking|reservation|res|confirmation|conf|order|ticket|folio)"
    "(?:id|no|nr|number|ref|reference|code)|pnr|recordlocator|id",
    "segment": f".*(?:channel|segment|source|agent|agency|pointofsale|rateplan|ratecode|type|cabin|category){_ID}|pos",
    "people": ".*(?:guests?|pax|persons|people|adults).*",
    "rooms": "(?:n|num|no|number|total|qty)(?:of)?(?:rooms?|rms)|(?:booked|reserved|sold|occupied)?(?:rooms|rms)"
    "(?:booked|reserved|sold|occupied|otb|onthebooks)?|room(?:count|qty|quantity)",
    "price": "(?:avg|average|mean|unit|ticket)?(?:price|fare)(?:paid)?|adr",
    "offered_price": "(?:lowest)?(?:offer(?:ed)?(?:price|fare|rate)|(?:price|fare|rate)(?:offered|onoffer))",
    "capacity": "(?:seat|room|total)?(?:capacity|cap)",
    "fare_class": "(?:fare|booking)class|class|rbd",
    "booking_limit": "(?:current|nested)?(?:booking)?limit|authori[sz]ation(?:level)?",
}
_MEANINGS = {meaning: re.compile(pattern) for meaning, pattern in _VOCABULARY.items()}
_NOT_BOOKINGS = re.compile(r"rev|price|fare|adr|rate|yield|cap|forecast|budget|target|cancel|cxl|limit|load|%|€|\$|£")
_TIME_UNIT = re.compile(r"(?<![a-z])(?:(w|wks?|weeks?)|d|days?)(?![a-z])")
_IN_WEEKS = re.compile(
    r"(?<!\d )\b(?:weeks?|wks?) (?:before|prior|out|ahead|until|till|left|in advance|to (?:dep|arr|go|travel|stay))"
    r"|\bin weeks\b|\((?:weeks|wks)\)|^(?:lead |lead time )?weeks$",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """Reduce a header to what stays when case, spacing and punctuation change.

    >>> key(" Days_Before "), key("Plätze")
    ('daysbefore', 'plätze')
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


@lru_cache(4096)
def means(header: str, meaning: str) -> bool:
    """Say whether a header has a meaning of the vocabulary. A remark in brackets counts only where it fits.

    >>> means("Lead time (days)", "lead_time"), means("Pax (cumulative)", "cumulative"), means("Pax (LY)", "amount")
    (True, True, False)
    """
    counts = meaning in ("cumulative", "per_day", "amount")
    spellings = [header] if counts else [header, re.sub(r"[(\[].*?[)\]]", "", header)]
    return len(header) < 80 and any(_MEANINGS[meaning].fullmatch(key(text)) for text in spellings)


def is_an_id(header: str) -> bool:
    return key(header).endswith(("id", "ref", "no", "number"))


def has_other_unit(header: str) -> bool:
    """Say whether a header counts time in something that cannot be turned into days.

    >>> has_other_unit("Lead time (hours)"), has_other_unit("M-3"), has_other_unit("Pax D-3")
    (True, True, False)
    """
    return bool(re.search(r"(?<![a-z])(?:h|hrs?|hours?|mo|months?|dcp)(?![a-z])|^m\W*\d|^\d+ ?m$", header.casefold()))


def says_weeks(text: str) -> bool:
    """Say whether a title or a header counts the time before departure in weeks.

    >>> says_weeks("Seats sold, by weeks before departure"), says_weeks("Lead (weeks)"), says_weeks("Week 12")
    (True, True, False)
    """
    return bool(_IN_WEEKS.search(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", text)))


def names_a_unit(header: str) -> bool:
    return bool(_TIME_UNIT.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))


def says_cumulative(stem: str) -> bool | None:
    """Say what the shared part of numbered headers tells of their counts, or None where it tells nothing."""
    if re.search(_SO_FAR, key(stem)):
        return True
    return False if re.search("sales|pickup|daily|new|perday", key(stem)) else None


@dataclass(frozen=True)
class NumberedHeaders:
    """Headers that differ only in a number: `days` maps a column's position to its days before departure."""

    stem: str
    days: dict[int, int]

    def after_departure(self, names: Sequence[str]) -> list[int]:
        """Return the columns with the other sign than their like, as -1 has in 7, 1, 0, -1."""
        alike: defaultdict[str, list[int]] = defaultdict(list)
        for at in (at for at, day in self.days.items() if day):
            alike[re.sub(r"[-−\d]", "", names[at])].append(at)
        after = []
        for positions in alike.values():
            minus = [at for at in positions if re.search(r"[-−]\d", names[at])]
            plus = [at for at in positions if at not in minus]
            after += minus if len(minus) <= len(plus) else plus
        return after

    @property
    def could_be_bookings(self) -> bool:
        return not _NOT_BOOKINGS.search(self.stem)


def families(headers: Sequence[str]) -> list[NumberedHeaders]:
    """Group numbered headers by what surrounds the number, largest group first.

    >>> families(["Train", "2 weeks", "D-7", "1 day", "Seats 2025"])
    [NumberedHeaders(stem='', days={1: 14, 2: 7, 3: 1})]
    """
    groups: defaultdict[str, dict[int, int]] = defaultdict(dict)
    for position, header in enumerate(headers):
        text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
        if len(text) > 80 or re.fullmatch(r"column \d+|unnamed: \d+", text) or looks_like_date(text):
            continue
        for number in re.finditer(r"(\d+)(?:[.,]0+(?!\d))?", text):
            around = f"{text[: number.start()]} {text[number.end() :].removeprefix('+')}"
            if len(number[1]) <= 6 and not 1900 <= int(number[1]) <= 2100:
                weeks = any(_TIME_UNIT.findall(around))
                stem = " ".join(re.findall(r"[^\W_]+|[%€$£+]", _TIME_UNIT.sub(" ", around)))
                groups[stem][position] = int(number[1]) * (7 if weeks else 1)
    found = [NumberedHeaders(stem, days) for stem, days in groups.items() if len(set(days.values())) > 1]
    return sorted(found, key=lambda family: -len(family.days))


def header_merit(cells: Sequence[str], named: Sequence[str]) -> int:
    """Count the signs that a row is the header of a booking table."""
    wanted = {key(name) for name in named}
    words = [cell for cell in dict.fromkeys(cells) if cell and not cell[0].isdigit()]
    merit = sum(key(cell) in wanted or any(means(cell, meaning) for meaning in _MEANINGS) for cell in words[:60])
    dated = any(re.search(r"\d[-/.]\w+[-/.]\d", cell) or looks_like_date(cell) for cell in cells[:10])
    return merit + (0 if dated or not families(cells[:60]) else 1 if merit else 0)
