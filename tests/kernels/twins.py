"""What each compiled kernel computes, said plainly and slowly. Each twin takes the kernel's own arguments."""

import itertools

import numpy as np
import polars as pl
from scipy import special, stats

from rmcore.detectors.pace import calibration
from rmcore.forecast import band as of_band
from rmcore.forecast import closed, last_year, level, outliers, pattern, pickup, predictors, regular
from rmcore.incidents import boxes, evidence, search
from rmcore.screening import horizons, jumps

TWINS = {}

ELSEWHERE = {
    "detectors.bootstrap": "tests/detectors/test_depth.py has a plain bootstrap",
    "detectors.halfspace._bivariate_depth": "tests/detectors/test_depth.py tries every halfplane",
    "extrapolation": "tests/extrapolation has R, statsmodels and arch",
    "scoring.nearby": "tests/scoring/test_nearby.py has a loop over the neighbours",
    "simulation.selling": "tests/simulation has a plain loop",
}


def twin_of(name):
    return lambda function: TWINS.setdefault(name, function)


def forward_filled(values, is_known):
    """With a first column of zeros."""
    rows = [
        pl.Series(row).set(pl.Series(~known), None).forward_fill().fill_null(0)
        for row, known in zip(values, is_known, strict=True)
    ]
    return np.pad(np.array(rows), ((0, 0), (1, 0)))


def sums_by(classes, values, count):
    return np.bincount(np.broadcast_to(classes, values.shape).ravel(), values.ravel(), count)


@twin_of("base.robust._of_rows")
def quantiles(rows, shares):
    return np.array([[np.nanquantile(row, share) if (row == row).any() else 0 for row in rows] for share in shares])


@twin_of("base.robust.median")
def median(series):
    return quantiles([series], [0.5])[0, 0]


def spread_of(series):
    return np.ptp(quantiles([series], [0.25, 0.75])) / 1.349


@twin_of("base.rows.highest_so_far")
def highest_so_far(values):
    return np.maximum.accumulate(np.nan_to_num(values), axis=1)


@twin_of("base.rows.first_columns")
def first_columns(is_wanted):
    return np.where(is_wanted.any(axis=1), is_wanted.argmax(axis=1), is_wanted.shape[1])


@twin_of("base.rows.latest_columns")
def latest_columns(values):
    return np.where(np.isnan(values), -1, np.arange(values.shape[1])).max(axis=1)


@twin_of("base.rows.row_sums")
def row_sums(values, is_used):
    return (values * is_used).sum(axis=1)


@twin_of("bookings.curves._bridged")
def bridged(values, times):
    known = [~np.isnan(row) for row in values]
    lines = zip(values, known, strict=True)
    return np.array([np.interp(times, times[at], row[at], np.nan, np.nan) if at.any() else row for row, at in lines])


@twin_of("bookings.curves._has_gaps")
def has_gaps(values):
    return (np.isnan(values) != np.isnan(bridged(values, np.arange(values.shape[1])))).any()


@twin_of("base.rows.columns_before")
def columns_before(values):
    return forward_filled(np.indices(values.shape)[1], ~np.isnan(values))[:, :-1]


@twin_of("market.requests._place")
def place(counts, gaps, tastes, arrived, choices, times, dearest):
    own_gaps = np.split(gaps, (counts + 1).cumsum()[:-1])
    positions = np.concatenate([each.cumsum()[:-1] / each.sum() for each in own_gaps]) * arrived[-1]
    exact = np.interp(positions, arrived, np.arange(len(arrived)))
    steps = exact.astype(int)
    times[:] = steps + np.minimum(exact - steps, 0.99)
    dearest[:] = (choices[steps, :-1] <= tastes[:, None] * choices[steps, -1:]).sum(axis=1)


@twin_of("control.programme._recur")
def recur(buying, fares, parts, offers, values):
    for step, _ in itertools.product(reversed(range(len(buying))), range(parts)):
        gains = buying[step] * (fares - np.diff(values)[:, None])
        offers[step, 1:] = np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), -1)
        values[1:] += gains.max(axis=1).clip(0)


@twin_of("detectors.halfspace._depth_in_order")
def depth_in_order(columns, orders):
    below, above = (
        (compare(columns[:, :, None], columns[:, None]).mean(axis=2)) for compare in (np.greater_equal, np.less_equal)
    )
    return np.minimum(below, above).T


@twin_of("detectors.pace.evidence._summed_over_runs")
def summed_over_runs(values, runs_on):
    sums = np.zeros(values.shape)
    for row, column in np.ndindex(values.shape):
        start = max(np.flatnonzero(~runs_on[row, : column + 1]), default=0)
        sums[row, column] = values[row, start + 1 : column + 1].sum()
    return sums


def whitened(features, weights, least_variance, ridge):
    count = max(weights.sum(), 2)
    centred = features - (features @ weights / count)[:, None]
    covariance = centred * weights @ centred.T / (count - 1)
    covariance += np.diag(np.diag(covariance) * ridge / count + least_variance)
    return np.linalg.solve(np.linalg.cholesky(covariance), centred)


def whitened_by_mixture(features, peers, is_near, least_variance, leeway, rules):
    def white(weights):
        return whitened(features, weights, least_variance, rules.covariance_ridge)

    is_regular = peers * special.expit((rules.doubtful * leeway - (white(is_near) ** 2).sum(axis=0)) / 2)
    for _ in range(rules.mixture_rounds):
        z, outlying = white(is_regular), peers - is_regular
        shift = z @ outlying / (outlying.sum() + rules.shift_prior)
        share = np.clip(outlying.sum() / max(peers.sum(), 1), *rules.outlier_shares)
        is_regular = peers * special.expit(shift @ shift / 2 - shift @ z - special.logit(share))
        is_regular *= (z**2).sum(axis=0) <= rules.certain * leeway
    return white(is_regular)


@twin_of("detectors.pace.standardising._whitened_by_column")
def whitened_by_column(features, peers, least_variance, leeway, rules):
    def of_column(own, peers, least, leeway):
        of_peers = np.where(peers, own, np.nan)
        is_near = [
            (x - median(x)) ** 2 <= rules.start_within**2 * leeway * (spread_of(x) ** 2 + least) for x in of_peers
        ]
        return whitened_by_mixture(own, peers, 1.0 * np.all(is_near, axis=0), least, leeway, rules)

    return np.array(list(map(of_column, features, peers, least_variance, leeway)))


@twin_of("detectors.pace.residuals._regression_sums")
def regression_sums(x, y, is_used):
    x, y, cells = np.where(is_used, x, 0), np.where(is_used, y, 0), is_used.sum(axis=0)
    centred = (x - x.sum(axis=0) / cells.clip(1)) * is_used
    return np.array([cells, *(each.sum(axis=0) for each in (centred * y, centred**2, x**2))])


@twin_of("detectors.pace.calibration._by_sample")
def by_sample(found, samples, ordered, rules):
    chances = np.ones(len(found))
    for sample in np.unique(samples):
        if len(history := ordered[sample][~np.isnan(ordered[sample])]):
            chances[samples == sample] = p_values(found[samples == sample], history, rules)
    return chances


def p_values(found, ordered, rules):
    """Given the tail's fit: the share of history that is as strong, and a generalised Pareto law beyond its start."""
    history = ordered[: calibration._count_without_outliers(ordered, rules)]
    start = max(history[int((1 - rules.tail_share) * len(history)) - 1], rules.least_tail_start)
    shape, scale = calibration._fit_tail(history[history > start], start, rules)
    tail_share, points = ((history > start).sum() + 1) / (len(history) + 1), np.unique(history[history < start])
    shares = [((history >= each).sum() + 1) / (len(history) + 1) for each in points]
    body = np.interp(found, [*points, start], [*shares, tail_share], left=1)
    tail = tail_share * stats.genpareto.sf(found - start, shape, scale=scale)
    return np.maximum(np.where(found < start, body, tail), calibration._SMALLEST_P_VALUE)


@twin_of("forecast.closed._standing_still")
def standing_still(moved, is_known, usual_moves, days, enough):
    is_closed, usual = np.zeros(moved.shape, bool), np.minimum(usual_moves, closed._MOST_OF_ONE_CELL * enough)
    gaps = np.diff(days, prepend=days[0])

    def is_unlikely(row, cells):
        cells = [each for each in cells if is_known[row, each]]
        return (
            sum(
                usual[row, each] * np.exp(gaps[cells[at + 1 :]].sum() / closed._MEMORY_DAYS)
                for at, each in enumerate(cells)
            )
            > enough
        )

    for row in range(len(moved)):
        moves = np.flatnonzero(moved[row] & is_known[row])
        first, after_last = (moves[0], moves[-1] + 1) if len(moves) else (0, 0)
        is_closed[row, :first] = is_unlikely(row, range(first))
        is_closed[row, after_last:] = is_unlikely(row, range(after_last, len(days)))
    return is_closed


@twin_of("forecast.law.dispersion_by_column")
def dispersion_by_column(counts, mean, is_used, band):
    sizes = np.abs(counts - mean), np.minimum(np.sqrt(2 * mean / np.pi), 2 * mean)
    errors, poisson = (sums_by(band, np.where(is_used, each, 0), band[0] + 1) for each in sizes)
    return np.maximum(errors / (poisson + 1e-9), 1)[band] ** 2


@twin_of("forecast.law.damped")
def damped(counts, mean, dispersion, tail):
    reach = tail * np.sqrt(dispersion * (mean + 1))
    return mean + reach * np.arcsinh((counts - mean) / reach)


@twin_of("forecast.level._fading_sums")
def fading_sums(counts, mean, known_on, is_used, service, band, kept, first_day):
    (rows, columns), known_on = np.nonzero(is_used), known_on - first_day
    by_day = np.zeros((*kept.shape, band[0] + 1, 2))
    np.add.at(
        by_day, (service[rows], known_on[is_used], band[columns]), np.column_stack([counts[is_used], mean[is_used]])
    )
    faded = np.log(kept).cumsum(axis=1)
    weights = np.tril(np.exp(np.minimum(faded[:, :, None] - faded[:, None], 0)))
    sums = np.einsum("snd,sdbk->snbk", weights, by_day)
    sums = np.concatenate([sums, sums.sum(axis=2, keepdims=True)], axis=2)
    return np.concatenate([sums, sums.sum(axis=0, keepdims=True)]) if len(sums) > 1 else sums


def level_from(route, own, band, prior):
    """Each is by band, and then for all bands: the counts and their mean."""

    def shrunk(sums, guess, firmness):
        return (sums[0] + firmness * guess) / (sums[1] + firmness)

    of_route = shrunk(route[-1], 1, prior)
    of_service = shrunk(own[-1], of_route, prior)
    route_band = shrunk(route[band], of_route, prior + level._BAND_PRIOR_SHARE * route[-1, 1])
    return shrunk(own[band], of_service * route_band / of_route, prior + level._BAND_PRIOR_SHARE * own[-1, 1])


@twin_of("forecast.level._levels_on")
def levels_on(sums, service, days, prior):
    bands, days = range(sums.shape[2] - 1), days.clip(0, sums.shape[1] - 1)
    return np.array(
        [
            [level_from(sums[-1, day], sums[own, day], band, prior) for band in bands]
            for own, day in zip(service, days, strict=True)
        ]
    )


@twin_of("forecast.level._without_own")
def without_own(sums, kept, counts, mean, known_on, then, is_used, service, band, prior):
    levels, fading, then = np.empty(counts.shape), np.log(kept).cumsum(axis=1), then.clip(0, sums.shape[1] - 1)
    for row, column in np.ndindex(counts.shape):
        day, faded = then[row, column], fading[service[row]]
        cells = np.flatnonzero(is_used[row] & (known_on[row] <= day))
        own = np.zeros(sums.shape[2:])
        np.add.at(
            own,
            band[cells],
            (np.exp(faded[day] - faded[known_on[row, cells]]) * [counts[row, cells], mean[row, cells]]).T,
        )
        own[-1] = own.sum(axis=0)
        levels[row, column] = level_from(sums[-1, day] - own, sums[service[row], day] - own, band[column], prior)
    return levels


@twin_of("forecast.model._on_the_books")
def on_the_books(bookings, cancelled_share, ceiling):
    held = [np.zeros(len(bookings))]
    for new, cancelled in zip(bookings.T, cancelled_share.T, strict=True):
        held.append(np.minimum(held[-1] * (1 - cancelled) + new, ceiling))
    return np.transpose(held[1:])


@twin_of("forecast.pattern._totals")
def totals(counts, exposure, is_used, weights, service, weekdays):
    parts = np.array([counts, exposure, np.ones(counts.shape)]) * is_used * weights[:, None]
    return np.einsum("rs,rw,krc->skwc", np.eye(service[-1] + 1)[service], np.eye(7)[weekdays], parts)


def size_of(totals, rates):
    return (totals[0].sum() + pattern._TINY) / ((totals[1] * rates).sum() + pattern._TINY)


@twin_of("forecast.pattern._adapted")
def adapted(prior, totals, classes, prior_units, trust):
    (counts, exposure, departures), rates, tiny = totals, prior.copy(), pattern._TINY
    for factor, (of_cell, firmness) in enumerate(zip(classes, (trust, trust, 1, 1, 1), strict=True)):
        for cells in (of_cell == each for each in np.unique(of_cell)):
            expected = size_of(totals, prior) * (rates * exposure)[cells].sum()
            of_one_departure = expected / max(departures[cells].max(), 1) / pattern._WEEKDAYS_IN[factor]
            imagined = firmness * (prior_units + pattern._PRIOR_DEPARTURES[factor] * of_one_departure) + tiny**2
            rates[cells] *= (counts[cells].sum() + imagined + tiny * expected) / (expected + imagined)
    return rates


@twin_of("forecast.pattern._pooled")
def pooled(prior, totals, classes, prior_units, trust):
    rates, summed = prior, totals.sum(axis=0)
    for _ in range(min(len(totals), 2)):
        sizes = np.array([size_of(own, rates) for own in totals])
        summed[1] = np.tensordot(sizes / np.average(sizes, weights=totals[:, 2].sum(axis=(1, 2))), totals[:, 1], 1)
        shape = adapted(prior, summed, classes, prior_units, trust)
        rates = shape * size_of(summed, shape)
    return rates


@twin_of("forecast.pattern._sized")
def sized(rates, counts, exposure, is_used, recency, service, weekdays):
    own, tiny, is_other = rates[service, weekdays], pattern._TINY, ~np.eye(len(counts), dtype=bool)
    got, due = (row_sums(each, is_used) * recency for each in (counts, own * exposure))
    is_alike, imagined = is_other & (service == service[:, None]), min(1, due.mean()) + tiny
    of_route = (is_other @ got + tiny) / (is_other @ due + tiny)
    sizes = (is_alike @ got + imagined * of_route) / (is_alike @ due + imagined)
    return own * sizes[:, None], (is_alike & (due > 0)).sum(axis=1)


@twin_of("forecast.outliers.column_means")
def column_means(counts, is_used):
    return np.broadcast_to((counts * is_used).sum(axis=0) / is_used.sum(axis=0).clip(1), counts.shape)


@twin_of("forecast.outliers.pulled_in")
def pulled_in(got, due, far_out, fades):
    if 2 * np.count_nonzero(got) <= np.count_nonzero(due) or not due.any():
        return np.ones(len(got))
    due = due * max(np.median(got[due > 0] / due[due > 0]), outliers._TINY)
    scale = np.sqrt(1 + due / due[due > 0].mean())
    errors = np.where(due > 0, (np.sqrt(got) - np.sqrt(due)) / scale, np.nan)
    centre, reach = median(errors), far_out * max(spread_of(errors), outliers._LEAST_SPREAD)
    kept = np.interp(np.abs(errors - centre), [0, reach, 2 * reach], [0, reach, 0 if fades else reach])
    allowed = (np.sqrt(due) + (centre + np.sign(errors - centre) * kept) * scale).clip(0) ** 2
    return np.where((got > 0) & (due > 0), allowed / got.clip(outliers._TINY), 1)


@twin_of("forecast.highest.so_far")
def so_far(counts, is_taken):
    return np.maximum.accumulate(np.fmax.reduce(counts[is_taken], axis=0, initial=1))


@twin_of("forecast.last_year._surprises")
def surprises(got, due, service, places, prior, days, beyond):
    sums, is_in, dates = np.zeros((2, *beyond.shape)), places >= 0, np.arange(beyond.shape[1])
    sums[:, service[is_in], places[is_in]] = got[is_in], due[is_in]
    sums[1] *= np.exp(beyond)
    got, due = (np.abs(dates - dates[:, None]) <= days // 2) @ sums
    whole = (got.sum(axis=(0, 2)) + prior) / (due.sum(axis=(0, 2)) + prior)
    of_route = (got.sum(axis=0) + prior * whole[:, None]) / (due.sum(axis=0) + prior)
    ratios = of_route[None] if len(got) == 1 else (got + 4 * prior * of_route) / (due + 4 * prior)
    return np.log(ratios).clip(-last_year._LARGEST_SURPRISE, last_year._LARGEST_SURPRISE)


@twin_of("forecast.last_year._at")
def surprises_at(surprises, service, places):
    return surprises[service, places.clip(0)] * (places >= 0)[:, None]


@twin_of("forecast.band._scatter")
def scatter(counts, expected, is_regular, checkpoints, band, bands):
    found = np.tile([0, -of_band._NORMAL_END, of_band._NORMAL_END, 0], (bands, 1))
    for own in range(bands):
        if (cells := is_regular & (band == own) & np.isin(np.arange(len(band)), checkpoints)).any():
            gaps, due = np.sqrt(counts[cells].clip(0)) - np.sqrt(expected[cells]), expected[cells]
            growth = max(np.median(gaps**2) / of_band._NORMAL_MEDIAN_SQUARE - 0.25, 0) / (np.median(due) + 1)
            ends = np.quantile(gaps / np.sqrt(0.25 + growth * due), [0.05, 0.95])
            found[own] = growth, *ends, cells.sum(axis=0).max()
    return found.T


@twin_of("forecast.band._ends")
def band_ends(expected, terms, service, others, capacity, rises):
    (constant, growing), doubt = np.moveaxis(terms[service], 0, 2), of_band._SIZE_DOUBT / (1 + others[:, None]) ** 2
    below, above = np.sqrt(constant * (0.25 + doubt * expected) + growing * expected)
    low = np.minimum((np.sqrt(expected) - below).clip(0) ** 2, expected)
    high = np.minimum((np.sqrt(expected) + above) ** 2, capacity[:, None]).clip(expected)
    if rises:
        low, high = np.minimum.accumulate(low[:, ::-1], axis=1)[:, ::-1], np.maximum.accumulate(high, axis=1)
    return np.array([low, high])


@twin_of("forecast.pickup._spread")
def spread(counts, rates, weekdays, departures, days):
    filled, known_on = np.zeros((len(counts), len(days) + 1)), np.full(counts.shape, pickup.NEVER)
    is_step = np.zeros(counts.shape, bool)
    for row, own in enumerate(counts):
        known, usual = np.flatnonzero(~np.isnan(own)), np.append(0, rates[weekdays[row]].cumsum())
        filled[row] = np.interp(usual, usual[np.append(0, known + 1)], np.append(0, own[known]))
        cells = np.arange(known.max(initial=-1) + 1)
        counted_at = known[np.searchsorted(known, cells)]
        known_on[row, cells], is_step[row, cells] = (
            departures[row] - days[counted_at],
            (counted_at > known[:1].sum()) | (counted_at == 0),
        )
    change = np.diff(filled, axis=1)
    return change.clip(0), (-change).clip(0), filled[:, :-1].clip(0) * (known_on != pickup.NEVER), known_on, is_step


@twin_of("forecast.regular._levelled")
def levelled(counts, mean, is_used, month, months):
    got, due = (1 + sums_by(month, each * is_used, months) for each in (counts, mean))
    return mean * (got / due)[month]


@twin_of("forecast.regular._classes")
def regular_classes(departures, weekdays, days, month_of, day_of):
    month, day = month_of[departures[:, None] - days], day_of[departures[:, None] - days]
    weekly = weekdays[:, None] + 7 * np.arange(len(days))
    return month, np.array([31 * (month_of[departures, None] - month) + day, day, weekly])


@twin_of("forecast.regular._add_up")
def add_up(counts, mean, factors, is_used, classes, month, got, due):
    np.add.at(got, (classes, month), counts * is_used)
    np.add.at(due, (classes, month), mean * factors * is_used)


@twin_of("forecast.regular._effects")
def effects(got, due, enough):
    def effect(got, due):
        if (months := np.count_nonzero(due)) < regular._FEWEST_MONTHS:
            return 1
        ratio = got.sum() / due.sum()
        error = np.sqrt(max(((got - ratio * due) ** 2).sum() * months / (months - 2), due.sum())) / due.sum()
        t = abs(ratio - 1) / error + 1e-9
        return max(1 + (ratio - 1) * max(1 - (enough / t) ** 4, 0), regular._LEAST_FACTOR)

    return np.array(list(map(effect, got, due)))


@twin_of("forecast.predictors._root_spread")
def root_spread(got, due, counts, columns):
    got, due = got[:, columns + 1], due[:, columns + 1]
    errors = np.where(np.isnan(counts[:, columns]) | (due == 0), np.nan, np.sqrt(got.clip(0)) - np.sqrt(due))
    return np.array(list(map(spread_of, errors.T)))


@twin_of("forecast.predictors._usual_finals")
def usual_finals(finals, departures, days):
    is_known = ~np.isnan(finals)
    recent = [finals[is_known & (departures < day) & (departures >= day - predictors._FINALS_DAYS)] for day in days]
    found = [np.quantile(own, [0.5, 0.9]) if len(own) >= predictors._FEWEST_FINALS else [np.nan] * 2 for own in recent]
    return np.reshape(found, (-1, 2)).T


@twin_of("forecast.predictors._as_last_counted")
def summed_as_last_counted(cells, is_used, counts):
    return forward_filled((cells * is_used).cumsum(axis=1), ~np.isnan(counts))


@twin_of("forecast.predictors._summed")
def summed(so_far, rows, departures, days, columns, window):
    ahead = departures[rows] - days[:, None]
    now, before = (so_far[rows, columns[each.clip(0, len(columns) - 1)]] for each in (ahead, ahead + window))
    return np.where(rows >= 0, now - before, 0).sum(axis=1)


@twin_of("forecast.predictors._to_come_by_band")
def to_come_by_band(bookings, staying, band, rows, columns):
    return ((bookings * staying)[rows] * (np.arange(len(band)) > columns[:, None])) @ np.eye(band[0] + 1)[band]


@twin_of("incidents.evidence._dispersion")
def dispersion(excess, size, band):
    found = np.inf
    for _ in range(evidence._DISPERSION_ROUNDS):
        squares = np.minimum(excess**2, evidence._LARGEST_SQUARE * found * (size + 1))
        ratios = (1 + sums_by(band, squares, band[0] + 1)) / (1 + sums_by(band, size, band[0] + 1))
        found = np.maximum(ratios[band], evidence._LEAST_DISPERSION)
    return found


@twin_of("incidents.excess._running_totals")
def running_totals(values, totals):
    totals[:, 1:] = values.cumsum(axis=1)


@twin_of("incidents.excess._as_last_counted")
def as_last_counted(values, counts, totals):
    totals[:, 1:] = forward_filled(values, ~np.isnan(counts))[:, 1:]


@twin_of("incidents.by_route._by_day_and_date")
def by_day_and_date(totals, departures, days, nights):
    steps, booked_on = np.diff(totals[[boxes.EXCESS, boxes.VARIANCE]]), departures[:, None] - days
    by_day = [steps[:, booked_on == night].sum(axis=1) for night in range(nights)]
    return np.transpose(by_day + [steps[:, departures == night].sum(axis=(1, 2)) for night in range(nights)])


@twin_of("incidents.search._is_among_strongest")
def is_among_strongest(found):
    rank = pl.col("score").rank("min", descending=True).over("night", *search.CLASS)
    return search.as_frame(found).select(rank <= search._KEPT_A_NIGHT).to_series().to_numpy()


@twin_of("incidents.boxes.add_by_date")
def add_by_date(by_date, totals, dates):
    by_date[: len(totals), ..., dates] += totals.swapaxes(2, 3)


@twin_of("incidents.boxes.add_legs")
def add_legs(cube, by_date, first_date, layers, columns):
    for layer, lead, night in np.ndindex(len(layers), *cube.shape[2:]):
        (measure, window), date = layers[layer], lead + night - first_date
        if measure < len(by_date) and 0 <= date < by_date.shape[3]:
            before = 0 if measure == boxes.LEVEL else columns[lead + window]
            cube[layer, :, lead, night] += by_date[measure, :, columns[lead], date] - by_date[measure, :, before, date]


def raw_scores(cells, start, span, is_price, rules):
    """Return for each night the box's score, and its excess, size and variance."""
    edges = np.cumsum([start, rules.flank_days, span, rules.flank_days])
    before, (excess, size, variance), after = (
        cells[:, a:b].sum(axis=1, dtype=float) for a, b in itertools.pairwise(edges)
    )
    flanks = np.array([side[0] / (side[1] + size / 2 + boxes._TINY) for side in (before, after)])
    explained = flanks * size * rules.flank_weight * (span <= rules.longest_flanked and not is_price)
    own = np.where(excess > 0, (excess - explained.max(axis=0)).clip(0), (excess - explained.min(axis=0)).clip(max=0))
    skew = 0 if is_price else np.abs(own) / (3 * np.abs(size) + boxes._TINY)
    return (
        np.where(size > boxes._TINY, own / np.sqrt(np.abs(variance) * (1 + skew) + boxes._TINY), np.nan),
        excess,
        size,
        variance,
    )


def on_other_nights(raw, memory, boxes_alike):
    """Return for each night the variance of the falls and of the rises elsewhere, and how many boxes that rests on."""
    nights, clip = np.arange(raw.shape[1]), np.inf
    sizes = np.abs(raw[np.abs(raw) > 0])
    for _ in range(2):
        clip = boxes._CLIP * max(np.minimum(sizes, clip).sum() / max(len(sizes), 1), boxes._LEAST_VARIANCE)
    ahead, after = min(boxes._UNSEEN_NIGHTS, len(nights) // 4 + 1), nights - nights[:, None]
    is_other = (after < -memory) | (after >= memory + ahead)
    falls, rises = (
        is_other @ np.where(side, np.minimum(raw**2, clip**2), 0).sum(axis=0) for side in (raw < 0, raw > 0)
    )
    seen = is_other @ (~np.isnan(raw)).sum(axis=0)
    variances = [
        (2 * boxes._OWN_SIDE * own + (1 - boxes._OWN_SIDE) * (falls + rises)) / seen.clip(1) for own in (falls, rises)
    ]
    most_others = max(len(nights) - 2 * memory - ahead, len(nights) / 4)
    return *np.maximum(variances, boxes._LEAST_VARIANCE), seen * np.minimum(
        most_others / is_other.sum(axis=1).clip(1), 1
    ) / boxes_alike


@twin_of("incidents.boxes.score_boxes")
def score_boxes(cells, layer, spans, rules, best, shapes):
    horizon, nights, is_price = best.shape[2], cells.shape[2], layer.measure == boxes.PRICE
    memory = boxes._LEVEL_MEMORY if layer.measure == boxes.LEVEL else layer.window
    for span in spans:
        stride = max(span // boxes._STARTS_A_SPAN, 1)
        every_start = np.unique([*range(0, horizon - span, stride), horizon - span])
        bands = np.searchsorted(boxes._SCALE_BANDS, every_start + span // 2, "right")
        for starts in (every_start[bands == each] for each in np.unique(bands)):
            raw, excess, size, variance = np.stack(
                [raw_scores(cells, each, span, is_price, rules) for each in starts], 1
            )
            alike = max(min((span + boxes._DATES_ALIKE) / stride, len(starts)) * memory, 1)
            falls, rises, seen = on_other_nights(raw, max(memory, boxes._LEAST_MEMORY), alike)
            guess = (rules.prior_noise**2 * size ** (1 if is_price else 2) / (np.abs(variance) + boxes._TINY)).clip(1)
            scale = (seen * np.where(raw > 0, rises, falls) + rules.prior_weight * guess) / (seen + rules.prior_weight)
            units = size if is_price else np.abs(excess)
            scores = raw / np.sqrt(scale) * units / (units + rules.small)
            for is_high in (0, 1):
                at = int(span > rules.longest_flanked), is_high, starts, slice(nights)
                own = scores if is_high else -scores
                shapes[at] = np.where(own > best[at], span * boxes._LAYERS + layer.number, shapes[at])
                best[at] = np.fmax(own, best[at])


@twin_of("incidents.boxes.strongest_apart")
def strongest_apart(best, shapes, most, least):
    """The kernel uses `best` up, so only what they return is compared."""
    found = []
    for family, is_high, night in np.ndindex(*best.shape[:2], best.shape[3]):
        scores, kept = best[family, is_high, :, night], []
        for start in np.argsort(-scores, kind="stable"):
            span, layer = divmod(int(shapes[family, is_high, start, night]), boxes._LAYERS)
            if scores[start] > least and len(kept) < most and all(start + span <= a or b <= start for a, b in kept):
                found.append((family, is_high, len(kept), night, start, span, layer, scores[start]))
                kept.append((start, start + span))
    return np.array(sorted(found)).reshape(-1, 8)[:, [0, 3, 1, 4, 5, 6, 7]]


@twin_of("scoring.anova._moments")
def moments(curves, weekdays, counts):
    groups = [curves[weekdays == day] for day in range(7)]
    means = np.array([group.sum(axis=0) / max(len(group), 1) for group in groups])
    return means, np.array([(group - mean).T @ (group - mean) for group, mean in zip(groups, means, strict=True)])


def steps_of(values):
    """Yield the row and the column of each count, and the column of the count before it, or None."""
    for row, own in enumerate(values):
        known = np.flatnonzero(~np.isnan(own)).tolist()
        yield from ((row, column, before) for column, before in zip(known, [None, *known], strict=False))


@twin_of("screening.feed._tallied")
def tallied(values, departures, days_before, days):
    tally = np.zeros((8, days))
    for row, column, before in steps_of(values):
        count, day = values[row, column], departures[row] - days_before[column]
        tally[0, day] += 1
        if before is not None:
            change, has_held = count - values[row, before], np.nanmax(values[row, :column]) >= jumps.LEAST_COUNT
            tally[1:, day] += (
                1,
                change != 0,
                max(change, 0),
                max(-change, 0),
                values[row, before],
                has_held,
                has_held and not count,
            )
    return tally


@twin_of("screening.horizons._opened_late")
def opened_late(held, watched_from, days, latest):
    is_watched = (days <= watched_from[:, None]) & (np.arange(len(days)) <= latest[:, None])
    booked = (is_watched & (held >= horizons._USUAL_BOOKINGS)).sum(axis=0)
    is_usually_open = (days <= horizons._LONGEST_CUT) & (
        booked >= horizons._USUALLY_OPEN * is_watched.sum(axis=0).clip(1)
    )
    return (is_watched & is_usually_open & (held == 0)).any(axis=1)


@twin_of("screening.jumps._all_predicted")
def all_predicted(earlier, before, columns, usual):
    return np.maximum(earlier + (usual[columns] - usual[before]) * np.sqrt((np.abs(earlier) + 1) / usual[before]), 0)


@twin_of("screening.jumps._suspect_days")
def suspect_days(values, departures, days, usual):
    ratios = {}
    for row, column, before in steps_of(values):
        if before is not None and values[row, before] >= jumps.LEAST_COUNT:
            predicted = all_predicted(values[row, before], before, column, usual)
            ratios.setdefault(departures[row] - days[column], []).append(
                (values[row, column] + 0.5) / (predicted + 0.5)
            )

    def has_jumped(own):
        most = max((own > jumps._LEAST_RATIO).sum(), (own < 1 / jumps._LEAST_RATIO).sum())
        return most >= max(jumps._MOST * len(own), jumps.FEWEST_DEPARTURES)

    return np.array([day for day in sorted(ratios) if has_jumped(np.array(ratios[day]))])


@twin_of("screening.jumps.spikes_in")
def spikes_in(values, days):
    is_spike = np.zeros(values.shape, bool)
    for row, column in np.ndindex(values.shape):
        usable = values[row, :column][~is_spike[row, :column] & ~np.isnan(values[row, :column])]
        before = usable[-1] if len(usable) else np.nan
        step, soon = (
            abs(values[row, column] - before),
            (days < days[column]) & (days >= days[column] - jumps._LONGEST_SPIKE),
        )
        is_far = step > jumps._SPIKE_ROOTS * np.sqrt(abs(before) + jumps.LEAST_COUNT)
        is_spike[row, column] = is_far and (np.abs(values[row, soon] - before) < jumps._BACK_WITHIN * step).any()
    return is_spike
