"""What to install for a source whose driver is missing."""

from rmcore.base.errors import InputError

_PACKAGES = {
    # By the module that cannot be imported.
    "psycopg": '"psycopg[binary]"',
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "mysql": "mysql-connector-python",
    # By the URL's scheme.
    "snowflake": "snowflake-sqlalchemy",
    "bigquery": "sqlalchemy-bigquery",
    "redshift": "sqlalchemy-redshift",
    "databricks": "databricks-sqlalchemy",
    "clickhouse": "clickhouse-sqlalchemy",
    **dict.fromkeys(("s3", "s3a"), "s3fs"),
    **dict.fromkeys(("gs", "gcs"), "gcsfs"),
    **dict.fromkeys(("abfs", "az"), "adlfs"),
    **dict.fromkeys(("sftp", "ssh"), "paramiko"),
    **dict.fromkeys(("http", "https"), "aiohttp"),
    **{name: name for name in ("pymysql", "pg8000", "pyodbc", "pymssql", "oracledb", "cx_Oracle", "trino")},
}


def missing_driver(name: str, driver: str, otherwise: str) -> InputError:
    """A package is never guessed from a module's name, because a stranger may own the package of that name."""
    remedy = f"Run: pip install {_PACKAGES[driver]}" if driver in _PACKAGES else otherwise
    return InputError(f'{name}: the driver for "{driver}" is not installed. {remedy}')
