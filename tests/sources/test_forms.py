"""Random tables, written in random forms, must read back as they were."""

import csv
import gzip
import io
import tempfile
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from rmcore import InputError, read_bookings
from rmcore.sources import headers, keys
from rmcore.sources.files import dates, numbers
from rmcore.sources.files.toml import read_toml
from tests.samples import FORMS

DATE_FORMS = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%Y-%m-%dT23:30:00-05:00",
        "%Y-%m-%d 08:15:00",
        "%d.%m.%Y",
        "%d/%m/%y",
        "%m/%d/%Y",
    ),
    *("%m/%d/%y 2:05 PM", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a %d %B %Y", "serial"),
]
LEGS = [["0417", "007"], ["Köln–München", 'A, "B"; C'], ["東京", "Москва", "NA"]]
HEADERS = {
    "leg": ["leg", "Train", "FLIGHT_NO", "Service Name"],
    "departure": ["departure", "Departure Date", "DEP_DATE", "travelDate"],
    "days": ["days_before", "Days Before Departure", "DTD", "days out"],
    "seen": ["Snapshot date", "as_of", "Observed On"],
    "count": ["bookings", "On the books", "OTB", "Cumulative Pax"],
    "sales": ["sales", "Net Sales", "daily bookings"],
}


def read(content, **roles):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "f").write_bytes(content)
        return read_bookings(Path(folder) / "f", **roles)


@st.composite
def tables(draw):
    """Return a booking table, and its rows in one layout, with one way of writing dates and numbers."""
    pick, random = (lambda options: draw(st.sampled_from(options))), np.random.default_rng(draw(st.integers(0, 999)))
    legs, first, form, mark = (
        pick(LEGS),
        draw(st.dates(date(2015, 1, 1), date(2030, 1, 1))),
        pick(DATE_FORMS),
        pick(["", ",", ".", " ", "'"]),
    )
    curves = {
        (leg, first + timedelta(5 * n)): random.integers(100, 500, 6).cumsum().tolist()
        for leg in legs
        for n in range(8)
    }
    table = [(leg, day, 5 - at, float(count)) for (leg, day), curve in curves.items() for at, count in enumerate(curve)]

    def dated(day):
        return str((day - date(1899, 12, 30)).days) if form == "serial" else day.strftime(form)

    def counted(count):
        return f"{count:,.0f}".replace(",", mark)

    header = [pick(HEADERS["leg"]), pick(HEADERS["departure"])]
    if (layout := pick(["days", "seen", "sales", "wide"])) == "wide":
        label, order = pick(["{}", "D-{}", "pax_{}", "{} days", "T{}_otb", "-{}"]), pick([1, -1])
        header += ["Seats 2025", *[label.format(day) for day in range(5, -1, -1)][::order], "Revenue"]
        rows = [[leg, dated(day), "7", *map(counted, curve[::order]), "99"] for (leg, day), curve in curves.items()]
    else:
        header += [
            pick(HEADERS["seen" if layout == "seen" else "days"]),
            pick(HEADERS["sales" if layout == "sales" else "count"]),
        ]
        sign, pickups = pick([1, -1]), [pickup for curve in curves.values() for pickup in np.diff(curve, prepend=0)]
        rows = [
            [
                leg,
                dated(day),
                dated(day - timedelta(before)) if layout == "seen" else str(sign * before),
                counted(pickup if layout == "sales" else count),
            ]
            for (leg, day, before, count), pickup in zip(table, pickups, strict=True)
        ]
    rows = [rows[at] for at in random.permutation(len(rows))]
    above = pick([[], [["Booking report"], []], [["Created:", "2025-01-01"], ["By", "the desk"], []]])
    below = pick([[], [["Total", "", *["1"] * (len(header) - 2)]], [[], ["Note: figures are net, as of May"]]])
    margin = pick([[], [""]])
    expected = pl.DataFrame(table, ["leg", "departure", "days_before", "bookings"], orient="row")
    return expected.sort("leg", "departure", -pl.col("days_before")), [
        margin + row for row in [*above, header, *rows, *below]
    ]


@pytest.mark.slow
@settings(max_examples=120)
@given(
    tables(),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from([bytes, gzip.compress]),
)
def test_text_reads_back(case, delimiter, line_end, encoding, pack):
    expected, rows = case
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end).writerows(rows)
    content = text.getvalue().encode("utf-8" if encoding == "cp1252" and "東" in text.getvalue() else encoding)
    assert read(pack(content)).equals(expected)


@pytest.mark.slow
@settings(max_examples=40)
@given(tables())
def test_a_workbook_reads_back_from_among_other_sheets(case):
    expected, rows = case
    with xlsxwriter.Workbook(content := io.BytesIO()) as workbook:
        workbook.add_worksheet("Notes").write_column(0, 0, ["Exported by the desk", "Date"])
        sheet = workbook.add_worksheet("Data")
        for number, row in enumerate(rows):
            sheet.write_row(number + 2, 1, row)
    assert read(content.getvalue()).equals(expected)


@pytest.mark.parametrize(
    "key", ["2025-03-21_0417", "0417|21.03.2025", "0417 (21 Mar 2025)", "0417-20250321", "21MAR25/0417"]
)
def test_a_key_column_splits_into_leg_and_date(key):
    assert read(f"id,dbd,otb\n{key},3,5\n".encode()).rows() == [("0417", date(2025, 3, 21), 3, 5)]


@pytest.mark.parametrize(
    ("content", "question", "answer", "last"),
    [
        ("dep;dbd;otb\n2025-03-21;0;1.234\n", "decimal", {"decimal": ","}, 1234),
        ("dep,D-3,D-2,D-1,D-0\n2025-03-21,4,0,6,1\n2025-03-20,2,5,1,3\n", "counts=", {"counts": "per-day"}, 11),
        (
            "dep,dbd,pax\n2025-03-21,3,4\n2025-03-21,2,0\n2025-03-21,1,6\n2025-03-21,0,1\n",
            "counts=",
            {"sales": "pax"},
            11,
        ),
        ("dep,a_1,a_0,b_1,b_0\n2025-03-21,1,2,3,4\n", "bookings=", {"bookings": "b_"}, 4),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_settles_it(content, question, answer, last):
    content = content.encode() if isinstance(content, str) else content
    with pytest.raises(InputError, match=question):
        read(content)
    assert read(content, **answer)["bookings"][-1] == last


@pytest.mark.parametrize(
    ("leg", "encoding"),
    [
        ("Москва", "cp1251"),
        ("Plzeň–Břeclav", "cp1250"),
        ("Łódź Fabryczna", "cp1250"),
        ("Győr", "cp1250"),
        ("München–Köln", "cp1252"),
        ("Besançon–Orléans", "cp1252"),
        ("A Coruña", "cp1252"),
        ("Tromsø", "cp1252"),
        ("福井駅前ホテル", "cp932"),
    ],
)
def test_a_code_page_is_read_rightly_or_asked_for(leg, encoding):
    content = f"leg,dep,dbd,otb\n{leg},2025-03-21,0,2\n".encode(encoding)
    assert read(content, encoding=encoding)["leg"][0] == leg
    try:
        assert read(content)["leg"][0] == leg
    except InputError as error:
        assert encoding != "cp1252" and encoding in str(error)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_files_are_read_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes('Days-Before = "Plätze"\r\n'.encode(encoding))
    assert read_toml(tmp_path / "s.toml") == {"days_before": "Plätze"}


CELLS = st.text("0123456789-/.,:+ eETZmarMAY()'€²٣_", max_size=24) | st.text(max_size=10)


@pytest.mark.slow
@settings(max_examples=1500)
@given(CELLS)
def test_no_cell_breaks_the_parsers(text):
    assert all(isinstance(day, date) for day in dates.readings(text).values())
    assert all(value == value for value in numbers.readings(text).values())
    assert all(min(family.days.values()) >= 0 for family in headers.families([text, f"{text}1", "2"]))
    assert not (keys.looks_like_key(text) and dates.looks_like_date(text))


@pytest.mark.slow
@settings(max_examples=300)
@given(st.lists(st.lists(CELLS | st.sampled_from(["2025-03-21", "1", "0", ""]), max_size=5), max_size=4), st.data())
def test_any_cells_give_a_table_or_an_input_error(rows, data):
    names = st.sampled_from(
        ["leg", "dep", "dbd", "booked on", "otb", "sales", "pax", "D-1", "D-0", "cancelled on", "price", "class"]
    )
    header = data.draw(st.lists(names | CELLS, max_size=3)) + data.draw(st.sampled_from([["dep", "dbd"], ["dep"], []]))
    with suppress(InputError):
        table = read("\n".join(";".join(row) for row in [header[::-1], *rows]).encode(errors="replace"))
        assert table["bookings"].is_finite().all()


@settings(max_examples=120)
@given(
    st.sampled_from(sorted(FORMS.glob("[!R]*"))),
    st.floats(0, 1),
    st.integers(0, 60),
    st.binary(max_size=4),
    st.booleans(),
)
def test_a_damaged_file_gives_a_table_or_an_input_error(path, place, cut, junk, truncate):
    content = path.read_bytes()
    at = int(place**3 * len(content))
    with suppress(InputError):
        assert len(read(content[:at] + junk + (b"" if truncate else content[at + cut :])))
