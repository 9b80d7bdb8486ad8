import shutil
import subprocess
import sys

from prefect import flow

from tasks.runner import open_runner
from tasks.stage import stage
from tests.samples import ROOT

calls = []


@stage
def square(number):
    calls.append(number)
    return number**2


@stage
def add(numbers):
    return sum(numbers)


@flow(persist_result=False)
def sum_of_squares(home, numbers):
    with open_runner(home) as runner:
        return runner.gather("Adding", [add([square(number) for number in numbers])]), runner.tally


def test_only_the_stages_that_a_change_touches_run_again(prefect_server, home):
    assert sum_of_squares(home, [1, 2, 2]) == ([9], "Reused 0 of 3 stages, computed 3.")
    assert sum_of_squares(home, [1, 3]) == ([10], "Reused 1 of 3 stages, computed 2.")
    assert sorted(calls) == [1, 2, 3]


def test_a_key_changes_with_code_that_the_stage_imports_and_no_other(tmp_path):
    for package in ("rmcore", "tasks"):
        shutil.copytree(ROOT / package, tmp_path / package)
    (tmp_path / "probe.py").write_text("from rmcore.detection import depth\n")

    def key_after_editing(name):
        with (tmp_path / name).open("a") as source:
            source.write("# edited\n")
        code = "import sys, types, tasks.keys as k; sys.modules['probe'] = types.SimpleNamespace(__file__='probe.py')"
        return subprocess.check_output([sys.executable, "-c", code + "; print(k.code_digest('probe'))"], cwd=tmp_path)

    first = key_after_editing("rmcore/report/pages.py")
    assert key_after_editing("rmcore/report/pages.py") == first
    assert key_after_editing("rmcore/detection/halfspace.py") != first
