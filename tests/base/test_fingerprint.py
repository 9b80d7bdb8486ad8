import os
import shutil
import subprocess
import sys

import pytest

from rmcore.base import fingerprint
from tests.samples import ROOT

PACKAGE = {
    "rmcore/__init__.py": "import rmcore.far",
    "rmcore/far.py": "",
    "rmcore/a/__init__.py": "",
    "rmcore/a/used.py": "from ..b.deep import LIMIT",
    "rmcore/b/__init__.py": "",
    "rmcore/b/deep.py": "LIMIT = 1",
}


@pytest.fixture
def digest_of(tmp_path, monkeypatch):
    """Write a package whose module rmcore.a.stage holds a statement, edit one file, and return the stage's digest."""

    def digest_of(statement, edited=None):
        root = tmp_path / str(len(list(tmp_path.iterdir())))
        for name, source in (PACKAGE | {"rmcore/a/stage.py": statement}).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(source + "\n# edited" * (name == edited))
        monkeypatch.setattr(fingerprint, "_ROOT", root)
        fingerprint._source_file.cache_clear()
        return fingerprint.code_digest("rmcore.a.stage", root / "rmcore/a/stage.py")

    yield digest_of
    fingerprint._source_file.cache_clear()


@pytest.mark.parametrize(
    "statement",
    [
        "import rmcore.a.used",
        "import os, rmcore.a.used as used",
        "from rmcore.a import used",
        "from rmcore.a.used import (\n    LIMIT,\n)",
        "from . import used",
        "from .used import *",
        "from ..a.used import LIMIT",
        "def late():\n    if True: from rmcore.a.used import LIMIT",
    ],
)
def test_a_digest_follows_every_form_of_import_and_nothing_else(digest_of, statement):
    unedited = digest_of(statement)
    assert digest_of(statement, "rmcore/far.py") == unedited
    for edited in ("rmcore/a/stage.py", "rmcore/a/used.py", "rmcore/b/deep.py", "rmcore/b/__init__.py"):
        assert digest_of(statement, edited) != unedited


@pytest.mark.parametrize("statement", ["import rmcore", "from rmcore import detect"])
def test_a_public_name_stands_for_the_whole_library(digest_of, statement):
    assert digest_of(statement, "rmcore/far.py") != digest_of(statement)


@pytest.mark.slow
def test_a_kernel_is_compiled_anew_when_a_constant_that_it_imports_changes(tmp_path):
    shutil.copytree(ROOT / "rmcore", tmp_path / "rmcore")
    (tmp_path / "rmcore/probe.py").write_text(
        "from rmcore.base.compiled import kernel\nfrom rmcore.steps import STEPS\n@kernel\ndef steps(): return STEPS"
    )

    def compiled_with(steps):
        (tmp_path / "rmcore/steps.py").write_text(f"STEPS = {steps}")
        command = [sys.executable, "-B", "-c", "from rmcore.probe import steps; print(steps())"]
        return int(subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}))

    assert [compiled_with(50), compiled_with(25)] == [50, 25]
