"""Making an entry and taking it back, for the pages and the API alike."""

from typing import Any

from offpace.web.desk import NotFoundError, View
from rmcore.findings.finding import FindingType
from rmcore.store.actions import TakenAction, unless_known
from rmcore.store.database import first_row
from rmcore.store.decisions import Decision
from rmcore.store.pending import Entry, Table
from rmcore.store.replica import Copy


def decide(view: View, of_type: FindingType, number: int, decision: Decision) -> Entry:
    def entry(copy: Copy) -> Entry:
        with copy.cursor() as connection:
            return decision.entry(connection, of_type, number)

    made, view.copy = view.desk.replica.enter(entry)
    return made


def act(view: View, of_type: FindingType, number: int, action: TakenAction) -> Entry:
    """The projection is made first, so that nobody's decision waits for it."""
    projected = action.entry(view.copy, of_type, number, view.model_on)
    made, view.copy = view.desk.replica.enter(lambda copy: unless_known(copy, projected))
    return made


def add(view: View, table: Table, row: dict[str, Any]) -> None:
    _, view.copy = view.desk.replica.enter(lambda _: Entry(table, view.user, row))


def undo(view: View, table: Table, key: str) -> None:
    def entry(copy: Copy) -> Entry:
        with copy.cursor() as connection:
            if not first_row(connection, f"FROM {table} WHERE key = ?", key):
                raise NotFoundError("There is no such entry, so nothing was changed.")
        return Entry(table, view.user, undoes=key)

    _, view.copy = view.desk.replica.enter(entry)
