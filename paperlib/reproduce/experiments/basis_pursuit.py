"""Section 4 of the basis pursuit paper."""

from collections.abc import Callable, Iterator

import numpy as np

from paperlib.algorithms._alm import alm
from paperlib.algorithms._common import growing, joined
from paperlib.algorithms._dual_admm import dual_admm
from paperlib.algorithms._linearized_alm import linearized_alm
from paperlib.algorithms._lr_admm import lr_admm
from paperlib.algorithms._primal_admm import primal_admm
from paperlib.algorithms._refined_admm import refined_admm
from paperlib.algorithms._stopping import step_and_residual
from paperlib.core.arrays import norm
from paperlib.core.driver import State
from paperlib.core.operators.base import Operator
from paperlib.core.operators.dense import Dense
from paperlib.core.penalties import L1
from paperlib.core.ridge import Ridge
from paperlib.reproduce.data import Instance, exact_sparse
from paperlib.reproduce.experiments.measure import Record, clock, curves, reaching, timed

# How much β grows in each iteration: chosen on the smallest size and held. The paper prints 10, which freezes.
GROWTH = {"ALM": 1.5, "L-ALM": 1.1, "P-ADMM": 1.1, "D-ADMM": 1.0, "R-ADMM": 1.5, "LR-ADMM": 1.1}
TOLERANCES = [1e-8, 1e-12]
CAP = 3000


def _start(data: Instance, kind: str, seed: int) -> State:
    u, lam = np.zeros_like(data.truth), np.zeros_like(data.b)
    if kind == "random":
        rng = np.random.default_rng([seed, 1])
        u[:], lam[:] = rng.standard_normal(len(u)), rng.standard_normal(len(lam))
    return State(u, lam)


def _set_up(
    method: str, data: Instance, share: float = 0.5
) -> tuple[Callable[[State, float], Iterator[State]], Callable[[], float]]:
    """Do the method's one-off work. Return a function of the start and the growth of β, and a count of passes."""
    f, C, b = L1(), Dense(data.A), data.b
    C.norm_squared = 1.0  # by construction
    n = C.shape[1]
    cut = round(share * n)
    A, B, ridge = C.block(0, cut), C.block(cut, n), Ridge(C)
    blocks: list[Operator] = [A, B] if method in ("R-ADMM", "LR-ADMM") else []
    for block in blocks:
        block.norm_squared = block.estimate_norm_squared(1e-2)
    if method == "P-ADMM":
        ridge.inverse(1.0)

    def iterates(start: State, growth: float) -> Iterator[State]:
        # YALL1's β is the mean of |b|; the other five start from ‖b‖₁/n.
        beta = growing(float(np.abs(b).sum()) / (len(b) if method == "D-ADMM" else n), growth)
        halves = State(start.x[:cut], start.dual, start.x[cut:])
        match method:
            case "ALM":
                return alm(f, C, b, beta=beta, start=start)
            case "L-ALM":
                return linearized_alm(f, C, b, beta=beta, start=start)
            case "P-ADMM":
                return primal_admm(f, C, b, beta=beta, start=start, ridge=ridge)
            case "D-ADMM":
                return dual_admm(f, C, b, beta=beta, start=start)
            case "R-ADMM":
                return refined_admm(f, f, A, B, b, beta=beta, start=halves)
        return lr_admm(f, f, A, B, b, beta=beta, tau=4 / 3, start=halves)

    return iterates, lambda: sum(part.passes * part.shape[1] / n for part in (C, A, B))


def _stopping_rule(data: Instance, tolerances: list[float]) -> Callable[[State, State], float]:
    """max(‖Δu‖, ‖Cu − b‖). D-ADMM pays a sweep for the residual, so it gets one only when that can decide a stop."""
    pending = sorted(tolerances)

    def rule(previous: State, current: State) -> float:
        if current.residual is not None:
            return step_and_residual(previous, current)
        error = norm(current.x - previous.x)
        if error <= pending[-1]:
            error = max(error, norm(data.A @ current.x - data.b))
            if error <= pending[-1]:
                pending.pop()
        return error

    return rule


def six_methods(size: list[int], seed: int, with_curves: bool = False) -> list[Record]:
    """Tables 1 to 4 and Figures 2 and 3: every method from both starts, read off at both tolerances."""
    data = exact_sparse(size[0], size[1], size[2], seed)
    rows = []
    for method, growth in GROWTH.items():
        began = clock()
        iterates, passes = _set_up(method, data)
        set_up, set_up_passes = clock() - began, passes()
        for start in ("random", "zero"):
            before = passes() - set_up_passes

            def record(state: State, before: float = before, passes: Callable[[], float] = passes) -> Record:
                return {"distance": data.error(joined(state)), "passes": passes() - before}

            trace = timed(
                iterates(_start(data, start, seed), growth), _stopping_rule(data, TOLERANCES), 1e-12, CAP, record
            )
            trace.history["seconds"] += set_up
            for tol in TOLERANCES:
                rows.append({"method": method, "start": start, "tol": tol, "set_up": set_up, **reaching(trace, tol)})
            if with_curves:
                rows[-1]["curves"] = curves(trace, 150)
    return rows


def block_sizes(size: list[int], seed: int) -> list[Record]:
    """Figure 1: both two-block methods on three splits, from a random start to a relative error of 1e-8."""
    data = exact_sparse(size[0], size[1], size[2], seed)
    rows = []
    for method in ("R-ADMM", "LR-ADMM"):
        for split, share in {"2:1": 2 / 3, "1:1": 1 / 2, "1:2": 1 / 3}.items():
            began = clock()
            iterates = _set_up(method, data, share)[0](_start(data, "random", seed), GROWTH[method])
            trace = timed(iterates, lambda _, state: data.error(joined(state)), 1e-8, CAP)
            rows.append({"method": method, "split": split, **reaching(trace, 1e-8), "seconds": clock() - began})
    return rows


def schedules(size: list[int], seed: int, iterations: int) -> list[Record]:
    """The distance to the solution under the printed growth of β, and under the working one."""
    data = exact_sparse(size[0], size[1], size[2], seed)
    rows = []
    for method, working in GROWTH.items():
        iterates = _set_up(method, data)[0]
        for reading, growth in {"printed": 10.0, "working": working}.items():
            trace = timed(
                iterates(_start(data, "zero", seed), growth),
                lambda _, state: data.error(joined(state)),
                1e-10,
                iterations,
            )
            rows.append({"method": method, "reading": reading, **reaching(trace, 1e-10), "curves": curves(trace, 100)})
    return rows
