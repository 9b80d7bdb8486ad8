"""Who is told of which legs."""

from flows.bookings import Bookings
from flows.settings import Settings
from rmcore.sources.groups import legs_matching
from rmcore.store.loads.leg_names import former_names
from tasks.notify import Recipient


def recipients_of(run: Settings, bookings: Bookings) -> tuple[list[Recipient], tuple[str, ...]]:
    """Return them, and a note for each name in `routes` that stands for no leg."""
    recipients, notes = {block: Recipient(block) for block in run.notify}, []
    former = former_names(run.home_folder) if run.routes else {}
    for block, names in run.routes.items():
        found = {name: legs_matching(name, bookings.batches.legs, bookings.groups, former) for name in names}
        notes += [
            f'The route to {block} names "{name}", which is no leg or group.' for name in names if not found[name]
        ]
        recipients.setdefault(block, Recipient(block, frozenset().union(*found.values())))
    return list(recipients.values()), tuple(notes)
