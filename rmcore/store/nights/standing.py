"""The state of each finding on a night, as it follows from its nights and from the log of decisions.

Every page, download and command reads this one query. It binds no parameters, for which DuckDB would import pandas.
"""

from datetime import date

from rmcore.findings.finding import FindingType

WITHDRAWN = "withdrawn"
"""The state of a finding that only an earlier run of its night had found. Its row keeps its id for it."""
IS_OPEN = "state IN ('new', 'ongoing')"
NEEDS_ATTENTION = f"{IS_OPEN} AND NOT is_hidden"
LAST_RUN = "(SELECT max(night) FROM runs)"


def in_force(night: date) -> str:
    """An entry holds from the latest night that had run when it was made, and so does its undoing.

    If that night has been forgotten, it holds from the last one that is left.
    """
    known_by = f"if(DATE '{night}' >= {LAST_RUN}, DATE '{date.max}', DATE '{night}')"
    return f"night <= {known_by} AND coalesce(ended_on > {known_by}, true)"


def standing(of_type: FindingType, night: date) -> str:
    """Give each finding on its last night up to a night, with the four facts that analysts have decided.

    Being new again ends `seen`, a snooze and a dismissal. A confirmation ends only if the finding has turned, and an
    owner stays. One that later nights did not follow is closed, as when its night was run after them.
    """
    return f"""
        WITH last_run AS (SELECT max(night) AS ran FROM runs WHERE night <= DATE '{night}'),
        own_nights AS (
            FROM finding_nights WHERE type = '{of_type}' AND night <= DATE '{night}' AND state != '{WITHDRAWN}'
        ),
        course AS (
            SELECT id, max(night) AS night, min(night) AS first_night,
                coalesce(max(night) FILTER (state = 'new'), min(night)) AS raised_on,
                arg_max(direction, night) FILTER (state = 'new') AS raised_as,
                min(night) FILTER (state = 'new level') AS settled_on, raised_on = first_night AS is_first_raising
            FROM own_nights GROUP BY id
        ),
        log AS (FROM finding_decisions WHERE type = '{of_type}' AND {in_force(night)}),
        latest AS (
            FROM log QUALIFY id = max(id) OVER (PARTITION BY finding_id, replace(decision, 'dismissed', 'confirmed'))
        ),
        facts AS (
            SELECT finding_id AS id, bool_or(decision = 'acknowledged') AS seen,
                any_value(decision) FILTER (decision IN ('confirmed', 'dismissed')) AS verdict,
                any_value(cause) AS cause, any_value(until) AS until, max(d.night) AS decided_on,
                any_value(d.night) FILTER (decision = 'dismissed') AS dismissed_on,
                any_value(d.night) FILTER (decision = 'snoozed') AS snoozed_on,
                arg_max(note, d.id) FILTER (note != '') AS note,
                unnest(arg_max(
                    {{decision: decision, decided_by: decided_by, decision_key: key}},
                    list_position(['acknowledged', 'confirmed', 'snoozed', 'dismissed'], decision)
                ))
            FROM latest d JOIN course c ON c.id = finding_id, last_run
            WHERE decision != 'assigned' AND coalesce(until > greatest(ran, c.night), true)
            AND (d.night >= raised_on OR (direction = raised_as AND (decision = 'confirmed' OR is_first_raising)))
            GROUP BY finding_id
        ),
        owners AS (
            WITH RECURSIVE heirs(id, source, steps) AS (
                SELECT DISTINCT finding_id, finding_id, 0 FROM latest WHERE decision = 'assigned'
                UNION SELECT n.id, source, steps + 1 FROM heirs h JOIN own_nights n ON n.owner_from = h.id
                JOIN course c ON (c.id, c.night) = (n.id, n.night) WHERE steps < 20
            )
            SELECT h.id, last(owner ORDER BY d.id) AS owner
            FROM heirs h JOIN latest d ON d.finding_id = source AND decision = 'assigned' GROUP BY h.id
        )
        SELECT n.* EXCLUDE (type) REPLACE (
                if({IS_OPEN} AND n.night < ran, if(last_departure < ran, 'departed', 'resolved'), state) AS state
            ),
            first_night, raised_on, settled_on, f.* EXCLUDE (id, seen), coalesce(seen, false) AS seen, owner,
            coalesce(verdict = 'dismissed', false) OR until IS NOT NULL AS is_hidden,
            NOT is_first_raising
            AND EXISTS (FROM log WHERE finding_id = n.id AND log.night < raised_on AND decision != 'assigned')
            AS has_come_back
        FROM own_nights n JOIN course USING (id, night)
        LEFT JOIN facts f USING (id) LEFT JOIN owners USING (id), last_run
    """


def listed(of_type: FindingType, night: date, where: str = "true") -> str:
    """Give them in the order of every list: the latest night first, and in it the new and the rarest."""
    return f"FROM ({standing(of_type, night)}) l WHERE {where} ORDER BY night DESC, state != 'new', place, id"
