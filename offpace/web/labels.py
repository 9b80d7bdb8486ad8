"""The labels of the fields, and a message as a page tells it: with those labels, and with links for commands."""

import re

from markupsafe import Markup, escape

ROLE_LABELS = {
    "leg": "Train, flight or hotel",
    "departure": "Date of travel or stay",
    "days_before": "Days before",
    "observed_on": "Date of the count or booking",
    "bookings": "Count on the books",
    "sales": "Sales that add up",
    "available": "Still free",
    "capacity": "Capacity",
    "price": "Price of one",
    "total_price": "Price of the whole row",
    "offered_price": "Price on offer that day",
    "cancelled_on": "Date of cancellation",
    "cancelled_if": "Cancelled if",
    "nights": "Nights of a stay",
    "check_out": "Date of check-out",
    "fare_class": "Fare class",
    "booking_limit": "Booking limit",
    "segment": "Segment",
    "booking_id": "Booking id",
    "where": "Count only rows where",
    "bad_rows": "Rows that cannot be read",
    "timezone": "Time zone",
    "date_format": "Order in dates",
    "sheet": "Sheet",
    "encoding": "Encoding",
    "decimal": "Decimal mark",
    "counts": "What the file counts",
    "incremental": "Holds only new sales",
}
FIELD_LABELS = {
    "new": "New name",
    "file": "File",
    "fewest_days_before": "Days before, from",
    "most_days_before": "Days before, to",
    "days": "Over days",
    "legs": "Group or leg",
    "first_day": "From",
    "last_day": "To",
    "since": "Pickup since",
}
"""Any other field is labelled by its name."""

_ROLE = rf"\b(?:{'|'.join(ROLE_LABELS)})\b"
_ROLE_AND_ASIDE = rf"{_ROLE}(?: \([^)]*\))?"
_ROLES_NAMED = re.compile(
    r"&#34;.{0,200}?&#34;"
    r"|(?P<lead>\b(?:[Ss]et|[Gg]ive|[Ss]etting|the role|add it to) )"
    rf"(?P<roles>{_ROLE_AND_ASIDE}(?:(?:,| or| and) {_ROLE_AND_ASIDE})*)"
    rf"|(?<![\w/.-])(?P<joined>{'|'.join(role for role in ROLE_LABELS if '_' in role)})(?![\w/-]|\.\w)"
)
_LINKS = {
    r"load it with offpace ingest --force": ("load it anyway. If not, discard it", "/loads#held"),
    r"run offpace legs retire or offpace legs rename": ("retire or rename it", "/loads#legs"),
    r"run: offpace legs rename (\S+|&#34;.*?&#34;) &#34;LEG&#34;": (r"rename \1 to that leg", "/loads#legs"),
    r"run: offpace legs rename (&#34;.*?&#34;) (&#34;.*?&#34;)": (r"rename \1 to \2", "/loads#legs"),
    r"run: offpace legs retire LEG": ("retire it", "/loads#legs"),
    r"run offpace legs retire": ("retire them", "/loads#legs"),
    r"See offpace legs retire": ("Retire those that have ended", "/loads#legs"),
    r"run: offpace loads undo (\d+)": (r"undo load \1", "/loads#loads"),
    r"offpace loads lists them": ("See the loads", "/loads#loads"),
    r"offpace (incident|alert)s --all lists them": (r"See all \1s", "/?state=all"),
    r"--force puts them back": ("to put them back, undo that load", "/loads#loads"),
    r"load the earlier file again with --force": ("upload the earlier file again", "/loads"),
    r"Run (?:the|this) night again": (r"\g<0>", "/loads#night"),
}
_FLAGS = re.compile(r" \(--[a-z][^)]*\)")


def label_of(field: str) -> str:
    return FIELD_LABELS.get(field) or field.replace("_", " ").capitalize()


def for_a_page(message: str) -> Markup:
    """
    >>> print(for_a_page('To leave out this row of 9, set bad_rows="skip" (--bad-rows skip). Or set where.'))
    To leave out this row of 9, set “Rows that cannot be read” to &#34;skip&#34;. Or set “Count only rows where”.
    """

    def labelled(found: re.Match[str]) -> str:
        if found["joined"]:
            return f"“{ROLE_LABELS[found['joined']]}”"
        if not found["roles"]:
            return found[0]
        # A label says what the aside after a role does.
        roles = re.sub(rf"({_ROLE})(?: \([^)]*\))?", lambda each: f"“{ROLE_LABELS[each[1]]}”", found["roles"])
        return ("" if found["lead"].lower() == "setting " else found["lead"]) + roles

    text = _ROLES_NAMED.sub(labelled, _FLAGS.sub("", str(escape(message)))).replace("”=&#34;", "” to &#34;")
    text = re.sub(r"^setting (\w+):", lambda found: f"“{label_of(found[1])}”:", text, flags=re.MULTILINE)
    for command, (words, address) in _LINKS.items():
        text = re.sub(command, f'<a href="{address}">{words}</a>', text)
    return Markup(text)
