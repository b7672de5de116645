"""Far outliers, for the losses that ignore how far off they are.

Beyond δ (zero for the absolute and quantile losses) a sample's loss is linear in its misfit. Moving its datum further
out adds a constant to the objective and changes no minimiser. But a fill value of 1e12 adds so much that every x has a
small *relative* gap. So such data are clipped to a radius around the fit, and the clipped problem is solved and proved.
If the fit then stays on the near side of each clipped datum, the two problems differ around it by that constant alone.
If it does not, the datum was no outlier, and the radius widens.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paperlib.core.altered import altered
from paperlib.core.arrays import TINY, Array, inner, norm
from paperlib.core.loss import Loss
from paperlib.core.verifier import Verdict, beyond_the_clipping
from paperlib.problems.result import Result

TRIES = 12  # clippings for one solve; each widening is the square of the last, so seven span all of double precision
_RADIUS = 100  # in lower quartiles of the data's distances from their centre, or 32 deviations of Gaussian data
_CLEARANCE = 0.1  # the share of the radius by which the fit must stay short of a clipped datum
_FIRST_WIDENING = 30.0  # a smaller one needs more solves, and a larger one lets more of the constant back in


@dataclass(frozen=True)
class Clipping:
    """The data of the `given` loss, drawn in to within `radius` of the fitted values `centre`."""

    given: Loss
    centre: Array
    radius: Array  # one for each column of the data
    widening: float = _FIRST_WIDENING

    @cached_property
    def loss(self) -> Loss:
        away = -self.given.misfit(self.centre)
        size = np.maximum(np.abs(away), TINY)
        drawn_in = self.given.shifted(self.centre) + away / size * self.radius
        return self.given.with_data(np.where(size > self.radius, drawn_in, self.given.b))

    def has_widened(self, before: "Clipping") -> bool:
        return self.widening > before.widening

    def for_the_given_data(self, result: Result, fitted: Array, tol: float) -> tuple[Result, "Clipping | None"]:
        """Return the clipped problem's result as one of the given problem, and the next clipping if it is no proof."""
        given, clipped = self.given, self.loss
        moved, constant = given.b - clipped.b, given.value(fitted) - clipped.value(fitted)
        if result.gap is None:  # a complex datum must lie in the same direction from the fit as before
            turned = norm(given.gradient(fitted) - clipped.gradient(fitted)) / max(norm(result.dual), TINY)
            verdict = Verdict(result.objective + constant, turned)
        else:
            verdict = beyond_the_clipping(result._verdict, constant, inner(result.dual, moved))
        objective, gap = verdict.objective, None if result.gap is None else verdict.error
        history = result.history | {"objective": result.history["objective"] + constant}
        restored = {"objective": objective, "gap": gap, "residual": given.residual(fitted), "history": history}
        result = altered(result, clipped=clipped.b.reshape(result.dual.shape), **restored)
        short = (-clipped.misfit(fitted).conj() * moved).real / np.maximum(np.abs(moved), TINY)
        is_reached = (moved != 0) & (short < given.linear_beyond + _CLEARANCE * self.radius)
        if (is_reached & _is_counted(given)).any():
            widening = min(self.widening, 1 / np.sqrt(TINY))
            return result, Clipping(given, fitted, widening * self.radius, widening**2)
        return result, None if verdict.holds(tol) else Clipping(given, fitted, self.radius, self.widening)


def _is_counted(loss: Loss) -> Array:
    return np.broadcast_to(loss.sample_weights > 0, loss.b.shape)


def first_clipping(loss: Loss) -> Clipping | None:
    """Return the clipping around the median, or None unless far outliers make up most of the loss there.

    The loss's own best constant would not do: a high quantile can be an outlier itself.
    """
    if loss.linear_beyond == np.inf:
        return None
    rows = _is_counted(loss).reshape(len(loss.b), -1)[:, 0]
    data = -loss.misfit(np.zeros_like(loss.b))[rows]
    centre = np.median(data.real, axis=0)
    distances = np.abs(data - centre)
    # If many data equal the centre, the nearest other one gives the scale; unless zero is nearer, since x starts there.
    nearest = np.minimum(
        np.where(distances > 0, distances, np.inf).min(axis=0), np.where(centre, np.abs(centre), np.inf)
    )
    quartile = np.partition(distances, len(data) // 4, axis=0)[len(data) // 4]
    radius = _RADIUS * (
        np.where(quartile > 0, quartile, np.minimum(nearest, distances.max(axis=0))) + loss.linear_beyond
    )
    if not (distances.sum(axis=0) > 2 * np.minimum(distances, radius).sum(axis=0)).any():
        return None
    return Clipping(loss, np.zeros_like(loss.b) + centre, radius)
