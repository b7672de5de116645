"""The things that give verdicts must be able to say no."""

import numpy as np
import pytest
from helpers import soft

from paperlib.reproduce.benchmark import evaluate
from paperlib.reproduce.benchmark.race import Race, hold
from paperlib.reproduce.experiments.off_grid import accuracy, cramer_rao
from paperlib.reproduce.theory import contraction


def test_the_evaluators_gap_bounds_the_true_excess(rng):
    b = rng.standard_normal(9)
    best = soft(b, 0.5)
    assert abs(evaluate.lasso_gap(np.eye(9), b, 0.5, best)) < 1e-14
    objectives = [np.sum((x - b) ** 2) / 2 + 0.5 * np.abs(x).sum() for x in (best, 0.9 * best)]
    assert evaluate.lasso_gap(np.eye(9), b, 0.5, 0.9 * best) >= 1 - objectives[0] / objectives[1] > 0
    # With X = I and μ = 1/(4N), every margin is log 3.
    assert abs(evaluate.logistic_gap(np.eye(9), np.sign(b), 1 / 36, np.log(3) * np.sign(b))) < 1e-14
    assert evaluate.logistic_gap(np.eye(9), np.sign(b), 1 / 36, np.sign(b)) > 1e-3


def test_a_race_takes_the_loosest_sufficient_tolerance():
    rows = hold(Race("toy", abs, 2e-6, {"honest": lambda tol: 10 * tol, "stuck": lambda tol: 1.0}), 1, 1.0)
    assert [row["reached"] for row in rows] == [True, False]
    assert rows[0]["tol"] == pytest.approx(1e-7)


@pytest.mark.parametrize(("factor", "holds"), [(0.5, True), (-0.5, False)])
def test_an_overshooting_sequence_is_no_contraction(factor, holds):
    w = factor ** np.arange(10.0)[:, None]
    assert (contraction("toy", w, np.zeros(1), np.eye(1)).least_slack >= 0) == holds


def test_the_bound_for_one_source_and_an_estimator_near_it():
    closed_form = 6 * 0.1 / (50 * (50**2 - 1) * (np.pi * np.cos(np.radians(20))) ** 2) * np.degrees(1) ** 2
    assert cramer_rao(50, np.array([20.0]), np.ones(1), 0.1)[0] == pytest.approx(closed_form)
    [row] = accuracy(100, [-30.37, 44.71], 0, list(range(60)))
    assert 0.7 < np.sqrt(row["mse"] / row["bound"]) < 1.3
