"""From a source to the network as it was known on a night."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from rmcore.bookings.confirmed import Confirmed
from rmcore.bookings.network import Network
from rmcore.bookings.routes import Route
from rmcore.evaluation.backtest import Replayed, known_in, largest_legs, replay, replay_largest, sizes_in
from rmcore.evaluation.incidents import Nights, past_nights
from rmcore.evaluation.replay import Backtest, Replay
from rmcore.sources.export import Export
from rmcore.sources.places.identity import Source
from rmcore.sources.reading import read_export
from rmcore.sources.roles import Roles
from rmcore.store.nights import stored_bookings
from rmcore.store.nights.stored_bookings import StoredBookings
from tasks.stage import action, reader, stage, step


@reader
def read_file(source: Source, roles: Roles) -> Export:
    """Read a source of bookings."""
    export = read_export(source.address, roles)
    source.check_unchanged()
    return export


@dataclass(frozen=True, eq=False)
class ExportAsOf:
    """An export as it stood on a night, and its curves."""

    export: Export
    night: date | None
    network: Network


@step
def cut_to_night(export: Export, night: date | None) -> ExportAsOf:
    """Keep what was known by the end of a night. No later task sees the rest."""
    known = export.known_by(night)
    return ExportAsOf(known, night, Network.known_on(night, known.table))


@step
def take_routes(network: Network, routes: tuple[Route, ...]) -> Network:
    """Take some routes of an export."""
    return network.part(routes)


@reader
def read_records(stored: StoredBookings, routes: tuple[Route, ...], night: date | None, events: Confirmed) -> Network:
    """Read some routes as they were known on a night, with the events that analysts have confirmed on them."""
    return stored_bookings.stored_network(stored.home, routes, night, events)


@step
def take_largest_leg(export: Export) -> Network:
    """Take the leg with the most departures, in hindsight."""
    (leg,) = largest_legs(sizes_in(export), 1)
    return Network.known_on(None, export.table.filter(leg=leg)).whole()


@stage
def replay_file(export: Export, settings: Replay, most_departures: int | None) -> Replayed:
    """Cut the largest legs of an export at past nights."""
    return replay_largest(sizes_in(export), known_in(export), settings, most_departures)


@action
def replay_records(home: Path, history: Network, settings: Replay, most_departures: int | None) -> Replayed:
    """Cut the largest legs of the records at past nights. The `history` has them, and perhaps others."""
    return replay(
        stored_bookings.departures_by_leg(home),
        history,
        partial(stored_bookings.stored_table, home),
        settings,
        most_departures,
    )


@step
def cut_file_to_nights(export: Export, settings: Backtest) -> Nights:
    """Cut the network of an export at past nights."""
    return past_nights(sizes_in(export), known_in(export), settings)


@action
def cut_records_to_nights(home: Path, settings: Backtest) -> Nights:
    """Cut the network of the records at past nights."""
    return past_nights(stored_bookings.departures_by_leg(home), partial(stored_bookings.stored_table, home), settings)
