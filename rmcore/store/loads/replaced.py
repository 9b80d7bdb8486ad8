"""The rows that loads have replaced. Each table has a twin for them, so that a load can be taken back."""

from collections.abc import Sequence
from datetime import timedelta

from rmcore.store.database import Connection, utc_now

COUNT_TABLES = {"bookings": None, "class_bookings": "fare_class", "segment_bookings": "segment"}
"""With what each splits a departure's count by."""
LOADED_TABLES = (*COUNT_TABLES, "sales", "increments")
KEPT_DAYS = 30
_ONLY_FOR_UNDO = ("changed_sales", "rows_as_given")


def set_aside(connection: Connection, table: str, load: int, where: str, parameters: Sequence[object] = ()) -> int:
    """Move the rows that meet a condition, in which the table is called `old`. Return how many there were."""
    keep = f"INSERT INTO replaced_{table} BY NAME SELECT old.*, {load:d} AS replaced_by FROM {table} old WHERE {where}"
    ((count,),) = connection.execute(keep, parameters).fetchall()
    if count:
        connection.execute(f"DELETE FROM {table} old WHERE {where}", parameters)
    return int(count)


def put_back(connection: Connection, load: int) -> None:
    """Remove a load's rows wherever they are, and restore those that it replaced."""
    for table in _ONLY_FOR_UNDO:
        connection.execute(f"DELETE FROM {table} WHERE load_id = ?", [load])
    for table in LOADED_TABLES:
        connection.execute(f"DELETE FROM {table} WHERE load_id = ?", [load])
        connection.execute(f"DELETE FROM replaced_{table} WHERE load_id = ?", [load])
        restore = (
            f"INSERT INTO {table} BY NAME SELECT * EXCLUDE replaced_by FROM replaced_{table} WHERE replaced_by = ?"
        )
        connection.execute(restore, [load])
        connection.execute(f"DELETE FROM replaced_{table} WHERE replaced_by = ?", [load])


def replacers(connection: Connection, load: int) -> list[tuple[int, bool]]:
    """Return the later loads that replaced some of a load's counts, and whether each was forced."""
    query = """
        SELECT id, is_forced FROM loads
        WHERE old_leg IS NULL AND id IN (SELECT DISTINCT replaced_by FROM replaced_bookings WHERE load_id = ?)
        ORDER BY id
    """
    return connection.execute(query, [load]).fetchall()


def forget_old(connection: Connection, days: int) -> None:
    """Drop what was replaced more than some days ago."""
    query = "SELECT max(id) FROM loads WHERE is_restorable AND loaded_at <= ?"
    ((last,),) = connection.execute(query, [utc_now() - timedelta(days)]).fetchall()
    if last is not None:
        for table in LOADED_TABLES:
            connection.execute(f"DELETE FROM replaced_{table} WHERE replaced_by <= ?", [last])
        for table in _ONLY_FOR_UNDO:
            connection.execute(f"DELETE FROM {table} WHERE load_id <= ?", [last])
        connection.execute("UPDATE loads SET is_restorable = false WHERE id <= ? AND is_restorable", [last])
