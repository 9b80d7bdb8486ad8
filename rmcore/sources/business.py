"""Which kind of business an export is from, as far as its columns tell."""

import re

from rmcore.sources.headers import key
from rmcore.sources.roles import Business, Roles

_SIGNS: dict[Business, str] = {
    "airline": "flight|flt|airline|airport",
    "rail": "train|headcode|station|^zug",
    "hotel": "hotel|property|resort|room|^stay|checkin",
    "venue": "venue|museum|attraction|restaurant|visit",
}


def business_of(roles: Roles) -> Business | None:
    """
    >>> business_of(Roles(leg="Train no.")), business_of(Roles(nights="n")), business_of(Roles(leg="route"))
    ('rail', 'hotel', None)
    """
    if roles.nights or roles.check_out:
        return "hotel"
    names = [key(name) for name in (*roles.leg, *roles.departure, *roles.bookings, *roles.sales, *roles.available)]
    return next((each for each, sign in _SIGNS.items() if any(re.search(sign, name) for name in names)), None)
