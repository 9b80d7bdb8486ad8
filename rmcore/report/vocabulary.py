"""The user's own words. Sentences are made and stored in general ones, and put into these as a page or a message.

So a file or a route always says leg, departure and units, and writes a date as 2025-03-31.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from markupsafe import escape

from rmcore.report.numbers import day_words


def _nouns(**words: str) -> dict[str, str]:
    return {general + end: own + end for general, own in words.items() for end in ("", "s")}


def _of_a_day(day: str) -> dict[str, str]:
    """A night at a hotel and a day at a venue do not leave."""
    return _nouns(departure=day) | {
        "departure date": day,
        "departure dates": f"{day}s",
        "day of departure": day,
        "before departure": f"before the {day}",
        "at departure": f"on the {day}",
        "to departure": f"to the {day}",
        "until departure": f"until the {day}",
        "has left": "is past",
        "have left": "are past",
        "departed": "past",
    }


_WORDS: dict[str | None, dict[str, str]] = {
    None: {},
    "rail": _nouns(leg="train", unit="seat"),
    "airline": _nouns(leg="flight", unit="seat"),
    "hotel": _of_a_day("night") | _nouns(leg="hotel", unit="room", fare="rate") | {"the whole network": "all hotels"},
    "venue": _of_a_day("day") | _nouns(leg="venue", unit="ticket", fare="price") | {"the whole network": "all venues"},
}
_DATE = r"(?<!\bas )(?P<date>\d{4}-\d\d-\d\d)"
"""An example, as in "write it as 2025-03-31", stays as it is."""
_QUOTED = r'"[^"\n]{0,200}"|&#34;.{0,200}?&#34;|“[^”\n]{0,200}”|https?://\S+'
_MARKUP = re.compile(
    r"""(?P<kept><(script|style|code|q)\b.*?</\2>|<(\w+)[^>]*\btranslate="no".*?</\3>)"""
    r"|(?P<plain><(?:title|option)\b[^>]*>)(?P<inside>[^<]*)|(?P<tag><[^>]*>)|(?P<text>[^<]+)",
    re.DOTALL,
)
_LABEL = re.compile(r'\b((?:placeholder|title|aria-label|data-ask)=")([^"]*)')


class Vocabulary:
    def __init__(self, business: str | None = None, currency: str | None = None, names: Iterable[str] = ()) -> None:
        """`names` are the user's own texts, such as those of legs, which no word of ours may change."""
        self.business, self.currency, self._words = business, currency, _WORDS[business]
        ours = "|".join(["(?!)", *sorted(self._words, key=len, reverse=True)])
        # A word that is a part of a file's name, a setting or a code is none of ours.
        changed = rf"(?<![\w/.@=-])(?:{_DATE}|(?P<word>(?i:{ours})))(?![\w/=]|[.-]\w)"
        at_risk = {form for name in set(names) if re.search(changed, name) for form in (name, str(escape(name)))}
        kept = [_QUOTED, *map(re.escape, sorted(at_risk, key=len, reverse=True))]
        self._pattern = re.compile(f"{'|'.join(kept)}|{changed}")

    def say(self, text: str, date_form: str | None = None) -> str:
        """With a `date_form`, dates are written as on the pages. It takes `iso` and `words`.

        >>> Vocabulary("hotel", names=["Leg 1"]).say("Leg 1: 2 departures of this leg since 2025-03-01", "{words}")
        'Leg 1: 2 nights of this hotel since 1 Mar 2025'
        """

        def replaced(found: re.Match[str]) -> str:
            if word := found["word"]:
                own = self._words[word.lower()]
                return own[0].upper() + own[1:] if word[0].isupper() else own
            if found["date"] and date_form:
                with suppress(ValueError):
                    return date_form.format(iso=found["date"], words=day_words(date.fromisoformat(found["date"])))
            return found[0]

        return self._pattern.sub(replaced, text)

    def page(self, html: str) -> str:
        """Reword a page's text and labels. Code, quotations and elements with translate="no" stay as they are."""

        def replaced(found: re.Match[str]) -> str:
            if text := found["text"]:
                return text if text.isspace() else self.say(text, '<time datetime="{iso}">{words}</time>')
            if found["plain"]:
                return found["plain"] + self.say(found["inside"], "{words}")
            if found["tag"]:
                return _LABEL.sub(lambda label: label[1] + self.say(label[2], "{words}"), found["tag"])
            return found[0]

        return _MARKUP.sub(replaced, html)
