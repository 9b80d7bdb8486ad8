import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rmcore import InputError
from rmcore.sources.files import delimited, regular
from rmcore.sources.files.document import Document
from rmcore.sources.files.text import examine

CELLS = ["a", "", " b ", "é", "12", '"q, r"', '"say ""hi"""', 'in"side', '"ends"so', "NA"]
ODD_CELLS = [' "s, t"', '"two\nlines"', '"open', "x,y", "\0", "\r", "\n"]


def read(path, large_from):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_LARGE_BYTES", large_from)
        patch.setattr(regular, "_BLOCK_BYTES", 64)
        try:
            grid = delimited.read_delimited(examine(Document.at(path)), len, ",")
        except InputError as error:
            return str(error)
    cells = [grid.cells(row) for row in range(len(grid.rows))]
    return cells, grid.rows.tolist(), grid.widths.tolist(), grid.parts[0].ends_in_midline, grid.notes


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(st.lists(st.sampled_from(CELLS * 12 + ODD_CELLS), min_size=3, max_size=3), min_size=1, max_size=20),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "\ufeff"]),
    st.booleans(),
)
def test_arrow_reads_what_the_standard_library_does(tmp_path, rows, ending, mark, is_ended):
    path = tmp_path / "b.csv"
    path.write_bytes((mark + ending.join(map(",".join, rows)) + ending * is_ended).encode())
    assert read(path, 0) == read(path, 10**9)


def test_an_ordinary_file_goes_to_arrow(tmp_path):
    (path := tmp_path / "b.csv").write_text('a,b\r\n"x, y",2\r\n')
    cells, _ = regular.read_regular(examine(Document.at(path)), ",", 2)
    assert [column.texts for column in cells.columns()] == [["a", "x, y"], ["b", "2"]]
