"""A cell's text as a person sees it."""

import re
import unicodedata

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad\u202a-\u202e]")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f]")


def tidy(text: str) -> str:
    """Remove what a person does not see in a cell, and the ="..." that keeps Excel from dropping zeros.

    >>> tidy(' ="0417" '), tidy("Coast\\xa0Line")
    ('0417', 'Coast Line')
    """
    if not text.isascii():
        text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", unicodedata.normalize("NFC", text)))
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
