"""The paired test behind every comparison of methods that ran on the same data."""

from typing import Any

import numpy as np

LEVEL = 0.05
TEST = "a one-sided paired t-test at 5%"


def standard_errors(values: Any) -> Any:
    """Return the standard error of the mean along the last axis."""
    return values.std(axis=-1) / np.sqrt(max(values.shape[-1] - 1, 1))


def is_positive(differences: Any) -> bool:
    """Return whether the mean difference is above zero by Student's t-test. One pair alone shows nothing."""
    from scipy.special import stdtr

    differences = np.asarray(differences, float)
    if len(differences) < 2 or not (mean := differences.mean()) > 0:
        return False
    error = standard_errors(differences)
    return bool(error == 0 or stdtr(len(differences) - 1, -mean / error) <= LEVEL)
