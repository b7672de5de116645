"""Checking a theorem's inequality on real iterates."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.reproduce.lab import Lab


def stacked(iterates: Iterator[State], count: int) -> tuple[Array, Array, Array]:
    """x, y and λ of the start and `count` iterations, one row for each. Without a second block, y has no columns."""
    states = list(itertools.islice(iterates, count + 1))
    y = np.array([() if state.y is None else state.y for state in states])
    return np.array([state.x for state in states]), y, np.array([state.dual for state in states])


def squares(rows: Array, H: Array | None = None) -> Array:
    """‖row‖² for each row, in the metric H if there is one."""
    return np.sum((rows if H is None else rows @ H) * rows, axis=-1)


@dataclass
class Inequality:
    """larger ≥ smaller at each iteration."""

    item: str
    statement: str
    larger: Array
    smaller: Array
    labels: tuple[str, str]

    @property
    def least_slack(self) -> float:
        """As a share of the larger side, with a floor so that converged iterates do not compare rounding errors."""
        size = np.abs(self.larger)
        return float(np.min((self.larger - self.smaller) / (size + 1e-5 * size.max())))

    def draw(self, axes: Any) -> None:
        sides = (self.larger, self.smaller, self.larger - self.smaller)
        for values, label, dashes in zip(sides, (*self.labels, "slack"), ("-", "--", ":"), strict=True):
            visible = np.where(values > 1e-14 * self.larger.max(), values, np.nan)
            axes.semilogy(np.arange(1, len(values) + 1), visible, dashes, label=label)
        axes.set(title=self.item, xlabel="iteration", ylabel="value")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=3, columnspacing=1, handlelength=1.6)

    def claim(self, lab: Lab, corrected: bool = False) -> None:
        lab.claim(
            self.item,
            self.statement,
            published="proved",
            measured=f"least relative slack {self.least_slack:.1e} over {len(self.larger)} iterations",
            rule="relative slack at least −1e-6",
            holds=self.least_slack >= -1e-6,
            corrected=corrected,
            any_size=True,
        )


def contraction(item: str, w: Array, solution: Array, H: Array, factor: float = 1.0) -> Inequality:
    """‖wᵏ − w*‖² − ‖wᵏ⁺¹ − w*‖² ≥ factor·‖wᵏ − wᵏ⁺¹‖², in the metric H."""
    statement = "each iteration nears the solution by at least its step, in the method's metric"
    gain, steps = -np.diff(squares(w - solution, H)), squares(np.diff(w, axis=0), H)
    return Inequality(item, statement, gain, factor * steps, ("gain", "step²"))


def step_rate(item: str, w: Array, solution: Array, H: Array) -> Inequality:
    """‖wᵏ − wᵏ⁺¹‖² ≤ ‖w⁰ − w*‖²/(k + 1), in the metric H."""
    bound = squares(w[0] - solution, H) / np.arange(1, len(w))
    steps = squares(np.diff(w, axis=0), H)
    return Inequality(item, "the squared step is O(1/k), with the stated constant", bound, steps, ("bound", "step²"))
