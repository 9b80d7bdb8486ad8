"""What MySQL and MariaDB need: their own options for TLS, the right zone, and the meaning of some types."""

import math
import ssl
from collections.abc import Sequence
from datetime import datetime, time, timedelta, timezone, tzinfo
from functools import partial
from typing import Any

from sqlalchemy import URL, Connection, exc, text

from rmcore.sources.places.databases.dialect import Converter, Dialect

_TIMESTAMP, _TIME, _BIT = 7, 11, 16
"""The protocol's codes of these types."""
_UNKNOWN_ZONE = "Unknown or incorrect time zone"
_TLS_MODES = ("DISABLED", "PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY")


class MySQL(Dialect):
    _session_zone: tzinfo | None = None

    def arguments(self, url: URL) -> tuple[URL, dict[str, Any]]:
        if url.get_driver_name() != "pymysql":
            return url, {}
        options = {name.replace("-", "_"): values[-1] for name, values in url.normalized_query.items()}
        # PyMySQL would send text as Latin-1, but the server's own client has set the password in UTF-8.
        arguments = {"password": options.pop("password", url.password or "").encode(), **_take_tls(options)}
        waits = {"connect_timeout": self.watch.connect_seconds, "read_timeout": self.watch.socket_seconds}
        return url.set(query={name: str(math.ceil(wait)) for name, wait in waits.items()} | options), arguments

    def prepare(self, connection: Connection) -> None:
        """Many servers have no table of zones. Those get the offset with which the day of `:since` began."""
        if (zone := self.query.zone) is None:
            return
        set_zone = text("SET time_zone = :zone")
        try:
            connection.execute(set_zone, {"zone": zone.key})
            self._session_zone = zone
        except exc.DBAPIError as error:
            if _UNKNOWN_ZONE not in str(error):
                raise
            start = datetime.combine(self.query.since or datetime.now(zone), time(), zone)
            connection.execute(set_zone, {"zone": start.isoformat()[-6:]})
            self._session_zone = timezone(start.utcoffset() or timedelta())

    def converters(self, columns: Sequence[Any]) -> dict[int, Converter]:
        found: dict[int, Converter] = {}
        for at, (_, kind, _, width, *_) in enumerate(columns):
            by_type: dict[int, Converter] = {
                _BIT: partial(_as_number, width or 64),
                _TIME: _as_clock,
                _TIMESTAMP: self._as_moment,
            }
            if kind in by_type:
                found[at] = by_type[kind]
        return found

    def _as_moment(self, stamp: Any) -> Any:
        return stamp.replace(tzinfo=self._session_zone) if isinstance(stamp, datetime) else stamp


def _as_number(width: int, bits: Any) -> Any:
    """A column comes as its bits, but an expression on one, such as MAX, as digits.

    >>> _as_number(1, bytes([1])), _as_number(1, b"1"), _as_number(16, bytes([1, 2]))
    (1, 1, 258)
    """
    if not isinstance(bits, bytes):
        return bits
    number = int.from_bytes(bits)
    fits = len(bits) == math.ceil(width / 8) and number < 2**width
    return int(bits) if bits.isdigit() and not fits else number


def _as_clock(span: Any) -> Any:
    """Timetables write a time after midnight as 25:10, and the type allows that.

    >>> _as_clock(timedelta(hours=7, minutes=15)), _as_clock(timedelta(hours=25, minutes=10))
    ('07:15', '25:10')
    """
    if not isinstance(span, timedelta):
        return span
    hours, minutes = divmod(abs(span) // timedelta(minutes=1), 60)
    return f"{'-' if span < timedelta() else ''}{hours:02}:{minutes:02}"


def _take_tls(options: dict[str, str]) -> dict[str, Any]:
    """Take ssl-mode and its files out of a URL's options, and return them in PyMySQL's terms."""
    import pymysql

    modes = [options.pop(name).upper() for name in list(options) if name.lower() in ("ssl_mode", "sslmode")]
    if not modes or (mode := modes[-1]) == "PREFERRED":
        return {}
    if mode not in _TLS_MODES:
        raise ValueError(f"ssl-mode is one of {', '.join(_TLS_MODES)}")
    authority, certificate, key = (options.pop(f"ssl_{name}", None) for name in ("ca", "cert", "key"))
    if mode == "DISABLED":
        return {"ssl_disabled": True}
    if pymysql.VERSION < (1, 2):
        raise ValueError("this PyMySQL would go on without TLS if the server had none. Run: pip install -U pymysql")
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, key)
    except OSError as error:
        raise ValueError(f"the file of ssl-ca, ssl-cert or ssl-key cannot be read: {error.strerror}") from None
    # The certificates that MySQL makes for itself do not pass the strict check.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.check_hostname = mode == "VERIFY_IDENTITY"
    context.verify_mode = ssl.CERT_NONE if mode == "REQUIRED" and not authority else ssl.CERT_REQUIRED
    return {"ssl": context}
