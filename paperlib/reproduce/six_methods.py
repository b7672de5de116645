"""The six methods of the basis pursuit paper, set up and measured as in its section 4. Two notebooks share this."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from paperlib import algorithms
from paperlib.algorithms._common import joined
from paperlib.core.arrays import EPS, Array, norm
from paperlib.core.driver import State, Trace
from paperlib.core.operators.base import Operator
from paperlib.core.operators.counting import Counting
from paperlib.core.ridge import Ridge
from paperlib.datasets.dataset import Dataset
from paperlib.penalties import L1
from paperlib.reproduce.measure import Record, clock, timed

NAMES = ["ALM", "L-ALM", "P-ADMM", "D-ADMM", "R-ADMM", "LR-ADMM"]
WITH_INNER_SOLVER, IN_TWO_BLOCKS = ("ALM", "R-ADMM"), ("R-ADMM", "LR-ADMM")
_GROWTH, _BETA_MAX, _TAU = 10.0, 1e8, 4 / 3  # the paper's
_NORM_ACCURACY = 3e-4  # of a block's ‖A‖², which the paper takes as exact


class Reading(NamedTuple):
    """How the text is read. The defaults are as printed."""

    period: int = 1  # β grows after iterations 1, 1 + period, …
    inner_period: int = 1  # the same, for the two methods with an inner solver
    overshoots: bool = False  # β grows for as long as it is below its cap, and so passes it once
    inner_tol: float | None = None  # a fixed one, in place of 1e-3/k²
    caps_p_admm: bool = True
    beta_by_rows: bool = False  # β₀ = ‖b‖₁/m, and not ‖b‖₁/n

    def schedule(self, name: str, b: Array, n: int) -> Iterator[float]:
        """Return a method's β for each iteration."""
        first = float(np.abs(b).sum()) / (len(b) if self.beta_by_rows else n)
        cap = first * _GROWTH ** np.ceil(np.log10(_BETA_MAX / first)) if self.overshoots else _BETA_MAX
        cap = cap if self.caps_p_admm or name != "P-ADMM" else np.inf
        return algorithms.growing(first, _GROWTH, cap, self.inner_period if name in WITH_INNER_SOLVER else self.period)


PRINTED, FITTED = Reading(), Reading(period=26, inner_period=5, overshoots=True, inner_tol=1e-10, caps_p_admm=False)
IN_WORDS = "the matrices are twice as wide as printed, and β grows tenfold only once in 26 iterations, or in five"
AT_THE_SOLUTION = 1e-6  # a run that stops further from it, relatively, has frozen


def yall1(C: Operator, b: Array, start: State) -> Iterator[State]:
    """D-ADMM as version 1.4 of the package YALL1 (Zhang, Yang and Yin) runs it, for a C that is not orthonormal.

    It scales b to ‖b‖∞ = 1, and solves min ‖u‖₁ + ‖Cu − b‖²/2ρ with ρ = ε. Unlike (2.12), it moves λ before z, and it
    takes no starting λ. β begins at the mean of |b|. On even iterations after the tenth, at most eight times, it is
    divided by ten if the relative duality gap exceeds 50 times the relative dual residual.
    """
    yield start
    size, rho, cuts = np.abs(b).max(), EPS, 0
    b, u, lam, z, pulled = b / size, start.x / size, np.zeros(len(b)), np.zeros(C.shape[1]), np.zeros(C.shape[1])
    beta = np.abs(b).mean()
    for k in itertools.count(1):
        gradient = C @ (pulled - z + u / beta) - (b - rho * lam) / beta
        image = C.H @ gradient
        step = gradient @ gradient / (image @ image + rho / beta * gradient @ gradient + EPS)
        lam, pulled = lam - step * gradient, pulled - step * image
        z = np.clip(pulled + u / beta, -1, 1)
        u = u + beta * (pulled - z)
        if k % 2 == 0:  # it spends a product on the gap, also once β can fall no further
            primal, dual = np.abs(u).sum() + norm(C @ u - b) ** 2 / (2 * rho), b @ lam - rho / 2 * lam @ lam
            if k > 10 and cuts < 8 and abs(1 - dual / primal) * norm(z) > 50 * norm(pulled - z):
                beta, cuts = beta / 10, cuts + 1
        yield State(size * u, lam)


class Prepared:
    """One method on one instance, with its norms and any factorisation. `build` is a method of your own."""

    def __init__(
        self, name: str, instance: Dataset, share: float = 0.5, build: Callable[..., Iterator[State]] | None = None
    ) -> None:
        """`share` of the columns make the first block."""
        self.name, self.instance, self.C, self._build = name, instance, Counting(instance.A), build
        self.C.norm_squared, n = 1.0, self.C.shape[1]  # the data are scaled so
        self._blocks = self.C.block(0, round(share * n)), self.C.block(round(share * n), n)
        for block in self._blocks if name in IN_TWO_BLOCKS else ():
            block.norm_squared = block.inner.estimate_norm_squared(_NORM_ACCURACY)  # type: ignore[attr-defined]
        began, self.C.passes, self._ridge = clock(), 0.0, Ridge(self.C)
        if name == "P-ADMM":
            self._ridge.inverse(1.0)
        self._set_up_seconds, self._set_up_products = clock() - began, self.C.passes

    def _iterates(self, reading: Reading, u: Array, lam: Array) -> Iterator[State]:
        C, b, f, cut = self.C, self.instance.b, L1(), self._blocks[0].shape[1]
        beta, whole, split = reading.schedule(self.name, b, len(u)), State(u, lam), State(u[:cut], lam, u[cut:])
        inner: dict[str, Any] = {} if reading.inner_tol is None else {"inner_tol": reading.inner_tol, "inner_decay": 0}
        match self.name:
            case "ALM":
                return algorithms.alm(f, C, b, beta=beta, start=whole, **inner)
            case "L-ALM":
                return algorithms.linearized_alm(f, C, b, beta=beta, start=whole)
            case "P-ADMM":
                return algorithms.primal_admm(f, C, b, beta=beta, start=whole, ridge=self._ridge)
            case "D-ADMM":
                return yall1(C, b, whole)
            case "R-ADMM":
                return algorithms.refined_admm(f, f, *self._blocks, b, beta=beta, start=split, **inner)
            case "LR-ADMM":
                return algorithms.lr_admm(f, f, *self._blocks, b, beta=beta, tau=_TAU, start=split)
        assert self._build is not None
        return self._build(C, b, whole)

    def run(
        self,
        reading: Reading,
        start: str,
        seed: int,
        tolerances: Sequence[float],
        max_iter: int,
        by_distance: bool = False,
    ) -> Iterator[tuple[Record, Trace]]:
        """One run from a "zero" or "random" start, continued from each tolerance to the next.

        At each it yields its totals and its latest stretch. It stops by the rule of section 4.2, or `by_distance` from
        the solution as in section 4.1.
        """
        rng, (m, n) = np.random.default_rng([seed, 1]), self.C.shape
        u, lam = (rng.standard_normal(size) * (start == "random") for size in (n, m))
        self.C.passes, iterates = self._set_up_products, self._iterates(reading, u, lam)
        state, count, seconds = next(iterates), 0, self._set_up_seconds
        for tol in tolerances:
            rule = (lambda _, now: self._distance(now)["distance"]) if by_distance else self._rule(tol)
            trace = timed(itertools.chain([state], iterates), rule, tol, max(max_iter - count, 1), self._distance)
            trace.history["seconds"] += seconds
            state, count, seconds = trace.state, min(count + trace.iterations, max_iter), trace.history["seconds"][-1]
            totals = {"iteration": count, "seconds": seconds, "products": self.C.passes, "stopped": trace.stopped}
            yield {"method": self.name, "start": start, "tol": tol, **totals, **self._distance(state)}, trace

    def _distance(self, state: State) -> Record:
        return {"distance": self.instance.error(joined(state))}

    def _rule(self, tol: float) -> Callable[[State, State], float]:
        """max(‖Δu‖, ‖Cu − b‖). A method that lacks the residual gets it free of charge, once it matters."""

        def rule(previous: State, current: State) -> float:
            step = norm(joined(current) - joined(previous))
            if current.residual is not None:
                return max(step, norm(current.residual))
            return step if step > tol else max(step, norm(self.instance.A @ current.x - self.instance.b))

        return rule
