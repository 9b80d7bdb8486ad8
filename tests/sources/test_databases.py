import sqlite3
import sys
from contextlib import closing

import duckdb
import polars as pl
import pytest

from rmcore import InputError, read_bookings
from rmcore.base.errors import UnreachableError
from rmcore.sources.roles import Roles
from rmcore.store import ledger
from rmcore.store.ingestion import ingest_all
from rmcore.store.nights import stored_table
from rmcore.store.terms import Terms
from rmcore.store.undo import undo_load
from tests.postgres import PASSWORD
from tests.store.logs import as_it_stood, sales_log

COLUMNS = "leg text, departure date, booked_on date, seats integer, cancelled_on date"
LEG = "A'; --"


@pytest.fixture(params=["postgresql", "sqlite", "duckdb"])
def warehouse(request, tmp_path, monkeypatch):
    """Stores a table of sales, and returns the database's URL."""
    file = tmp_path / "ware house.db"

    def store(log):
        if request.param == "postgresql":
            monkeypatch.setenv("OFFPACE_DATABASE_PASSWORD", PASSWORD)
            server = request.getfixturevalue("postgres")
            server.store("sales", COLUMNS, log)
            return server.url
        file.unlink(missing_ok=True)
        with closing((sqlite3 if request.param == "sqlite" else duckdb).connect(file)) as connection:
            connection.execute(f"CREATE TABLE sales ({COLUMNS})")
            values = ", ".join(["(?, ?, ?, ?, ?)"] * len(log))
            connection.execute(
                f"INSERT INTO sales VALUES {values}", [cell for row in log.cast(pl.String).rows() for cell in row]
            )
            connection.commit()
        return f"{request.param}:///{file}"

    return store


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


@pytest.mark.parametrize("sign", [">", ">="])
def test_pulls_of_what_is_new_add_up_to_the_whole_log(warehouse, home, sign):
    roles = Roles(query=f"SELECT * FROM sales WHERE booked_on {sign} :since OR cancelled_on {sign} :since")

    def pull(night):
        (load,) = ingest_all([warehouse(as_it_stood(sales_log(), night))], lambda name: roles, home, Terms()).files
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
    monkeypatch.setattr("rmcore.sources.places.database.RETRY_DELAYS", (0, 0))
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
        ingest_all([postgres.url_with_password], lambda name: Roles(query=query.format("true")), home, Terms())
    assert ledger.list_loads(home).is_empty()

    def mend(seconds):
        with postgres.connect() as connection:
            connection.execute("SELECT nextval('seen')")

    monkeypatch.setattr("rmcore.sources.places.database.time.sleep", mend)
    table = read_bookings(postgres.url_with_password, query=query.format("NOT is_called FROM seen"))
    assert table.equals(read_bookings(pl.concat([sales_log()] * 5)))


def test_a_wrong_password_is_named_but_not_shown(postgres):
    with pytest.raises(InputError, match="OFFPACE_DATABASE_PASSWORD") as error:
        read_bookings(postgres.url.replace("rm@", "rm:swordfish@"), query="SELECT 1")
    assert "swordfish" not in str(error.value)


@pytest.mark.parametrize(
    ("url", "module", "remedy"),
    [
        ("postgresql://rm@127.0.0.1/x", "psycopg", r"offpace\[postgres\]"),
        ("mysql://rm@127.0.0.1/x", "pymysql", r"offpace\[mysql\]"),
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
