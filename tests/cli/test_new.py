"""A repository from `paperlib new`, used as its README says."""

import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from paperlib.cli import main, new


@pytest.fixture
def root(tmp_path, monkeypatch):
    assert main(["new", str(tmp_path / "mine")]) == 0
    monkeypatch.chdir(tmp_path / "mine")
    return tmp_path / "mine"


def git(*words):
    return subprocess.check_output(["git", "-c", "user.name=a", "-c", "user.email=a@b.c", *words], text=True).strip()


def test_it_reproduces_itself_and_fails_once_a_claim_does(root, monkeypatch, capsys):
    for words in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        git(*words)
    assert subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True).returncode == 0
    monkeypatch.chdir(root / "tests")
    assert main(["reproduce", "experiments", "--profile", "paper", "--require-claims"]) == 0
    record = json.loads((root / "figures/paper/experiments.json").read_text())
    assert record["commit"] == git("rev-parse", "--short", "HEAD")
    page = (root / "figures/index.html").read_text(encoding="utf-8")
    assert "My paper" in page
    assert "four papers" not in page
    method = root / "notebooks/paper/method.py"
    method.write_text(method.read_text().replace("1 / (beta", "0.01 / (beta"))
    assert main(["reproduce", "--profile", "paper", "--out", str(root / "build"), "--require-claims"]) == 1
    assert "fewer products than FISTA: does not reproduce" in capsys.readouterr().err


def test_it_lists_its_own_notebooks_and_a_new_folder_is_a_paper(root, capsys):
    shutil.copytree(root / "notebooks/paper", root / "notebooks/another")
    capsys.readouterr()
    main(["reproduce", "--list"])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "paper/experiments",
        "another/experiments",
    ]


def test_no_file_is_overwritten(tmp_path, capsys):
    (tmp_path / "tox.ini").write_text("mine")
    assert main(["new", str(tmp_path)]) == 2
    assert "tox.ini" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("tox.ini", "mine")]


@pytest.mark.parametrize(
    ("origin", "requirement"),
    [
        (None, "paperlib-admm==1.2"),
        ({"url": "file:///w/p.whl", "archive_info": {}}, "paperlib-admm @ file:///w/p.whl"),
        (
            {"url": "https://example.org/p", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            "git+https://example.org/p@abc",
        ),
    ],
)
def test_it_requires_the_paperlib_that_made_it(monkeypatch, origin, requirement):
    installed = SimpleNamespace(version="1.2", read_text=lambda _: origin and json.dumps(origin))
    monkeypatch.setattr(new.metadata, "distribution", lambda _: installed)
    assert new._requirement() == requirement
