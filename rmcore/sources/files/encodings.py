"""Telling the encoding of text that is not plain UTF-8."""

import codecs
import re
import unicodedata

from rmcore.base.errors import InputError
from rmcore.bookings import limits

WESTERN = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN = (WESTERN, "cp1250", "cp1254")
_DETECTED = (*_LATIN, "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5hkscs")
_OFFERED = (*_DETECTED, "cp1257", "mac_roman", "cp850")
_SURE, _DOUBTFUL = 2.0, 1.25
"""How many times the detector's confidence in one reading must be that in another, to choose it or to ask.

On samples of real place names, Western text never gave another code page 1.5 times its own, and 97% of Central European
text gave 1.25.
"""
_WORDS_JUDGED = 500
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_PUNCTUATION = re.compile("[–—’‘‚“”„«»…·•°´\xa0]")
_SYMBOLS = set("€£¥§©®™×±½¼¾²³ºªµ")
_MISSPELT = re.compile("ñ(?![aeiouáéíóú])|ń[aeouáéíóú]")
"""One byte stands for both letters, and the detector confuses them. Spanish ñ precedes a vowel, Polish ń never."""


def known_encoding(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f'encoding: "{encoding}" is not an encoding. Try utf-8, cp1252 or cp1251.') from None
    return encoding


def marked_encoding(start: bytes, source: str) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    start = start.rstrip(b"\0") or start
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 5 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError(f"{source}: holds zero bytes, so it is damaged or not text. Use CSV, Parquet or Excel.")
    return None


def code_page(sample: bytes, source: str) -> tuple[str, tuple[str, ...]]:
    """Return the code page of some text, with a note unless it is plainly Western. Where two could be right, ask."""
    words = [word for word in dict.fromkeys(_WORD.findall(sample)) if not word.isascii()][:_WORDS_JUDGED]
    stray = [word for word in words if "\ufffd" in word.decode("utf-8", "replace")]
    if 2 * len(stray) <= len(words):
        shown = (stray or words)[0][:30].decode("utf-8", "replace")
        raise InputError(f'{source}: is UTF-8 but for stray bytes, as in "{shown}". Correct them, or set encoding.')
    trust = _trust(words)
    ranked = sorted(trust, key=lambda page: -trust[page])
    if WESTERN in trust and trust[ranked[0]] <= _DOUBTFUL * trust[WESTERN]:
        page = WESTERN
    elif ranked and all(trust[ranked[0]] >= _SURE * trust[other] for other in ranked[1:]) and trust[ranked[0]] > 0:
        page = ranked[0]
    else:
        raise _question(sample, words, ranked, source)
    if page == WESTERN == ranked[0]:
        return page, ()
    word = _telling_word(words, [page, *ranked, WESTERN]).decode(page, "ignore")
    return page, (f'The text is not UTF-8, and is read as {page}. If "{word}" is wrong, set encoding.',)


def _trust(words: list[bytes]) -> dict[str, float]:
    """Return the detector's confidence in each code page that gives words. Pages that read alike count as the first."""
    import chardet

    text = b" ".join(words)
    found = chardet.detect_all(text, ignore_threshold=True, include_encodings=_DETECTED)
    confidence = {codecs.lookup(each["encoding"]).name: each["confidence"] for each in found if each["encoding"]}
    confidence["big5hkscs"] = confidence.get("big5", 0.0)
    first_page: dict[str, str] = {}
    trust: dict[str, float] = {}
    for page in _DETECTED:
        if all(_is_word(word.decode(page, "replace"), is_latin=page in _LATIN) for word in words):
            first = first_page.setdefault(text.decode(page, "replace"), page)
            trust[first] = max(trust.get(first, 0.0), confidence.get(page, 0.0))
    return trust


def _is_word(text: str, *, is_latin: bool) -> bool:
    if "\ufffd" in text or _MISSPELT.search(text):
        return False
    for part in _PUNCTUATION.split(text):
        if part.isascii() or (len(part) <= 2 and set(part) & _SYMBOLS):
            continue
        foreign = [letter for letter in part if not letter.isascii()]
        if unicodedata.east_asian_width(foreign[0]) in "WF":
            # In these code pages, a character's second byte can be a Latin letter, but not many in a row.
            if re.search("[a-z]{2}", part):
                return False
        elif (
            not part.isalpha()
            or not (part.isupper() or all(each.isascii() or each.islower() for each in part[1:]))
            or (len(foreign) > (2 * len(part) + 1) // 3 if is_latin else len(foreign) < len(part))
        ):
            return False
    return True


def _telling_word(words: list[bytes], pages: list[str]) -> bytes:
    return max(words, key=lambda word: len({word.decode(page, "replace") for page in pages}))[:30]


def _question(sample: bytes, words: list[bytes], likely: list[str], source: str) -> InputError:
    word = _telling_word(words, [*likely, WESTERN])
    at = sample.index(word)
    where = f", row {len(sample[: at + 1].splitlines())}" if at < limits.LINE_BYTES // 2 else ""
    pages = [page for page in dict.fromkeys([*likely, *_OFFERED]) if "\ufffd" not in word.decode(page, "replace")]
    readings = "; ".join(f'{page} "{word.decode(page)}"' for page in pages)
    return InputError(
        f"{source}{where}: the text is not UTF-8, and its code page is not certain. Save the file as UTF-8, or set "
        f"encoding to the one in which this word is right: {readings}."
    )
