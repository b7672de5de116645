"""What is to be solved, apart from the matrix; and the checks that turn a user's arguments into that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core.altered import altered
from paperlib.core.arrays import Array
from paperlib.core.box import POSITIVE, Box
from paperlib.core.loss import Loss, Smooth
from paperlib.core.operators.base import Identity, Operator
from paperlib.core.operators.convert import as_array, as_operator
from paperlib.core.operators.dense import Dense
from paperlib.core.operators.sparse import Sparse
from paperlib.core.penalty import Penalty
from paperlib.penalties._custom import as_penalty
from paperlib.penalties.separable import Separable
from paperlib.problems import checks
from paperlib.problems.result import Result


@dataclass(frozen=True)
class Problem:
    """Minimise loss(Ax + c) + penalty(x), where c is zero unless there is an `intercept`."""

    loss: Loss
    penalty: Penalty
    intercept: bool = False
    real: bool = False  # x and c are real, though the data are complex
    joint: bool = True  # the columns of a matrix b make one problem, and not one each
    has_data: bool = True  # false in a result of format 1, whose loss holds a stand-in
    imprecision: str = ""  # why the operator's products are worse than double precision, if they are
    shape: tuple[int, ...] = ()  # of x,
    data_shape: tuple[int, ...] = ()  # and of the data, if they came as an image and were flattened

    def shaped(self, result: Result) -> Result:
        """Return the result with x and the dual point in the caller's shapes."""
        if not self.shape:
            return result
        x, dual = result.x.reshape(self.shape), None if result.dual is None else result.dual.reshape(self.data_shape)
        clipped = None if result.clipped is None else result.clipped.reshape(self.data_shape)
        return altered(result, x=x, dual=dual, clipped=clipped)

    @property
    def is_several(self) -> bool:
        return self.loss.b.ndim == 2 and not (self.joint and self.loss.b.shape[1] > 1)

    def columns(self) -> Iterator["Problem"]:
        """Yield the problem of each column of b."""
        return (altered(self, loss=self.loss.column(j)) for j in range(self.loss.b.shape[1]))

    def evaluate(self, x: Array, z: Array) -> tuple[float, float]:
        """Return the objective at x, and the relative violation of the loss's constraint. z is Ax + c."""
        f = self.penalty
        parts = zip(self.columns(), x.T, z.T, strict=True) if self.is_several else [(self, x, z)]
        values = np.array([(each.loss.value(fit) + f.value(u), each.loss.violation(fit)) for each, u, fit in parts])
        return float(values[:, 0].sum()), float(values[:, 1].max())

    def unknowns(self, A: Operator, x: Any) -> Array:
        """Return someone's x as the solvers hold it, or raise an error if it cannot be one. It may hold NaN."""
        x, zero = as_array(x, "x"), self.zeros(A)
        shapes = {zero.shape, self.shape, self.penalty.shape} - {()}
        if x.shape not in shapes and np.squeeze(x).shape != np.squeeze(zero).shape:
            hint = "; did you mean the transpose?" * (x.shape[::-1] in shapes)
            hint += "; is one entry an intercept?" * (x.size == zero.size + 1)
            raise ValueError(f"x has the shape {x.shape}, but a solution has {self.shape or zero.shape}{hint}")
        if x.dtype.kind == "c" and zero.dtype.kind != "c" and x.imag.any():
            raise ValueError("x is complex but the problem is real")
        return np.array(x if zero.dtype.kind == "c" else x.real, zero.dtype).reshape(zero.shape)

    def zeros(self, A: Operator) -> Array:
        x = A.zeros(self.loss.b)
        return x.real.copy() if self.real else x


def pose(
    A: Any,
    loss: Loss,
    penalty: Any,
    *,
    intercept: bool = False,
    real: bool = False,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    joint: bool | None = None,
) -> tuple[Operator, Problem]:
    """Return the operator and the problem, or raise an error that names what is wrong or cannot be certified."""
    if not isinstance(loss, Loss):
        raise ValueError(f"loss must be one of paperlib.losses, such as LeastSquares(b), not a {type(loss).__name__}")
    matrix, data = loss.names
    loss.check()
    checks.room_for(A, loss.b)
    f = as_penalty(penalty)
    A = _identity(loss.b, f) if A is None else as_operator(A, matrix)
    A = Identity(A.shape[0]) if not f.has_prox and _is_identity(A) else A
    shapes = _shapes(A, loss.b, f)
    loss = loss.flattened() if shapes[0] else loss
    _check_kind(A, loss)
    loss = loss.with_data(checks.measurements(A, loss.b, loss.names))
    f = f.prepared(A.shape[1], weights, box_of(bounds, positive or (f.positive and bounds is not None), A.shape[1]))
    is_complex = loss.b.dtype.kind == "c"
    real = is_complex and (bool(real) or A.real_input)
    if f.box is not None and is_complex and not real:
        needs = "positive=True needs" if f.positive else "bounds need"
        raise ValueError(f"{needs} real {matrix} and {data}, or real=True: complex numbers have no sign")
    if not f.has_prox and joint and loss.b.ndim == 2:
        raise ValueError(f"joint does not apply to {f}: the columns of b are solved one by one")
    if loss.constraint and not f.has_dual:
        raise ValueError(f"{f} under a {loss} cannot be certified: that needs a convex penalty with a conjugate")
    if not (f.has_dual or isinstance(loss, Smooth)):
        raise ValueError(f"{f} with the {loss} loss cannot be certified: that needs a smooth loss, or a convex penalty")
    if f.entrywise and loss.b.ndim == 2 and (joint or (joint is None and loss.constraint)):
        raise ValueError(f"an entrywise {f} under a {loss} is solved column by column: pass joint=False")
    joint = not f.entrywise if joint is None else bool(joint)
    if joint and loss.b.ndim == 2 and loss.b.shape[1] > 1 and (f.shape or not (f.box is None or f.box.is_cone)):
        raise ValueError(
            f"{f} {'takes one b' if f.shape else 'within bounds is solved column by column'}: pass joint=False"
        )
    return A, Problem(loss, f, bool(intercept), real, joint, True, "", *shapes)


def _check_kind(A: Operator, loss: Loss) -> None:
    matrix, data = loss.names
    if loss.is_real and (A.is_complex or loss.b.dtype.kind == "c"):
        raise ValueError(f"{matrix if A.is_complex else data} must be real for the {loss} loss")
    if loss.is_vector and loss.b.ndim > 1:
        raise ValueError(f"{data} must hold one count for each sample, but its shape is {loss.b.shape}")
    if loss.weights.ndim > 1:
        raise ValueError(
            f"sample_weight must have one entry for each row of {data}, and only whole rows may be missing, unless "
            f"{data} is one image: solve for its columns one at a time"
        )


def box_of(bounds: Any, positive: bool, n: int) -> Box | None:
    """Return the box that these two keywords of `solve` ask for, if any."""
    if bounds is None:
        return POSITIVE if positive else None
    box = Box.checked(bounds, n)
    if positive:
        box = Box.checked((np.maximum(box.low, 0), box.high), n)
    if np.isinf(box.high).all() and (np.isinf(box.low).all() or not box.low.any()):
        return None if box.low.any() else POSITIVE
    return box


def _identity(b: Array, f: Penalty) -> Operator:
    size = b.size if b.shape == f.shape else len(np.atleast_1d(b))
    return Identity(size) if not isinstance(f, Separable) else as_operator(scipy.sparse.eye_array(size, format="csc"))


def _is_identity(A: Operator) -> bool:
    """Return whether A is an identity that was written out, since denoising has routes of its own."""
    if not isinstance(A, Dense | Sparse) or A.shape[0] != A.shape[1] or A.is_complex:
        return False
    return bool((A.matrix.diagonal() == 1).all() and (A.matrix != 0).sum() == A.shape[0])


def _shapes(A: Operator, b: Array, f: Penalty) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the shapes of x and b, if b is one image in the shape that the operator or the penalty has for it."""
    m, n = A.shape
    if b.ndim < 2 or b.size != m or b.shape not in (f.shape, A.output_shape) or (len(b) == m and b.shape != f.shape):
        return (), ()
    return next(shape for shape in (f.shape, A.input_shape, (n,)) if shape and math.prod(shape) == n), b.shape
