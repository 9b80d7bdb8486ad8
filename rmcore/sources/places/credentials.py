"""The secrets of a URL: its password, and every parameter that is not known to be harmless.

They stay in this process. What is passed on has a random reference in their place, and what is shown has neither.
"""

import os
import re
import uuid
from urllib.parse import quote, quote_plus, unquote, unquote_plus

from rmcore.base.errors import InputError

PASSWORD_VARIABLE = "OFFPACE_SOURCE_PASSWORD"
DATABASE_PASSWORD_VARIABLE = "OFFPACE_DATABASE_PASSWORD"

_HARMLESS = {
    *("host", "port", "unix_socket", "user", "dbname", "database", "schema", "catalog", "service_name", "http_path"),
    *("warehouse", "role", "location", "driver", "application_name", "charset", "client_encoding", "connect_timeout"),
    *("target_session_attrs", "mode", "uri", "format", "known_hosts", "key_filename"),
    *("sslmode", "sslrootcert", "sslcert", "sslkey", "ssl_mode", "ssl_ca", "ssl_cert", "ssl_key", "channel_binding"),
    *("encrypt", "trustservercertificate", "trusted_connection"),
}
_REFERENCE = re.compile(r"[?&]offpace-secrets=(\w+)$")
_PASSWORD = re.compile(r"^([^/]+://[^:/?]*):((?:(?![?&][\w.-]+=).)*)(?=@)", re.DOTALL)
_PASSWORD_PARAMETER = re.compile(r"[?&]\w*(?:password|passwd|pwd)=", re.IGNORECASE)
_SHORTEST_SECRET = 4
"""A value such as 1 or yes is no secret, and would blot out parts of any message."""

_given: dict[str, str] = {}
"""By its reference, each URL as it came."""
_passwords: dict[str, str] = {}


def split_parameters(url: str) -> tuple[str, list[str]]:
    """Outside the web, a question mark that no name=value follows belongs to a pattern.

    >>> split_parameters("sftp://pms/otb_??.csv?known_hosts=hosts"), split_parameters("https://pms/otb?a7f3")
    (('sftp://pms/otb_??.csv', ['known_hosts=hosts']), ('https://pms/otb', ['a7f3']))
    """
    start = r"\?" if url.lower().startswith("http") else r"\?(?=[^/?=]+=)"
    place, *query = re.split(start, url, maxsplit=1)
    return place, [parameter for parameter in "".join(query).split("&") if parameter]


def _is_harmless(parameter: str) -> bool:
    """Some drivers take further parameters within a value."""
    name, _, value = parameter.partition("=")
    return name.lower().replace("-", "_") in _HARMLESS and "=" not in unquote(value)


def without_secrets(url: str) -> str:
    """Return a URL as it is shown and stored.

    >>> without_secrets("postgresql://rm:s3cr@t@db:5432/sales"), without_secrets("mssql://db/sales?api_key=x&driver=18")
    ('postgresql://rm@db:5432/sales', 'mssql://db/sales?driver=18')
    """
    place, parameters = split_parameters(_PASSWORD.sub(r"\1", url))
    kept = "&".join(filter(_is_harmless, parameters))
    return f"{place}?{kept}" if kept else place


def with_reference(url: str) -> str:
    """Return a URL that is safe to send to Prefect, and from which `as_given` gets the secrets back."""
    shown = without_secrets(url)
    if _REFERENCE.sub("", url) == shown:
        return url
    whole = _PASSWORD.sub(lambda found: f"{found[1]}:{quote(unquote(found[2]), safe='')}", url)
    reference = next((key for key, known in list(_given.items()) if known == whole), uuid.uuid4().hex[:12])
    _given[reference] = whole
    return f"{shown}{'&' if split_parameters(shown)[1] else '?'}offpace-secrets={reference}"


def as_given(url: str) -> str:
    if (reference := _REFERENCE.search(url)) is None:
        return url
    if whole := _given.get(reference[1]) or os.environ.get(f"OFFPACE_URL_{reference[1].upper()}"):
        return whole
    raise InputError(f"{without_secrets(url)}: its secrets were given to another command. Give the whole URL again.")


def for_child_processes(url: str) -> dict[str, str]:
    """Return the environment variables with which another process can use a URL's reference."""
    reference = _REFERENCE.search(url)
    return {f"OFFPACE_URL_{reference[1].upper()}": as_given(url)} if reference else {}


def holds_password(url: str) -> bool:
    return bool(_PASSWORD.match(url) or _PASSWORD_PARAMETER.search(url))


def keep_password(url: str, password: str) -> None:
    _passwords[without_secrets(url)] = password


def password_for(url: str, variable: str = PASSWORD_VARIABLE) -> str | None:
    """Return the password in the URL as it was given, or else that of a Prefect secret, or else the environment's."""
    if found := _PASSWORD.match(as_given(url)):
        return unquote(found[2])
    return _passwords.get(without_secrets(url)) or os.environ.get(variable)


def cause_of(error: BaseException, url: str) -> str:
    """Return the first line of what a driver says, without a URL's secrets."""
    message = re.sub(r"[\w+]+://[^\s'\"]+", lambda found: without_secrets(found[0]), str(error) or type(error).__name__)
    hidden = [each.split("=", 1)[-1] for each in split_parameters(as_given(url))[1] if not _is_harmless(each)]
    secrets = {password_for(url), password_for(url, DATABASE_PASSWORD_VARIABLE)}
    secrets |= {each for value in hidden if len(value) >= _SHORTEST_SECRET for each in (value, unquote_plus(value))}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1]):
            message = message.replace(spelling, "***")
    return message.strip().partition("\n")[0].rstrip(".")
