"""Loading sources into the records, and saying what became of each."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from rmcore.base.errors import InputError, NoRowsError
from rmcore.sources.export import Export
from rmcore.sources.places.address import as_address, is_database, name_of
from rmcore.sources.places.databases.query import uses_since
from rmcore.sources.places.identity import check_unchanged, digest_of
from rmcore.sources.places.listing import Listing, list_files
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from rmcore.store import overview
from rmcore.store.database import Connection
from rmcore.store.loads import ledger, legs, replaced
from rmcore.store.loads.inbox_digests import with_digests
from rmcore.store.loads.ledger import adopt_earlier_names
from rmcore.store.loads.loading import load_export
from rmcore.store.loads.options import LoadOptions
from rmcore.store.schema import open_records

RolesOf = Callable[[str], Roles]
"""Gives the roles for a source's name."""
Delivered = Path | str | Listing


@dataclass(frozen=True)
class Load:
    status: Literal["loaded", "unchanged", "refused", "held"]
    message: str
    legs: frozenset[str] = frozenset()
    last_observed: date | None = None
    source: str = ""


class ReadSource(NamedTuple):
    """A source that has been read already, and the digest that its content had."""

    export: Export
    digest: str


LoadOne = Callable[[Delivered, Roles, Path, LoadOptions, date | None], Load]


@dataclass(frozen=True)
class Loads:
    """What became of some sources, in their order."""

    files: tuple[Load, ...]
    renames: tuple[str, ...] = ()

    def messages(self, *statuses: str) -> tuple[str, ...]:
        return tuple(load.message for load in self.files if load.status in statuses)

    @property
    def failures(self) -> tuple[str, ...]:
        return self.messages("refused", "held")

    def without_news(self) -> "Loads":
        """Return what the next night finds in the same inbox."""
        return Loads(tuple(load for load in self.files if load.status != "loaded"))


def ingest_all(
    sources: Sequence[Delivered], roles_of: RolesOf, home: Path, options: LoadOptions, load_one: LoadOne | None = None
) -> Loads:
    """A file that lacks legs is judged again, if other files of its day have them.

    One that an earlier night held back stops being a failure as soon as good data follows it. `load_one` stands in for
    `ingest_file`, where a flow makes tasks of it.
    """
    renames = legs.rename_stored(home, roles_of("").rename)
    with open_records(home) as connection:
        since = overview.pulled_until(connection)
        settled = [_settled(connection, source, roles_of, options) for source in sources]

    def load(source: Delivered, options: LoadOptions) -> Load:
        name = _name(source)
        return replace((load_one or ingest_file)(source, roles_of(name), home, options, since), source=name)

    loads = [known or load(source, options) for source, known in zip(sources, settled, strict=True)]
    for at, held in enumerate(loads):
        if held.status == "held" and held.legs:
            same_day = {leg for each in loads if each.last_observed == held.last_observed for leg in each.legs}
            if same_day > held.legs and not any(each.status == "loaded" and each.legs >= held.legs for each in loads):
                loads[at] = load(sources[at], replace(options, also_coming=same_day, is_asked_for=True))
        elif held.status == "held" and any(each.status == "loaded" for each in loads[at:]):
            loads[at] = load(sources[at], options)
    return Loads(tuple(loads), tuple(renames))


def _settled(connection: Connection, source: Delivered, roles_of: RolesOf, options: LoadOptions) -> Load | None:
    """An inbox holds years of files that are done with. One transaction for each would take longer than the night."""
    if options.is_asked_for or not (isinstance(source, Listing) and all(each.digest for each in source.documents)):
        return None
    known = _known(connection, source.name, digests_of(source), roles_of(source.name), options)
    return known if known and known.status == "unchanged" else None


def _name(source: Delivered) -> str:
    return source.name if isinstance(source, Listing) else name_of(as_address(source))


def ingest_file(
    source: Delivered,
    roles: Roles,
    home: Path,
    options: LoadOptions | None = None,
    since: date | None = None,
    read: ReadSource | None = None,
) -> Load:
    """Load a source unless the records hold it already. A bad one changes nothing, and is left as it is."""
    options = options or LoadOptions()
    try:
        if not isinstance(source, Listing) and is_database(source := as_address(source)):
            return _pull(str(source), roles, home, options, since)
        listing = source if isinstance(source, Listing) else list_files(source, roles.source_timeout)
        content, named = digests_of(listing)
        with open_records(home) as connection:
            known = _known(connection, listing.name, [content, named], roles, options)
        if known:
            return known
        export = read.export if read and read.digest == content else read_export(listing, roles)
        check_unchanged(listing, content)
        uses_name = not {"@file", "@folder"}.isdisjoint(export.roles.named_columns())
        return _store(home, export, named if uses_name else content, roles, options)
    except InputError as error:
        return Load("refused", str(error))


def digests_of(listing: Listing) -> tuple[str, str]:
    """Return the digest of the content, and one with its name, for where that gives the date or the leg."""
    content = digest_of(listing)
    return content, _digest(content, *(f"{each.folder}/{each.file}" for each in listing.documents[:1]))


def _digest(*texts: str) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()


def _known(
    connection: Connection, name: str, digests: Sequence[str], roles: Roles, options: LoadOptions
) -> Load | None:
    """Say what became of the same content before, unless it is to be loaded now."""
    for digest in digests:
        if not options.is_asked_for and (held := ledger.held_back(connection, digest, roles)):
            reason, is_overtaken = held
            return Load("unchanged" if is_overtaken else "held", reason)
        if (earlier := ledger.earlier_load(connection, digest, roles)) is None:
            continue
        load, is_undone, is_increment = earlier
        if is_undone:
            return None if options.is_asked_for else Load("unchanged", f"{name}: load {load} of it was undone.")
        later = replaced.replacers(connection, load) if options.is_asked_for and not is_increment else []
        if (options.force and not is_increment) or any(is_forced for _, is_forced in later):
            return None
        but = f" Load {later[-1][0]} has replaced counts of it since; --force puts them back." if later else ""
        return Load("unchanged", f"{name}: already loaded, so nothing changed.{but}")
    return None


def _pull(url: str, roles: Roles, home: Path, options: LoadOptions, since: date | None) -> Load:
    name, since = name_of(url), since if uses_since(roles.query) else None
    if since is not None:
        with open_records(home) as connection:
            since = overview.pulled_until(connection, name) or since
    nothing_new = Load("unchanged", f"{name}: has nothing new{f' since {since}' if since else ''}.")
    try:
        export = read_export(url, roles, since)
    except NoRowsError:
        if since is None:
            raise
        return nothing_new
    rows = export.table if export.log is None else export.log.records
    content = str(rows.hash_rows().sum())
    digest = _digest(name, content)
    with open_records(home) as connection:
        adopt_earlier_names(connection, name, lambda called: _digest(called, content))
        earlier = ledger.earlier_load(connection, digest, roles)
        is_latest = earlier is not None and earlier[0] == ledger.latest_load(connection, name)
    if is_latest and earlier and not options.force and not (earlier[1] and options.is_asked_for):
        return nothing_new
    return _store(home, export, digest, roles, options, since)


def _store(
    home: Path, export: Export, digest: str, roles: Roles, options: LoadOptions, since: date | None = None
) -> Load:
    stored = load_export(home, export, digest, roles, options, since)
    covers = frozenset(export.table["leg"].unique()), export.last_observed
    if stored.load is None:
        return Load("held", stored.notes[0], *covers)
    is_some = export.layout == "sales" and (roles.incremental or since is not None)
    size = f"{export.rows:,} rows of sales" if is_some else f"{len(export.table):,} counts"
    loaded = f"{export.name}: loaded {size}, observed up to {export.last_observed}, as load {stored.load}."
    return Load("loaded", " ".join([loaded, *export.notes, *stored.notes]), *covers)


def inbox_files(inbox: Path | str | None, home: Path, roles: Roles) -> list[Delivered]:
    """Return the inbox's files, oldest first, each as a source of its own. A database or a zip is one source.

    Folders within the inbox often hold what is done with, so they count only where a role names `@folder`.
    """
    address = home / "inbox" if inbox is None else as_address(inbox)
    if is_database(address):
        return [address]
    if inbox is None and not Path(address).exists():
        return []
    try:
        listing = list_files(address, roles.source_timeout, deep="@folder" in roles.named_columns())
    except InputError as error:
        raise InputError(f"The inbox cannot be read. {error}") from None
    if listing.is_one_file:
        return [listing]
    in_order = sorted(zip(listing.times, with_digests(listing.documents, home), strict=True), key=lambda each: each[0])
    return [Listing(document.name, [document], is_one_file=True) for _, document in in_order]
