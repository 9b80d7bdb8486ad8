"""Running the commands of an earlier release beside those of this checkout."""

import io
import os
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing import in_child

ROOT = Path(__file__).parent.parent
_PACKAGES = ("offpace", "flows", "tasks", "rmcore")


@dataclass(frozen=True)
class Build:
    code: Path
    scratch: Path

    def command(self, *arguments: object, home: str = "home") -> list[str]:
        script = tomllib.loads((self.code / "pyproject.toml").read_text())["project"]["scripts"]["offpace"]
        os.environ.update(PYTHONPATH=str(self.code), OFFPACE_HOME=str(self.scratch / home))
        os.environ["PREFECT_HOME"] = str(self.scratch / "prefect")
        start = f"from {script.partition(':')[0]} import main; main()"
        return [sys.executable, "-P", "-c", start, *map(str, arguments)]

    def run(self, *arguments: object, home: str = "home") -> tuple[float, float]:
        return in_child(*self.command(*arguments, home=home))


@contextmanager
def side_by_side(commit: str) -> Iterator[tuple[Build, Build]]:
    """Give the release and the checkout, each with an empty folder of its own."""
    os.environ.pop("OPENBLAS_NUM_THREADS", None)
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Build(Path(scratch) / "code", Path(scratch) / "old"), Build(ROOT, Path(scratch) / "new")
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", "--format=zip", commit])
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            files.extractall(old.code)
        for each in (old, new):
            each.scratch.mkdir()
            subprocess.run([sys.executable, "-m", "compileall", "-qq", *_PACKAGES], cwd=each.code, check=False)
        yield old, new


def compare(what: str, old: float, new: float, unit: str, target: str) -> None:
    print(f"{what}: {new:,.1f} {unit} against {old:,.1f}, a ratio of {new / old:.2f} (target: {target})", flush=True)
