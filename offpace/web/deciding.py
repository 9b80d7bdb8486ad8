"""Making an entry and taking it back, for the pages and the API alike."""

from typing import Any

from offpace.web.state import NotFoundError, View
from rmcore.findings.finding import FindingType
from rmcore.store.database import first_row
from rmcore.store.nights.actions import TakenAction, unless_known
from rmcore.store.nights.decisions import Decision
from rmcore.store.pending import EntryTable, PendingEntry
from rmcore.store.replica import Copy


def decide(view: View, of_type: FindingType, number: int, decision: Decision) -> PendingEntry:
    def entry(copy: Copy) -> PendingEntry:
        with copy.cursor() as connection:
            return decision.entry(connection, of_type, number)

    made, view.copy = view.workbench.replica.enter(entry)
    return made


def act(view: View, of_type: FindingType, number: int, action: TakenAction) -> PendingEntry:
    """The projection is made first, so that nobody's decision waits for it."""
    projected = action.entry(view.copy, of_type, number, view.model_on)
    made, view.copy = view.workbench.replica.enter(lambda copy: unless_known(copy, projected))
    return made


def add(view: View, table: EntryTable, row: dict[str, Any]) -> None:
    _, view.copy = view.workbench.replica.enter(lambda _: PendingEntry(table, view.user, row))


def undo(view: View, table: EntryTable, key: str) -> None:
    def entry(copy: Copy) -> PendingEntry:
        with copy.cursor() as connection:
            if not first_row(connection, f"FROM {table} WHERE key = ?", key):
                raise NotFoundError("There is no such entry, so nothing was changed.")
        return PendingEntry(table, view.user, undoes=key)

    _, view.copy = view.workbench.replica.enter(entry)
