"""`cross_validate`, against loops that hold the measurements out by hand."""

import numpy as np
import pytest
from helpers import STORAGE, sparse_problem
from sklearn import linear_model
from sklearn.model_selection import KFold

import paperlib
from paperlib import cross_validate, losses, penalties, solve
from paperlib.benchmarks import choices
from paperlib.cli import main
from paperlib.losses import LeastSquares
from paperlib.penalties import L1, TotalVariation
from paperlib.problems.problem import pose
from paperlib.selection.folds import splits

A, B, TRUTH = sparse_problem(60, 40, 4, noise=0.1)
LABELS, MUS = np.arange(60) % 3, [0.3, 0.1, 0.03]
LOSSES = {
    "squared": lambda z: LeastSquares(z),
    "huber": lambda z: losses.Huber(z, 0.1),
    "absolute": lambda z: losses.Absolute(z),
    "quantile": lambda z: losses.Quantile(z, 0.3),
    "logistic": lambda z: losses.Logistic(z > 0),
    "poisson": lambda z: losses.Poisson(np.round(np.exp(z))),
}
PENALTIES = {
    "l1": L1(1),
    "net": penalties.ElasticNet(1, 0.5),
    "group": penalties.Group(1, np.arange(40) // 2),
    "nuclear": penalties.Nuclear(1, (8, 5)),
    "jumps": TotalVariation(1, 40),
    "trend": penalties.Trend(1, 40),
    "sum": L1(1) + TotalVariation(0.1, (8, 5)),
}


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("intercept", [False, True])
def test_the_lassos_scores_are_scikit_learns(storage, intercept):
    peer = linear_model.LassoCV(alphas=np.divide(MUS, 60), cv=KFold(3), fit_intercept=intercept, tol=1e-12).fit(A, B)
    found = cross_validate(
        STORAGE[storage](A), LeastSquares(B), L1(1), MUS, folds=KFold(3), intercept=intercept, fold_tol=1e-12
    )
    np.testing.assert_allclose(found.fold_scores, 30 * peer.mse_path_, rtol=1e-4)
    assert found.best == pytest.approx(60 * peer.alpha_)
    np.testing.assert_allclose(found.result.x, peer.coef_, atol=1e-4)


@pytest.mark.filterwarnings("ignore:the held-out loss")
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_any_pair_ends_in_a_proof_at_the_chosen_mu(loss, penalty):
    found = cross_validate(A, LOSSES[loss](B), PENALTIES[penalty], folds=3)
    assert found.best == found.mus[found.scores.argmin()]
    assert paperlib.check(found.result.x, A, LOSSES[loss](B), PENALTIES[penalty].times(found.best), tol=1e-4).optimal


@pytest.mark.parametrize("penalty", [penalties.MCP(1, 3), penalties.LHalf(1)])
def test_a_concave_penalty_finds_the_support(penalty):
    found = cross_validate(A, LeastSquares(B), penalty, rule="1se")
    assert np.array_equal(found.result.x != 0, TRUTH != 0)


def test_a_mean_loss_against_a_loop():
    y, mus = B > 0, [0.03, 0.01, 0.003]
    found = cross_validate(A, losses.Logistic(y), L1(1), mus, folds=LABELS, fold_tol=1e-10)
    for k in range(3):
        fits = [paperlib.logistic(A[k != LABELS], y[k != LABELS], mu, tol=1e-10).x for mu in mus]
        expected = [losses.Logistic(y[k == LABELS]).value(A[k == LABELS] @ x) for x in fits]
        np.testing.assert_allclose(found.fold_scores[:, k], expected, rtol=1e-4)


def test_each_way_to_give_folds_is_the_same():
    masks = [(k != LABELS, k == LABELS) for k in range(3)]
    ways = LABELS, masks, [tuple(map(np.flatnonzero, pair)) for pair in masks], iter(masks)
    scores = [cross_validate(A, LeastSquares(B), L1(1), MUS, folds=folds).fold_scores for folds in ways]
    assert all(np.array_equal(each, scores[0]) for each in scores)


def test_the_range_follows_the_units():
    usual, large = (cross_validate(A, LeastSquares(factor * B), L1(1)).best for factor in (1, 1e6))
    assert large == pytest.approx(1e6 * usual)


def test_one_standard_error():
    found = cross_validate(A, LeastSquares(B), L1(1), rule="1se")
    least = found.scores.argmin()
    assert found.best == found.mus[found.scores <= found.scores[least] + found.standard_errors[least]].max()
    assert found.best > found.mus[least]
    assert found.plot().get_lines()[-1].get_xdata()[0] == found.best


@pytest.mark.parametrize(("mus", "edge"), [([2, 1], "smallest"), ([1e-3, 1e-4], "largest")])
def test_an_edge_is_warned_of(mus, edge):
    with pytest.warns(UserWarning, match=edge):
        cross_validate(A, LeastSquares(B), L1(1), mus)


@pytest.mark.parametrize(("kind", "size"), [("image", 32), ("trend", 400), ("completion", 30)])
def test_the_choice_is_nearly_the_best(kind, size):
    [row] = choices.choosing_mu(kind, size, seed=0)
    assert row["certified"]
    assert row["error"] <= 1.25 * row["best error"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"folds": 1}, "folds"),
        ({"folds": 100}, "only 60 measurements"),
        ({"folds": [0, 1]}, "a label for each"),
        ({"folds": [([0, 1], [1, 2])]}, "hold out others"),
        ({"folds": [([0], [99])]}, "indices or masks"),
        ({"rule": "max"}, "unknown rule"),
        ({"mus": []}, "empty"),
        ({"loss": losses.Ball(B, 1)}, "scale does not matter"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(ValueError, match=words):
        cross_validate(**{"A": A, "loss": LeastSquares(B), "penalty": L1(1)} | given)


def test_the_command_prints_the_mu_that_it_chose(tmp_path, capsys):
    np.savez(file := tmp_path / "p.npz", A=A, b=B)
    assert main(["solve", "lasso", str(file), str(file), "--mu", "cv", "--out", str(tmp_path / "x.npy")]) == 0
    mu = float(capsys.readouterr().out.partition("\nmu")[2].split()[0])
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), solve(A, LeastSquares(B), L1(mu)).x, atol=1e-4)


@pytest.mark.parametrize("loss", ["huber", "absolute", "quantile"])
def test_neither_a_baseline_nor_an_outliers_size_moves_the_choice(loss):
    near, *others = (
        cross_validate(A, LOSSES[loss](baseline + np.r_[outlier, B[1:]]), L1(1), intercept=True)
        for baseline, outlier in [(0, 30), (1e6, 30), (0, 1e12), (0, 1e38)]
    )
    assert [each.best for each in others] == pytest.approx([near.best] * 3, rel=1e-3)


def test_groups_stay_together_and_a_fold_with_nothing_to_test_is_skipped():
    b = np.where(np.arange(12) < 3, np.nan, np.arange(12.0))
    _, posed = pose(None, paperlib.losses.LeastSquares(b, nan_policy="omit"), paperlib.penalties.L1(1))
    tests = [np.flatnonzero(test).tolist() for _, test in splits(3, posed, 0, groups=np.arange(12) // 3)]
    assert sorted(tests) == [[3, 4, 5], [6, 7, 8], [9, 10, 11]]
    assert len(splits(KFold(4), posed, 0)) == 3
