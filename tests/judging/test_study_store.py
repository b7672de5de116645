"""A study with a store shows what it would show without one, and computes only what has changed."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import sparse_problem
from hypothesis import given, settings
from hypothesis import strategies as st

from paperlib import Study, losses, penalties, study
from paperlib.studies import identity, runs

SOURCE = """
def problem(seed, m):
    A, b, x = sparse_problem(m, 12, 2, seed=seed)
    return (A, losses.LeastSquares(b * float((folder / "data").read_text())), penalties.L1({mu})), x

def ista(A, loss, penalty):  # {comment}
    x, t = np.zeros(A.shape[1]), float(os.environ["PAPERLIB_TEST_STEP"]) / A.norm**2
    for k in range(10**6):
        t *= {late} if k == 20 else 1
        yield (x := penalty.prox(x - t * (A.T @ loss.gradient(A @ x)), t))

methods = dict(ista=ista, zero=lambda *_: np.zeros(12), guess=lambda *_: np.full(12, np.loadtxt(folder / "guess")))
"""
# What an edit may set, and the methods whose runs that makes stale.
EDITS = {
    "mu": ([0.05, 0.1], {"ista", "zero", "guess"}),
    "data": ([1, 2], {"ista", "zero", "guess"}),
    "step": ([1.0, 0.5], {"ista"}),
    "late": ([1, 0.5], {"ista"}),
    "guess": ([0, 1], {"guess"}),
    "comment": (["one", "another"], set()),
    "software": (["old", "new"], set()),
}


def shown(found):
    return found.table.drop(columns=["seconds", "cpu_seconds"]), found.solution("ista", 1, m=9)


@settings(max_examples=12)
@given(st.lists(st.sampled_from([*EDITS, "damage"]), min_size=1, max_size=4))
def test_any_sequence_of_edits(edits):
    state, computed, run = dict.fromkeys(EDITS, 0), [], runs.Instance.run

    def noting(instance, method, repeats):
        computed.append((method.function, repeats))
        return run(instance, method, repeats)

    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        folder = Path(name)
        patch.setattr(runs.Instance, "run", noting)
        for edit in ["start", *edits]:
            state |= {edit: 1 - state[edit]} if edit in EDITS else {}
            values = SimpleNamespace(**{key: EDITS[key][0][place] for key, place in state.items()})
            for key in ("data", "guess"):
                (folder / key).write_text(str(getattr(values, key)))
            patch.setenv("PAPERLIB_TEST_STEP", str(values.step))
            patch.setattr(identity, "software", lambda version=values.software: version)
            for path in folder.rglob("observed/*.json") if edit == "damage" else ():
                path.write_text(path.read_text()[:50])
            names = {"__name__": "__main__", "np": np, "os": os, "folder": folder, "sparse_problem": sparse_problem}
            exec(SOURCE.format(**vars(values)), names := names | {"losses": losses, "penalties": penalties})
            options = {"grid": {"m": [6, 9]}, "seeds": 2, "workers": 1, "repeats": 2, "max_iter": 60}
            computed.clear()
            stored = study(names["problem"], names["methods"], store=folder / "store", **options)
            # A sample that vouches for the others is run with one repeat.
            anew = {label for label, each in names["methods"].items() if (each, 2) in computed}
            assert anew <= (EDITS[edit][1] if edit in EDITS else set(names["methods"]))
            (ours, x), (fresh, y) = shown(stored), shown(study(names["problem"], names["methods"], **options))
            pd.testing.assert_frame_equal(ours, fresh, check_dtype=False)
            np.testing.assert_array_equal(x, y)


def problem(seed):
    A, b, x = sparse_problem(10, 20, 2, seed=seed)
    return (A, losses.LeastSquares(b), penalties.L1(0.05)), x


def test_unseeded_noise_gives_every_method_the_same_data():
    def noisy(seed):
        return None, losses.LeastSquares(np.random.default_rng().random(5)), penalties.L1(0.05)

    objectives = study(noisy, ["auto", "fista"], seeds=1, tol=1e-12).table.objective
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-11)


def test_a_run_that_raised_is_not_kept(tmp_path):
    def needs_a_file(A, loss, penalty):
        return np.loadtxt(tmp_path / "x.txt")

    assert study(problem, [needs_a_file], seeds=1, store=tmp_path).table.note[0].startswith("raised")
    assert not list(tmp_path.rglob("observed/*.json"))


def test_the_saved_study_is_strict_json_and_opens_whole(tmp_path):
    def refuse(word):
        raise AssertionError(word)

    methods = {"fista": "fista", "lost": lambda A, loss, penalty: np.full(20, np.inf), "no": "alm"}
    found = study(problem, methods, seeds=2, store=tmp_path, measures={"psnr": lambda state, *_: state.x[0]})
    json.loads((tmp_path / "study.json").read_text(), parse_constant=refuse)
    again = Study.load(tmp_path)
    pd.testing.assert_frame_equal(again.table, found.table)
    np.testing.assert_array_equal(again.solution("fista", 1), found.solution("fista", 1))
    assert (repr(again), again.to_latex()) == (repr(found), found.to_latex())


def test_another_process_resumes_whatever_was_imported(tmp_path):
    (tmp_path / "paper.py").write_text(
        "import dataclasses, paperlib\nfrom scipy.stats import norm\n"
        "@dataclasses.dataclass\nclass Setting:\n    mu: float = 0.1\n"
        "def problem(seed):\n"
        "    return None, paperlib.losses.LeastSquares(norm.rvs(size=4, random_state=seed)), paperlib.penalties.L1(1)\n"
        "def mine(A, loss, penalty):\n    yield norm.cdf(loss.b) * Setting().mu\n"
        "print(paperlib.study(problem, [mine], seeds=2, store='store').table.seconds.tolist())\n"
    )
    first, second = (subprocess.check_output([sys.executable, "paper.py"], cwd=tmp_path) for _ in range(2))
    assert first == second
