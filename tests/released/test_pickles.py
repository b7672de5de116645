"""The pickles of versions 1, 2 and 3 were written by releases 3ba97f7, 2861332 and 18592b4."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import paperlib
from paperlib.estimators import Lasso


def load(version):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads(Path(__file__).with_name(f"version_{version}.pickle").read_bytes())


@pytest.fixture(scope="module", params=["as stored", "saved again"])
def old(request):
    return load(1) if request.param == "as stored" else pickle.loads(pickle.dumps(load(1)))


def test_results_still_know_their_problems(old):
    X, y, results = old["X"], old["y"], old["results"]
    for result, data in [*((each, y) for each in (results["lasso"], results["bpdn"])), (results["logistic"], y > 0)]:
        comparison = paperlib.reference.compare(result, X, data)
        assert comparison.reference_objective == pytest.approx(result.objective, rel=1e-6)
    assert "converged" in repr(results["l_half"])
    assert paperlib.reference.compare(old["path"].results[1], X, y).agrees
    with pytest.raises(ValueError, match="pass b"):
        paperlib.reference.compare(results["lasso"], X)


def test_penalties_and_losses(old):
    for f, expected in zip(old["functions"], old["proxes"], strict=True):
        np.testing.assert_allclose(f.prox(old["y"], 0.3), expected)


def test_estimators_predict_and_refit_as_they_did(old):
    for model, predicted in old["estimators"]:
        np.testing.assert_array_equal(model.predict(old["X"]), predicted)
        again = clone(model).fit(old["X"], old["y"] > 0 if hasattr(model, "classes_") else old["y"])
        np.testing.assert_allclose(again.coef_, model.coef_, atol=1e-3)


@pytest.mark.parametrize("version", [2, 3])
def test_later_releases_results_and_estimators(version):
    stored = load(version)
    for result in stored["results"]:
        reference = paperlib.reference.compare(result, stored["X"]).reference_objective
        assert reference == pytest.approx(result.objective, rel=1e-5)
    for model, y, predicted in stored["estimators"]:
        np.testing.assert_allclose(model.predict(stored["X"]), predicted, rtol=1e-13)
        np.testing.assert_allclose(clone(model).fit(stored["X"], y).coef_, model.coef_, atol=1e-3)


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="newer paperlib"):
        Lasso().__setstate__({"format_version": 99})


@pytest.mark.parametrize("file", sorted(Path(__file__).parent.glob("samples_*.pickle")), ids=lambda file: file.stem)
def test_every_public_object_of_each_release_can_be_used(file):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        samples = pickle.loads(file.read_bytes())
    uses = {
        "plot": lambda each: each.plot(ax=Figure().subplots()).has_data(),
        "to_latex": lambda each: "tabular" in each.to_latex(),
        "predict": lambda each: each.predict(np.ones((1, 5))).shape == (1,),
        "diagnosis": lambda each: each.diagnosis,
        "routes": lambda each: "working set" in each.routes,
        "choices": lambda each: len(each.choices()) == 2,
        "prox": lambda each: not getattr(each, "has_prox", True) or np.isfinite(each.prox(np.ones(12), 0.5)).all(),
    }
    assert len(samples) >= 7
    for each in (*samples, *pickle.loads(pickle.dumps(samples))):
        assert repr(each)
        assert all(use(each) for name, use in uses.items() if hasattr(type(each), name)), type(each)
