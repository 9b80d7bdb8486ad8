"""Numbers, dates and lists as a reader sees them."""

from datetime import date

_RAREST = 1e-4


def number(value: float | None, digits: int = 0) -> str:
    """
    >>> number(1234.56), number(-0.001, 2), number(None)
    ('1,235', '0.00', '')
    """
    return "" if value is None or value != value else f"{value:z,.{digits}f}"


def price(value: float | None) -> str:
    """
    >>> price(80.654), price(12400)
    ('80.65', '12,400')
    """
    return number(value, 0 if (value or 0) >= 1000 else 2)


def money(amount: str, currency: str | None) -> str:
    """
    >>> money(number(1234), "EUR"), money(price(80.5), None), money("", "EUR")
    ('1,234 EUR', '80.50', '')
    """
    return f"{amount} {currency}" if amount and currency else amount


def day_words(day: date) -> str:
    """
    >>> day_words(date(2025, 3, 1))
    '1 Mar 2025'
    """
    return f"{day.day} {day:%b %Y}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:z.0%}"


def signed(value: float | None) -> str:
    return "" if value is None else f"{value:+z,.0f}"


def chance(p_value: float | None) -> str:
    """
    >>> chance(0.00437), chance(1e-9)
    ('1 in 230', '1 in 1,000,000+')
    """
    if p_value is None:
        return ""
    return "1 in 1,000,000+" if p_value < 1e-6 else f"1 in {float(f'{1 / p_value:.2g}'):,.0f}"


def how_often(by_chance: float) -> str:
    """Say how often chance alone gives an incident as strong.

    >>> how_often(0.043), how_often(2.6), how_often(1e-9)
    ('once in 23 nights', '3 times a night', 'less than once in 10,000 nights')
    """
    if by_chance < _RAREST:
        return f"less than once in {1 / _RAREST:,.0f} nights"
    if by_chance < 2 / 3:
        return f"once in {float(f'{1 / by_chance:.2g}' if by_chance < 0.1 else round(1 / by_chance)):,.0f} nights"
    return "about once a night" if by_chance < 1.5 else f"{by_chance:,.0f} times a night"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "alert"), counted(1200, "leg")
    ('1 alert', '1,200 legs')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(legs: list[str], most: int = 5) -> str:
    """
    >>> some_of(["A", "B", "C"], 2)
    'A, B and 1 more'
    """
    return ", ".join(legs[:most]) + (f" and {len(legs) - most:,} more" if len(legs) > most else "")
