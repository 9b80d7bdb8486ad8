import ast
from collections import Counter

from tests.samples import ROOT

WIRE_NAMES = ROOT / "offpace/web/api.py"
"""Its classes give the schemas of /openapi.json their released names."""


def test_a_class_name_stands_for_one_thing():
    files = [each for package in ("offpace", "flows", "tasks", "rmcore") for each in (ROOT / package).rglob("*.py")]
    nodes = (node for file in files if file != WIRE_NAMES for node in ast.parse(file.read_bytes()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef) and not node.name.startswith("_"))
    assert len(names) > 300
    assert [name for name, count in names.items() if count > 1] == []
