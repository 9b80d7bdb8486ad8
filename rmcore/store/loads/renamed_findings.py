"""The findings of a leg follow its name, and go back when the rename is undone."""

from rmcore.store.database import Connection, first_row

_BY_LEG = ("scores", "proposed_limits", "action_projections", "set_aside", "outlook_departures")


def follow_rename(connection: Connection, old: str, new: str, load: int) -> None:
    """Call it while the bookings still have both names. Where the new one is taken, note which findings had which."""
    if _has_bookings(connection, new):
        connection.execute(
            """
            INSERT INTO renamed_findings
            SELECT $3, type, id, bool_or(list_contains(legs, $2)) FROM finding_nights GROUP BY type, id
            HAVING bool_or(list_contains(legs, $1))
            """,
            [old, new, load],
        )
    else:
        _rename_verdicts(connection, old, new)
    _replace_leg(connection, old, [new], "true")


def follow_undo(connection: Connection, old: str, new: str, load: int) -> None:
    """Call it once the bookings have their old names back."""
    if not _has_bookings(connection, new):
        _rename_verdicts(connection, new, old)
        _replace_leg(connection, new, [old], "true")
        return
    for had_both, names in ((False, [old]), (True, [old, new])):
        noted = (
            f"FROM renamed_findings r WHERE (r.type, r.id, load_id, had_both) = (n.type, n.id, {load:d}, {had_both})"
        )
        _replace_leg(connection, new, names, f"EXISTS ({noted})")
    connection.execute("DELETE FROM renamed_findings WHERE load_id = ?", [load])


def _has_bookings(connection: Connection, leg: str) -> bool:
    return first_row(connection, "FROM bookings WHERE leg = ? LIMIT 1", leg) is not None


def _rename_verdicts(connection: Connection, old: str, new: str) -> None:
    for table in _BY_LEG:
        connection.execute(f"UPDATE {table} SET leg = $2 WHERE leg = $1", [old, new])
    connection.execute("UPDATE outlook_months SET name = $2 WHERE name = $1 AND part = 'leg'", [old, new])
    connection.execute(f"UPDATE calendar_events SET legs = {_REPLACED} WHERE list_contains(legs, $1)", [old, [new]])


_REPLACED = "list_sort(list_distinct([leg FOR leg IN legs IF leg != $1] || $2::VARCHAR[]))"


def _replace_leg(connection: Connection, leg: str, names: list[str], where: str) -> None:
    title = "if(starts_with(title, $1 || ', '), $2[1] || title[length($1) + 1 :], title)"
    connection.execute(
        f"UPDATE finding_nights n SET legs = {_REPLACED}, title = {title} WHERE list_contains(legs, $1) AND {where}",
        [leg, names],
    )
