"""What a route is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from paperlib.core.arrays import Array
from paperlib.core.driver import State
from paperlib.core.loss import Loss, Smooth
from paperlib.core.operators.base import Operator
from paperlib.core.operators.composed import Centred
from paperlib.core.penalty import Penalty
from paperlib.engine.columns import extraction
from paperlib.engine.columns.subproblem import Spend, endless_patience
from paperlib.engine.columns.working_set import WorkingSet
from paperlib.engine.first_order.scaling import Normalised
from paperlib.engine.splitting.admm import Splitting
from paperlib.engine.splitting.maps import Map
from paperlib.engine.splitting.model import Model
from paperlib.penalties._separable import Separable

F = TypeVar("F", bound=Penalty)


@dataclass
class Setting:
    """What stays the same from one penalty to the next, as along a path. An intercept is already part of A."""

    A: Operator
    loss: Loss
    precision: float  # of the coarsest product
    solves: int = 1  # that are expected
    working_set: WorkingSet | None = None
    products: int = 0  # that first-order routes have spent

    @cached_property
    def at_zero(self) -> State:
        """With the gradient of the loss, or of its smooth relaxation. Its pass over A also finds the column norms."""
        theta = -self.loss.relaxed().gradient(fitted := np.zeros_like(self.loss.b))
        return State(self.A.zeros(theta), theta, fitted=fitted, correlation=self.A.adjoint_and_norms(theta))

    @cached_property
    def is_coherent(self) -> bool:
        assert self.at_zero.correlation is not None
        return extraction.is_coherent(self.A, self.at_zero.correlation)

    def state_at(self, x: Array) -> State:
        if not x.any():
            return self.at_zero
        fitted = self.A @ x
        theta = -self.loss.relaxed().gradient(fitted)
        return State(x, theta, fitted=fitted, correlation=self.A.H @ theta)

    def columns(self, f: Separable, x: Array) -> WorkingSet:
        """The working set, which begins at x unless an earlier solve has left one."""
        self.working_set = self.working_set or self.new_columns(f, x)
        return self.working_set

    def new_columns(self, f: Separable, x: Array) -> WorkingSet:
        smooth = self.loss.relaxed()
        assert isinstance(smooth, Smooth)
        return WorkingSet(self.A, smooth, f, self.state_at(x), self.solves)


class Task(Generic[F]):
    """Minimise loss(Ax) + f(x) to `tol`, from x. Each view of it is built when a route first asks."""

    def __init__(self, setting: Setting, f: F, x: Array, tol: float) -> None:
        self.setting, self.loss, self.f, self.x, self.tol = setting, setting.loss, f, x, tol
        self.spend: Spend = endless_patience
        self.fill = 0.0  # the work of factoring its sparse maps, once the conic route has worked that out

    @property
    def A(self) -> Operator:
        """A route may write it out."""
        return self.setting.A

    def columns(self, f: Separable) -> WorkingSet:
        ws = self.setting.columns(f, self.x)
        ws.subproblem.spend = self.spend
        return ws

    @property
    def start(self) -> State:
        """x, with no guess at the dual solution."""
        return State(self.x, 0 * self.loss.b)

    @cached_property
    def normalised(self) -> Normalised:
        return Normalised(self.A, self.loss, self.f, self.setting.precision)

    @cached_property
    def model(self) -> Model:
        return Model.of(self.A, self.loss, self.f, self.A.zeros(self.loss.b))

    @cached_property
    def uncentred(self) -> Map | None:
        """What A was before centring made it dense, if a free intercept can stand in for that."""
        A = self.A
        return Map(A.inner, A.zeros(self.loss.b)) if isinstance(A, Centred) and not A.is_adjusted else None

    @cached_property
    def splitting(self) -> Splitting:
        return Splitting(self.model)
