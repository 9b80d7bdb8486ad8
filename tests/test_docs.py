"""The manual's commands and snippets run, and its links and flags exist."""

import inspect
import os
import re
import shlex
import subprocess

import duckdb
import pytest
import typer

import rmcore
from flows.settings import Settings
from manual import references
from offpace.cli.app import COMMANDS, command_line
from rmcore.studies.study import Study
from tests.processes import BIN
from tests.samples import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("sh")
def test_commands_run(page, tmp_path, home, prefect_server, offpace, monkeypatch):
    """A plain command of offpace runs in this process, which spares it some seconds of importing."""
    (tmp_path / "bookings.csv").write_bytes((ROOT / "tests/forms/clean.csv").read_bytes())
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")
    for command in re.findall(r"(?s:cat > \S+ <<'END'.*?\nEND)|.+", "".join(blocks(page, "sh"))):
        program, *arguments = shlex.split(command.partition("\n")[0], comments=True)
        if program == "export":
            monkeypatch.setenv(*arguments[0].replace("$PWD", str(tmp_path)).split("="))
        elif program in ("offpace", ".venv/bin/offpace") and ">" not in arguments:
            offpace(*arguments)
        elif program != "make":
            subprocess.run(["bash", "-ec", command], cwd=tmp_path, check=True)
    for query in blocks(page, "sql"):
        with duckdb.connect(home / "cache.duckdb") as cache:
            assert cache.sql(query).fetchall()


@pytest.mark.slow
@pages_with("python")
def test_snippets_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bookings.csv").write_bytes((ROOT / "tests/forms/clean.csv").read_bytes())
    script = "\n".join(blocks(page, "python"))
    exec(script, {})
    assert len(capsys.readouterr().out.splitlines()) > script.count("print(")


@pages_with("csv")
def test_sample_files_read_unaided(page, tmp_path):
    for block in blocks(page, "csv"):
        (tmp_path / "sample.csv").write_text(block)
        assert set(rmcore.read_bookings(tmp_path / "sample.csv")["leg"]) == {"0417"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            ]
    commands = typer.main.get_command(command_line(COMMANDS)).commands
    for name, rest in re.findall(r"(?:\$ |`|bin/)offpace ([a-z]+)([^`\n]*)", text):
        assert set(re.findall(r"--[a-z-]+", rest)) <= {flag for option in commands[name].params for flag in option.opts}


def test_the_references_are_those_that_make_docs_writes():
    assert [path.name for path, text in references.pages().items() if path.read_text(encoding="utf-8") != text] == []


@pytest.mark.parametrize("name", [name for name in rmcore.__all__ if name.islower()])
def test_a_public_function_documents_its_parameters(name):
    function = getattr(rmcore, name)
    section = inspect.getdoc(function).split("Parameters\n----------\n")[1].split("\n\n")[0]
    documented = [each.strip("*") for line in re.findall(r"^\S.*", section, re.MULTILINE) for each in line.split(", ")]
    assert sorted(documented) == sorted(inspect.signature(function).parameters)


def test_the_shipped_settings_load(tmp_path):
    uncommented = re.sub(r"^# (\w+ = )", r"\1", (ROOT / "deployments/settings.toml").read_text(), flags=re.MULTILINE)
    (tmp_path / "settings.toml").write_text(uncommented)
    assert Settings.load(tmp_path / "settings.toml", {}).inbox == tmp_path / "inbox"
    assert len(Study.load(ROOT / "examples/study.toml").detectors) == 5
