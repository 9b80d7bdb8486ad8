"""Opening a text file, whatever its compression and encoding."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from rmcore.base.errors import InputError
from rmcore.bookings import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5", "mac_roman", "cp850"]
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_PUNCTUATION = re.compile("[–—’‘‚“”„«»…·•°´\xa0]")
_SYMBOLS = set("€£¥§©®™×±½¼¾²³ºªµ")


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """Open a file, unpacking gzip on the way, and report any failure to read it as bad input."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
        limits.refuse_above(limits.FILE_BYTES, path.stat().st_size, path.name, "bytes")
        with path.open("rb") as raw:
            packed = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            yield cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if packed else raw
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path.name}: the gzip file is damaged or only partly written. Export it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[TextIO]:
    with open_bytes(path) as raw:
        try:
            yield io.TextIOWrapper(raw, encoding=encoding, newline="")
        except UnicodeError as error:
            raise InputError(
                f"{path.name}: is not {encoding} throughout ({error}). Save it as UTF-8, or set encoding."
            ) from None


def examine(path: Path, encoding: str | None = None) -> str:
    """Check a text file against the size limits in one quick pass, and return its encoding."""
    size = feeds = returns = unbroken = 0
    first = doubtful = b""
    utf8 = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(path) as raw:
        while block := raw.read(limits.LINE_BYTES // 2):
            first = first or block
            size += len(block)
            ends = block.count(b"\n"), block.count(b"\r")
            feeds, returns = feeds + ends[0], returns + ends[1]
            unbroken = 0 if any(ends) else unbroken + len(block)
            limits.refuse_above(limits.FILE_BYTES, size, path.name, "bytes after unpacking")
            limits.refuse_above(limits.ROWS, max(feeds, returns), path.name, "rows")
            limits.refuse_above(limits.LINE_BYTES, unbroken, path.name, "bytes in one line", "Is it a table?")
            try:
                utf8.decode(block)
            except UnicodeDecodeError:
                doubtful = doubtful or first + b"\n" + block
    if encoding:
        return _known(encoding)
    return _marked(first, path.name) or (_code_page(doubtful, path.name) if doubtful else "utf-8")


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f'encoding: "{encoding}" is not an encoding. Try utf-8, cp1252 or cp1251.') from None
    return encoding


def _marked(start: bytes, source: str) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 5 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError(f"{source}: holds zero bytes, so it is damaged or not text. Use CSV, Parquet or Excel.")
    return None


def _code_page(sample: bytes, source: str) -> str:
    """Accept Windows-1252 where it gives Western European words. Other code pages cannot be told apart safely."""
    words = [word for word in dict.fromkeys(_WORD.findall(sample)) if not word.isascii()]
    odd = next((word for word in words if not _is_western(word)), None)
    if odd is None:
        return "cp1252"
    at = sample.index(odd)
    where = f", row {len(sample[: at + 1].splitlines())}" if at < limits.LINE_BYTES // 2 else ""
    stray = [word for word in words if "\ufffd" in word.decode("utf-8", "replace")]
    if 2 * len(stray) <= len(words):
        shown = (stray or words)[0][:30].decode("utf-8", "replace")
        raise InputError(f'{source}: is UTF-8 but for stray bytes, as in "{shown}". Correct them, or set encoding.')
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(b" ".join(words[:500]), cp_isolation=_CODE_PAGES)]
    guesses = [page for page in dict.fromkeys(likely + _CODE_PAGES) if "\ufffd" not in odd.decode(page, "replace")]
    readings = "; ".join(f'{guess} "{odd[:20].decode(guess, "ignore")}"' for guess in guesses)
    raise InputError(
        f"{source}{where}: the text is not UTF-8, and its code page is not certain. Save the file as UTF-8, or set "
        f"encoding to the one in which this word is right: {readings}."
    )


def _is_western(word: bytes) -> bool:
    text = word.decode("cp1252", "replace")
    if "\ufffd" in text or "\ufffd" not in word.decode("utf-8", "replace"):
        return False
    for part in _PUNCTUATION.split(text):
        if part.isascii() or (len(part) <= 2 and set(part) & _SYMBOLS):
            continue
        accented = sum(not letter.isascii() for letter in part)
        cased_as_a_word = all(letter.isascii() or letter.islower() for letter in part[1:]) or part.isupper()
        if not part.isalpha() or not cased_as_a_word or accented > (2 * len(part) + 1) // 3:
            return False
    return True
