"""The planner: which routes `method="auto"` takes, in which order, for how long, and why it skips the others.

`steps` has the order. Each `_why_not_…` below it has one route's conditions, and returns the first that fails in words,
or nothing if the route suits. The first certified answer ends the solve. Planning changes nothing, and a step is
planned only when it is reached.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from paperlib.core import memory
from paperlib.core.dense_factor import DIRECT_LIMIT
from paperlib.core.loss import Smooth
from paperlib.engine import presolve
from paperlib.engine import routes as r
from paperlib.engine.budget import Budget
from paperlib.engine.costs import Costs
from paperlib.engine.form import StandardForm
from paperlib.engine.interior_point import stacking
from paperlib.engine.maps import Basis
from paperlib.engine.working_set import inner, reweighting
from paperlib.losses import Ball
from paperlib.penalties import L1
from paperlib.penalties.separable import Convex, Separable

_DIRECT = r.QUANTILE, r.DYNAMIC_PROGRAMMING, r.BANDED  # their work is known beforehand, so they never give way
_ONCE = *_DIRECT, r.TWO_PRODUCTS, r.MANY_SIGNALS  # the others get a second turn
_FAR_FROM_ZERO = 2  # a correlation of this many times μ rules out x = 0, at far less cost than its certificate
_FEW_PRODUCTS, _SMALL = 256, 1 << 20  # no solve is much cheaper than these products; entries that cost nothing to hold
_PATIENCE = 3  # products for each that writing A out would take, since the solve that follows is not free either
_FEW_JUMPS = 1 << 20  # entries of A up to which exact zeros among the differences are worth more than a band's speed
_WHITENED_ENTRIES = 1 << 22  # of an A whose singular value decomposition is affordable
_MANY_SIGNALS, _SMALL_DICTIONARY = 8, 500  # columns of b and of A, for which sweeps cost more than ADMM's products
_ADMM_ITERATIONS = 200  # on a signal it seldom needs fewer
_ONLY_REAL_LINEAR = "A is linear only over the reals"


class Step(NamedTuple):
    """A route on `costs.form`. `is_last_resort` ends it as soon as it stops making progress."""

    route: r.Route
    costs: Costs
    budget: Budget = Budget()
    note: Callable[[], str] = str  # the budget in words
    is_last_resort: bool = False


class Note(NamedTuple):
    """A route that is skipped, and why; or one that `is_taken` outside the loop that follows the steps."""

    name: str
    words: str
    is_taken: bool = False


def steps(form: StandardForm, is_warm: bool = False) -> Iterator[Step | Note]:
    """Yield each route in its order, as a step to take or a note of why not.

    `is_warm` says that the start is not zero.
    """
    costs, general = Costs(form), _general_route(form)

    # 1. Answers that need no iteration.
    yield _unless(_why_not_zero(form, is_warm), Step(r.ZERO, costs))
    yield _unless(_why_not_least_squares(form), Step(r.LEAST_SQUARES, costs))

    # 2. A matrix-free A is written out, once routes that need products alone have cost a few times as much.
    if (products := products_before_writing(form)) < math.inf:
        budget, words = Budget(lambda work: 2 * work >= products), f"until {products:.0f} products are spent"
        yield _unless(_why_not_extracted(costs), Step(r.EXTRACTED, costs))
        yield _unless(_why_not_quasi_newton(costs), Step(r.QUASI_NEWTON, costs, budget, lambda: words))
        yield Step(general, costs, budget, lambda: words)
        yield Note("written out", f"A becomes a matrix of {memory.in_words(8 * math.prod(form.A.shape))}", True)
        costs = Costs(form := presolve.written_out(form))

    # 3. The routes that are made for this structure. An iterative one gives way once it has cost as much as part 4.
    taken: list[r.Route] = []
    for route, why_not in _structured_routes(form):
        yield (step := _unless(why_not(costs), Step(route, costs) if route in _DIRECT else _giving_way(route, costs)))
        if isinstance(step, Step):
            taken.append(route)
    if not (form.is_split or r.WORKING_SET in taken or r.PARETO in taken):  # those take its steps on fewer columns
        yield _giving_way(general, costs)
        taken.append(general)

    # 4. The direct methods, which poor conditioning hardly slows.
    yield _unless(_why_not_whitened(costs), Step(r.WHITENED, costs))
    is_done = r.BANDED in taken or (r.QUANTILE in taken and min(form.A.shape) <= DIRECT_LIMIT)
    reason = "an earlier route is this method" if is_done else costs.interior_point.obstacle
    yield _unless(reason, Step(r.INTERIOR_POINT, costs, note=lambda: str(costs.interior_point)))
    yield _unless(costs.conic.obstacle, Step(r.CONIC, costs, note=lambda: str(costs.conic)))

    # 5. The routes that gave way, again; and the general method, which needs only products and a prox.
    if costs.patience < math.inf:
        yield from (Step(route, costs, note=lambda: "again, to its limit") for route in taken if route not in _ONCE)
    if general not in taken:
        yield Step(general, costs, note=lambda: "while it makes progress", is_last_resort=True)


def _structured_routes(form: StandardForm) -> list[tuple[r.Route, Callable[[Costs], str]]]:
    if form.is_split:
        return [
            (r.DYNAMIC_PROGRAMMING, _why_not_dynamic_programming),
            (r.JUMPS, _why_not_jumps),
            (r.BANDED, _why_not_banded),
            (r.TWO_PRODUCTS, _why_not_two_products),
            (r.SPLITTING, _why_not_splitting),
        ]
    return [
        (r.EXTRACTED, _why_not_extracted),
        (r.QUASI_NEWTON, _why_not_quasi_newton),
        (r.MANY_SIGNALS, _why_not_many_signals),
        (r.WORKING_SET, _why_not_working_set),
        (r.PARETO, _why_not_pareto),
        (r.QUANTILE, _why_not_quantile),
    ]


def _general_route(form: StandardForm) -> r.Route:
    return r.SPLITTING if form.is_split else r.ACCELERATED if isinstance(form.loss, Smooth) else r.PRIMAL_DUAL


def _unless(reason: str, step: Step) -> Step | Note:
    return Note(step.route.name, reason) if reason else step


def _giving_way(route: r.Route, costs: Costs) -> Step:
    def note() -> str:
        words = [f"by {inner.in_words(costs.form)}"] if route in (r.WORKING_SET, r.PARETO, r.EXTRACTED) else []
        if route.hands_over_at:
            words.append("until x settles")
        elif costs.patience < math.inf:
            words.append(f"until the work of {costs.patience:.0f} iterations is spent")
        return "; ".join(words)

    return Step(route, costs, Budget(costs.is_out_of_patience), note)


def products_before_writing(form: StandardForm) -> float:
    """Return the products after which a matrix-free A is written out; infinity if it never is."""
    A, entries = form.A, math.prod(form.A.shape)
    if A.stored or not A.complex_linear or (_why_no_columns(form) and _why_no_kinks(form)):
        return math.inf
    if entries > presolve.WRITTEN_ENTRIES or memory.shortage(2 * entries * A.dtype.itemsize):
        return math.inf
    is_cheap = min(A.shape) <= _FEW_PRODUCTS * form.loss.b[0].size or (
        entries <= _SMALL and _why_not_quasi_newton(Costs(form))
    )
    return 0 if is_cheap else _PATIENCE * min(A.shape)


def _why_not_zero(form: StandardForm, is_warm: bool) -> str:
    f = form.f
    if form.is_split:
        return "the penalty has no prox, so there is no quick test of zero"
    if not (f.box is None or f.box.holds_zero):
        return "the bounds leave out zero"
    if not _why_not_least_squares(form):
        return "nothing is penalised"
    if not f.has_dual and (is_warm or not isinstance(f, Separable) or reweighting.applies(form)):
        return "zero may be a fixed point and still be poor"
    if not isinstance(f, Convex) or form.loss.constraint:
        return ""
    return "μ is well below μ_max" if max(f.dual_scales(form.correlation_at_zero)) >= _FAR_FROM_ZERO else ""


def _why_not_least_squares(form: StandardForm) -> str:
    if form.is_split or len(form.f.unpenalised(n := form.A.shape[1])) < n:
        return "there is a penalty"
    if form.box is not None:
        return "there are bounds"
    if not form.loss.relaxed().quadratic:
        return "the loss is not a squared error"
    return "" if form.A.complex_linear else _ONLY_REAL_LINEAR


def _why_no_columns(form: StandardForm) -> str:
    """Say why coordinate descent and Newton's method on some columns do not suit this loss and penalty."""
    if form.is_split or not isinstance(form.f, Separable):
        return "the penalty is not a sum over entries or groups"
    if form.loss.constraint:
        return "" if form.f.is_norm else "the penalty is not a norm"
    return "" if isinstance(form.loss, Smooth) and form.loss.rowwise else "the loss has no curvature for each sample"


def _why_no_kinks(form: StandardForm) -> str:
    if form.loss.linear_beyond or form.is_split:
        return "it is for an absolute or quantile loss, with a penalty on entries"
    return stacking.obstacle(form)


def _why_not_stored(form: StandardForm) -> str:
    return "" if form.A.stored else "A is matrix-free"


def _why_not_extracted(costs: Costs) -> str:
    """Say why extracting columns does not pay.

    It does for coherent columns, and for Newton's method on a concave penalty, unless a squared error makes
    thresholding enough.
    """
    form = costs.form
    if form.A.stored:
        return "A is stored"
    if reason := _why_no_columns(form) if form.A.complex_linear else _ONLY_REAL_LINEAR:
        return reason
    is_worth_it = not (form.f.has_dual or form.loss.quadratic) or presolve.is_coherent(form)
    return "" if is_worth_it else "no two columns are nearly parallel"


def _why_not_quasi_newton(costs: Costs) -> str:
    form, f = costs.form, costs.form.f
    if form.A.stored:
        return "A is stored"
    is_plain = isinstance(f, Convex) and not f.thins_blocks and f.row_mu.any() and (form.loss.b.ndim == 1 or not f.box)
    return (
        ""
        if is_plain and isinstance(form.loss, Smooth | Ball)
        else "it needs a smooth loss or a Ball, and a convex μ‖x‖"
    )


def _why_not_working_set(costs: Costs) -> str:
    form = costs.form
    return "the loss is a constraint" if form.loss.constraint else _why_no_columns(form) or _why_not_stored(form)


def _why_not_pareto(costs: Costs) -> str:
    form = costs.form
    return _why_no_columns(form) or _why_not_stored(form) if form.loss.constraint else "the loss is not a Ball"


def _why_not_quantile(costs: Costs) -> str:
    return _why_no_kinks(costs.form) or _why_not_stored(costs.form)


def _why_not_dynamic_programming(costs: Costs) -> str:
    form = costs.form
    if not (form.data_map.is_identity and form.loss.quadratic and form.is_real_vector):
        return "it is not the plain denoising of a real signal"
    others = [term for term in form.terms if not term.is_line]
    is_plain = all(D.is_identity and isinstance(g, L1) and len(g.row_mu) == 1 for D, g in others)
    if not (is_plain and len(others) == len(form.terms) - 1 <= 1):
        return "the penalty is not the total variation of a signal, with at most one ℓ1 weight for all its entries"
    return "" if form.box is None or len(form.box.low) == 1 else "the bounds differ between entries"


def _why_not_jumps(costs: Costs) -> str:
    form, A = costs.form, costs.form.uncentred[0].operator
    if not (len(form.terms) == 1 and form.terms[0].is_line):
        return "the penalty is not the total variation of a signal alone"
    if form.box is not None:
        return "there are bounds"
    smooth, entries = form.loss.relaxed(), math.prod(A.shape)
    is_smooth = isinstance(smooth, Smooth) and smooth.rowwise
    if not (is_smooth or (not smooth.linear_beyond and form.is_real_vector)):
        return "the working set does not take this loss"
    if not (is_smooth and entries <= _FEW_JUMPS) and not _why_not_banded(costs):
        return "the banded route is quicker"
    if not (A.in_memory and A.complex_linear and (A.stored or entries <= 2 * presolve.WRITTEN_ENTRIES)):
        return "A cannot be written out"
    return memory.shortage(0 if A.sparse else 24 * entries)


def _why_not_banded(costs: Costs) -> str:
    if len(costs.form.grid) > 1:
        return "the penalty is not on the differences of a signal"
    if not all(K.sparse for K in costs.form.operators()):
        return "A or D is not sparse"
    return costs.interior_point.obstacle or ("" if costs.layout.storage == "banded" else "A and D have no narrow band")


def _why_not_two_products(costs: Costs) -> str:
    """Say why ADMM should start at once. It is better wherever its linear system costs no products with A."""
    form, A = costs.form, costs.form.data_map
    if not (isinstance(form.loss, Smooth) and math.isfinite(form.loss.lipschitz)):
        return "the loss has no Lipschitz gradient"
    if A.is_identity or form.loss.b.ndim > 1:
        return "there is no matrix" if A.is_identity else "b has several columns"
    if (len(A.zero) <= DIRECT_LIMIT and A.matrix is not None) or (len(form.grid) == 1 and form.A.sparse):
        return "ADMM can factor its linear system"
    if A.is_cheap:
        return "a product with A costs no more than one with the differences"
    is_diagonal = any(Basis(form.grid, periodic).eigenvalues(A)[1] for periodic in (True, False))
    return "a transform diagonalises A" if is_diagonal else ""


def _why_not_many_signals(costs: Costs) -> str:
    form = costs.form
    if form.loss.b[0].size < _MANY_SIGNALS:
        return "b has few columns"
    if not (form.loss.quadratic and form.f.has_dual):
        return "it needs a squared error and a convex penalty"
    if not (form.A.stored and form.A.in_memory and form.A.shape[1] <= _SMALL_DICTIONARY):
        return "A is not a small matrix"
    return "" if presolve.is_coherent(form) else "no two columns are nearly parallel"


def _why_not_splitting(costs: Costs) -> str:
    """Say why ADMM is skipped.

    On a signal the interior-point method goes first if it is cheap, or if ADMM would need factors as large.
    """
    form = costs.form
    if len(form.grid) > 1 or costs.interior_point.obstacle:
        return ""
    is_factored = form.A.shape[1] <= DIRECT_LIMIT and form.A.stored and not form.data_map.is_identity
    is_cheap = costs.in_steps(costs.interior_point.seconds) <= _ADMM_ITERATIONS
    return "the interior-point method costs less" if is_factored or is_cheap else ""


def _why_not_whitened(costs: Costs) -> str:
    form = costs.form
    if not isinstance(form.loss, Ball) or form.loss.sigma:
        return "the constraint is not Ax = b"
    is_small = math.prod(form.A.shape) <= _WHITENED_ENTRIES and form.A.column_norms.any()
    return _why_not_pareto(costs) if is_small else "A is too large"
