import importlib
import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from paperlib.reproduce import records, reloading, replay, report, source_code, stored_runs
from paperlib.reproduce.sweep import Sweeper

RELEASED = Path(__file__).parent / "version_1"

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
        os.utime(tmp_path / "toy.py", (1, 1))  # as if a new process had found it there
        sys.modules.pop("toy", None)
        reloading._stamps.pop("toy", None)
        importlib.invalidate_caches()
        return importlib.import_module("toy")

    yield load
    sys.modules.pop("toy", None)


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


def test_the_time_to_go_is_said_first_from_runs_of_other_code_and_seeds(version, tmp_path):
    stored_runs.save(
        tmp_path / "old/toy.experiment/a.json",
        {"parameters": {"seed": 9}, "duration": 100} | dict.fromkeys(["code", "commit", "result"]),
    )
    said = []
    sweeper = Sweeper(tmp_path / "runs", "paper", on_progress=said.append, timings=tmp_path / "old")
    sweeper.run(version().experiment, [{"seed": k} for k in (2, 3, 4)])
    assert said[0] == "toy.experiment: 3 of 3 runs to go, about 5 minutes on one core"
    assert said[2:] == ["toy.experiment: 1 of 3 runs to go, about 2 minutes on one core", ""]


def test_stored_formats(version, tmp_path):
    sweeper, toy = Sweeper(tmp_path / "runs", "quick"), version()
    sweeper.run(toy.experiment, [{"seed": 5}])
    [path] = (tmp_path / "runs").rglob("*.json")
    for damaged in ('{"format": 1, "resu', "{}", "[]", '{"format": 3}'):
        path.write_text(damaged)
        assert sweeper.run(toy.experiment, [{"seed": 5}])[0]["result"] == 10
    path.write_text(json.dumps({"format": 4}))
    with pytest.raises(ValueError, match="newer paperlib"):
        sweeper.run(toy.experiment, [{"seed": 5}])


def test_a_file_edited_after_it_was_loaded_is_refused(version, tmp_path):
    sweeper, toy = Sweeper(tmp_path / "runs", "quick"), version()
    sweeper.run(toy.experiment, [{"seed": 5}])
    (tmp_path / "toy.py").write_text(MODULE.replace("2 * x", "3 * x"))
    with pytest.raises(RuntimeError, match=r"toy.py changed after it was loaded"):
        sweeper.run(toy.experiment, [{"seed": 5}])


@pytest.fixture
def stored(version, tmp_path, monkeypatch):
    """Runs a sweep of six under some version of a library, which `toy` stands in for. Each run took a minute or so."""
    monkeypatch.setattr(source_code, "_is_library", lambda module: module == "toy")

    def run(*edit, fail_at=None, folder="runs", pinned=True, **options):
        toy = version(*edit)
        toy.CALLS.append(None)

        def watch(text):
            if fail_at and fail_at in text:
                raise KeyboardInterrupt

        sweeper = Sweeper(tmp_path / folder, "paper", on_progress=watch, **options)
        return sweeper.run(toy.experiment, [{"seed": k} for k in range(1, 7)], pinned), toy.CALLS[1:]

    for each in run()[0]:
        stored_runs.save(tmp_path / "runs" / each["file"], each | {"commit": "old", "duration": 70 - each["result"]})
    return run


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.json")}


def test_a_harmless_change_of_the_library_costs_one_replay_and_touches_no_run(stored, tmp_path):
    before = contents(tmp_path)
    runs, calls = stored("2 * x", "x + x")
    assert ([each["commit"] for each in runs], calls) == (6 * ["old"], [6, 5])  # the two cheapest
    assert stored("2 * x", "x + x") == (runs, [])
    assert stored("2 * x", "x + x", folder="mine", archive=tmp_path / "runs") == (runs, [])
    assert contents(tmp_path) == before


def test_a_change_of_behaviour_shows_no_stale_number_even_after_an_interrupt(stored):
    edit = "2 * x", "3 * x if x in (1, 3, 6) else 2 * x"
    with pytest.raises(KeyboardInterrupt):
        stored(*edit, fail_at="5 of 6")
    runs, calls = stored(*edit)
    assert ([each["result"] for each in runs], calls) == ([3, 4, 9, 8, 10, 18], [2, 3, 4, 5, 6])


def test_a_changed_library_never_reads_past_the_archive_or_writes_to_it(stored, tmp_path):
    before = {path: path.read_bytes() for path in (tmp_path / "runs").rglob("*.*") if path.is_file()}
    for calls in ([6, 1, 2, 3, 4, 5, 6], []):
        runs, made = stored("2 * x", "3 * x", folder="mine", archive=tmp_path / "runs")
        assert ([each["result"] for each in runs], made) == ([3, 6, 9, 12, 15, 18], calls)
    assert before == {path: path.read_bytes() for path in (tmp_path / "runs").rglob("*.*") if path.is_file()}


def test_a_timing_stays_that_of_its_commit_unless_the_tree_was_modified(stored, tmp_path):
    runs, calls = stored("2 * x", "3 * x", pinned=False, is_published=True)
    assert ({each["commit"] for each in runs}, calls) == ({"old"}, [])
    stored_runs.save(tmp_path / "runs" / runs[0]["file"], runs[0] | {"commit": "old-modified"})
    assert stored(pinned=False)[1] == []
    assert stored(pinned=False, is_published=True)[1] == [1]


@pytest.mark.parametrize("number", [1, 2])
def test_a_releases_runs_are_found_under_their_old_names(stored, tmp_path, number, monkeypatch):
    for k, path in enumerate(sorted(tmp_path.rglob("*.json"))):
        old = json.loads(path.read_text()) | {"format": number, "code": "of the release"}
        old = {key: old[key] for key in old if key not in ("own", *["constants", "duration"] * (number == 1))}
        path.rename(path.with_name(f"{k}.json")).write_text(json.dumps(old))
    before = contents(tmp_path)
    runs, calls = stored()
    assert ([each["commit"] for each in runs], len(calls), stored()[1]) == (6 * ["old"], 2, [])
    assert contents(tmp_path) == before
    monkeypatch.setattr(source_code, "_is_library", lambda module: False)  # now they are another notebook's
    assert len(stored()[1]) == 6


def test_each_kind_of_run_is_repeated_and_only_time_may_differ():
    kinds = ["l1", "l1", "l1", "l_half", "l_half"]
    runs = {
        str(k): {"code": "c", "duration": 6 * k + 6, "parameters": {"penalty": p, "seed": k}}
        for k, p in enumerate(kinds)
    }
    assert replay.sample(runs) == ["0", "1", "3"]
    old = [{"iteration": 333, "error": 0.5, "loose_seconds": 1.0, "curves": {"seconds": [1.0]}}]
    assert (
        replay.disagreement(old, [old[0] | {"error": 0.5 + 1e-12, "loose_seconds": 9.0, "curves": {"seconds": [2.0]}}])
        is None
    )
    for change in ({"iteration": 334}, {"error": 0.501}, {"new": 1}):
        assert next(iter(change)) in replay.disagreement(old, [old[0] | change])


def test_runs_and_records_of_the_first_release_open_whole(tmp_path):
    out = shutil.copytree(RELEASED, tmp_path / "figures")
    [path] = (out / "runs").rglob("*.json")
    as_stored = json.loads(path.read_text(encoding="utf-8"))
    assert stored_runs.load(path).items() >= as_stored.items()
    assert stored_runs.of_releases(path.parent, {"new": as_stored["parameters"]}, {"tol": 1}) == {"new": [path.name]}

    as_stored = json.loads((out / "radmm/3_convergence.json").read_text(encoding="utf-8"))
    [record] = records.read(out).values()
    assert all(record[key] == value for key, value in as_stored.items() if key != "claims")
    assert all(new.items() >= old.items() for new, old in zip(record["claims"], as_stored["claims"], strict=True))
    assert report.write(out) == {"theory": [("reproduces", 2), ("reproduces under a corrected reading", 1)]}
    assert "commit 94b2407" in (out / "index.html").read_text(encoding="utf-8")
