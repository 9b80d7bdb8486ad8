import sqlite3
import sys
import time
from contextlib import closing
from datetime import date, datetime

import duckdb
import polars as pl
import pytest

from rmcore import InputError, read_bookings
from rmcore.base.errors import UnreachableError
from rmcore.sources.places.databases import pull
from rmcore.sources.roles import Roles
from rmcore.store.loads import ingestion, ledger
from rmcore.store.loads.ingestion import ingest_all
from rmcore.store.loads.options import LoadOptions
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.stored_bookings import stored_table
from tests.mariadb import PASSWORD as MARIADB_PASSWORD
from tests.postgres import PASSWORD
from tests.processes import wait_until
from tests.relay import relay_to
from tests.store.logs import as_it_stood, sales_log

COLUMNS = "leg text, departure date, booked_on date, seats integer, cancelled_on date"
LEG = "A'; --"
PASSWORDS = {"postgres": PASSWORD, "mariadb": MARIADB_PASSWORD}
SYDNEY = "Australia/Sydney"


@pytest.fixture(params=["postgres", "mariadb", "sqlite", "duckdb"])
def warehouse(request, tmp_path, monkeypatch):
    """Stores a table of sales, and returns the database's URL."""
    file = tmp_path / "ware house.db"

    def store(log, columns=COLUMNS):
        if request.param in PASSWORDS:
            monkeypatch.setenv("OFFPACE_DATABASE_PASSWORD", PASSWORDS[request.param])
            server = request.getfixturevalue(request.param)
            server.store("sales", columns, log)
            return server.url
        file.unlink(missing_ok=True)
        with closing((sqlite3 if request.param == "sqlite" else duckdb).connect(file)) as connection:
            connection.execute(f"CREATE TABLE sales ({columns})")
            values = ", ".join([f"({', '.join('?' * log.width)})"] * len(log))
            connection.execute(
                f"INSERT INTO sales VALUES {values}", [cell for row in log.cast(pl.String).rows() for cell in row]
            )
            connection.commit()
        return f"{request.param}:///{file}"

    return store


def on(*kinds):
    return pytest.mark.parametrize("warehouse", kinds, indirect=True)


def pulled(url, home, **roles):
    (load,) = ingest_all([url], lambda name: Roles(**roles), home, LoadOptions()).files
    return load


@on("postgres", "sqlite", "duckdb")
def test_a_query_reads_like_the_file_and_cannot_write(warehouse):
    url = warehouse(sales_log())
    query = "SELECT * FROM sales WHERE leg NOT LIKE '%:since 1:x' AND booked_on >= :since"
    assert read_bookings(url, query=query).equals(read_bookings(sales_log()))
    for query, cause in (
        ("SELECT * FROM seles", "seles"),
        ("DELETE FROM sales RETURNING *", "failed"),
        (None, "needs a query"),
    ):
        with pytest.raises(InputError, match=cause):
            read_bookings(url, query=query)


@pytest.mark.slow
@on("postgres", "sqlite", "duckdb")
@pytest.mark.parametrize("sign", [">", ">="])
def test_pulls_of_what_is_new_add_up_to_the_whole_log(warehouse, home, sign):
    roles = Roles(query=f"SELECT * FROM sales WHERE booked_on {sign} :since OR cancelled_on {sign} :since")

    def pull(night):
        (load,) = ingest_all(
            [warehouse(as_it_stood(sales_log(), night))], lambda name: roles, home, LoadOptions()
        ).files
        return load.status

    def holds(night):
        table = stored_table(home, [LEG], None).select("leg", "departure", "days_before", "bookings")
        return table.equals(read_bookings(as_it_stood(sales_log(), night)))

    assert [pull(night) for night in (28, 29, 31)] == ["loaded"] * 3
    assert ledger.list_loads(home)["rows"][1] < 200
    assert pull(31) != "refused" and pull(31) == "unchanged" and holds(31)
    for load in ledger.list_loads(home)["id"][2:]:
        undo_load(home, load)
    assert holds(29)


def test_a_dropped_connection_is_tried_again_and_then_fails_whole(postgres, home, monkeypatch):
    monkeypatch.setattr("rmcore.sources.places.attempts.RETRY_DELAYS", (0, 0))
    postgres.store("dropping", COLUMNS, pl.concat([sales_log()] * 5))
    with postgres.connect() as connection:
        connection.execute("DROP SEQUENCE IF EXISTS seen; CREATE SEQUENCE seen")
    # The server ends the session in its second batch of rows, as long as a condition holds.
    query = """
        SELECT leg, departure, booked_on, seats, cancelled_on
        FROM (SELECT *, row_number() OVER () AS n FROM dropping) rows
        WHERE CASE WHEN n = 6000 AND (SELECT {}) THEN pg_terminate_backend(pg_backend_pid()) ELSE true END
    """
    with pytest.raises(UnreachableError, match="each of 3 tries"):
        ingest_all([postgres.url_with_password], lambda name: Roles(query=query.format("true")), home, LoadOptions())
    assert ledger.list_loads(home).is_empty()

    def mend(seconds):
        with postgres.connect() as connection:
            connection.execute("SELECT nextval('seen')")

    monkeypatch.setattr("rmcore.sources.places.attempts.time.sleep", mend)
    table = read_bookings(postgres.url_with_password, query=query.format("NOT is_called FROM seen"))
    assert table.equals(read_bookings(pl.concat([sales_log()] * 5)))


def test_a_wrong_password_is_named_but_not_shown(postgres):
    with pytest.raises(InputError, match="OFFPACE_DATABASE_PASSWORD") as error:
        read_bookings(postgres.url.replace("rm@", "rm:swordfish@"), query="SELECT 1")
    assert "swordfish" not in str(error.value)


@pytest.mark.parametrize(
    ("url", "module", "remedy"),
    [
        ("postgresql://rm@127.0.0.1/x", "psycopg", r'pip install "psycopg\[binary\]"'),
        ("mysql://rm@127.0.0.1/x", "pymysql", "pip install pymysql"),
        ("snowflake://rm@127.0.0.1/x", "snowflake", "pip install snowflake-sqlalchemy"),
    ],
)
def test_a_missing_driver_is_named_with_its_install_command(monkeypatch, url, module, remedy):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=remedy):
        read_bookings(url, query="SELECT 1")


def test_a_missing_database_file_is_not_made(tmp_path):
    with pytest.raises(InputError, match="no such database file"):
        read_bookings(f"sqlite:///{tmp_path}/none.db", query="SELECT 1")
    assert not (tmp_path / "none.db").exists()


def hourly_sales():
    """A sale of another size every hour, stamped in UTC, around 6 April 2025, when Sydney's clocks go back."""
    hours = pl.datetime_range(datetime(2025, 4, 1, 13), datetime(2025, 4, 9), "1h", eager=True)
    return pl.DataFrame({"leg": "A", "departure": date(2025, 4, 20), "sold": hours, "seats": hours.dt.hour() + 1})


def pull_each_morning(warehouse, home, kind, query, days):
    """Pull at about 05:30 in Sydney. Return the messages, and the sales that the database held at the end."""
    messages = []
    for day in days:
        log = hourly_sales().filter(pl.col("sold") < datetime(2025, 4, day - 1, 19, 30))
        sold = pl.col("sold").dt.to_string("%F %T+00" if kind == "timestamptz" else "%F %T")
        url = warehouse(log.with_columns(sold), f"leg text, departure date, sold {kind}, seats integer")
        messages.append(pulled(url, home, query=query, timezone=SYDNEY, observed_on="sold", sales="seats").message)
    return messages, log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("warehouse", "kind", "stamp", "since"),
    [
        ("postgres", "timestamptz", "sold", ":since"),
        ("postgres", "timestamp", "sold AT TIME ZONE 'UTC'", ":since_utc"),
        ("duckdb", "timestamptz", "sold", ":since"),
        ("mariadb", "timestamp", "sold", ":since"),
        ("mariadb", "datetime", "CONCAT(sold, 'Z')", ":since_utc"),
        ("sqlite", "text", "sold || 'Z'", ":since_utc"),
    ],
    indirect=["warehouse"],
)
def test_no_sale_is_lost_or_moved_where_the_day_starts_before_it_does_in_utc(warehouse, home, kind, stamp, since):
    query = f"SELECT leg, departure, {stamp} AS sold, seats FROM sales WHERE sold >= {since}"
    messages, log = pull_each_morning(warehouse, home, kind, query, (6, 8))
    local_day = pl.col("sold").dt.replace_time_zone("UTC").dt.convert_time_zone(SYDNEY).dt.date()
    by_day = log.group_by(local_day).agg(pl.sum("seats")).sort("sold")
    stored = stored_table(home, ["A"], None).sort("days_before", descending=True)
    assert stored["bookings"].tail(len(by_day)).to_list() == by_day["seats"].cum_sum().to_list()
    assert not [message for message in messages if "did not give again" in message]


@on("sqlite")
def test_a_query_that_misses_the_start_of_the_day_is_reported(warehouse, home):
    query = "SELECT leg, departure, sold || 'Z' AS sold, seats FROM sales WHERE sold >= :since"
    messages, _ = pull_each_morning(warehouse, home, "text", query, (4, 5))
    assert "did not give again: 7." in messages[1] and ":since_utc" in messages[1]
    with pytest.raises(InputError, match="Set timezone"):
        read_bookings(warehouse(sales_log().head()), query=f"{query}_utc")


@on("postgres", "duckdb")
@pytest.mark.parametrize("since", ["::timestamp(0)", "::text::timestamp with time zone"])
def test_since_takes_any_cast(warehouse, since):
    query = f"SELECT * FROM sales WHERE leg != $$it's :since$$ AND booked_on >= :since{since} AND leg != 'B'"
    assert read_bookings(warehouse(sales_log().head()), query=query).equals(read_bookings(sales_log().head()))


@on("postgres", "duckdb")
@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_infinity_means_never_cancelled(warehouse, kind):
    nevers = ["infinity", "-infinity", "9999-12-31 23:59:59+00", "0001-01-01 00:00:00+00"]
    log = pl.DataFrame({"departure": "2025-03-20", "booked": "2025-03-01", "end": [*nevers, "2025-03-02 10:00:00+00"]})
    url = warehouse(log, f"departure date, booked_on date, cancelled_on {kind}")
    for zone in (SYDNEY, "America/New_York"):
        table = read_bookings(url, query="SELECT * FROM sales", timezone=zone, counts="one-per-row")
        assert table["bookings"].tail(2).to_list() == [5, 4]


@on("mariadb")
@pytest.mark.parametrize(
    "void", ["void", "COALESCE(void, void)", "(SELECT MAX(void) FROM sales s WHERE s.seats = sales.seats)"]
)
def test_a_bit_meets_a_condition_and_a_time_names_a_leg(warehouse, void):
    rows = [("07:15:00", 1, 0), ("07:15:00", 2, 1), ("25:10:00", 4, 0)]
    url = warehouse(pl.DataFrame(rows, orient="row"), "leaves time, seats integer, void bit(1)")
    dates = "DATE '2025-03-20' AS departure, DATE '2025-03-01' AS booked_on"
    query = f"SELECT leaves, {dates}, seats, {void} AS void FROM sales"
    table = read_bookings(url, query=query, leg="leaves", sales="seats", where="void!=1")
    assert table.filter(days_before=19).select("leg", "bookings").rows() == [("07:15", 1), ("25:10", 4)]


@on("mariadb")
def test_ssl_mode_does_what_it_does_in_mysqls_own_client(warehouse, mariadb):
    url = warehouse(sales_log().head(1))
    query = """
        SELECT IF(variable_value = '', 'plain', 'encrypted') AS leg, departure, booked_on, seats
        FROM sales, information_schema.session_status WHERE variable_name = 'Ssl_cipher'
    """
    authority = f"ssl-ca={mariadb.certificate}"
    for options, leg in (("REQUIRED", "encrypted"), ("disabled", "plain"), (f"VERIFY_CA&{authority}", "encrypted")):
        assert read_bookings(f"{url}?ssl-mode={options}", query=query)["leg"][0] == leg
    for options, cause in (
        ("ssl-mode=VERIFY_CA", "certificate verify failed"),
        (f"ssl-mode=VERIFY_IDENTITY&{authority}", "mismatch"),
        ("ssl-mode=VERIFY_CA&ssl-ca=none.pem", "cannot be read"),
        ("ssl-mode=ALWAYS", "one of DISABLED"),
    ):
        with pytest.raises(InputError, match=cause):
            read_bookings(f"{url}?{options}", query=query)


@on("postgres", "mariadb")
def test_an_unknown_option_is_named_without_its_value(warehouse):
    with pytest.raises(InputError, match=r"options in its URL.*api_key") as error:
        read_bookings(f"{warehouse(sales_log().head(1))}?api_key=swordfish", query="SELECT 1")
    assert "swordfish" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("warehouse", "lock", "waiting"),
    [
        ("postgres", "BEGIN; LOCK sales", "SELECT 1 FROM pg_locks WHERE NOT granted"),
        ("mariadb", "LOCK TABLES sales WRITE", "SELECT 1 FROM information_schema.processlist WHERE state LIKE '%lock'"),
    ],
    indirect=["warehouse"],
)
def test_a_query_that_waits_on_a_lock_ends_at_the_time_limit_on_the_server_too(warehouse, request, lock, waiting):
    url = warehouse(sales_log().head(1))
    with request.getfixturevalue(request.node.callspec.params["warehouse"]).connect() as holder:
        cursor = holder.cursor()
        cursor.execute(lock)
        with pytest.raises(UnreachableError, match=r"no answer for 0\.5 seconds.*lock.*source_timeout"):
            read_bookings(url, query="SELECT * FROM sales", source_timeout=0.5)
        assert wait_until(lambda: cursor.execute(waiting) is not None and not cursor.fetchall(), 10)


@on("sqlite", "duckdb")
def test_an_endless_query_on_a_file_is_stopped(warehouse):
    url, start = warehouse(sales_log().head(1)), time.monotonic()
    query = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n"
    with pytest.raises(UnreachableError, match="time limit"):
        read_bookings(url, query=query, source_timeout=0.2)
    assert (
        len(read_bookings(warehouse(sales_log().head(1)), query="SELECT * FROM sales")) and time.monotonic() - start < 5
    )


def test_a_database_that_never_answers_ends_at_the_time_limit(postgres):
    with relay_to(postgres.port) as relay, pytest.raises(UnreachableError, match="time limit"):
        relay.is_silent = True
        url = postgres.url_with_password.replace(str(postgres.port), str(relay.port))
        read_bookings(url, query="SELECT 1", source_timeout=0.2)


def test_the_limit_is_on_silence_and_not_on_a_long_result(postgres):
    query = """
        SELECT DATE '2025-03-20' AS departure, DATE '2025-03-01' AS booked_on, 1 AS seats
        FROM generate_series(1, 25000) n WHERE n % 5000 != 2 OR pg_sleep(0.3)::text = ''
    """
    assert read_bookings(postgres.url_with_password, query=query, source_timeout=1)["bookings"].max() == 25000


@on("sqlite")
def test_secrets_stay_out_of_the_records_and_an_earlier_releases_source_is_the_same(warehouse, home, monkeypatch):
    url, query = warehouse(sales_log()), "SELECT * FROM sales"
    secrets = "api_key=s3cret1&mode=ro&credentials_base64=s3cret2&private_key=s3cret3"
    with monkeypatch.context() as earlier_release:
        for module in (ingestion, pull):
            earlier_release.setattr(module, "name_of", lambda given: f"{url}?{secrets}")
        assert pulled(f"{url}?{secrets}", home, query=query).status == "loaded"
    assert "s3cret" in ledger.list_loads(home)["file"][0]
    load = pulled(f"{url}?{secrets.replace('s3cret', 'rotated')}", home, query=query)
    assert (load.status, load.message) == ("unchanged", f"{url}?mode=ro: has nothing new.")
    assert ledger.list_loads(home)["file"].to_list() == [f"{url}?mode=ro"]


@on("sqlite")
def test_another_source_that_is_ahead_does_not_make_a_pull_skip_days(warehouse, home, tmp_path):
    log, query = sales_log().drop("cancelled on"), "SELECT * FROM sales WHERE booked_on >= :since"
    columns = "leg text, departure date, booked_on date, seats int"
    pulled(warehouse(log.filter(pl.col("booked on") <= date(2024, 1, 25)), columns), home, query=query)
    log.with_columns(leg=pl.lit("B")).write_csv(tmp_path / "b.csv")
    pulled(tmp_path / "b.csv", home)
    pulled(warehouse(log, columns), home, query=query)
    assert stored_table(home, [log["leg"][0]], None).filter(days_before=0)["bookings"].sum() == log["seats"].sum()
