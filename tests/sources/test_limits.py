import gzip
import subprocess
import sys

import pytest
import xlsxwriter

HEADER = b"departure,lead time,nights\n"
# RLIMIT_DATA caps what is really allocated. Polars reserves far more address space than it uses.
READ_UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
import rmcore
for path in sys.argv[1:]:
    try:
        print(len(rmcore.read_bookings(path, nights="nights")))
    except rmcore.InputError as error:
        print(str(error).splitlines()[0])
"""


@pytest.mark.slow
def test_past_a_limit_a_file_is_refused_under_a_memory_cap(tmp_path):
    usual = b"2025-03-21,3,1\n" * 50
    stays = b"".join(b"%d-01-01,1400,700\n" % year for year in range(1972, 2100, 2))
    files = {
        "bytes after unpacking": gzip.compress(HEADER) + gzip.compress((b"1" * 999 + b"\n") * 10_000) * 101,
        "rows, which": gzip.compress(HEADER) + gzip.compress(b"\n" * 10_000_000) * 5,
        "one line": HEADER + b"," * 3_000_000,
        "columns": HEADER + b"," * 3_000,
        "days before departure": HEADER + usual + b"2025-03-21,99999999,1\n",
        "nights, which": HEADER + usual + b"2025-03-21,3,99999999\n",
        "outside the years": HEADER + usual + b"2205-12-31,3,1\n",
        "rows in the booking table": b"leg,"
        + HEADER
        + b"".join(leg + line for leg in (b"a,", b"b,", b"c,") for line in stays.splitlines(True)),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with (tmp_path / "1,000,000,000 bytes").open("wb") as sparse:
        sparse.truncate(3 << 30)
    with xlsxwriter.Workbook(tmp_path / "cells in a sheet") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write(0, 0, "departure")
        sheet.write(1_000_000, 16_000, "stray")
    paths = list(tmp_path.iterdir())
    said = subprocess.check_output([sys.executable, "-c", READ_UNDER_A_CAP, *paths], text=True).splitlines()
    for path, message in zip(paths, said, strict=True):
        assert path.name in message.removeprefix(path.name)
        assert "limit" in message
