"""When a route's iterates are worth a certificate, and when the route has stopped getting anywhere."""

import math

import numpy as np

from paperlib.core.arrays import EPS, Array, norm
from paperlib.core.driver import State
from paperlib.engine.dual_search import Certificate
from paperlib.engine.plan import Step
from paperlib.engine.routes import Kind

AT_REST = 300  # roundings: a smaller move, or a smaller error, is noise
# A certificate costs about one cheap iteration. Checking more often wastes that, and less often overshoots.
_CHECK_SPACING = 10  # cheap iterations between checks at first,
_CHECK_SHARE, _LONGEST_WAIT = 20, 200  # later a twentieth of those so far, or at most this many
_FIRST_LOOK, _LOOK_BACK, _LEVELLED = 8, 5, 0.02  # a violation has levelled off if it moved this little in these checks
_FIRST_WAIT, _WAIT_GROWTH = 100, 1.3  # a stall is looked for after this many iterations, and then after a third more
_IMPROVED = 0.9  # the error must have fallen to this share by then
_SETTLING = 5  # iterations over which `settle` measures the move of x
_LAST_CHANCE = 1000  # iterations that a last resort gets, whatever its error does


class Progress:
    """The record of one route's iterates, which says when to judge the next and when to give up."""

    def __init__(self, step: Step, settle: float | None) -> None:
        self._settle, self._is_asked_to_settle = settle or step.route.hands_over_at, settle is not None
        self._earlier_x: Array | None = None
        self._step, self._k, self.least_error = step, 0, math.inf
        self._violations, self._sampled_at = list[float](), -math.inf
        # The iteration, the least error and the point at the last look for a stall.
        self._mark: tuple[int, float, Certificate] | None = None
        self.next_check = self._wait()

    def record(self, k: int, found: Certificate) -> None:
        self._k, self._found, self.least_error = k, found, min(self.least_error, found.verdict.error)
        self.next_check = k + self._wait()

    def has_settled(self, k: int, state: State) -> bool:
        """Return whether x has moved by less than the share `settle` in the last few iterations. Call it after each."""
        if not self._settle or k % _SETTLING:
            return False
        x, earlier = np.copy((state.predictor or state).x), self._earlier_x
        self._earlier_x = x
        return earlier is not None and earlier.shape == x.shape and norm(x - earlier) < self._settle * norm(x)

    def _wait(self) -> int:
        if self._step.route.kind is Kind.CHEAP:
            return max(_CHECK_SPACING, min(self._k // _CHECK_SHARE, _LONGEST_WAIT))
        return 1 if self._step.route.kind is Kind.ROUND else max(1, min(self._k // _CHECK_SPACING, _CHECK_SPACING))

    def has_levelled_off(self) -> bool:
        """Return whether a constraint's violation has stopped changing.

        The test of infeasibility is costly, so it waits for this.
        """
        if self._step.route.kind is not Kind.ROUND and self._k < self._sampled_at + _CHECK_SPACING:
            return False
        past, self._sampled_at = self._violations, self._k
        past.append(self._found.verdict.violation)
        return len(past) >= _FIRST_LOOK and bool(np.ptp(past[-_LOOK_BACK:]) < _LEVELLED * past[-1])

    def has_stalled(self) -> bool:
        """Return whether the error of a cheap method has stopped falling, and its iterate moves by rounding alone."""
        mark, found, form = self._mark, self._found, self._step.costs.form
        is_early = mark and self._k < max(_WAIT_GROWTH * mark[0], mark[0] + _FIRST_WAIT)
        if self._step.route.kind is not Kind.CHEAP or is_early or self._is_asked_to_settle:
            return False
        self._mark, noise = (self._k, self.least_error, found), AT_REST * form.precision
        if mark is None or self.least_error < _IMPROVED * mark[1]:
            return False
        if self.least_error < noise or (self._step.is_last_resort and self._k > _LAST_CHANCE):
            return True
        # Without a gradient x can rest for long, while the multiplier travels; unless only noise drives it.
        travels = (form.precision <= EPS or found.verdict.violation > noise) and not math.isfinite(form.loss.lipschitz)
        pairs = [(found.x, mark[2].x), (found.dual, mark[2].dual)][: 1 + travels]
        return all(norm(now - then) < noise * norm(now) for now, then in pairs)
