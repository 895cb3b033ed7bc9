"""The examples in the docstrings and the manual run, and the manual's links lead somewhere."""

import ast
import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import ot_shrink as ots
from ot_shrink._command.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = sorted((ROOT / "ot_shrink").rglob("*.py"))
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
SESSION = re.compile(r"^\$ ot-shrink ((?:.*\\\n)*.*)\n((?:.+\n)*?)\.\.\.$", re.MULTILINE)
NUMBER = re.compile(r"-?\d+\.?\d*")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_examples(text, path):
    examples = doctest.DocTestParser().get_doctest(text, {}, path.name, str(path), 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(examples).failed


@pytest.mark.parametrize("source", [p for p in SOURCES if ">>>" in text_of(p)], ids=name_of)
def test_docstring_examples_run(source):
    # Read from the source, since doctest passes over a class that sets its `__module__`.
    for node in ast.walk(ast.parse(text_of(source))):
        if isinstance(node, ast.Constant) and ">>>" in str(node.value):
            run_examples(node.value, source)


@pytest.mark.parametrize("page", [p for p in PAGES if ">>>" in text_of(p)], ids=name_of)
def test_manual_examples_run(page, capsys):
    text = re.sub(r"^```.*", "", text_of(page), flags=re.MULTILINE)
    run_examples(text, page)

    sessions = SESSION.findall(text)
    assert len(sessions) == text.count("\n$ ")
    for line, shown in sessions:
        assert main(shlex.split(line.replace("\\\n", ""))) == 0
        printed = "".join(capsys.readouterr().err.splitlines(True)[: shown.count("\n")])
        assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
        found, wanted = ([float(n) for n in NUMBER.findall(lines)] for lines in (printed, shown))
        assert found == pytest.approx(wanted, rel=0.1, abs=0.01)


def test_the_reference_has_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: (\w+)", text_of(ROOT / "docs/reference.rst"), re.MULTILINE
    )
    assert set(ots.__all__) <= set(listed)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_demo_cuts_the_distance_and_draws(tmp_path):
    command = [sys.executable, ROOT / "docs" / "examples" / "demo.py", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    raw, means, denoised = map(float, re.findall(r" (0\.\d{3})$", printed, flags=re.MULTILINE))
    assert denoised < means < raw
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_mathematics_has_no_formula_in_plain_text():
    prose = re.sub(r"(?s)```.*?```|`.*?`|\$.*?\$", "", text_of(ROOT / "docs/mathematics.md"))
    assert not re.findall(r".*[_^].*", prose)
