"""What a new user meets first: the README's examples, and an installed wheel."""

import doctest
import inspect
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import paperlib

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_python_examples(page):
    examples, names = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL), {}
    for example in examples:
        exec(example, names)
    assert names["result"].converged if "result" in names else len(names["found"].angles)


FUNCTIONS = [
    function
    for module in (paperlib, paperlib.algorithms, paperlib.reference)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: f"{function.__module__}.{function.__name__}")
def test_each_public_function_has_an_example_that_runs(function):
    [example] = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


def test_the_oldest_versions_that_are_tested_are_those_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    tested = re.findall(r"(\S+)==(\S+?)(?:\.0)*$", (ROOT / "tox.ini").read_text(encoding="utf-8"), re.MULTILINE)
    declared = project["dependencies"] + project["optional-dependencies"]["files"]
    assert {f"{name}>={version}" for name, version in tested} == {re.sub(r"(\.0)+$", "", each) for each in declared}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_wheel_reproduces_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = "import sys, paperlib.cli as cli; print(cli.__file__); sys.exit(cli.main(['reproduce', 'tas_adm/2']))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path))
    assert "not a checkout" in (tmp_path / "build" / "index.html").read_text(encoding="utf-8")
    assert (tmp_path / "build" / "tas_adm" / "lemma_2_1.pdf").exists()


def test_the_citation_has_the_version():
    assert f"\nversion: {paperlib.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
