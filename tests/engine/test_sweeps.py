"""Each sweep of `auto`'s coordinate descent, against the textbook loop."""

import numpy as np
import pytest
import scipy.sparse
from helpers import normal

from paperlib.engine.working_set.coordinate_descent import coordinate_descent
from paperlib.engine.working_set.submatrix import Submatrix
from paperlib.penalties import L1


@pytest.mark.parametrize("storage", ["dense", "sparse", "gram"])
@pytest.mark.parametrize(("A_type", "b_type"), [(float, float), (float, complex), (complex, complex)])
@pytest.mark.parametrize("k", [1, 4, 7, 10])
def test_the_first_sweeps(rng, k, A_type, b_type, storage):
    A, b, mu = normal(rng, (9, k), A_type), normal(rng, 9, b_type), rng.uniform(0, 3, k)
    start, squares = normal(rng, k, b_type) * (np.arange(k) % 3 != 1), (abs(A) ** 2).sum(axis=0)
    expected = start.copy()
    for count in range(1, 5):
        for j in range(k):
            if count <= 2 or expected[j]:  # later sweeps skip the zeros
                v = expected[j] + A[:, j].conj() @ (b - A @ expected) / squares[j]
                expected[j] = v * max(1 - mu[j] / squares[j] / np.linalg.norm(v), 0)
        columns = Submatrix(
            scipy.sparse.csc_array(A) if storage == "sparse" else A, A.conj().T @ A if storage == "gram" else None
        )
        x = coordinate_descent(columns, b - A @ start, L1(mu), start, 0.0, sweeps=count)[0]
        np.testing.assert_allclose(x, expected, atol=1e-12)
