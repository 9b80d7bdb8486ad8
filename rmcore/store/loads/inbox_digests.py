"""The digests of the inbox's files, kept from night to night so that only new and changed files are read."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rmcore.base.errors import InputError
from rmcore.sources.files.document import Document
from rmcore.sources.places.identity import content_digest

_SETTLED_SECONDS = 2
"""Some disks note times this coarsely, so a file that is younger could change again unseen."""


def with_digests(documents: Sequence[Document], home: Path) -> list[Document]:
    """The note is only a shortcut. A file that cannot be read is left for its load to report."""
    note = home / "inbox-digests.json"
    try:
        before = dict(json.loads(note.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        before = {}
    now: dict[str, str] = {}

    def with_digest(document: Document) -> Document:
        if document.version:
            return replace(document, digest=content_digest(document))
        with suppress(InputError):
            if stamp := document.stamp or _stamp_on_disk(document.path):
                now[stamp] = before.get(stamp) or content_digest(document)
                return replace(document, digest=now[stamp])
        return document

    known = list(map(with_digest, documents))
    if now != before:
        with suppress(OSError):
            note.write_text(json.dumps(now), encoding="utf-8")
    return known


def _stamp_on_disk(path: Path | None) -> str | None:
    with suppress(OSError):
        if path and time.time() - (facts := path.stat()).st_ctime > _SETTLED_SECONDS:
            return f"{path} {facts.st_ino} {facts.st_size} {facts.st_mtime_ns} {facts.st_ctime_ns}"
    return None
