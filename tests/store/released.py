"""The homes that a release has left."""

import tarfile

from tests.samples import ROOT


def unpack(name, home):
    with tarfile.open(ROOT / "tests/store" / name) as archive:
        for member in (each for each in archive if each.isfile()):
            (home / member.name).parent.mkdir(parents=True, exist_ok=True)
            (home / member.name).write_bytes(archive.extractfile(member).read())
