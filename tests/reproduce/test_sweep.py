import importlib
import json
import sys

import pytest

from paperlib.reproduce.sweep import Sweeper

MODULE = '''
CALLS = []
def helper(x):
    """Doubles."""
    return 2 * x
def unrelated():
    return 1
def experiment(seed):
    CALLS.append(seed)
    if CALLS == [0, 1]:
        raise KeyboardInterrupt
    return helper(seed)
'''


@pytest.fixture
def version(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        (tmp_path / "toy.py").write_text(MODULE.replace(old, new))
        sys.modules.pop("toy", None)
        importlib.invalidate_caches()
        return importlib.import_module("toy")

    return load


def test_resuming_and_staleness(version, tmp_path):
    def results(toy, **options):
        records = Sweeper(tmp_path / "runs", "quick", **options).run(toy.experiment, [{"seed": k} for k in range(3)])
        return [record["result"] for record in records]

    toy = version()
    with pytest.raises(KeyboardInterrupt):
        results(toy)
    assert (results(toy), toy.CALLS) == ([0, 2, 4], [0, 1, 1, 2])
    assert (results(toy, recompute=True), toy.CALLS[4:]) == ([0, 2, 4], [0, 1, 2])
    for harmless in (("Doubles", "Twice"), ("return 1", "return 5")):
        toy = version(*harmless)
        assert (results(toy), toy.CALLS) == ([0, 2, 4], [])
    toy = version("2 * x", "3 * x")
    toy.CALLS.append(None)
    assert results(toy) == [0, 3, 6]


def test_stored_formats(version, tmp_path):
    sweeper, toy = Sweeper(tmp_path / "runs", "quick"), version()
    sweeper.run(toy.experiment, [{"seed": 5}])
    [path] = (tmp_path / "runs").rglob("*.json")
    path.write_text('{"format": 1, "result": "as stored by the first release"}')
    assert sweeper.run(toy.experiment, [{"seed": 5}])[0]["result"] == "as stored by the first release"
    path.write_text('{"format": 1, "resu')
    assert sweeper.run(toy.experiment, [{"seed": 5}])[0]["result"] == 10
    path.write_text(json.dumps({"format": 2}))
    with pytest.raises(ValueError, match="newer paperlib"):
        sweeper.run(toy.experiment, [{"seed": 5}])
