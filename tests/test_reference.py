from dataclasses import replace

import numpy as np
import pytest
from helpers import soft, sparse_problem

import paperlib
from paperlib import reference

A, b, truth = sparse_problem(noise=0)


def test_models_have_the_known_solutions():
    for model, solution in [
        (reference.lasso(np.eye(20), b, 0.1), soft(b, 0.1)),
        (reference.basis_pursuit(A, b), truth),
    ]:
        model.problem.solve(solver="CLARABEL")
        np.testing.assert_allclose(model.x.value, solution, atol=1e-4)


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize(
    ("solve", "data", "parameter"),
    [
        (paperlib.lasso, b, 0.1),
        (paperlib.bpdn, b, 0.1),
        (paperlib.bpdn, np.c_[b, -b], 0),
        (paperlib.logistic, b > 0, 0.01),
    ],
)
def test_a_wrong_answer_is_caught_whatever_it_claims(solve, data, parameter, factor):
    result = solve(A, data, parameter)
    assert reference.compare(result, A, data).agrees
    assert "DISAGREES" in repr(reference.compare(replace(result, x=factor * result.x), A, data))


def test_what_cannot_be_compared():
    with pytest.raises(ValueError, match="only convex"):
        reference.compare(paperlib.l_half(A, b, 0.1), A, b)
    with pytest.raises(ValueError, match="shape"):
        reference.compare(paperlib.lasso(A, b, 0.1), A[:, :5], b)
