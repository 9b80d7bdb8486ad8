"""Saying how a file was read."""

import json

import polars as pl

from rmcore.report.numbers import counted
from rmcore.sources.export import Export

_MOST_LEGS = 20
_MOST_NAMES = 20
_ROWS_AT_ONCE = 100_000


def _listed(names: tuple[str, ...]) -> str:
    return (
        ", ".join(names)
        if len(names) <= _MOST_NAMES
        else f"{', '.join(names[:_MOST_NAMES])}, ... ({len(names)} in all)"
    )


def describe_export(export: Export) -> str:
    return "\n".join(f"{label:<15}{text}" for label, text in facts_of(export))


def facts_of(export: Export, *, with_roles: bool = True) -> list[tuple[str, str]]:
    """Return the layout, roles, legs, dates and totals. A line without a label goes on from the one before."""
    table = export.table
    # Each curve runs toward its departure, so its last row is the latest.
    is_last = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift(-1)) for name in ("leg", "departure"))
    parts = list(table.iter_slices(_ROWS_AT_ONCE))
    final = pl.concat(part.filter(is_last) for part in parts).filter(is_last)
    legs = final.group_by("leg").agg(pl.len(), pl.col("bookings").sum()).sort("leg")
    days = pl.concat(part["days_before"].unique() for part in parts).unique().sort()
    roles = export.roles.model_dump(exclude_defaults=True) if with_roles else {}
    if "rename" in roles:
        roles["rename"] = tuple(f"{old} to {new}" for old, new in roles["rename"])
    return [
        ("File", f"{export.name}: {export.form}, {export.rows:,} rows"),
        ("Layout", export.layout),
        *(
            ("Roles" if at == 0 else "", f"{role} = {_listed(given) if isinstance(given, tuple) else given}")
            for at, (role, given) in enumerate(roles.items())
        ),
        *([("Not used", _listed(export.unused))] if export.unused else []),
        ("Departures", f"{len(final):,}, from {table['departure'].min()!s} to {table['departure'].max()!s}"),
        ("Days before", f"{days[-1]} to {days[0]}, {len(days)} checkpoints"),
        ("Last observed", str(export.last_observed)),
        ("Counts", f"{len(table):,} in the booking table"),
        ("On the books", f"{final['bookings'].sum():,.10g} in total, at each departure's latest count"),
        ("Legs", f"{len(legs):,}"),
        *(
            ("", f"{leg}: {counted(count, 'departure')}, {total:,.10g} on the books")
            for leg, count, total in legs.head(_MOST_LEGS).rows()
        ),
        *([("", f"... and {len(legs) - _MOST_LEGS:,} more")] if len(legs) > _MOST_LEGS else []),
        *(("Note", note) for note in export.notes),
    ]


def _as_toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def settings_file(export: Export) -> str:
    """Return TOML that reads the file in the same way, with nothing left to infer."""
    roles = export.roles.model_dump(exclude_defaults=True, exclude={"rename"})
    plain = {role: given[0] if isinstance(given, tuple) and len(given) == 1 else given for role, given in roles.items()}
    lines = [f"{role} = {_as_toml(given)}" for role, given in plain.items()]
    if renames := [f"{_as_toml(old)} = {_as_toml(new)}" for old, new in export.roles.rename]:
        lines.append(f"rename = {{ {', '.join(renames)} }}")
    return "\n".join(["# Settings for offpace. Use them with --config.", *lines])
