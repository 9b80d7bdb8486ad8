"""The paper's results on detection, beside ours. Its figures are not given as numbers, so their claims are tested."""

from collections.abc import Iterator

import polars as pl

from rmcore.market.demand import Scenario
from rmcore.report.figures import METRICS, Chart, Section, Table, lines_of, over_horizon, roc_charts, with_interval
from rmcore.studies import published
from rmcore.studies.results import Results
from rmcore.studies.study import label

Row = list[str | bool]

# The published table itself moves by this much between frequencies that the paper finds to have no effect.
_CLOSE = 0.03
_CLAIMS = ["The paper finds", "We find", "Agrees"]
_ARIMA = "depth + arima"
_CAUGHT = "caught_at_5_percent"
_BEST = ["tolerance-poisson", "kmeans-euclidean", "depth", _ARIMA]


def detection_sections(results: Results) -> Iterator[Section]:
    for section in (
        _bcr_table,
        _horizon,
        _roc,
        _kinds,
        _magnitudes,
        _frequency,
        _kmeans,
        _shuffled,
        _errors,
        _variations,
        _pace,
    ):
        yield section(results)


def _mean(rates: pl.DataFrame, metric: str, **where: str | int) -> float:
    return float(rates.filter(metric=metric, **where).select(pl.col("value").mean()).item())


def _among(rates: pl.DataFrame, detectors: list[str]) -> pl.DataFrame:
    return rates.filter(pl.col("detector").is_in(detectors))


def _bcr_table(results: Results) -> Section:
    hindsight = pl.concat(results.hindsight(study=study) for study in ("horizon", "frequency"))
    bounds = dict(results.bounds().filter(interval=30).select("scenario", "bcr").rows())
    rows: list[Row] = []
    for control, volume, frequency, detector, theirs in published.published_bcr().rows():
        scenario = label(Scenario(volume=volume, frequency=frequency))
        cell = hindsight.filter(control=control, scenario=scenario, detector=detector)
        ours = [cell.filter(metric=metric).row(0, named=True) for metric in ("bcr", "mean_bcr")]
        place = [detector, control, label(Scenario(volume=volume)), f"{frequency:.0%}"]
        agrees = any(abs(row["mean"] - theirs) <= _CLOSE for row in ours)
        rows.append([*place, f"{theirs:.2f}", *map(with_interval, ours), f"{bounds[scenario]:.2f}", agrees])
    header = [
        "Detector",
        "Control",
        "Outliers",
        "Frequency",
        "Published",
        "At departure",
        "Mean over looks",
        "Upper bound",
    ]
    text = (
        f"A figure agrees if either of ours is within {_CLOSE}. The upper bound holds for any detector in this "
        "market: the number of requests carries all the information on a volume outlier, and its two laws overlap. "
        "The published figures for depth lie far above the bound at ±12.5% and at or above it at ±25%, so they "
        "cannot come from the market as described."
    )
    return Section("Balanced classification rate in hindsight", text, [Table([*header, "Agrees"], rows)])


def _horizon(results: Results) -> Section:
    rates, bounds = results.rates(study="horizon", control="emsrb-mr"), results.bounds().filter(study="horizon")
    best, middle = _among(rates, [*_BEST, "pace"]), rates.filter(pl.col("interval").is_between(10, 20))
    depth, kmeans = (_mean(rates, "bcr", detector=name, interval=30) for name in ("depth", "kmeans-euclidean"))
    gain = _mean(middle, "bcr", detector=_ARIMA) - _mean(middle, "bcr", detector="depth")
    fall, rise = (_mean(rates, "bcr", detector=_BEST[0], scenario=f"volume {sign}25%") for sign in "-+")
    by_control = results.rates(study="horizon", detector=_ARIMA)
    emsrb, marginal = (_mean(by_control, "bcr", control=name) for name in ("emsrb", "emsrb-mr"))
    claims: list[Row] = [
        ["Depth has a higher BCR than k-means", f"{depth:.2f} against {kmeans:.2f} at departure", depth > kmeans],
        ["ARIMA raises depth's BCR markedly between intervals 10 and 20", f"a change of {gain:+.3f}", gain > _CLOSE],
        ["A fall is easier to see than a rise", f"{fall:.2f} against {rise:.2f} for {_BEST[0]} at 25%", fall > rise],
        ["The heuristic makes little difference", f"{emsrb:.2f} and {marginal:.2f}", abs(emsrb - marginal) <= _CLOSE],
    ]
    charts = [
        over_horizon("The best of each family", best, "bcr", bounds=bounds),
        over_horizon(
            "Depth with each extrapolation",
            rates.filter(pl.col("detector").str.starts_with("depth")),
            "bcr",
            bounds=bounds,
        ),
        *(
            over_horizon(f"{name} by magnitude", rates.filter(detector=name), "bcr", "scenario")
            for name in (_BEST[0], _ARIMA)
        ),
        *(over_horizon(METRICS[metric], best, metric) for metric in ("tpr", "fpr", "lr_plus", "flagged")),
        over_horizon(f"{_ARIMA} by heuristic", by_control, "bcr", "control"),
    ]
    text = "Under the published EMSRb-MR limits, averaged over the four magnitudes unless a chart shows them apart."
    return Section("Detection over the horizon", text, [Table(_CLAIMS, claims)], charts)


def _roc(results: Results) -> Section:
    rates = results.rates(study="horizon", control="emsrb-mr")
    claims: list[Row] = []
    for seen in (10, 20):
        kmeans, depth, arima = (_mean(rates, "auc", detector=name, interval=seen) for name in _BEST[1:])
        claims += [
            [
                f"After {seen} intervals, depth has a larger area than k-means",
                f"{depth:.3f} against {kmeans:.3f}",
                depth > kmeans,
            ],
            [f"After {seen} intervals, ARIMA enlarges it further", f"{arima:.3f} against {depth:.3f}", arima > depth],
        ]
    charts = roc_charts(_among(results.roc(study="horizon", control="emsrb-mr"), [*_BEST[1:], "pace"]))
    return Section("ROC curves", "Averaged over the four magnitudes.", [Table(_CLAIMS, claims)], charts)


def _kinds(results: Results) -> Section:
    rates = results.rates(study="kinds")
    depth = {
        name: _mean(rates, "bcr", detector="depth", scenario=name)
        for name in rates["scenario"].unique(maintain_order=True)
    }
    shares, timings = list(depth.values())[:4], list(depth.values())[4:]
    claims: list[Row] = [
        [
            "A larger change of the customer mix is easier to see",
            "BCR over the looks of " + ", ".join(f"{value:.2f}" for value in shares),
            shares[0] > shares[1] and shares[3] > shares[2],
        ],
        [
            "Setting 4 is the hardest of the arrival times",
            "BCR over the looks of " + ", ".join(f"{value:.2f}" for value in timings),
            timings[3] == min(timings),
        ],
    ]
    charts = [
        over_horizon(
            f"{title}: {detector}",
            rates.filter(pl.col("scenario").str.starts_with(start), detector=detector),
            "bcr",
            "scenario",
        )
        for title, start in (("Willingness to pay", "shares"), ("Arrival time", "setting"))
        for detector in rates["detector"].unique(maintain_order=True)
    ]
    return Section(
        "Kinds of outlier", "Shares are those of business customers and tourists.", [Table(_CLAIMS, claims)], charts
    )


def _magnitudes(results: Results) -> Section:
    rates, bounds = results.rates(study="magnitudes"), results.bounds().filter(study="magnitudes", interval=30)
    claims: list[Row] = []
    for size, finding, theirs in (
        ("10", "only slightly below 0.93", 0.9),
        ("5", "about 0.75 at best", 0.75),
        ("1", "close to 0.5", 0.5),
    ):
        either = pl.col("scenario").is_in([f"volume {sign}{size}%" for sign in "+-"])
        ours, bound = _mean(rates.filter(either), "bcr", interval=30), bounds.filter(either)["bcr"].to_numpy().mean()
        claims.append(
            [
                f"At ±{size}%, BCR is {finding}",
                f"{ours:.2f}; the upper bound is {bound:.2f}",
                abs(ours - theirs) <= _CLOSE,
            ]
        )
    return Section("Small magnitudes", "", [Table(_CLAIMS, claims)], [over_horizon(_ARIMA, rates, "bcr", "scenario")])


def _frequency(results: Results) -> Section:
    share = pl.col("scenario").str.extract(r"frequency (.+)").fill_null("0.05")
    both = (results.rates(study=study, control="emsrb-mr", detector=_ARIMA) for study in ("horizon", "frequency"))
    rates = pl.concat(both).with_columns(frequency=share)
    ours = [_mean(rates, "bcr", frequency=frequency) for frequency in ("0.01", "0.05", "0.1")]
    claim: Row = [
        "From 1% to 10% outliers, BCR hardly moves",
        ", ".join(f"{value:.2f}" for value in ours),
        max(ours) - min(ours) <= _CLOSE,
    ]
    return Section(
        "Frequency of outliers", "", [Table(_CLAIMS, [claim])], [over_horizon(_ARIMA, rates, "bcr", "frequency")]
    )


def _kmeans(results: Results) -> Section:
    rates = results.rates(study="kmeans")
    alone = rates.filter(~pl.col("detector").str.contains("arima"))
    alone = alone.with_columns(k=pl.col("detector").str.extract(r"k (\d)").fill_null("2"), line=pl.lit("at departure"))
    ours = [_mean(alone, "bcr", k=k) for k in "123"]
    extended = _mean(rates, "bcr", detector="kmeans-euclidean + arima")
    claims: list[Row] = [
        [
            "K of 1, 2 or 3 makes little difference",
            ", ".join(f"{value:.2f}" for value in ours),
            max(ours) - min(ours) <= _CLOSE,
        ],
        ["Extrapolation improves k-means", f"{extended:.3f} against {ours[1]:.3f}", extended > ours[1]],
    ]
    squares = lines_of(alone.filter(metric="within_cluster_squares", interval=30), "line", "k")
    charts = [
        Chart("Choosing K", "K", "Sum of squares within clusters", squares),
        over_horizon("By K", alone, "bcr", "k"),
        over_horizon("With extrapolation", _among(rates, ["kmeans-euclidean", "kmeans-euclidean + arima"]), "bcr"),
    ]
    return Section(
        "K-means", "BCR is the mean over the looks and the four magnitudes.", [Table(_CLAIMS, claims)], charts
    )


def _shuffled(results: Results) -> Section:
    rates = results.rates(study="shuffled")
    kmeans, depth = (
        _mean(rates, "bcr", detector=f"{name}, shuffled") - _mean(rates, "bcr", detector=name) for name in _BEST[1:3]
    )
    claims: list[Row] = [
        ["Shuffling does not affect k-means", f"a change in BCR of {kmeans:+.3f}", abs(kmeans) <= _CLOSE],
        ["Shuffling harms depth", f"a change in BCR of {depth:+.3f}", depth < -_CLOSE],
    ]
    text = (
        "Functional depth is a weighted mean over intervals, so their order matters only through the two end weights."
    )
    return Section(
        "Shuffled time order", text, [Table(_CLAIMS, claims)], [over_horizon("In order and shuffled", rates, "bcr")]
    )


def _errors(results: Results) -> Section:
    measured = results.measured["extrapolation"].filter(
        pl.col("study").is_in(["horizon", "variations"]), control="emsrb-mr"
    )
    ours = {name: _mean(measured, "rmse", extrapolation=name) for name in ("arima", "ses", "igarch")}
    shown = ", ".join(f"{name} {value:.1f}" for name, value in ours.items())
    claim: Row = ["ARIMA generally has the lowest error", shown, ours["arima"] == min(ours.values())]
    charts = [over_horizon(METRICS[metric], measured, metric, "extrapolation") for metric in ("rmse", "final_variance")]
    return Section("Extrapolation error and variance", "On regular departures.", [Table(_CLAIMS, [claim])], charts)


def _variations(results: Results) -> Section:
    rates, pairs = results.rates(study="variations"), results.rates(study="bivariate")
    early = rates.filter(pl.col("interval") < 30)
    pickup, depth = (_mean(early, "auc", detector=name) for name in ("depth + pickup", "depth"))
    claim: Row = [
        "Extrapolating from other curves can mask outliers",
        f"ROC area {pickup:.3f} with pickup, {depth:.3f} without",
        pickup < depth,
    ]
    charts = [
        over_horizon(
            "Pickup, and the 10th percentile", rates, "bcr", bounds=results.bounds().filter(study="variations")
        ),
        over_horizon("Their false alarms", rates, "fpr"),
        over_horizon("Bookings and revenue together, at ±25%", pairs, "auc"),
    ]
    text = (
        "The authors' code sets the threshold at the 10th percentile of bootstrap depths, where the text has the 1st."
    )
    return Section("Variations", text, [Table(_CLAIMS, [claim])], charts)


def _pace(results: Results) -> Section:
    both = (results.rates(study=study, control="emsrb-mr") for study in ("horizon", "kinds"))
    rates = _among(pl.concat(both), ["depth", _ARIMA, "pace"])
    caught = rates.filter(pl.col("interval").is_in([10, 20, 30]))
    rows = [
        [
            scenario,
            *(f"{_mean(caught, _CAUGHT, scenario=scenario, detector=name):.2f}" for name in ("depth", _ARIMA, "pace")),
        ]
        for scenario in rates["scenario"].unique(maintain_order=True)
    ]
    text = "offpace's own detector. The table has the share caught at 5% false alarms after 10, 20 and 30 intervals."
    charts = [over_horizon("Over all kinds of outlier", rates, metric) for metric in (_CAUGHT, "auc")]
    return Section("Beyond the paper: pace", text, [Table(["Outliers", "depth", _ARIMA, "pace"], rows)], charts)
