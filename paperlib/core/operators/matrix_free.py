"""A SciPy, PyLops or SigPy linear operator."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from paperlib.core.arrays import TINY, Array, inner, norm
from paperlib.core.operators.base import Operator

_ADJOINT_TOLERANCE = 1e-5  # loose enough for an operator that computes in single precision
_ROUGH_TOLERANCE = 0.25  # and for one that interpolates differently from its adjoint, as radon and iradon do
_DOUBLE, _SINGLE = 1e-12, 1e-9  # relative errors below the first are double precision's; above the second, single's
_CLEAN = 1e-14  # products that agree this well with the adjoint's cannot be hiding coarser rounding
_MARGIN = 2  # on an error that one probe has shown


class Shaped:
    """SciPy's interface for a SigPy operator, which maps arrays to arrays and does not say of which type."""

    def __init__(self, source: Any, may_be_single: bool = False) -> None:
        self._source, self._adjoint = source, source.H
        self.dims, self.dimsd = tuple(source.ishape), tuple(source.oshape)
        self.shape = math.prod(self.dimsd), math.prod(self.dims)
        self._type: Any = np.complex64 if may_be_single else np.complex128
        image = self.matvec(np.random.default_rng(0).standard_normal(self.shape[1]).astype(complex))
        self._type = np.result_type(self._type, image)  # its own data may be in double precision
        is_complex = norm(np.imag(image)) > (_ADJOINT_TOLERANCE if may_be_single else _DOUBLE) * norm(image)
        self.dtype = self._type if is_complex else np.finfo(self._type).dtype

    def _apply(self, operator: Any, v: Array, shape: tuple[int, ...]) -> Array:
        # Its FFT would turn real input into single precision.
        image = operator(v.astype(self._type, copy=False).reshape(shape))
        return image if v.dtype.kind == "c" else image.real

    def matvec(self, x: Array) -> Array:
        return self._apply(self._source, x, self.dims)

    def rmatvec(self, r: Array) -> Array:
        return self._apply(self._adjoint, r, self.dimsd)


class MatrixFree(Operator):
    """Anything with `shape`, `matvec` and `rmatvec`. A certificate rests on both products, so they are tested first."""

    stored = False

    def __init__(self, source: Any, name: str, is_rough: bool = False) -> None:
        super().__init__(source.shape, getattr(source, "dtype", None) or float)
        self._source, self._is_rough, self._its_type = source, is_rough, self.dtype
        self.input_shape, self.output_shape = (tuple(getattr(source, key, ())) for key in ("dims", "dimsd"))
        rng = np.random.default_rng(0)
        r, x = (rng.standard_normal(size * (1 + self.is_complex)).view(self.dtype) for size in self.shape)
        Ax, Ar = self._first_products(x, r, name)
        if (error := self._adjoint_error(x, r, Ax, Ar, name)) > _CLEAN:
            self._measure_precision(x, r, Ax, Ar, error, name)
        self.passes = 0.0

    def _each_column(self, product: Callable[[Array], Any], v: Array) -> Array:
        if v.ndim == 2:
            return np.column_stack([self._each_column(product, column) for column in v.T])
        self.passes += 1
        # Copies both ways: an operator may work in place, or return a buffer that it reuses.
        return np.array(product(v.astype(self._its_type)), dtype=self.dtype).ravel()

    def _forward(self, x: Array) -> Array:
        return self._each_column(self._source.matvec, x)

    def _adjoint(self, r: Array) -> Array:
        return self._each_column(self._source.rmatvec, r)

    def _first_products(self, x: Array, r: Array, name: str) -> tuple[Array, Array]:
        Ax = np.array(self._source.matvec(x.copy())).ravel()
        try:
            if not hasattr(self._source, "rmatvec"):
                raise NotImplementedError
            Ar = np.array(self._source.rmatvec(r.copy())).ravel()
        except NotImplementedError as error:
            raise ValueError(f"{name} has no adjoint: give the operator an rmatvec") from error
        if (len(Ax), len(Ar)) != self.shape:
            raise ValueError(
                f"{name} has shape {self.shape}, but it and its adjoint give {len(Ax)} and {len(Ar)} values"
            )
        if not (np.isfinite(Ax).all() and np.isfinite(Ar).all()):
            raise ValueError(f"{name} returns NaN or inf for a finite input")
        if not self.is_complex and (np.iscomplexobj(Ax) or np.iscomplexobj(Ar)):
            raise ValueError(f"{name} declares a real dtype but returns complex values: give it dtype=complex")
        return Ax.astype(self.dtype), Ar.astype(self.dtype)

    def _adjoint_error(self, x: Array, r: Array, Ax: Array, Ar: Array, name: str) -> float:
        """Return the relative error of the adjoint.

        Random probes show an error of any kind, and Ax as a probe shows the full size of a wrong scale.
        """
        left, right = np.vdot(r, Ax).item(), np.vdot(Ar, x).item()
        size = max(norm(Ax) + norm(Ar), TINY)  # each product of random probes is about as large as a norm
        tolerance = _ROUGH_TOLERANCE if self._is_rough else _ADJOINT_TOLERANCE
        if abs(left.real - right.real) > tolerance * size:
            raise ValueError(
                f"the adjoint of {name} is wrong: <r, {name} x> = {left:.6g} but <rmatvec(r), x> = {right:.6g}. "
                "rmatvec must be the conjugate transpose, with the same normalisation"
                + ". If it is only nearly so, settle= gives a picture without a proof"
                * (not self._is_rough)
            )
        # Only the real parts need agree for a map that is linear over the reals. If its adjoint is real, so is x.
        self.complex_linear = bool(abs(left.imag - right.imag) <= tolerance * size)
        self.real_input = self.is_complex and not self.complex_linear and not Ar.imag.any()
        scale = inner(self._adjoint(Ax / size), x) * size / norm(Ax) ** 2 if Ax.any() else 1.0
        if abs(scale - 1) > _ROUGH_TOLERANCE:
            raise ValueError(f"the adjoint of {name} is wrong: rmatvec gives about {scale:.3g} times what it should")
        return max(abs(left.real - right.real) / size, abs(scale - 1))

    def _measure_precision(self, x: Array, r: Array, Ax: Array, Ar: Array, adjoint_error: float, name: str) -> None:
        """Measure how precise the products are.

        Rounding shows as a product that does not scale with its input, whatever type the operator declares.
        """
        pairs = (self._forward(x / 3), Ax), (self._adjoint(r / 3), Ar)
        rounding = max(norm(3 * third - whole) / max(norm(whole), TINY) for third, whole in pairs)
        if max(rounding, adjoint_error) <= _DOUBLE:
            return
        self.precision = _MARGIN * max(rounding, adjoint_error)
        if adjoint_error > 10 * rounding:
            self.imprecision = f"the adjoint of {name} is wrong by about {adjoint_error:.0e}: correct its rmatvec"
        else:
            if rounding > _SINGLE and getattr(self._source, "dtype", None) in (np.float32, np.complex64):
                self._its_type = self._source.dtype  # it would only convert what is in double precision
            kind = "in single precision (float32 or complex64), " if rounding > _SINGLE else ""
            self.imprecision = f"{name} computes {kind}to about {rounding:.0e}: make it work in double precision"
