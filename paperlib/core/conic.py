"""A conic program, which each loss and penalty can write itself into, and which Clarabel solves.

Variables are passed as arrays of their indices, with one row for each entry of x or z, and a column for each real
number in that entry. All is stated in the user's units. Each variable has a typical size, by which it is scaled.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from paperlib.core.arrays import TINY, Array, as_reals
from paperlib.core.threads import interruptible

Entries = tuple[Array, Array, Any]  # rows, variables and coefficients

_ITERATIONS = 80  # it needs about twenty, and more only when rounding has stopped it


class Program:
    """Minimise a separable quadratic of v, subject to affine expressions of v lying in cones."""

    def __init__(self) -> None:
        self._sizes, self._linear, self._quadratic = np.zeros(0), np.zeros(0), np.zeros(0)
        self._entries: list[Entries] = []
        self._constants, self._cone_of_row = np.zeros(0), np.zeros(0, int)
        self._cones: list[tuple[str, int]] = []
        self._defining_rows = np.zeros(0, int)  # of the variables of an `image`

    def variables(self, sizes: Array) -> Array:
        """Add new variables, and return their indices in the shape of their typical `sizes`."""
        first, zeros = len(self._sizes), np.zeros(sizes.size)
        self._sizes = np.append(self._sizes, sizes)
        self._linear, self._quadratic = np.append(self._linear, zeros), np.append(self._quadratic, zeros)
        return np.arange(first, first + sizes.size).reshape(sizes.shape)

    def like(self, v: Array) -> Array:
        return self.variables(self._sizes[v])

    def _constrain(self, kind: str, constants: Array, *entries: Entries, lengths: Any = None) -> Array:
        """Require constants + entries to lie in cones of these `lengths`, or in a zero or non-negative cone."""
        first, count = len(self._constants), len(constants)
        self._entries += [(first + rows, v, np.broadcast_to(factors, len(v))) for rows, v, factors in entries]
        self._cones += [(kind, int(length)) for length in ([count] if lengths is None else lengths) if length]
        cones = np.arange(count) if lengths is None else np.repeat(np.arange(len(lengths)), lengths)
        self._constants, self._cone_of_row = (
            np.append(self._constants, constants),
            np.append(self._cone_of_row, first + cones),
        )
        return first + np.arange(count)

    def _entrywise(self, kind: str, constant: Any, *terms: tuple[Any, Array]) -> Array:
        rows = np.arange(terms[0][1].size)
        entries = ((rows, v.ravel(), factors) for factors, v in terms)
        return self._constrain(kind, np.broadcast_to(constant, len(rows)), *entries)

    def image(self, matrix: Any, x: Array, constant: Array, sizes: float | Array) -> Array:
        """Add new variables z = matrix @ x + constant, for a real sparse matrix between the flattened two."""
        constant = as_reals(constant)
        M, z = scipy.sparse.coo_array(matrix), self.variables(np.broadcast_to(sizes, constant.shape))
        entries = (M.row, x.ravel()[M.col], M.data), (np.arange(z.size), z.ravel(), -1.0)
        self._defining_rows = np.resize(self._defining_rows, len(self._sizes))
        self._defining_rows[z.ravel()] = self._constrain("ZeroConeT", constant.ravel(), *entries)
        return z

    def less(self, z: Array, data: Array) -> Array:
        """Make the `image` z stand for z − data from here on."""
        self._constants[self._defining_rows[z.ravel()]] -= np.ascontiguousarray(data).view(float).ravel()
        return z

    def parts(self, v: Array) -> tuple[Array, Array]:
        """Add two sets of new variables that sum to v."""
        first, second = self.like(v), self.like(v)
        self._entrywise("ZeroConeT", 0.0, (1.0, first), (1.0, second), (-1.0, v))
        return first, second

    def linear(self, v: Array, weights: Any) -> None:
        """Add Σ wᵢvᵢ to the cost."""
        self._linear[v] += np.reshape(weights, (-1, 1))

    def squares(self, v: Array, weights: Any) -> None:
        """Add ½ Σ wᵢ‖vᵢ‖²."""
        self._quadratic[v] += np.reshape(weights, (-1, 1))

    def norms(self, v: Array, weights: Any, labels: Array | None = None) -> None:
        """Add Σ wᵢ‖vᵢ‖, where rows with the same label count as one."""
        weights = np.broadcast_to(weights, len(v))
        v, weights, labels = v[weights > 0], weights[weights > 0], None if labels is None else labels[weights > 0]
        if labels is None and v.shape[1] == 1:
            self.linear(bounds := self.like(v), weights)
            for sign in (1.0, -1.0):
                self._entrywise("NonnegativeConeT", 0.0, (1.0, bounds), (sign, v))
            return
        labels = np.arange(len(v)) if labels is None else labels
        _, first, counts = np.unique(labels, return_index=True, return_counts=True)
        self.linear(bounds := self.like(v[first, :1]), weights[first])
        lengths = 1 + counts * v.shape[1]
        heads, members = np.cumsum(lengths) - lengths, v[np.argsort(labels, kind="stable")].ravel()
        entries = (heads, bounds.ravel(), 1.0), (np.delete(np.arange(lengths.sum()), heads), members, 1.0)
        self._constrain("SecondOrderConeT", np.zeros(lengths.sum()), *entries, lengths=lengths)

    def ball(self, v: Array, radius: float) -> None:
        """Require ‖v‖ ≤ radius."""
        if radius:
            entries = 1 + np.arange(v.size), v.ravel(), 1.0
            self._constrain("SecondOrderConeT", np.r_[radius, np.zeros(v.size)], entries, lengths=[1 + v.size])
        else:
            self._entrywise("ZeroConeT", 0.0, (1.0, v))

    def within(self, v: Array, low: Any, high: Any) -> None:
        """Require low ≤ v ≤ high."""
        for sign, bound in ((1.0, low), (-1.0, high)):
            bound = np.broadcast_to(bound, v.shape)
            self._entrywise("NonnegativeConeT", -sign * bound[np.isfinite(bound)], (sign, v[np.isfinite(bound)]))

    def exponential(self, top: Array, factor: Any, *terms: tuple[Any, Array], constant: float = 0.0) -> None:
        """Require constant + factor·topᵢ ≥ exp(Σ coefficient·vᵢ), with a pair (coefficient, v) for each term."""
        rows = 3 * np.arange(top.size)
        entries = [(rows, v.ravel(), factors) for factors, v in terms] + [(rows + 2, top.ravel(), factor)]
        self._constrain(
            "ExponentialConeT", np.tile([0.0, 1, constant], top.size), *entries, lengths=np.full(top.size, 3)
        )

    def nuclear(self, X: Array, weight: float) -> None:
        """Add weight·‖X‖*, for a matrix of variables: the least half trace of a semidefinite [[U, X], [Xᵀ, V]]."""
        (rows, _), side = X.shape, sum(X.shape)
        j, i = np.tril_indices(side)  # the upper triangle, column by column
        is_given, members = (i < rows) & (j >= rows), np.empty(len(i), int)
        members[is_given] = X[i[is_given], j[is_given] - rows]
        members[~is_given] = self.variables(np.full((~is_given).sum(), self._sizes[X].max()))
        self.linear(members[i == j, None], weight / 2)
        entries = np.arange(len(i)), members, np.where(i == j, 1, np.sqrt(2))
        self._constrain("PSDTriangleConeT", np.zeros(len(i)), entries, lengths=[len(i)])
        self._cones[-1] = "PSDTriangleConeT", side

    def at_most_one(self, first: Array, second: Array) -> None:
        """Require firstᵢ + secondᵢ ≤ 1."""
        self._entrywise("NonnegativeConeT", 1.0, (-1.0, first), (-1.0, second))

    def solve(self, unit: float, tol: float, regularisation: float, flops: float, is_late: Callable[[], bool]) -> None:
        """Solve to a gap of about `tol`·`unit`, where `unit` is about the least cost.

        The answer is only a candidate.
        """
        import clarabel

        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        values = values * self._sizes[columns]
        largest = np.full(len(self._constants), TINY)
        np.maximum.at(largest, self._cone_of_row[rows], np.abs(values))
        factors = 1 / largest[self._cone_of_row]  # the rows of one cone must share theirs
        G = scipy.sparse.csc_matrix((-values * factors[rows], (rows, columns)), (len(factors), len(self._sizes)))
        P = scipy.sparse.diags(self._quadratic * self._sizes**2 / unit, format="csc")
        cones = [getattr(clarabel, kind)(*[length] * (kind != "ExponentialConeT")) for kind, length in self._cones]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter = False, _ITERATIONS
        settings.max_threads = 1  # a forked process would wait for ever on the parent's pool
        settings.static_regularization_constant = regularisation
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
        data = P, self._linear * self._sizes / unit, G, self._constants * factors, cones, settings
        abandoned = threading.Event()

        def work() -> Any:
            solver = clarabel.DefaultSolver(*data)
            if flops:  # on the calling thread the callback would swallow a KeyboardInterrupt
                solver.set_termination_callback(lambda _: abandoned.is_set() or is_late())
            return solver.solve()

        try:
            solution = interruptible(flops, work)
        except BaseException as error:
            if type(error).__name__ == "PanicException":  # which cannot be imported
                raise np.linalg.LinAlgError(f"Clarabel failed ({error})") from error
            raise
        finally:
            abandoned.set()
        self._values, self._duals = np.array(solution.x) * self._sizes, np.array(solution.z) * factors * unit

    def value(self, v: Array) -> Array:
        return self._values[v]

    def subgradient(self, z: Array) -> Array:
        """Return the cost's subgradient with respect to the `image` z, once the program is solved."""
        return -self._duals[self._defining_rows[z]]
