"""The words for what to do about a departure."""

from datetime import date

from rmcore.response.advice import Action
from rmcore.response.fare_classes import FEWEST_FINISHED, Obstacle

_SUGGESTIONS = {
    Action.INVESTIGATE_LEG: (
        "Find out what changed for the whole leg (fares, capacity, the export) before changing limits."
    ),
    Action.CLEAN_HISTORY: (
        "Sales have ended. Keep this departure out of the forecaster's history; offpace clean corrects it."
    ),
    Action.ADD_CAPACITY: (
        "It is sold out. Add capacity if you can, and close cheap classes on the departures around it."
    ),
    Action.CHECK_ON_SALE: "Check that it is still on sale, and that its cheaper classes are open.",
    Action.LOOK_FOR_CAUSE: (
        "Its timing is unusual, more than its volume. Look for a cause before changing the forecast."
    ),
    Action.WAIT: "It is easing, or could not be checked tonight. Wait a night.",
}
_AFTER_THE_FORECAST = {
    Action.LOWER_FORECAST: ", and open cheaper classes or promote it.",
    Action.RAISE_FORECAST: ", and hold back cheap classes if space could run short.",
    Action.RAISE_AND_CLOSE: ". It is likely to sell out around {sell_out_on}: close cheap classes or raise prices now.",
    Action.RAISE_WITH_ROOM: ". There is still room, so nothing needs closing yet.",
}
_OBSTACLES = {
    Obstacle.NO_PRICE: "the data has no price",
    Obstacle.NO_CAPACITY: "the data has no capacity",
    Obstacle.NO_BOOKING_LIMIT: "the data has no booking_limit",
    Obstacle.INCOMPLETE: "a fare, a limit or the capacity of this departure is missing",
    Obstacle.NOT_NESTED: "its limits rise toward the cheaper classes, so they are not nested",
    Obstacle.TOO_FEW_FINISHED: f"fewer than {FEWEST_FINISHED} finished departures have these classes",
}
_LOAD_LIMITS = "Load the proposed limits."


def suggestion(action: Action, units_at_stake: float, sell_out_on: date | None, *, has_new_limits: bool) -> str:
    """New limits take the place of the advice on classes that came from totals alone, which may differ.

    >>> suggestion(Action.LOWER_FORECAST, -40.2, None, has_new_limits=True)
    'Lower the forecast by about 40. Load the proposed limits.'
    """
    if action not in _AFTER_THE_FORECAST:
        return _LOAD_LIMITS if has_new_limits else _SUGGESTIONS[action]
    forecast = f"{'Lower' if units_at_stake < 0 else 'Raise'} the forecast by about {abs(units_at_stake):,.0f}"
    if has_new_limits:
        return f"{forecast}. {_LOAD_LIMITS}"
    return forecast + _AFTER_THE_FORECAST[action].format(sell_out_on=sell_out_on)


def no_limits(obstacle: Obstacle) -> str:
    if obstacle is Obstacle.NO_CLEAR_GAIN:
        return "Keep the current limits: no others show a clear gain."
    return f"No limits are proposed: {_OBSTACLES[obstacle]}."
