"""What `method="auto"` does: it follows the routes that apply, in the order of `ROUTES`, until one is certified.

A route that stalls hands its best point to the next. One that has cost as much as the conic route would lets that go
first, and is taken up again if it fails.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from paperlib.core.certificates import Certificate, Certifier
from paperlib.core.driver import State
from paperlib.core.least_squares import least_squares, restrict
from paperlib.core.loss import Smooth
from paperlib.engine import conic
from paperlib.engine.columns import extraction, quantile, reweighting
from paperlib.engine.columns.working_set import working_set
from paperlib.engine.constraints.constrained import constrained
from paperlib.engine.first_order import quasi_newton
from paperlib.engine.first_order.methods import accelerated_gradient, primal_dual
from paperlib.engine.first_order.scaling import FIRST_BETA, rebalanced
from paperlib.engine.splitting import fused, jumps, trend
from paperlib.engine.splitting.admm import admm
from paperlib.engine.splitting.certificate import AnalysisCertifier
from paperlib.engine.task import Task
from paperlib.losses import Absolute, Ball
from paperlib.penalties._separable import Convex, Separable
from paperlib.penalties._sum import Composite

_ROUNDS, _QUASI_NEWTON_ITERATIONS, CHEAP_ITERATIONS = 1000, 20_000, 200_000  # the default limits
_FAR_FROM_ZERO = 2  # a correlation of this many times μ rules out x = 0
_SPLITTING_SET_UP = 20  # its cost, in iterations


class Judge(Protocol):
    """A certifier. With a finite `tol`, an error above it may be only an estimate."""

    def certify(self, state: State, tol: float = math.inf) -> Certificate: ...


@dataclass
class _Translating:
    """A certifier for the iterates of a method that works in its own variables."""

    judge: Judge
    translate: Callable[[Any], State]

    def certify(self, state: State, tol: float = math.inf) -> Certificate:
        return self.judge.certify(self.translate(state), tol)


def _certifier(task: Task[Any]) -> Judge:
    if isinstance(task.f, Composite):
        return AnalysisCertifier(task.model, lambda: task.splitting.system)
    return Certifier(task.A, task.loss, task.f)


def _splitting_certifier(task: Task[Any]) -> Judge:
    return _Translating(
        AnalysisCertifier(task.model, lambda: task.splitting.system, sparing=True), task.splitting.candidate
    )


def normalised_certifier(task: Task[Any]) -> Judge:
    return _Translating(Certifier(task.A, task.loss, task.f, task.normalised.steps), task.normalised.restore)


class Route(NamedTuple):
    """A method and its proof. `iterates` begins with the start, and ends if rounding stops it."""

    name: str
    applies: Callable[[Task[Any]], bool]
    iterates: Callable[[Task[Any]], Iterator[State]]
    certifier: Callable[[Task[Any]], Judge] = _certifier
    limit: int = _ROUNDS  # of iterations, by default. Zero judges the start alone
    serves: str = ""  # for the manual
    method: str = ""

    @property
    def is_cheap(self) -> bool:
        """Whether an iteration costs no more than a certificate. Such a route can creep, and is watched for that."""
        return self.limit == CHEAP_ITERATIONS

    @property
    def takes_small_steps(self) -> bool:
        return self.limit > _ROUNDS


def _zero_may_solve(task: Task[Any]) -> bool:
    """Without a dual, zero may be a fixed point and still worse than the start; a user's prox may not move it."""
    f = task.f
    if isinstance(f, Composite) or not (f.box is None or f.box.holds_zero):
        return False
    if isinstance(f, Convex) and not task.loss.constraint:  # this costs far less than a certificate
        assert task.setting.at_zero.correlation is not None
        return max(f.dual_scales(task.setting.at_zero.correlation)) < _FAR_FROM_ZERO
    return f.has_dual or (isinstance(f, Separable) and not task.x.any() and not _starts_reweighted(task))


def _is_least_squares(task: Task[Any]) -> bool:
    is_free = task.f.box is None and len(task.f.unpenalised(len(task.x))) == len(task.x)
    return is_free and task.loss.relaxed().quadratic and task.A.complex_linear


def _least_squares(task: Task[Any]) -> Iterator[State]:
    yield task.start
    yield task.setting.state_at(least_squares(restrict(task.A, np.arange(len(task.x))), task.loss.b))


def _is_for_columns(task: Task[Any]) -> bool:
    """Whether the working set's routes suit this pair."""
    loss, f = task.loss, task.f
    return isinstance(f, Separable) and (loss.rowwise if isinstance(loss, Smooth) else loss.constraint and f.is_norm)


def _suits_a_working_set(task: Task[Any]) -> bool:
    return task.A.stored and _is_for_columns(task) and not task.loss.constraint


def _starts_reweighted(task: Task[Any]) -> bool:
    return _suits_a_working_set(task) and reweighting.applies(task.loss, task.f)


def _working_set(task: Task[Separable]) -> Iterator[State]:
    if _starts_reweighted(task):
        task.x, task.setting.working_set = reweighting.reweighted(task.columns(task.f), task.f), None
    return working_set(task.columns(task.f), task.f, task.tol)


def _suits_pareto(task: Task[Any]) -> bool:
    return task.A.stored and _is_for_columns(task) and task.loss.constraint


def _pareto(task: Task[Separable]) -> Iterator[State]:
    assert isinstance(task.loss, Ball)
    return constrained(task.columns(task.f), task.loss, task.f, task.setting.at_zero, task.tol)


def _suits_quantile(task: Task[Any]) -> bool:
    return task.A.stored and quantile.applies(task.loss, task.f, task.x)


def _quantile(task: Task[Separable]) -> Iterator[State]:
    assert isinstance(task.loss, Absolute)
    return quantile.quantile(task.A, task.loss, task.f, task.setting.state_at(task.x), task.tol)


def _products_allowed(task: Task[Any]) -> float:
    """To first-order routes, before A is written out for a route that needs its columns."""
    can_use = _is_for_columns(task) or quantile.applies(task.loss, task.f, task.x)
    return extraction.products_before_writing(task.A, has_quick_route=True) if can_use else math.inf


def _needs_products_alone(task: Task[Any]) -> bool:
    is_left = not (isinstance(task.f, Composite) or (task.A.stored and _is_for_columns(task)) or _suits_quantile(task))
    return is_left and task.setting.products < _products_allowed(task)


def _while_allowed(task: Task[Any], iterates: Iterator[State]) -> Iterator[State]:
    allowed = _products_allowed(task)
    for state in iterates:
        yield state
        task.setting.products += 2
        if task.setting.products >= allowed:
            return


def _suits_extraction(task: Task[Any]) -> bool:
    """Newton's method for a concave penalty needs columns too, unless a squared error makes thresholding enough."""
    is_possible = not task.A.stored and task.A.complex_linear and _is_for_columns(task) and not task.setting.products
    return is_possible and (task.setting.is_coherent or not (task.f.has_dual or task.loss.quadratic))


def _extracted(task: Task[Separable]) -> Iterator[State]:
    for state in (_pareto if task.loss.constraint else _working_set)(task):
        yield state
        if len(task.columns(task.f).index) * task.A.shape[0] > extraction.STORED_ENTRIES:
            break
    task.setting.working_set, task.setting.products = None, 1


def _quasi_newton(task: Task[Convex]) -> Iterator[State]:
    return _while_allowed(task, quasi_newton.quasi_newton(task.A, task.loss, task.f, task.setting.state_at(task.x)))


def _accelerated_gradient(task: Task[Any]) -> Iterator[State]:
    scaled = task.normalised
    return _while_allowed(task, accelerated_gradient(scaled.A, scaled.loss, scaled.f, scaled.start(task.x)))


def _primal_dual(task: Task[Any]) -> Iterator[State]:
    scaled = task.normalised

    def method(beta: float, start: State) -> Iterator[State]:
        return primal_dual(scaled.A, scaled.loss, scaled.f, beta, start)

    return _while_allowed(task, rebalanced(method, FIRST_BETA, scaled.start(task.x), noise=scaled.noise))


def _written_out(task: Task[Any]) -> Iterator[State]:
    task.setting.A = extraction.written_out(task.A)
    yield task.setting.state_at(task.x)


def _splitting(task: Task[Any]) -> Iterator[State]:
    task.spend(_SPLITTING_SET_UP)
    return admm(task.splitting, task.x)


def _on_the_model(applies: Callable[[Any], bool]) -> Callable[[Task[Any]], bool]:
    return lambda task: isinstance(task.f, Composite) and applies(task.model)


ROUTES = (
    Route(
        "zero",
        _zero_may_solve,
        lambda task: iter([task.setting.at_zero]),
        limit=0,
        serves="a μ so large that x = 0",
        method="the certificate alone",
    ),
    Route(
        "least squares",
        _is_least_squares,
        _least_squares,
        serves="a squared error with μ = 0",
        method="a factorisation, or LSMR",
    ),
    Route(
        "extracted columns",
        _suits_extraction,
        _extracted,
        serves="a matrix-free A with nearly parallel columns",
        method="the working set, at one product for each column that it tries",
    ),
    Route(
        "quasi-newton",
        lambda task: (
            not task.A.stored and _needs_products_alone(task) and quasi_newton.applies(task.loss, task.f, task.x)
        ),
        _quasi_newton,
        limit=_QUASI_NEWTON_ITERATIONS,
        serves="a matrix-free A with `L1`, `ElasticNet` or `Group`",
        method="L-BFGS on the non-zeros",
    ),
    Route(
        "accelerated gradient",
        lambda task: _needs_products_alone(task) and isinstance(task.loss, Smooth),
        _accelerated_gradient,
        normalised_certifier,
        CHEAP_ITERATIONS,
        serves="a smooth loss and any penalty with a prox, if no route below suits",
        method="FISTA with restarts",
    ),
    Route(
        "primal-dual",
        lambda task: _needs_products_alone(task) and not isinstance(task.loss, Smooth),
        _primal_dual,
        normalised_certifier,
        CHEAP_ITERATIONS,
        serves="likewise for `Ball` and the other losses",
        method="Chambolle and Pock's, with restarts",
    ),
    Route(
        "written out",
        lambda task: _products_allowed(task) < math.inf,
        _written_out,
        limit=0,
        serves="a matrix-free A of up to 8 million entries, once the routes above have cost more than that",
        method="one product for each row or column; the routes below then apply",
    ),
    Route(
        "working set",
        _suits_a_working_set,
        _working_set,
        serves="a smooth loss and a penalty on entries or groups",
        method="coordinate descent, an active set or Newton's method, on the columns that matter",
    ),
    Route(
        "pareto",
        _suits_pareto,
        _pareto,
        serves="`Ball` with `L1`, `Group` or their sum",
        method="the penalised path, as far as the constraint",
    ),
    Route(
        "quantile",
        _suits_quantile,
        _quantile,
        serves="`Absolute` or `Quantile` with `L1` or `ElasticNet`",
        method="an interior-point method on the columns that matter",
    ),
    Route(
        "dynamic programming",
        _on_the_model(fused.applies),
        lambda task: fused.fused(task.model),
        serves="denoising a real signal by total variation, with or without `L1`",
        method="Johnson's, which is exact and takes linear time",
    ),
    Route(
        "banded",
        _on_the_model(trend.applies),
        lambda task: trend.trend(task.model, task.tol),
        serves="denoising with a banded D, as in trend filtering",
        method="an interior-point method with banded factors",
    ),
    Route(
        "jumps",
        _on_the_model(jumps.applies),
        lambda task: jumps.jumps(task.model, task.x, task.tol, task.spend),
        serves="other total variation of a signal, if A has at most 16 million entries",
        method="a working set, with the jumps as the unknowns",
    ),
    Route(
        "splitting",
        lambda task: isinstance(task.f, Composite),
        _splitting,
        _splitting_certifier,
        CHEAP_ITERATIONS,
        serves="total variation, `Analysis` and sums",
        method="over-relaxed ADMM, which tunes its own penalties",
    ),
    Route(
        "conic",
        conic.applies,
        conic.conic,
        serves="a convex problem of modest size that the routes above left open",
        method="Clarabel's interior-point method",
    ),
)
