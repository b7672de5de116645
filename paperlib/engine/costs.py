"""A rough model of what the two direct methods would cost, in seconds of one core and in bytes.

It only decides which route comes next, and when. An error of a factor of two in it costs at most that factor in time.
"""

import math
from functools import cached_property
from typing import NamedTuple

from paperlib.core import memory
from paperlib.core.loss import Loss
from paperlib.core.operators.convert import as_matrix
from paperlib.core.operators.dense import WrittenOut
from paperlib.engine import presolve
from paperlib.engine.form import StandardForm
from paperlib.engine.interior_point import stacking
from paperlib.engine.maps import envelope


class _Rates(NamedTuple):
    """The coefficients of a cost: a constant, and rates for the rows, the dense entries and a factor's work or size."""

    fixed: float
    per_row: float
    per_entry: float
    per_factor: float = 0.0

    def of(self, rows: float, entries: float, factor: float = 0.0) -> float:
        return self.fixed + self.per_row * rows + self.per_entry * entries + self.per_factor * factor


_STEP = _Rates(2.5e-4, 2e-8, 2e-9)  # one first-order iteration
_INTERIOR_POINT, _INTERIOR_POINT_BYTES = _Rates(5e-3, 3e-6, 1e-7, 1e-9), _Rates(0, 300, 16, 24)
_CONIC, _CONIC_BYTES = _Rates(3e-3, 2e-5, 3e-6, 2e-9), _Rates(0, 3000, 200, 16)
_CONIC_ENTRIES, _CONIC_SECONDS = 1 << 22, 60.0  # beyond either, a first-order method is the better bet
# A working set may cost this many interior-point solves, since it ends with exact zeros and a warm start.
_PATIENCE = 3
_PATIENCE_AT_KINKS = 0.25  # for a piecewise linear loss, on which a first-order method seldom finishes at all


class Cost(NamedTuple):
    """What a method would take. `obstacle` says why it cannot run, if it cannot."""

    seconds: float = math.inf
    bytes: float = 0.0
    obstacle: str = ""

    def __str__(self) -> str:
        return f"about {self.seconds:.2g} s and {memory.in_words(self.bytes)}"


def _if_it_fits(seconds: float, size: float) -> Cost:
    return Cost(math.inf, size, lack) if (lack := memory.shortage(size)) else Cost(seconds, size)


class Costs:
    """The costs of one problem. Each is worked out when it is first asked for, which most solves never do."""

    def __init__(self, form: StandardForm) -> None:
        self.form, self._width = form, form.loss.b[0].nbytes // 8  # real numbers in a row of x
        self._turns = 1 if form.is_split else _PATIENCE if form.loss.linear_beyond else _PATIENCE_AT_KINKS

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        """Count the real rows of all the maps, and the entries of those that are not sparse."""
        maps = self.form.operators()
        rows = self._width * (self.form.A.shape[1] + sum(K.shape[0] for K in maps))
        return rows, self._width * sum(math.prod(K.shape) * (1 + K.is_complex) for K in maps if not K.sparse)

    @cached_property
    def layout(self) -> stacking.Layout:
        return stacking.layout(self.form)

    @cached_property
    def _why_no_interior_point(self) -> str:
        if reason := stacking.obstacle(self.form):
            return reason
        is_too_large = any(
            not K.stored and math.prod(K.shape) > presolve.WRITTEN_ENTRIES for K in self.form.operators()
        )
        return "a matrix-free map is too large to write out" if is_too_large else ""

    @cached_property
    def interior_point(self) -> Cost:
        if self._why_no_interior_point:
            return Cost(obstacle=self._why_no_interior_point)
        if isinstance(self.form.A, WrittenOut):  # its layout would have to compute all its entries
            side, other = sorted(self.form.A.shape)
            work, entries = side**2 * (other + side / 3), float(side**2)
        else:
            work, entries = self.layout.work, self.layout.entries
        return _if_it_fits(_INTERIOR_POINT.of(*self._sizes, work), _INTERIOR_POINT_BYTES.of(*self._sizes, entries))

    @cached_property
    def conic(self) -> Cost:
        form, maps, (rows, entries) = self.form, self.form.operators(), self._sizes
        x = form.data_map.zero
        if type(form.loss).conic is Loss.conic:
            return Cost(obstacle="the loss has no conic form")
        if not all(g.has_conic_form(x) for g in [form.f, *(g for _, g in form.terms)]):
            return Cost(obstacle="the penalty has no conic form of modest size")
        if not all(K.in_memory and (K.complex_linear or x.dtype.kind == "f") for K in maps):
            return Cost(obstacle="A is not in memory, or has no matrix")
        side = self._width * min(len(x), sum(K.shape[0] for K in maps if not K.sparse))
        work, fill = entries * side, float(side**2)
        if entries <= _CONIC_ENTRIES and _CONIC.of(rows, entries, work) <= _CONIC_SECONDS:
            more_work, more_fill = envelope([as_matrix(K) for K in maps if K.sparse])
            work, fill = work + self._width**3 * more_work, fill + self._width**2 * more_fill
        if entries > _CONIC_ENTRIES or _CONIC.of(rows, entries, work) > _CONIC_SECONDS:
            return Cost(obstacle="the problem is too large for it")
        return _if_it_fits(_CONIC.of(rows, entries, work), _CONIC_BYTES.of(rows, entries, fill))

    def in_steps(self, seconds: float) -> float:
        """Return how many first-order iterations would take these seconds."""
        return seconds / _STEP.of(*self._sizes)

    @cached_property
    def patience(self) -> float:
        """Return the work after which a direct method takes over. By then it costs no more than has been spent."""
        return self.in_steps(min(self._turns * self.interior_point.seconds, self.conic.seconds))

    @cached_property
    def _least_patience(self) -> float:
        """Return a lower bound on `patience`. It leaves out the factors, which take far longer to size up."""
        seconds = math.inf if self._why_no_interior_point else self._turns * _INTERIOR_POINT.of(*self._sizes)
        return self.in_steps(min(seconds, _CONIC.of(*self._sizes)))

    def is_out_of_patience(self, work: float) -> bool:
        return work >= _CONIC.fixed / _STEP.fixed / 2 and work >= self._least_patience and work >= self.patience
