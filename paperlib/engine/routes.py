"""The routes: how each one starts its solver. `plan` says when each is taken, and `follow` runs them."""

import math
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from paperlib.core import least_squares as fitting
from paperlib.core.arrays import Array
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.driver import State
from paperlib.core.verifier import Verifier
from paperlib.engine import conic, dynamic_programming, presolve
from paperlib.engine.admm.many_signals import many_signals, with_its_dual
from paperlib.engine.admm.method import Splitting, admm
from paperlib.engine.admm.systems import System
from paperlib.engine.admm.two_products import two_products, with_its_theta
from paperlib.engine.budget import Budget, Meter
from paperlib.engine.costs import Costs
from paperlib.engine.dual_search import Certificate, DualSearch
from paperlib.engine.first_order.methods import accelerated_gradient, primal_dual
from paperlib.engine.first_order.quasi_newton import quasi_newton
from paperlib.engine.first_order.scaling import FIRST_BETA, Normalised, rebalanced
from paperlib.engine.form import StandardForm
from paperlib.engine.interior_point import stacking
from paperlib.engine.interior_point.method import interior_point, on_a_working_set
from paperlib.engine.split_dual_search import Deferring, SplitDualSearch
from paperlib.engine.working_set import reweighting
from paperlib.engine.working_set.pareto import pareto
from paperlib.engine.working_set.rounds import WorkingSet, rounds


class Kind(Enum):
    """What one iteration of a route is, which decides how often it is judged. The value is their default limit."""

    START = 0  # none: only the start is judged
    ROUND = 1000  # it costs far more than a certificate
    QUASI_NEWTON = 20_000  # a few products
    CHEAP = 200_000  # about as much as a certificate

    @property
    def limit(self) -> int:
        return self.value


class Judge(Protocol):
    """A search for dual points. With a finite `tol`, an error above it may be only an estimate."""

    verifier: Verifier

    def certify(self, state: State, tol: float = math.inf) -> Certificate: ...

    def briefly(self, state: State, tol: float) -> Certificate:
        """Return a true gap at the cost of a few products, though more would make it smaller."""


class Start(NamedTuple):
    """Where a route starts, and the working set that ended there, if one did. `solves` is the length of a path.

    `earlier` is an iterate of another route or solve, from whose multipliers splitting can go on.
    """

    x: Array
    working_set: WorkingSet | None = None
    solves: int = 1
    earlier: State | None = None

    @property
    def state(self) -> State:
        """Return x with the multipliers of the `earlier` iterate."""
        dual, multipliers = (self.earlier.dual, self.earlier.multipliers) if self.earlier else (np.zeros(0), ())
        return State(self.x, dual, multipliers=multipliers)


class Turn(NamedTuple):
    """All that a route is given."""

    form: StandardForm
    start: Start
    tol: float
    budget: Budget
    costs: Costs

    def on(self, easier: presolve.Reduced) -> "Turn":
        return Turn(easier.form, Start(easier.x), self.tol, self.budget, Costs(easier.form))


class Run(NamedTuple):
    """A route that has been started.

    `iterates` begins with the start, and ends if rounding stops it. `translate` puts one in the form's own terms.
    """

    iterates: Iterator[State]
    judge: Judge
    translate: Callable[[State], State] = lambda state: state
    working_set: WorkingSet | None = None


class Route(NamedTuple):
    name: str
    method: str
    run: Callable[[Turn], Run]
    kind: Kind = Kind.ROUND
    set_up: float = 0.0  # its work, in iterations
    hands_over_at: float = 0.0  # it leaves the proof to the next route, once x moves by less than this share


def _system_of(form: StandardForm) -> Callable[[], System]:
    return cache(lambda: Splitting(form).system)


def certifier(form: StandardForm) -> Judge:
    """Return the search for dual points that suits the form."""
    if form.is_split:
        return SplitDualSearch(form, _system_of(form))
    return DualSearch(form.A, form.loss, form.f)


def normalised_run(form: StandardForm, scaled: Normalised, iterates: Iterator[State]) -> Run:
    return Run(iterates, DualSearch(form.A, form.loss, form.f, scaled.steps), scaled.restore)


def _zero(turn: Turn) -> Run:
    return Run(iter([turn.form.at_zero]), certifier(turn.form))


def _least_squares(turn: Turn) -> Run:
    form, x = turn.form, turn.start.x
    fit = fitting.least_squares(fitting.restrict(form.A, np.arange(len(x))), form.loss.b)
    return Run(iter([State(x, 0 * form.loss.b), form.state_at(fit)]), certifier(form))


def _working_set(turn: Turn) -> Run:
    form, start, meter = turn.form, turn.start, Meter(turn.budget)
    ws = start.working_set or WorkingSet(form, start.x, start.solves)
    if reweighting.applies(form):
        ws = WorkingSet(form, reweighting.reweighted(ws, form.f, meter), start.solves)
    iterates = pareto(ws, form, turn.tol, meter) if form.loss.constraint else rounds(ws, form.f, turn.tol, meter)
    return Run(iterates, certifier(form), working_set=ws)


def _extracted(turn: Turn) -> Run:
    def while_they_fit(run: Run) -> Iterator[State]:
        for state in run.iterates:
            yield state
            if run.working_set and math.prod(run.working_set.columns.shape) > presolve.WRITTEN_ENTRIES:
                return

    return (run := _working_set(turn))._replace(iterates=while_they_fit(run))


def _quasi_newton(turn: Turn) -> Run:
    return Run(quasi_newton(turn.form, turn.start.x), certifier(turn.form))


def _accelerated_gradient(turn: Turn) -> Run:
    scaled = Normalised(turn.form)
    level = 1.0 if turn.start.x.any() else scaled.first_level()
    return normalised_run(turn.form, scaled, accelerated_gradient(scaled.form, scaled.start(turn.start.x), level))


def _primal_dual(turn: Turn) -> Run:
    scaled = Normalised(turn.form)
    iterates = rebalanced(partial(primal_dual, scaled.form), FIRST_BETA, scaled.start(turn.start.x), noise=scaled.noise)
    return normalised_run(turn.form, scaled, iterates)


def _quantile(turn: Turn) -> Run:
    return Run(on_a_working_set(turn.form, turn.start.x, turn.tol, DIRECT_LIMIT), certifier(turn.form))


def _interior_point(turn: Turn) -> Run:
    form, x = turn.form, turn.start.x
    if form.is_split or form.loss.constraint or not form.A.stored:
        return Run(interior_point(turn.costs.layout, form, x, turn.tol), certifier(form))
    return Run(on_a_working_set(form, x, turn.tol, math.inf), certifier(form))


def _dynamic_programming(turn: Turn) -> Run:
    return Run(dynamic_programming.iterates(turn.form), certifier(turn.form))


def _jumps(turn: Turn) -> Run:
    lasso = presolve.as_jumps(turn.form, turn.start.x)
    run = (_working_set if lasso.form.loss.linear_beyond else _quantile)(turn.on(lasso))
    return Run(run.iterates, certifier(turn.form), lasso.lift)


def _splitting(turn: Turn) -> Run:
    splitting = Splitting(turn.form)
    judge = SplitDualSearch(turn.form, lambda: splitting.system, sparing=True)
    return Run(admm(splitting, turn.start.state), judge, splitting.candidate)


def _two_products(turn: Turn) -> Run:
    form = turn.form
    return Run(two_products(form, turn.start.state), Deferring(form, _system_of(form)), partial(with_its_theta, form))


def _many_signals(turn: Turn) -> Run:
    return Run(many_signals(turn.form, turn.start.x), certifier(turn.form), partial(with_its_dual, turn.form))


def _whitened(turn: Turn) -> Run:
    even = presolve.whitened(turn.form)
    methods = [_working_set] if stacking.obstacle(even.form) else [_working_set, _interior_point]
    iterates = (state for method in methods for state in method(turn.on(even)).iterates)
    return Run(iterates, certifier(turn.form), even.lift)


def _conic(turn: Turn) -> Run:
    iterates = conic.iterates(turn.form, turn.start.x, turn.tol, turn.costs.conic.seconds)
    return Run(iterates, certifier(turn.form))


ZERO = Route("zero", "the certificate of x = 0", _zero, Kind.START)
LEAST_SQUARES = Route("least squares", "a factorisation, or LSMR", _least_squares)
EXTRACTED = Route("extracted columns", "the working set, at one product for each column", _extracted)
QUASI_NEWTON = Route("quasi-newton", "L-BFGS on the non-zeros", _quasi_newton, Kind.QUASI_NEWTON)
ACCELERATED = Route("accelerated gradient", "FISTA with restarts", _accelerated_gradient, Kind.CHEAP)
PRIMAL_DUAL = Route("primal-dual", "Chambolle and Pock's, with restarts", _primal_dual, Kind.CHEAP)
WORKING_SET = Route("working set", "some columns at a time", _working_set)
PARETO = Route("pareto", "the working set along the penalised path, up to the constraint", _working_set)
QUANTILE = Route("quantile", "the interior-point method on a working set", _quantile)
DYNAMIC_PROGRAMMING = Route("dynamic programming", "Johnson's exact method", _dynamic_programming)
JUMPS = Route("jumps", "a working set, with the jumps as the unknowns", _jumps)
BANDED = Route("banded", "the interior-point method with banded factors", _interior_point)
TWO_PRODUCTS = Route("two products", "FISTA with an inexact prox", _two_products, Kind.CHEAP, hands_over_at=0.02)
MANY_SIGNALS = Route("many signals", "ADMM on one eigendecomposition", _many_signals, Kind.CHEAP)
SPLITTING = Route("splitting", "over-relaxed ADMM", _splitting, Kind.CHEAP, set_up=20)
WHITENED = Route("whitened", "pareto and the interior-point method, with orthonormal rows", _whitened)
INTERIOR_POINT = Route("interior point", "Mehrotra's method", _interior_point)
CONIC = Route("conic", "Clarabel", _conic)
