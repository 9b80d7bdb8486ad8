"""Starting a MariaDB server for the tests. It has TLS, and no table of zones, as after a plain install."""

import getpass
import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.processes import free_port, is_listening, start, wait_until

PASSWORD = "hünter2@p/w€"


@dataclass(frozen=True)
class MariaDB:
    port: int
    certificate: Path

    @property
    def url(self):
        return f"mysql://rm@127.0.0.1:{self.port}/sales"

    def connect(self):
        import pymysql

        login = {"user": "rm", "password": PASSWORD.encode(), "database": "sales"}
        return pymysql.connect(host="127.0.0.1", port=self.port, **login, autocommit=True, ssl_disabled=True)

    def store(self, name, columns, table):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.execute(f"CREATE OR REPLACE TABLE {name} ({columns})")
            cursor.executemany(f"INSERT INTO {name} VALUES ({', '.join(['%s'] * table.width)})", table.rows())


def mariadb_program():
    return shutil.which("mariadbd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@contextmanager
def running_mariadb():
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        folder, port = Path(scratch), free_port()

        def run(*command):
            subprocess.run(command, check=True, cwd=folder, capture_output=True)

        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]
        run("openssl", "req", "-x509", *key, "-subj", "/CN=warehouse", "-out", "cert.pem")
        (folder / "first.sql").write_text(
            "SET NAMES utf8mb4;\nCREATE DATABASE sales;\n"
            f"GRANT ALL ON *.* TO rm@'127.0.0.1' IDENTIFIED BY '{PASSWORD}';\n",
            encoding="utf-8",
        )
        small = ["--no-defaults", f"--datadir={folder}/data", "--innodb-log-file-size=4M", "--debug-no-sync"]
        run("mariadb-install-db", *small, "--skip-test-db")
        options = {
            "user": getpass.getuser(),
            "bind-address": "127.0.0.1",
            "port": port,
            "socket": folder / "socket",
            "init-file": folder / "first.sql",
            "ssl-cert": folder / "cert.pem",
            "ssl-key": folder / "key.pem",
            "default-time-zone": "+00:00",
            "skip-name-resolve": 1,
        }
        start(stack, folder, mariadb_program(), *small, *(f"--{name}={value}" for name, value in options.items()))
        wait_until(lambda: is_listening(port), 60)
        yield MariaDB(port, folder / "cert.pem")
