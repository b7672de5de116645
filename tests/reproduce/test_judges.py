"""The things that give verdicts must be able to say no."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_notebook, soft
from hypothesis import given
from hypothesis import strategies as st
from paperlib.benchmarks.race import CORES, Race, Timed, cores, hold
from paperlib.benchmarks.standings import at_equal_accuracy
from scipy.stats import ttest_1samp
from threadpoolctl import threadpool_info, threadpool_limits

from paperlib.benchmarks import evaluate
from paperlib.core.paired import is_positive
from paperlib.datasets import papers
from paperlib.reproduce import findings, six_methods, verdicts
from paperlib.reproduce.comparisons import Comparisons
from paperlib.reproduce.verdicts import CHOSEN, CORRECTED, FAILS, FITTED, INCONCLUSIVE, PRINTED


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
    assert rows[0]["ladder"][-1]["tol"] == pytest.approx(1e-7)


def test_both_sides_get_the_same_cores():
    seen = set()

    def entrant(tol):
        seen.add((cores.get(), max(each["num_threads"] for each in threadpool_info())))
        return Timed(1e-3, 0.0)  # by the clock, a busy machine would outlast the race's patience

    with threadpool_limits(2):
        hold(Race("toy", abs, 1e-6, {"paperlib": entrant, "peer": entrant}), 1, 0.01)
    assert seen == {(1, 1), (CORES["all cores"], 2 if CORES["all cores"] > 1 else 1)}


def test_a_speed_up_is_over_the_peers_best_time():
    rows = [("paperlib", [2, 4, 6], [1, 1, 1]), ("slow", [90], [9]), ("quick", [8, 8, 8], [20, 20, 20])]
    race = pd.DataFrame(rows, columns=["solver", *CORES]).assign(reached=True, error=0.0, seed=0)
    found = at_equal_accuracy(race)
    assert [found[key] for key in ("peer", "one core", "one core, low", "all cores")] == ["quick", 2, 1.6, 8]


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        ({PRINTED: True, FITTED: True}, PRINTED),
        ({PRINTED: False, CORRECTED: np.True_}, CORRECTED),
        ({CORRECTED: None, FITTED: True}, FITTED),
        ({CORRECTED: False, FITTED: None}, INCONCLUSIVE),
        ({FITTED: False}, FAILS),
        ({CHOSEN: True, FITTED: True}, CHOSEN),
        ({CORRECTED: False, FITTED: False}, FAILS),
    ],
)
def test_the_least_departure_that_holds_names_the_verdict(outcomes, expected):
    assert verdicts.verdict(outcomes) == expected


@pytest.mark.parametrize(
    ("seconds", "products", "expected"),
    [
        (2, 2, True),
        (0.5, 0.5, False),
        (2, 0.5, None),
        (0.5, 2, None),
        (1.05, 2, None),
        (0.95, 0.5, None),
        (2, 1.02, True),
        (2, [1.2, 0.9, 1.01, 1.01, 1.01, 1.01, 0.9, 1.01], None),
    ],
)
def test_a_claim_about_time_needs_both_measures_beyond_the_noise(seconds, products, expected):
    assert verdicts.faster([seconds] * 8, np.resize(products, 8)) is expected


def test_a_rival_that_never_stops_is_beaten_and_one_win_is_not_most():
    assert verdicts.ahead([np.inf, np.inf, 2, 0.5] * 4) is True
    assert verdicts.ahead([np.inf, np.inf, 2, 0.5]) is None  # three of four is easily chance
    assert verdicts.ahead([np.inf, 0.5, 0.5, 0.5]) is False


def test_the_bound_for_one_source_and_an_estimator_near_it():
    names, _ = run_notebook("tas_adm/4_3_direction_of_arrival", definitions_only=True)
    closed_form = 6 * 0.1 / (50 * (50**2 - 1) * (np.pi * np.cos(np.radians(20))) ** 2) * np.degrees(1) ** 2
    assert names["cramer_rao"](50, np.array([20.0]), np.ones(1), 0.1)[0] == pytest.approx(closed_form)
    [row] = names["off_grid"]([-30.37, 44.71], 0, range(60))
    assert 0.7 < row["ratio"] < 1.3


@pytest.mark.parametrize(
    ("leads", "expected"), [((2, 3), True), ((0.5, 0.6), False), ((2, 0.5), None), ((1.0, 2), None)]
)
def test_a_claim_passes_or_fails_only_if_all_our_choices_agree(leads, expected):
    assert findings.under_each({str(lead): findings.ahead([lead] * 4) for lead in leads}).holds is expected


def test_nested_choices_state_their_rule_once():
    inner = findings.under_each({"a": findings.ahead([2] * 4)})
    assert findings.under_each({"b": inner}).rule == findings.ahead([2] * 4).rule + ", under each choice"


def test_counts_match_within_two_and_a_dash_only_a_dash():
    assert findings.same_counts([281, np.nan], [279, np.nan]).holds
    assert not any(
        findings.same_counts([ours], [theirs]).holds for ours, theirs in [(282, 279), (np.nan, 9), (9, np.nan)]
    )
    assert not findings.every([], "no case at all").holds


@given(st.lists(st.floats(-1, 3), min_size=3, max_size=12, unique=True).filter(lambda v: np.ptp(v) > 0.01))
def test_the_paired_test_is_scipys(differences):
    assert is_positive(differences) == (ttest_1samp(differences, 0, alternative="greater").pvalue <= 0.05)


def two_methods(ours, theirs, solved=(True, True), ratio=1.0):
    rows = [("a", k, ours + k, solved[0]) for k in range(6)] + [("b", k, theirs + k, solved[1]) for k in range(6)]
    runs = pd.DataFrame(rows, columns=["method", "case", "iteration", "solved"])
    return Comparisons(runs, ["case"], pd.DataFrame({"method": ["a", "b"], "ratio": [1.0, ratio]}))


@pytest.mark.parametrize(("theirs", "ratio", "expected"), [(500, 1.5, True), (120, 1.5, None), (20, 0.5, False)])
def test_a_mismatch_casts_doubt_only_if_it_exceeds_the_margin(theirs, ratio, expected):
    assert two_methods(100, theirs, ratio=ratio).fewer_iterations("a", ["b"]).holds is expected


def test_a_run_that_froze_never_wins():
    assert two_methods(10, 100, solved=(False, True)).fewer_iterations("a", ["b"]).holds is False
    assert two_methods(100, 10, solved=(True, False)).fewer_iterations("a", ["b"]).holds is True
    assert two_methods(10, 1000, solved=(True, False)).steadier("a", ["b"]).holds is True


def test_yall1_solves_basis_pursuit_at_two_and_a_half_products_an_iteration():
    instance = papers.exact_sparse(64, 256, 8, seed=0)
    [(row, _)] = six_methods.Prepared("D-ADMM", instance).run(six_methods.FITTED, "zero", 0, [1e-12], 1500)
    assert row["stopped"]
    assert row["distance"] < 1e-10
    assert row["products"] == 2 * row["iteration"] + row["iteration"] // 2
