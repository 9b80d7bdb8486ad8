"""The outlook: where each day, week or month will end, for the network and for any part of it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from rmcore.base.errors import InputError
from rmcore.base.options import suggest
from rmcore.bookings.routes import Groups, route_names
from rmcore.forecast.figures import REVENUE, UNITS
from rmcore.forecast.sums import widths_of_sums
from rmcore.sources.budget import BUDGET
from rmcore.sources.headers import key

PARTS, PERIODS = ("group", "route", "leg"), ("month", "week", "day")
SUMMED = (*UNITS[:-1], "budget", "pickup")
"""The columns that have a twin for revenue, in their order."""

_LENGTH = {"month": "1mo", "week": "1w", "day": "1d"}
_PREFIXES = {"units": "", "revenue": "revenue_"}


def checked_by(by: str | Iterable[str]) -> tuple[str, ...]:
    names = (by,) if isinstance(by, str) else tuple(by) if isinstance(by, Iterable) else (by,)
    for name in names:
        if name not in (*PARTS, *PERIODS):
            raise InputError(f'by: "{name}" is no part or period. {suggest(str(name), (*PARTS, *PERIODS))}')
    return tuple(dict.fromkeys(names))


def period_of(day: date, period: str) -> tuple[date, date]:
    """Return the first and the last day of the month, the week or the day that a date lies in.

    >>> [str(day) for day in period_of(date(2024, 2, 14), "month")]
    ['2024-02-01', '2024-02-29']
    """
    if period == "month":
        return day.replace(day=1), (day.replace(day=28) + timedelta(4)).replace(day=1) - timedelta(1)
    first = day - timedelta(day.weekday() if period == "week" else 0)
    return first, first + timedelta(6 if period == "week" else 0)


@dataclass(frozen=True, eq=False)
class Outlook:
    departures: pl.DataFrame
    """A row of `forecast.figures.FIGURES` for each."""
    night: date | None
    groups: Groups = ()
    budget: pl.DataFrame = field(default_factory=BUDGET.to_frame)

    @cached_property
    def members(self) -> pl.DataFrame:
        """Each `leg` with its `route`, once for each `group` that it is in. For a leg in none, its route stands in."""
        routes = route_names(self.departures["leg"].unique())
        legs = pl.DataFrame([*routes.items()], {"leg": pl.String, "route": pl.String}, orient="row")
        given = pl.DataFrame(self.groups, {"leg": pl.String, "group": pl.String}, orient="row")
        return legs.join(given, "leg", "left").with_columns(pl.col("group").fill_null(pl.col("route"))).sort(pl.all())

    @cached_property
    def has_prices(self) -> bool:
        return self.departures["revenue_on_the_books"].count() > 0

    def legs_of(self, part: str, name: str) -> list[str]:
        return self.members.filter(pl.col(part) == name)["leg"].unique(maintain_order=True).to_list()

    def table(
        self, by: Sequence[str], legs: Collection[str] | None = None, days: tuple[date, date] | None = None
    ) -> pl.DataFrame:
        """Return a row for each part and period in `by`, of some legs and some days of departure.

        By default the days start with the night's longest period in `by`, or else with the night.
        """
        figures = self.departures if self.has_prices else self.departures.drop(REVENUE)
        figures = figures.with_columns(on_sale_until=pl.max("departure").over("leg"))
        departures = _within(figures, legs, days or (self.first_day(by), date.max))
        if parts := [name for name in by if name in PARTS and name != "leg"]:
            departures = departures.join(self.members.select("leg", *parts).unique(), "leg")
        periods = {name: pl.col("departure").dt.truncate(_LENGTH[name]) for name in by if name in PERIODS}
        keys = [*by] or ["whole"]
        departures = departures.with_columns(whole=pl.lit(0), **periods)

        measures = list(_PREFIXES) if self.has_prices else ["units"]
        rows = departures.group_by(keys).agg(_counts(), *(_sums(_PREFIXES[each]) for each in measures))
        rows = rows.unnest(pl.selectors.struct()).sort(keys)
        rows = _with_intervals(rows, departures, keys, [_PREFIXES[each] for each in measures])
        is_monthly = [name for name in by if name in PERIODS] == ["month"]
        rows = rows.hstack(self._budgets(departures, rows.select(keys)) if is_monthly else _no_budgets(len(rows)))
        ends = [pl.col(name).dt.offset_by(_LENGTH[name]) <= (self.night or date.max) for name in periods]
        has_ended = (pl.col("open_departures") == 0) & pl.any_horizontal(ends or [True])
        return _in_order(rows.with_columns(has_ended=has_ended), by, has_prices=self.has_prices)

    def first_day(self, by: Sequence[str]) -> date:
        longest = next((name for name in PERIODS if name in by), "day")
        return period_of(self.night, longest)[0] if self.night else date.min

    def within(self, legs: Collection[str] | None, days: tuple[date, date]) -> pl.DataFrame:
        return _within(self.departures, legs, days)

    @cached_property
    def _budgeted_legs(self) -> dict[tuple[str, bool], frozenset[str]]:
        """The legs that each name in the budget stands for. Case and punctuation count only where they must."""
        known: dict[str, defaultdict[str, set[str]]] = {part: defaultdict(set) for part in PARTS}
        for row in self.members.to_dicts():
            for part in PARTS:
                known[part][row[part]].add(row["leg"])
        loosely = {part: {key(name): legs for name, legs in names.items()} for part, names in known.items()}

        def legs_of(name: str, is_group: bool) -> frozenset[str]:
            parts = PARTS if is_group else PARTS[::-1]
            found = [*(known[part].get(name) for part in parts), *(loosely[part].get(key(name)) for part in parts)]
            return frozenset(next(filter(None, found), ()) if name else known["leg"])

        return {pair: legs_of(*pair) for pair in self.budget.select("name", "is_group").unique().rows()}

    @property
    def unknown_in_budget(self) -> list[str]:
        """The names that are no leg, route or group with a departure here."""
        return sorted({name for (name, _), legs in self._budgeted_legs.items() if name and not legs})

    def _budgets(self, departures: pl.DataFrame, keys: pl.DataFrame) -> pl.DataFrame:
        if self.budget.is_empty():
            return _no_budgets(len(keys))
        running = self.departures.group_by(month=pl.col("departure").dt.truncate("1mo")).agg(pl.col("leg").unique())
        legs_in = {month: frozenset(legs) for month, legs in running.rows()}
        of_rows = departures.group_by(keys.columns).agg(legs=pl.col("leg").unique())
        wanted = keys.join(of_rows, keys.columns, "left", maintain_order="left").select("month", "legs").rows()
        columns = {}
        for measure, prefix in _PREFIXES.items():
            given: defaultdict[date, dict[frozenset[str], float]] = defaultdict(dict)
            for month, name, is_group, value in self.budget.select(*BUDGET.names()[:3], measure).drop_nulls().rows():
                if legs := self._budgeted_legs[name, is_group] & legs_in.get(month, frozenset()):
                    given[month][legs] = value
            budgets = {month: _MonthsBudget(own) for month, own in given.items()}
            found = [budgets[month].of(frozenset(legs)) if month in budgets else (None, None) for month, legs in wanted]
            columns[f"{prefix}budget"] = [value for value, _ in found]
            columns[f"{prefix}legs_without_budget"] = [missing for _, missing in found]
        return pl.DataFrame(columns, _no_budgets(0).schema)


def _within(departures: pl.DataFrame, legs: Collection[str] | None, days: tuple[date, date]) -> pl.DataFrame:
    is_wanted = pl.col("departure").is_between(*days)
    return departures.filter(is_wanted if legs is None else is_wanted & pl.col("leg").is_in(list(legs)))


class _MonthsBudget:
    def __init__(self, given: Mapping[frozenset[str], float]) -> None:
        self._given = given
        self._of_several = sorted(
            (legs for legs in given if len(legs) > 1), key=lambda legs: (-len(legs), sorted(legs))
        )

    def of(self, legs: frozenset[str]) -> tuple[float | None, int | None]:
        """Add up the largest budgets that lie wholly inside some legs. Return that, and how many legs have none."""
        rest, total = set(legs), 0.0
        for part in [*self._of_several, *(frozenset([leg]) for leg in legs)]:
            if part <= rest and part in self._given:
                rest -= part
                total += self._given[part]
        return (total, len(rest)) if len(rest) < len(legs) else (None, None)


def _no_budgets(rows: int) -> pl.DataFrame:
    kinds = {"budget": pl.Float64, "legs_without_budget": pl.Int64}
    schema = {prefix + name: kind for prefix in _PREFIXES.values() for name, kind in kinds.items()}
    return pl.DataFrame(schema=schema).clear(rows)


def _total(values: pl.Expr) -> pl.Expr:
    """A sum of nothing known is not known."""
    return pl.when(values.count() > 0).then(values.sum())


def _counts() -> pl.Expr:
    """A load factor is that of the departures which have a capacity."""
    has_capacity, is_counted = pl.col("capacity").is_not_null(), pl.col("on_the_books").is_not_null()
    capacity = _total(pl.col("capacity"))
    return pl.struct(
        departures=pl.len().cast(pl.Int64),
        open_departures=(~pl.col("has_left")).sum().cast(pl.Int64),
        last_departure=pl.max("departure"),
        on_sale_until=pl.max("on_sale_until"),
        without_count=(~is_counted).sum().cast(pl.Int64),
        without_last_year=pl.col("last_year").null_count().cast(pl.Int64),
        without_last_year_final=pl.col("last_year_final").null_count().cast(pl.Int64),
        capacity=capacity,
        load_factor=_total(pl.col("on_the_books").filter(has_capacity)) / capacity,
        projected_load_factor=_total(pl.col("projected").filter(has_capacity)) / capacity,
    ).alias("counts")


def _sums(prefix: str) -> pl.Expr:
    """A projection that lacks a departure with a count would be too low, so there is none."""
    sums = {name: _total(pl.col(prefix + name)) for name in UNITS if not name.endswith(("_low", "_high"))}
    is_counted = pl.col(f"{prefix}on_the_books").is_not_null()
    sums["projected"] = pl.when((pl.col(f"{prefix}projected").is_not_null() | ~is_counted).all()).then(
        sums["projected"]
    )
    sums["has_interval"] = (pl.col(f"{prefix}projected_low").is_not_null() | ~is_counted).all()
    if prefix:
        for name, price in (("on_the_books", "mean_price"), ("projected", "projected_mean_price")):
            units = pl.col(name).filter(pl.col(prefix + name).is_not_null()).sum()
            sums[price] = pl.when(units > 0).then(sums[name] / units)
    named = [each.alias(name if "price" in name else prefix + name) for name, each in sums.items()]
    return pl.struct(named).alias(f"{prefix}sums")


def _with_intervals(rows: pl.DataFrame, departures: pl.DataFrame, keys: list[str], prefixes: list[str]) -> pl.DataFrame:
    ends = [
        (prefix, f"{prefix}projected_{end}", sign) for prefix in prefixes for end, sign in (("low", -1), ("high", 1))
    ]
    distances = {end: (pl.col(end) - pl.col(f"{prefix}projected")).abs() for prefix, end, _ in ends}
    widths = widths_of_sums(departures.with_columns(**distances), keys, list(distances))
    return rows.join(widths, keys, maintain_order="left").with_columns(
        pl.when(f"{prefix}has_interval").then(pl.col(f"{prefix}projected") + sign * pl.col(end)).alias(end)
        for prefix, end, sign in ends
    )


def _in_order(rows: pl.DataFrame, by: Sequence[str], *, has_prices: bool) -> pl.DataFrame:
    revenue = [*(f"revenue_{name}" for name in SUMMED), "mean_price", "projected_mean_price"] * has_prices
    load = ("capacity", "load_factor", "projected_load_factor")
    gaps = ["without_count", "without_last_year", "without_last_year_final", "legs_without_budget"]
    gaps += ["revenue_legs_without_budget"] * has_prices
    progress = ("open_departures", "has_ended", "last_departure", "on_sale_until")
    return rows.select(*by, "departures", *SUMMED, *revenue, *load, *progress, *gaps)


def monthly_record(outlook: Outlook) -> pl.DataFrame:
    """Return what a night keeps of its outlook: each month of the network, and of each group, route and leg."""
    figures = pl.col(r"^(revenue_)?(on_the_books|projected(_low|_high)?)$")
    tables = []
    for part in ("network", *PARTS):
        if part == "network" or _differs_from_the_next(outlook.members, part):
            table = outlook.table(["month"] if part == "network" else [part, "month"], days=(date.min, date.max))
            name = pl.lit("") if part == "network" else pl.col(part)
            tables.append(table.select("month", "last_departure", figures, part=pl.lit(part), name=name))
    return pl.concat(tables)


def _differs_from_the_next(members: pl.DataFrame, part: str) -> bool:
    """Without groups, they are the routes. Where no names are alike, those are the legs."""
    return part == "leg" or not (members[part] == members[PARTS[PARTS.index(part) + 1]]).all()
