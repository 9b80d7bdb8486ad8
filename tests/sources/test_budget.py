from datetime import date

import pytest
import xlsxwriter

from rmcore import InputError
from rmcore.sources.budget import read_budget

MARCH, APRIL = date(2025, 3, 1), date(2025, 4, 1)
UNITS = [(MARCH, "Coast", 1200, None), (MARCH, "Hills", 300, None), (APRIL, "Coast", 1500, None)]
FORMS = {
    "down": "month,leg,units\n2025-03,Coast,1200\n2025-03,Hills,300\n2025-04,Coast,1500\n",
    "across": 'Hotel,Mar-25,Apr-25,Total\nCoast,"1,200","1,500","2,700"\nHills,300,,300\nTotal,1500,1500,3000\n',
    "under a title": "Rooms budget 2025;;\n;;\nProperty;March;April\nCoast;1200;1500\nHills;300;\n",
    "a column for each leg": "Month,Coast,Hills\n01/03/2025,1200,300\n01/04/2025,1500,\n",
    "with a year": "Year,Month,Train,Seats\n2025,3,Coast,1200\n2025,3,Hills,300\n2025,4,Coast,1500\n",
}


def read(tmp_path, text):
    (tmp_path / "budget.csv").write_text(text)
    return read_budget(tmp_path / "budget.csv", 2031)


@pytest.mark.parametrize("form", FORMS)
def test_each_layout_gives_the_same_figures(tmp_path, form):
    assert read(tmp_path, FORMS[form]).rows.drop("is_group").rows() == UNITS


def test_a_workbook_with_dates_across_and_a_row_for_each_measure(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx", {"default_date_format": "mmm-yy"}) as book:
        sheet = book.add_worksheet()
        rows = [
            ["Hotel", "", MARCH, APRIL],
            ["Coast", "Room nights", 10, 20],
            ["", "ADR", 5, 5],
            ["", "Revenue", 50, 100],
        ]
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    found = read_budget(tmp_path / "b.xlsx", 2031).rows.drop("is_group")
    assert found.rows() == [(MARCH, "Coast", 10, 50), (APRIL, "Coast", 20, 100)]


def test_a_financial_year_runs_on_and_what_was_assumed_is_said(tmp_path):
    found = read(tmp_path, "leg,Nov,Dec,Jan\nCoast,1,2,3\n")
    assert found.rows["month"].to_list() == [date(2031, 11, 1), date(2031, 12, 1), date(2032, 1, 1)]
    assert len(found.notes) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("leg,units\nCoast,5\n", "no month was found"),
        ("month,leg,units\n2025-03,Coast,5\n2025-03,Coast,6\n", "row 3: Coast has two budgets"),
        ("month,leg,units\n2025-03,Coast,5\nsoon,Coast,6\n", '"soon" is no month'),
        ("leg,Mar 2025,Apr 2025\nCoast,5,about 6\n", '"about 6" is not a number'),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
