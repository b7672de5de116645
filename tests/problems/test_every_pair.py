"""Every convex pair of loss and penalty, with each proof recomputed from the result alone."""

import os

import pytest
from helpers import STORAGE
from pairs import LOSSES, PENALTIES, make, require_a_proof

import paperlib


def judge(loss_name, penalty_name, seed):
    p = make(loss_name, penalty_name, seed)
    result = paperlib.solve(
        STORAGE[p.storage](p.A), p.loss, p.f, intercept=p.intercept, bounds=(p.low, p.high), tol=1e-6
    )
    if result.status == "infeasible":  # a ball that the orthant or the box misses
        assert paperlib.reference.compare(result, p.A).reference_x is None
        return result
    require_a_proof(p, result, 1e-6)
    return result


@pytest.mark.filterwarnings("ignore:.*infeasible")
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("seed", range(int(os.environ.get("PAPERLIB_EXAMPLES", 4))))
def test_the_proof_can_be_recomputed(loss, penalty, seed):
    judge(loss, penalty, seed)


@pytest.mark.parametrize(
    ("loss", "penalty", "seed"),
    [
        pytest.param("huber", "group", 120, id="uncentred columns"),
        pytest.param("counts", "group", 124, id="uncentred counts"),
        pytest.param("squares", "total variation", 311, id="a large constant in b"),
        pytest.param("absolute", "nuclear", 19, id="an exact fit"),
        pytest.param("quantile", "group", 1769, id="an exact fit in large units"),
    ],
)
def test_delicate_proofs(loss, penalty, seed):
    judge(loss, penalty, seed)
