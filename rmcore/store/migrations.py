"""The tables of the user's records, as the steps from each schema version to the next."""

# Step n takes version n to n + 1. A released step is never edited: add one.
MIGRATIONS = (
    """
    CREATE TABLE loads (
        id INTEGER PRIMARY KEY, file VARCHAR NOT NULL, digest VARCHAR NOT NULL, roles VARCHAR NOT NULL,
        layout VARCHAR NOT NULL, incremental BOOLEAN NOT NULL, row_count BIGINT NOT NULL,
        last_observed DATE NOT NULL, loaded_at TIMESTAMP NOT NULL
    );
    CREATE TABLE bookings (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, days_before INTEGER NOT NULL, bookings DOUBLE NOT NULL,
        price DOUBLE, capacity DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE class_bookings (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR NOT NULL, days_before INTEGER NOT NULL,
        bookings DOUBLE NOT NULL, price DOUBLE, capacity DOUBLE, booking_limit DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE increments (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR, days_before INTEGER NOT NULL,
        count DOUBLE NOT NULL, price DOUBLE, capacity DOUBLE, booking_limit DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, night DATE NOT NULL, finished_at TIMESTAMP NOT NULL, summary VARCHAR NOT NULL,
        warnings VARCHAR NOT NULL
    );
    CREATE TABLE alerts (id INTEGER PRIMARY KEY, leg VARCHAR NOT NULL, day DATE NOT NULL, whole_leg BOOLEAN NOT NULL);
    CREATE TABLE alert_nights (
        alert_id INTEGER NOT NULL, night DATE NOT NULL, state VARCHAR NOT NULL, observed DOUBLE NOT NULL,
        expected DOUBLE NOT NULL, p_value DOUBLE, direction VARCHAR NOT NULL, reason VARCHAR NOT NULL,
        calm_nights INTEGER NOT NULL, overruled INTEGER NOT NULL
    );
    CREATE TABLE decisions (
        id INTEGER PRIMARY KEY, alert_id INTEGER NOT NULL, decision VARCHAR NOT NULL, note VARCHAR NOT NULL,
        decided_by VARCHAR NOT NULL, decided_at TIMESTAMP NOT NULL, observed DOUBLE NOT NULL, expected DOUBLE NOT NULL,
        p_value DOUBLE, direction VARCHAR NOT NULL, reason VARCHAR NOT NULL
    );
    CREATE TABLE notifications (
        alert_id INTEGER NOT NULL, night DATE NOT NULL, block VARCHAR NOT NULL, sent_at TIMESTAMP NOT NULL
    );
    """,
    """
    CREATE TABLE sales (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR, days_before INTEGER NOT NULL, count DOUBLE,
        cancelled_on DATE, nights INTEGER, price DOUBLE, capacity DOUBLE, booking_limit DOUBLE, load_id INTEGER NOT NULL
    );
    """,
    """
    CREATE TABLE incidents (id INTEGER PRIMARY KEY);
    CREATE TABLE incident_nights (
        incident_id INTEGER NOT NULL, night DATE NOT NULL, place INTEGER NOT NULL, state VARCHAR NOT NULL,
        title VARCHAR NOT NULL, legs VARCHAR[] NOT NULL, first_departure DATE NOT NULL, last_departure DATE NOT NULL,
        departures BIGINT NOT NULL, since DATE, direction VARCHAR NOT NULL, kind VARCHAR NOT NULL,
        observed DOUBLE NOT NULL, expected DOUBLE NOT NULL, units_at_stake DOUBLE NOT NULL, revenue_at_stake DOUBLE,
        by_chance DOUBLE NOT NULL, reason VARCHAR NOT NULL, event VARCHAR, suggestion VARCHAR NOT NULL,
        found_on DATE NOT NULL, scope VARCHAR NOT NULL, scope_name VARCHAR NOT NULL, scope_legs INTEGER NOT NULL,
        price_paid DOUBLE, price_expected DOUBLE, raised_high BOOLEAN NOT NULL, raised_units DOUBLE NOT NULL,
        raised_days INTEGER, raised_chance DOUBLE NOT NULL, calm_nights INTEGER NOT NULL, overruled INTEGER NOT NULL,
        merged_into INTEGER
    );
    CREATE TABLE incident_decisions (
        id INTEGER PRIMARY KEY, incident_id INTEGER NOT NULL, decision VARCHAR NOT NULL, note VARCHAR NOT NULL,
        until DATE, decided_by VARCHAR NOT NULL, decided_at TIMESTAMP NOT NULL, is_high BOOLEAN NOT NULL,
        units DOUBLE NOT NULL, days INTEGER, by_chance DOUBLE NOT NULL
    );
    CREATE TABLE incident_notifications (
        incident_id INTEGER NOT NULL, night DATE NOT NULL, block VARCHAR NOT NULL, sent_at TIMESTAMP NOT NULL
    );
    """,
    """
    ALTER TABLE loads ADD replaced BIGINT;
    ALTER TABLE loads ADD is_restorable BOOLEAN DEFAULT false;
    ALTER TABLE loads ADD is_merged BOOLEAN DEFAULT false;
    ALTER TABLE loads ADD is_forced BOOLEAN DEFAULT false;
    ALTER TABLE loads ADD since DATE;
    ALTER TABLE loads ADD old_leg VARCHAR;
    ALTER TABLE loads ADD new_leg VARCHAR;
    ALTER TABLE loads ADD undone_at TIMESTAMP;
    ALTER TABLE sales ADD segment VARCHAR;
    ALTER TABLE sales ADD booking_id VARCHAR;
    ALTER TABLE increments ADD segment VARCHAR;
    CREATE TABLE segment_bookings (
        leg VARCHAR NOT NULL, departure DATE NOT NULL, segment VARCHAR NOT NULL, days_before INTEGER NOT NULL,
        bookings DOUBLE NOT NULL, price DOUBLE, capacity DOUBLE, load_id INTEGER NOT NULL
    );
    CREATE TABLE changed_sales AS FROM sales LIMIT 0;
    CREATE TABLE replaced_bookings AS SELECT *, 0 AS replaced_by FROM bookings LIMIT 0;
    CREATE TABLE replaced_class_bookings AS SELECT *, 0 AS replaced_by FROM class_bookings LIMIT 0;
    CREATE TABLE replaced_segment_bookings AS SELECT *, 0 AS replaced_by FROM segment_bookings LIMIT 0;
    CREATE TABLE replaced_sales AS SELECT *, 0 AS replaced_by FROM sales LIMIT 0;
    CREATE TABLE replaced_increments AS SELECT *, 0 AS replaced_by FROM increments LIMIT 0;
    CREATE TABLE held_loads (
        file VARCHAR NOT NULL, digest VARCHAR NOT NULL, roles VARCHAR NOT NULL, reason VARCHAR NOT NULL,
        held_at TIMESTAMP NOT NULL, after_load INTEGER NOT NULL
    );
    """,
    """
    ALTER TABLE decisions ADD key VARCHAR;
    ALTER TABLE decisions ADD undone_by VARCHAR;
    ALTER TABLE decisions ADD undone_at TIMESTAMP;
    ALTER TABLE incident_decisions ADD key VARCHAR;
    ALTER TABLE incident_decisions ADD cause VARCHAR;
    ALTER TABLE incident_decisions ADD owner VARCHAR;
    ALTER TABLE incident_decisions ADD undone_by VARCHAR;
    ALTER TABLE incident_decisions ADD undone_at TIMESTAMP;
    ALTER TABLE runs ADD cautions VARCHAR[];
    ALTER TABLE runs ADD notes VARCHAR[];
    ALTER TABLE runs ADD closest VARCHAR[];
    ALTER TABLE runs ADD scanned_until DATE;
    ALTER TABLE incident_nights ADD action VARCHAR;
    ALTER TABLE incident_nights ADD act_by DATE;
    ALTER TABLE incident_nights ADD worth DOUBLE;
    ALTER TABLE incident_nights ADD worth_low DOUBLE;
    ALTER TABLE incident_nights ADD worth_high DOUBLE;
    CREATE TABLE proposed_limits (
        night DATE NOT NULL, leg VARCHAR NOT NULL, departure DATE NOT NULL, fare_class VARCHAR, fare DOUBLE,
        on_the_books BIGINT, current_limit BIGINT, proposed_limit BIGINT, expected_gain DOUBLE, gain_error DOUBLE,
        incident BIGINT, sell_up_early DOUBLE, sell_up_late DOUBLE, sell_up_source VARCHAR
    );
    CREATE TABLE incident_details (incident_id INTEGER NOT NULL, night DATE NOT NULL, details VARCHAR NOT NULL);
    CREATE TABLE scores (
        night DATE NOT NULL, leg VARCHAR NOT NULL, departure DATE NOT NULL, days_before INTEGER, observed DOUBLE,
        expected DOUBLE, p_value DOUBLE, is_scored BOOLEAN NOT NULL, is_alert BOOLEAN NOT NULL, direction VARCHAR,
        projected DOUBLE, units_at_stake DOUBLE, incident INTEGER, event VARCHAR, reason VARCHAR, suggestion VARCHAR
    );
    CREATE TABLE watch_rules (
        id INTEGER PRIMARY KEY, key VARCHAR NOT NULL, rule VARCHAR NOT NULL, decided_by VARCHAR NOT NULL,
        decided_at TIMESTAMP NOT NULL, undone_by VARCHAR, undone_at TIMESTAMP
    );
    CREATE TABLE calendar_events (
        id INTEGER PRIMARY KEY, key VARCHAR NOT NULL, event VARCHAR NOT NULL, first_day DATE NOT NULL,
        last_day DATE NOT NULL, first_day_before DATE NOT NULL, last_day_before DATE NOT NULL, legs VARCHAR[] NOT NULL,
        incident_id INTEGER NOT NULL, decided_by VARCHAR NOT NULL, decided_at TIMESTAMP NOT NULL, undone_by VARCHAR,
        undone_at TIMESTAMP
    );
    """,
    """
    ALTER TABLE bookings ADD offered_price DOUBLE;
    ALTER TABLE class_bookings ADD offered_price DOUBLE;
    ALTER TABLE segment_bookings ADD offered_price DOUBLE;
    ALTER TABLE sales ADD offered_price DOUBLE;
    ALTER TABLE increments ADD offered_price DOUBLE;
    ALTER TABLE changed_sales ADD offered_price DOUBLE;
    ALTER TABLE replaced_bookings ADD offered_price DOUBLE;
    ALTER TABLE replaced_class_bookings ADD offered_price DOUBLE;
    ALTER TABLE replaced_segment_bookings ADD offered_price DOUBLE;
    ALTER TABLE replaced_sales ADD offered_price DOUBLE;
    ALTER TABLE replaced_increments ADD offered_price DOUBLE;
    ALTER TABLE incident_nights ADD on_the_books DOUBLE;
    ALTER TABLE incident_nights ADD expected_on_the_books DOUBLE;
    """,
    # Alerts and incidents become findings, and each decision gets the night from which it holds.
    """
    CREATE TABLE findings (type VARCHAR NOT NULL, id INTEGER NOT NULL, PRIMARY KEY (type, id));
    INSERT INTO findings SELECT 'incident', id FROM incidents UNION ALL SELECT 'alert', id FROM alerts;

    CREATE TABLE finding_nights (
        type VARCHAR NOT NULL, id INTEGER NOT NULL, night DATE NOT NULL, place INTEGER NOT NULL, state VARCHAR NOT NULL,
        title VARCHAR NOT NULL, legs VARCHAR[] NOT NULL, first_departure DATE NOT NULL, last_departure DATE NOT NULL,
        departures BIGINT NOT NULL, since DATE, direction VARCHAR NOT NULL, kind VARCHAR NOT NULL,
        observed DOUBLE NOT NULL, expected DOUBLE NOT NULL, units_at_stake DOUBLE NOT NULL, revenue_at_stake DOUBLE,
        by_chance DOUBLE, p_value DOUBLE, reason VARCHAR NOT NULL, event VARCHAR, suggestion VARCHAR, action VARCHAR,
        act_by DATE, worth DOUBLE, worth_low DOUBLE, worth_high DOUBLE, on_the_books DOUBLE,
        expected_on_the_books DOUBLE, likely_cause VARCHAR, incident INTEGER, found_on DATE NOT NULL,
        calm_nights INTEGER NOT NULL, merged_into INTEGER, owner_from INTEGER
    );
    INSERT INTO finding_nights BY NAME
    SELECT 'incident' AS type, incident_id AS id, * EXCLUDE (
        incident_id, scope, scope_name, scope_legs, price_paid, price_expected, raised_high, raised_units, raised_days,
        raised_chance, overruled
    ) FROM incident_nights;

    CREATE TEMPORARY TABLE old_decisions AS
    SELECT *, coalesce(
        (SELECT max(night) FROM runs WHERE finished_at <= decided_at), (SELECT min(night) FROM runs), decided_at::DATE
    ) AS by_clock FROM (
        SELECT 'incident' AS type, id, incident_id AS finding_id, coalesce(key, id::VARCHAR) AS key, decision, note,
            until, cause, owner, if(is_high, 'high', 'low') AS direction, decided_by, decided_at, undone_by, undone_at
        FROM incident_decisions
        UNION ALL BY NAME
        SELECT 'alert' AS type, id, alert_id AS finding_id, coalesce(key, '0a' || id) AS key, decision, note, direction,
            decided_by, decided_at, undone_by, undone_at, observed, expected, p_value, reason
        FROM decisions
    );

    INSERT INTO finding_nights BY NAME
    SELECT 'alert' AS type, id, night, row_number() OVER (PARTITION BY night ORDER BY n.p_value, id) AS place, state,
        leg || strftime(day, ', %a %-d %b %Y') AS title, [leg] AS legs, day AS first_departure, day AS last_departure,
        1 AS departures, n.direction, if(whole_leg, 'whole leg', 'level') AS kind, n.observed, n.expected,
        coalesce(units_at_stake, n.observed - n.expected) AS units_at_stake, n.p_value, n.reason, event, suggestion,
        incident, night AS found_on, calm_nights
    FROM alerts JOIN (
        SELECT alert_id AS id, * FROM alert_nights
        UNION ALL BY NAME
        SELECT finding_id AS id, by_clock AS night, 'withdrawn' AS state, 0 AS calm_nights, direction, observed,
            expected, p_value, reason
        FROM old_decisions d WHERE type = 'alert' AND finding_id NOT IN (SELECT alert_id FROM alert_nights)
        QUALIFY d.id = max(d.id) OVER (PARTITION BY finding_id)
    ) n USING (id) LEFT JOIN (SELECT departure AS day, * FROM scores) USING (night, leg, day);

    CREATE TABLE finding_decisions (
        id INTEGER PRIMARY KEY, key VARCHAR NOT NULL, type VARCHAR NOT NULL, finding_id INTEGER NOT NULL,
        decision VARCHAR NOT NULL, note VARCHAR NOT NULL, until DATE, cause VARCHAR, owner VARCHAR,
        direction VARCHAR NOT NULL, night DATE NOT NULL, ended_on DATE, decided_by VARCHAR NOT NULL,
        decided_at TIMESTAMP NOT NULL, undone_by VARCHAR, undone_at TIMESTAMP
    );
    -- A decision came after each night that raised its finding and left it standing, whatever the clock says.
    -- Only the latest decision used to count. So one that hid its finding ends where it was overruled or followed.
    INSERT INTO finding_decisions BY NAME
    WITH old_nights AS (
        SELECT 'incident' AS type, incident_id AS finding_id, night, state, overruled FROM incident_nights
        UNION ALL SELECT 'alert', alert_id, night, state, overruled FROM alert_nights
    ), overruled AS (
        SELECT d.*, (
            SELECT min(night) FROM old_nights n
            WHERE (n.type, n.finding_id) = (d.type, d.finding_id) AND overruled >= d.id
        ) AS overruled_on
        FROM old_decisions d
    ), dated AS (
        SELECT d.*, least(overruled_on - 1, greatest(by_clock, (
            SELECT max(night) FROM old_nights n
            WHERE (n.type, n.finding_id) = (d.type, d.finding_id) AND state = 'new' AND overruled < d.id
            AND d.decision != 'assigned'
        ))) AS night
        FROM overruled d
    )
    SELECT row_number() OVER (ORDER BY type, id) AS id, key, type, finding_id, decision, note, until, cause, owner,
        direction, if(decision = 'assigned', by_clock, night) AS night, decided_by, decided_at, undone_by, undone_at,
        least(
            if(undone_at IS NULL, NULL, greatest((SELECT max(night) FROM runs WHERE finished_at <= undone_at), night)),
            if(decision IN ('dismissed', 'snoozed', 'acknowledged'), overruled_on, NULL),
            (
                SELECT min(later.night) FROM dated later
                WHERE (later.type, later.finding_id) = (d.type, d.finding_id) AND later.id > d.id
                AND later.undone_at IS NULL AND later.decision != 'assigned' AND d.decision IN ('dismissed', 'snoozed')
            )
        ) AS ended_on
    FROM dated d;

    CREATE TABLE finding_notifications AS
    SELECT 'incident' AS type, incident_id AS id, night, block, sent_at FROM incident_notifications
    UNION ALL SELECT 'alert', alert_id, night, block, sent_at FROM notifications;

    DROP TABLE old_decisions; DROP TABLE alerts; DROP TABLE alert_nights; DROP TABLE decisions;
    DROP TABLE notifications; DROP TABLE incidents; DROP TABLE incident_nights; DROP TABLE incident_decisions;
    DROP TABLE incident_notifications;

    CREATE TABLE dated_events AS SELECT *,
        coalesce((SELECT max(night) FROM runs WHERE finished_at <= decided_at), DATE '1900-01-01') AS night,
        if(undone_at IS NULL, NULL, greatest(
            (SELECT max(night) FROM runs WHERE finished_at <= undone_at), DATE '1900-01-01'
        )) AS ended_on
    FROM calendar_events;
    DROP TABLE calendar_events;
    ALTER TABLE dated_events RENAME TO calendar_events;
    ALTER TABLE watch_rules ADD night DATE;
    ALTER TABLE watch_rules ADD ended_on DATE;
    ALTER TABLE scores ADD projected_low DOUBLE;
    ALTER TABLE scores ADD projected_high DOUBLE;
    ALTER TABLE scores ADD likely_cause VARCHAR;
    ALTER TABLE scores ADD offered_price DOUBLE;
    ALTER TABLE scores ADD usual_price DOUBLE;
    CREATE TABLE renamed_findings (
        load_id INTEGER NOT NULL, type VARCHAR NOT NULL, id INTEGER NOT NULL, had_both BOOLEAN NOT NULL
    );
    CREATE TABLE finding_actions (
        id INTEGER PRIMARY KEY, key VARCHAR NOT NULL, type VARCHAR NOT NULL, finding_id INTEGER NOT NULL,
        action VARCHAR NOT NULL, taken_on DATE NOT NULL, projected_on DATE NOT NULL, direction VARCHAR NOT NULL,
        note VARCHAR NOT NULL, night DATE NOT NULL, ended_on DATE, decided_by VARCHAR NOT NULL,
        decided_at TIMESTAMP NOT NULL, undone_by VARCHAR, undone_at TIMESTAMP
    );
    CREATE TABLE action_projections (
        key VARCHAR NOT NULL, leg VARCHAR NOT NULL, departure DATE NOT NULL, days_before INTEGER NOT NULL,
        projected DOUBLE NOT NULL, projected_low DOUBLE, projected_high DOUBLE, price DOUBLE
    );
    """,
    """
    ALTER TABLE loads ADD assumes_capacity BOOLEAN DEFAULT false;
    -- What was found before there were events is no news.
    INSERT INTO finding_notifications SELECT type, id, max(night), 'prefect-events', now()::TIMESTAMP
    FROM finding_nights WHERE type = 'incident' GROUP BY type, id;
    ALTER TABLE held_loads ADD is_outdated BOOLEAN DEFAULT false;
    CREATE TABLE rows_as_given (
        load_id INTEGER NOT NULL, step INTEGER NOT NULL, part VARCHAR NOT NULL, stored_legs VARCHAR[] NOT NULL,
        content BLOB NOT NULL
    );
    """,
    """
    ALTER TABLE loads ADD business VARCHAR;
    ALTER TABLE held_loads ADD is_discarded BOOLEAN DEFAULT false;
    CREATE TABLE set_aside (
        night DATE NOT NULL, leg VARCHAR NOT NULL, departure DATE NOT NULL, days_before INTEGER NOT NULL,
        reason UTINYINT NOT NULL
    );
    CREATE TABLE outlook_departures (
        night DATE NOT NULL, leg VARCHAR NOT NULL, departure DATE NOT NULL, has_left BOOLEAN NOT NULL,
        on_the_books DOUBLE, expected DOUBLE, last_year DOUBLE, last_year_final DOUBLE, projected DOUBLE,
        projected_low DOUBLE, projected_high DOUBLE, pickup DOUBLE, capacity DOUBLE, revenue_on_the_books DOUBLE,
        revenue_expected DOUBLE, revenue_last_year DOUBLE, revenue_last_year_final DOUBLE, revenue_projected DOUBLE,
        revenue_projected_low DOUBLE, revenue_projected_high DOUBLE, revenue_pickup DOUBLE
    );
    CREATE TABLE outlook_months (
        night DATE NOT NULL, part VARCHAR NOT NULL, name VARCHAR NOT NULL, month DATE NOT NULL,
        last_departure DATE NOT NULL, on_the_books DOUBLE, projected DOUBLE, projected_low DOUBLE,
        projected_high DOUBLE, revenue_on_the_books DOUBLE, revenue_projected DOUBLE, revenue_projected_low DOUBLE,
        revenue_projected_high DOUBLE
    );
    CREATE TABLE budgets (
        id INTEGER PRIMARY KEY, key VARCHAR NOT NULL, file VARCHAR NOT NULL, figures VARCHAR NOT NULL,
        notes VARCHAR[] NOT NULL, night DATE NOT NULL, ended_on DATE, decided_by VARCHAR NOT NULL,
        decided_at TIMESTAMP NOT NULL, undone_by VARCHAR, undone_at TIMESTAMP
    );
    """,
)
