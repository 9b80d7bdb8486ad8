"""The words and the columns of an `Advice`."""

from collections.abc import Sequence

import polars as pl

from rmcore.report.numbers import money, number
from rmcore.response.advice import Advice, Rationale
from rmcore.response.fare_classes import FEWEST_FINISHED, Obstacle
from rmcore.response.prospects import Range
from rmcore.response.sell_up import SellUp

ADVICE = pl.Schema(
    {"suggestion": pl.String(), "action": pl.String(), "act_by": pl.Date()}
    | dict.fromkeys(("worth", "worth_low", "worth_high"), pl.Float64())
    | {"likely_cause": pl.String()}
)

_LOAD = "Load the proposed limits."
_WAIT = "Wait, and look again{on}."
_FOR_A_DEPARTURE = {
    Rationale.SELLS_OUT: (
        "Raise prices or close cheap classes{by}. It is likely to sell out around {full}, and to turn away {units}. "
        "{worth}"
    ),
    Rationale.AHEAD: (
        "Raise prices or close cheap classes{by}, if space could run short. It is heading for {units} more than usual, "
        "and so for about the highest count that its leg has had."
    ),
    Rationale.MAY_SELL_OUT: (
        "Raise prices or close the cheapest class{by}. It could sell out, and turn away {units}. {worth}"
    ),
    Rationale.MAY_FILL_UNDER_BEST_LIMITS: _WAIT + " It could sell out, but no tighter limits show a clear gain.",
    Rationale.TIGHTER_LIMITS: "Close cheap classes{by}. {worth} " + _LOAD,
    Rationale.SOLD_OUT: "Add capacity{by}, if you can. It is sold out, and will turn away {units}. {worth}",
    Rationale.FULL_UNDER_BEST_LIMITS: (
        "Add capacity{by}, if you can. It is likely to sell out around {full}, and to turn away {units}. {worth} "
        "No tighter limits show a clear gain."
    ),
    Rationale.BEHIND: (
        "Lower prices, open cheaper classes or promote it{by}. It is heading for {units} fewer than usual. {worth}"
    ),
    Rationale.BEHIND_UNDER_BEST_LIMITS: (
        "Promote it{by}. It is heading for {units} fewer than usual. {worth} No looser limits show a clear gain."
    ),
    Rationale.LOOSER_LIMITS: "Open cheaper classes{by}. {worth} " + _LOAD,
    Rationale.NOT_SELLING: "Check the inventory system{by}: is it on sale? If not, it loses {units} more. {worth}",
    Rationale.NOT_IN_THE_TIMETABLE: "Check the inventory system{by}: is it meant to run, and is it exported? {worth}",
    Rationale.MISTAKE_FARE: "Check the inventory system{by}: are the right fares loaded? {worth}",
    Rationale.FARE_TOO_HIGH: (
        "Lower the fare{by}, unless it is meant to be this high. It is heading for {units} fewer than usual. {worth}"
    ),
    Rationale.FARES_HAVE_MOVED: _WAIT + " Fares have moved, but by no more than they ordinarily can.",
    Rationale.OPENED_LATE: _WAIT + " Its pace says little of demand until it has caught up with its late opening.",
    Rationale.NO_SIGN_OF_FILLING: _WAIT + " It is ahead, but nothing shows that space will run short.",
    Rationale.STILL_BEHIND: _WAIT + " It has less on the books than was expected.",
    Rationale.STILL_AHEAD: _WAIT + " It still has more on the books than was expected.",
    Rationale.HAS_ROOM: _WAIT + " It is ahead, but is likely to have room for all.",
    Rationale.FILLS_ANYWAY: _WAIT + " It is likely to just fill, around {full}.",
    Rationale.FULL_WITH_LITTLE_OVER: _WAIT + " It is full or will be, with little demand left over.",
    Rationale.TIMING: _WAIT + " It is heading for about its usual total, or back toward it.",
    Rationale.TOO_LATE: "Wait: hardly anything is sold this near to departure, so it is too late to act.",
    Rationale.ENDED: "Wait: sales have ended. Keep it out of the history that your own forecast learns from.",
    Rationale.UNKNOWN: "Wait a night. It is easing, or could not be projected.",
}
_FOR_AN_INCIDENT = _FOR_A_DEPARTURE | {
    Rationale.SELLS_OUT: (
        "Raise prices or close cheap classes{by} on {some} likely to sell out, from {full}, and to turn away {units}. "
        "{worth}"
    ),
    Rationale.AHEAD: (
        "Raise prices or close cheap classes{by} on {some} heading for about the most ever sold, with {units} more "
        "than usual."
    ),
    Rationale.MAY_SELL_OUT: (
        "Raise prices or close the cheapest class{by} on {count} that could sell out, and turn away {units}. {worth}"
    ),
    Rationale.MAY_FILL_UNDER_BEST_LIMITS: _WAIT
    + " Space could run short on {count}, but no tighter limits show a clear gain.",
    Rationale.TIGHTER_LIMITS: "Close cheap classes{by} on {count}. {worth} " + _LOAD,
    Rationale.SOLD_OUT: "Add capacity{by} on {some} sold out, and will turn away {units}. {worth}",
    Rationale.FULL_UNDER_BEST_LIMITS: (
        "Add capacity{by} on {some} likely to sell out, from {full}, and to turn away {units}. {worth} "
        "No tighter limits show a clear gain."
    ),
    Rationale.BEHIND: "Open cheaper classes or promote{by} on {some} heading for {units} fewer than usual. {worth}",
    Rationale.BEHIND_UNDER_BEST_LIMITS: (
        "Promote{by} on {some} heading for {units} fewer than usual. {worth} No looser limits show a clear gain."
    ),
    Rationale.LOOSER_LIMITS: "Open cheaper classes{by} on {count}. {worth} " + _LOAD,
    Rationale.NOT_SELLING: "Check the inventory system{by}: is it on sale, and exported? It has lost {so_far}. {worth}",
    Rationale.FARE_TOO_HIGH: (
        "Lower the fares{by} on {some} heading for {units} fewer than usual, unless they are meant to be this high. "
        "{worth}"
    ),
    Rationale.HAS_ROOM: _WAIT + " None of its departures is likely to sell out.",
    Rationale.FILLS_ANYWAY: _WAIT + " Its departures are likely to fill all the same.",
    Rationale.FULL_WITH_LITTLE_OVER: _WAIT + " Little demand is left over on {some} likely to fill.",
    Rationale.TIMING: _WAIT + " Its departures are heading for about their usual total, or back toward it.",
    Rationale.NEW_LEVEL: "Wait, and take it into the forecast as the new level.",
}
_OBSTACLES = {
    Obstacle.NO_PRICE: "the data has no price",
    Obstacle.NO_CAPACITY: "the data has no capacity",
    Obstacle.NO_BOOKING_LIMIT: "the data has no booking_limit",
    Obstacle.INCOMPLETE: "a fare, a limit or the capacity of this departure is missing",
    Obstacle.NOT_NESTED: "its limits rise toward the cheaper classes, so they are not nested",
    Obstacle.TOO_FEW_FINISHED: f"fewer than {FEWEST_FINISHED} finished departures have these classes",
}


def advice_table(advices: Sequence[Advice | None], currency: str | None, *, of_incidents: bool = False) -> pl.DataFrame:
    """Return a row of `ADVICE` for each, which is empty for None."""

    def row(advice: Advice) -> tuple[object, ...]:
        low, middle, high = advice.worth or (None, None, None)
        cause = advice.cause and advice.cause.cause.value
        return (
            suggestion(advice, currency, of_incident=of_incidents),
            advice.action.value,
            advice.by,
            middle,
            low,
            high,
            cause,
        )

    given = [at for at, each in enumerate(advices) if each is not None]
    rows = pl.DataFrame([row(each) for each in advices if each is not None], ADVICE, orient="row")
    places = pl.repeat(None, len(advices), dtype=pl.UInt32, eager=True)
    return rows.select(pl.all().gather(places.scatter(given, range(len(given))) if given else places))


def suggestion(advice: Advice, currency: str | None = None, *, of_incident: bool = False) -> str:
    """
    >>> from datetime import date
    >>> suggestion(Advice(Rationale.LOOSER_LIMITS, date(2025, 6, 3), worth=Range(310, 1234, 1410)))
    'Open cheaper classes by 2025-06-03. That is worth about 1,234 (310 to 1,410). Load the proposed limits.'
    """
    is_one = advice.departures == 1
    count = "one departure" if is_one else f"{advice.departures:,} departures"
    is_gain = advice.rationale in (
        Rationale.SELLS_OUT,
        Rationale.MAY_SELL_OUT,
        Rationale.TIGHTER_LIMITS,
        Rationale.LOOSER_LIMITS,
    )
    stake = "In revenue, that is"
    if advice.rationale is Rationale.NOT_SELLING:
        stake = "Revenue lost so far:" if of_incident else "Revenue still to lose:"
    worth = f"{'That is worth' if is_gain else stake} {_about(advice.worth, currency)}." if advice.worth else ""
    words = (_FOR_AN_INCIDENT if of_incident else _FOR_A_DEPARTURE)[advice.rationale].format(
        by=f" by {advice.by}" if advice.by else "",
        on=f" on {advice.by}" if advice.by else "",
        full=advice.sell_out_on,
        units=_about(advice.units) if advice.units else "",
        so_far=_so_far(advice.units) if advice.units else "",
        worth=worth,
        count=count,
        some=f"{count} that {'is' if is_one else 'are'}",
    )
    if advice.not_selling:
        words += f" First check the {advice.not_selling:,} among its alerts that may not be on sale."
    return " ".join(words.split())


def _about(figure: Range, currency: str | None = None) -> str:
    low, middle, high = map(number, figure)
    if not round(figure.middle):
        return f"up to {money(high, currency)}"
    return f"about {money(middle, currency)}{'' if low == high else f' ({low} to {high})'}"


def _so_far(figure: Range) -> str:
    return f"about {number(figure.middle)} so far, and up to {number(figure.high)} if it goes on"


def no_limits(obstacle: Obstacle) -> str:
    """That no others show a clear gain is a part of the advice itself."""
    return "" if obstacle is Obstacle.NO_CLEAR_GAIN else f"No limits are proposed: {_OBSTACLES[obstacle]}."


def sell_up_words(sell_up: SellUp) -> str:
    claim = (
        f"half of the cheapest fare's buyers would pay {sell_up.early:.2f} times it early on, and {sell_up.late:.2f} "
        "times at departure"
    )
    if sell_up.intervals is None:
        return f"Assumed, as the setting sell_up: {claim}."
    early, late = (f"{low:.2f} to {high:.2f}" for low, high in sell_up.intervals)
    return f"Estimated from this leg's history: {claim} (90% intervals: {early}, and {late})."
