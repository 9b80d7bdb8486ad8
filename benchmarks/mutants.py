"""Whether the tests notice a small fault: a comparison, a sign or a condition that is changed in one place.

    python -m benchmarks.mutants PART [--count N] [--seed N]

Each mutant is made as its module is imported, in a process of its own, so no file changes and no kernel is compiled
again. The usual tools edit the files, which costs a minute of compiling for each. Kernels have their twins instead.
"""

import argparse
import ast
import copy
import importlib.machinery
import os
import random
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import pytest

ROOT = Path(__file__).parents[1]
PARTS = {
    "forecast": ("rmcore/forecast", "tests/forecast tests/response/test_outlook.py tests/test_situations.py"),
    "scan": ("rmcore/incidents", "tests/incidents tests/test_situations.py tests/response/test_causes.py"),
    "life": ("rmcore/findings/life.py rmcore/findings/finding.py", "tests/findings"),
    "store": ("rmcore/store/loads", "tests/store"),
}
"""The code of each, and the tests that are to notice."""

_SWAPS: dict[type, type] = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt, ast.Eq: ast.NotEq}
_SWAPS |= {ast.NotEq: ast.Eq, ast.In: ast.NotIn, ast.NotIn: ast.In, ast.And: ast.Or, ast.Or: ast.And}
_SWAPS |= {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.BitAnd: ast.BitOr}
_MOST_SECONDS = 600


def places(tree: ast.AST) -> Iterator[Any]:
    """Yield each operation in a plain function that has an opposite."""
    for function in (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)):
        if not any("kernel" in ast.unparse(each) for each in function.decorator_list):
            for node in (node for statement in function.body for node in ast.walk(statement)):
                operator = node.ops[0] if isinstance(node, ast.Compare) else getattr(node, "op", None)
                if type(operator) in _SWAPS:
                    yield node


def mutate(node: Any) -> Any:
    if isinstance(node, ast.Compare):
        node.ops[0] = _SWAPS[type(node.ops[0])]()
    else:
        node.op = _SWAPS[type(node.op)]()
    return node


class QuickTestsFirst:
    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items.sort(key=lambda item: item.get_closest_marker("slow") is not None)


def test_with_mutant(file: Path, number: int, tests: list[str]) -> int:
    unchanged = importlib.machinery.SourceFileLoader.get_code

    def get_code(loader: importlib.machinery.SourceFileLoader, name: str) -> CodeType | None:
        if Path(loader.path) != file:
            return unchanged(loader, name)
        tree = ast.parse(file.read_bytes())
        mutate(list(places(tree))[number])
        return compile(tree, file, "exec")

    importlib.machinery.SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    return int(pytest.main(["-x", "-q", "-p", "no:cacheprovider", *tests], [QuickTestsFirst()]))


def is_noticed(part: str, file: Path, number: int) -> bool:
    command = [sys.executable, "-m", "benchmarks.mutants", part, "--only", f"{file}:{number}"]
    try:
        return subprocess.run(command, capture_output=True, timeout=_MOST_SECONDS).returncode != 0
    except subprocess.TimeoutExpired:
        return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", help="Run the tests with one mutant, given as FILE:NUMBER.")
    asked = parser.parse_args()
    os.chdir(ROOT)
    code, tests = (each.split() for each in PARTS[asked.part])
    if asked.only:
        name, _, place = asked.only.rpartition(":")
        sys.exit(test_with_mutant(Path(name).absolute(), int(place), tests))
    files = [file for each in map(Path, code) for file in ([each] if each.is_file() else sorted(each.rglob("*.py")))]
    mutants = [(file, *each) for file in files for each in enumerate(places(ast.parse(file.read_bytes())))]
    for file, number, node in random.Random(asked.seed).sample(mutants, min(asked.count, len(mutants))):
        verdict = "noticed" if is_noticed(asked.part, file, number) else "SURVIVED"
        print(f"{verdict} {file}:{number}, line {node.lineno}: {ast.unparse(mutate(copy.deepcopy(node)))}", flush=True)


if __name__ == "__main__":
    main()
