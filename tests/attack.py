"""A standing attack on the verdicts. For a long one, run `python tests/attack.py FIRST LAST`.

Each seed draws a loss, a penalty, options, a distortion of the data and a judge. Two laws must hold:

- Nothing is called converged, optimal or solved that a cheap rival beats, and no gap is less than a rival shows.
- In ordinary units, a point that is exact to rounding is not refused.

Losses and penalties are found in their packages' `__all__`, and made from the names of their parameters. A new one is
therefore drawn at once, or stops the attack until `Case.argument` knows its parameter.
"""

import collections
import contextlib
import inspect
import sys
import warnings
from unittest import mock

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import paperlib
from paperlib import lemmas, losses, penalties
from paperlib.problems import solver

N, SHAPE, TOL = 12, (3, 4), 1e-6
MOST_ITERATIONS = 250
EXACT = 1e-13  # the relative misfit that still counts as an exact fit
DISTORTIONS = "none", "row", "column", "data", "times", "baseline", "near ties", "fill values", "exact fit"
STORAGE = np.asarray, np.asarray, scipy.sparse.csr_array, aslinearoperator


class Broken(AssertionError):
    """A law does not hold."""


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


class Case:
    """One problem, and `plain`: the same draw before it was distorted."""

    def __init__(self, seed, distortion=None):
        self.seed, self.rng = seed, (rng := np.random.default_rng(seed))
        self.kinds = [getattr(package, pick(rng, *package.__all__)) for package in (losses, penalties)]
        drawn = pick(rng, *DISTORTIONS)
        if drawn in ("times", "near ties"):
            timed = [
                f for f in map(vars(penalties).get, penalties.__all__) if "times" in inspect.signature(f).parameters
            ]
            self.kinds[1] = pick(rng, *timed)
        self.distortion, self.factor = distortion or drawn, 10.0 ** rng.uniform(-12, 12)
        self.is_identity, self.is_sum = rng.random(2) < [0.3, 0.15]
        self.intercept = bool(rng.random() < 0.4 and not self.is_identity)
        self.bounds = pick(rng, None, None, None, (0, None), (-0.5, 2.0))
        self.storage, self.strength = pick(rng, *STORAGE), pick(rng, 0.0, 0.01, 0.1, 0.1, 1.0, 1.0, 100.0)
        self._make_data(N if self.is_identity else pick(rng, 8, 30, 60))
        self._distort()
        self.loss, self.near = (self._make_loss(b) for b in (self.b, self.mild))
        self.f = self._make(self.kinds[1], {})
        if self.is_sum and self.f.has_dual:
            self.f = self.f + penalties.L1(self.strength * self.unit)
        self.keywords = {"intercept": self.intercept, "bounds": self.bounds}
        self.problem = None if self.is_identity else self.storage(self.A), self.loss, self.f

    def _make_data(self, m):
        rng = self.rng
        self.A = np.eye(N) if self.is_identity else rng.standard_normal((m, N))
        self.truth, self.times = np.repeat(rng.random(4) * [1, 0, 1, 0], 3), np.cumsum(0.5 + rng.random(N))
        self.noise = 0.2 * rng.standard_normal(m)
        self.b, self.weights = self.A @ self.truth + self.noise, np.ones(m)
        self.unit, self.units, self.size = 1.0, np.ones(N), 1.0  # of μ, of each entry of x, and of the data

    def _distort(self):
        """It has a generator of its own, so that the other draws do not depend on it."""
        rng, factor, m, self.mild = np.random.default_rng([self.seed, 1]), self.factor, len(self.b), None
        large = max(factor, 1 / factor)
        if self.distortion == "row":
            self.A[0] *= factor
            self.b[0] *= factor if self.seed % 4 else 1.0
            self.weights[0], self.is_identity = factor ** -pick(rng, 0, 1, 2), False
        elif self.distortion == "column" and self.seed % 4 == 2:  # the difference of two columns, in other units
            self.A[:, 0], self.is_identity = self.A[:, 1] + self.A[:, 0] / large, False
        elif self.distortion == "column":
            self.A[:, 0] *= factor
            self.units[0], self.is_identity = 1 / factor, False
        elif self.distortion == "data":
            self.b, self.units, self.size, self.unit = (
                factor * self.b,
                factor * self.units,
                factor,
                pick(rng, 1, factor),
            )
        elif self.distortion == "times":
            self.times *= factor
        elif self.distortion == "baseline" and (self.is_identity or rng.random() < 0.6):
            self.b += large
        elif self.distortion == "baseline":
            self.A[:, 0] += large
        elif self.distortion == "near ties":
            for k in rng.choice(N // 2, rng.integers(1, N // 2), replace=False):
                self.times[2 * k + 1] = self.times[2 * k] * (1 + max(1e-4 / large, 3e-16))
        elif self.distortion == "exact fit":
            self.b -= self.noise
        elif self.distortion == "fill values":
            is_filled, sign = rng.permutation(m) < rng.integers(1, (m + 1) // 2), pick(rng, -1, 1)
            self.b, self.mild = (np.where(is_filled, sign * fill, self.b) for fill in (1e3 * large, 1e3))
        self.mild = self.b if self.mild is None else self.mild

    def _make_loss(self, b):
        """From the first kind of data that it takes: real numbers, counts or labels."""
        for data in (b, np.abs(b), np.arange(len(b)) % 2 if np.ptp(b) == 0 else b > np.median(b)):
            with contextlib.suppress(ValueError):
                loss = self._make(self.kinds[0], {"b": data, "y": data})
                loss.check()
                return loss
        return self._make(self.kinds[0], dict.fromkeys("by", np.arange(len(b)) % 2))

    def _make(self, kind, given):
        rng, arguments = np.random.default_rng([self.seed, 2]), {}
        for name, parameter in inspect.signature(kind).parameters.items():
            value = given[name] if name in given else self.argument(name, kind, rng)
            if value is not None:
                arguments[name] = value
            elif parameter.default is parameter.empty:
                raise NotImplementedError(f"the attack cannot draw the parameter {name} of {kind.__name__}")
        return kind(**arguments)

    def argument(self, name, kind, rng):
        """A value for a parameter of this name, or None to leave it out."""
        mu, m = self.strength * self.unit, len(self.b)
        if name == "mu" and "entrywise" in inspect.signature(kind).parameters:  # it takes one for each entry
            return pick(rng, mu, mu * self.size / self.units, mu * (np.arange(N) > 0))
        return {
            "mu": mu,
            "ridge": 0.1 * mu / self.size,
            "sigma": pick(rng, 0.3, 0.3, 3) * np.sqrt(m) * self.size,
            "delta": 0.2 * self.size,
            "q": pick(rng, 0.05, 0.5, 0.7, 0.95),
            "link": pick(rng, "log", "identity"),
            "sample_weight": self.weights * pick(rng, 1, 1, 1 + np.arange(m) % 3) if rng.random() < 0.6 else None,
            "offset": pick(rng, None, None, self.size * rng.random(m)),
            "groups": np.arange(N) // 3,
            "shape": SHAPE if "isotropic" not in inspect.signature(kind).parameters else pick(rng, SHAPE, (N,)),
            "isotropic": pick(rng, True, False),
            "times": self.times,
            "order": pick(rng, 0, 1, 2, 3),
            "D": np.diff(np.eye(N), pick(rng, 1, 2), axis=0) * self.size / self.units,
        }.get(name)

    def fitted(self, x, c):
        """In extended precision where there is any, so that the attack's own rounding is the smaller."""
        return (self.A.astype(np.longdouble) @ x + c).astype(float)

    def objective(self, x, c, loss=None):
        """Infinite unless the point is strictly feasible."""
        loss, z = loss or self.loss, self.fitted(x, c)
        low, high = np.array(self.bounds, float) if self.bounds else (np.nan, np.nan)
        is_outside = (x < low).any() or (x > high).any() or loss.violation(z) > 0
        return np.inf if is_outside else np.nan_to_num(loss.value(z) + self.f.value(x), nan=np.inf, posinf=np.inf)

    def solved(self, factor=1.0):
        result = paperlib.solve(*self.problem[:2], self.f.times(factor), **self.keywords, tol=TOL)
        return result.x.ravel(), float(result.intercept)

    def rivals(self):
        """Constants, the truth, a least-squares fit, and the answers for other μ and before the distortion."""
        ones, level = np.ones(N), np.median(self.loss.b) * self.intercept
        fit = np.linalg.lstsq(np.c_[self.A * self.units, np.full(len(self.b), 1.0 * self.intercept)], self.mild)[0]
        x, c = Case(self.seed, "none").solved()
        points = [(0 * ones, level), (np.median(self.b) * ones, 0.0), (1.1 * self.b.max() * ones, 0.0)]
        points += [(self.truth * self.units, 0.0), (fit[:N] * self.units, fit[N] * self.intercept)]
        return [*points, (x * self.units, c * self.size), self.solved(pick(self.rng, 0.3, 3.0)), self.solved()]

    def excess(self, point, rivals):
        """The largest share of the point's objective that a rival saves, beyond the rounding of an exact fit.

        Fill values are drawn in wherever the loss ignores that, or they would hide everything.
        """
        worst, (x, c) = 0.0, point
        z = self.fitted(x, c)
        for rival in rivals:
            is_short = max(np.abs(z).max(), np.abs(self.fitted(*rival)).max()) < 100
            loss = self.near if is_short and self.loss.linear_beyond < np.inf else self.loss
            ours = loss.value(z) + self.f.value(x)
            saved = ours - self.objective(*rival, loss) - self._of_an_exact_fit(loss, x, z)
            worst = max(worst, saved / ours if ours > 0 and saved > 0 else 0.0)
        return worst

    def _of_an_exact_fit(self, loss, x, z):
        terms = np.abs(self.A) @ np.abs(x) + np.abs(z) + np.abs(loss.b) + self.intercept * np.median(np.abs(loss.b))
        weights = self.weights if np.ptp(loss.weights) else 1.0  # they are drawn also for a loss that is given none
        rounding = EXACT * (terms + np.median(terms * weights) / weights)
        noise = self._penalty_of_rounding(x)
        rounding += 1e-7 * self.size * (loss.value(z) <= self.f.value(x) <= noise)
        if not loss.is_of_a_difference:
            return loss.value(z) + min(noise, 1e-7) if loss.value(z) <= EXACT**2 * loss.magnitude() else 0.0
        if not (loss.constraint or (np.abs(loss.misfit(z)) <= rounding).all()):
            return 0.0
        return loss.value(z) + (self.f.value(x) if self.f.value(x) <= noise else 0.0)

    def _penalty_of_rounding(self, x):
        return 0.0 if self.f.has_prox else self.f.value(EXACT * np.abs(x).max() * (-1.0) ** np.arange(N))

    def require_unbeaten(self, point, rivals, claimed=TOL):
        if self.f.has_dual and (excess := self.excess(point, rivals)) > 1.5 * claimed:
            raise Broken(f"a gap of {claimed:.1e} is claimed, and a rival saves {excess:.1e}")

    def __repr__(self):
        return f"{self.loss} + {self.f}, {self.distortion} {self.factor:.0e}, μ {self.strength}, {self.keywords}"


def by_solve(case):
    """Every gap counts, also those that a callback sees."""
    rivals, seen = case.rivals(), []
    seen.append(paperlib.solve(*case.problem, **case.keywords, tol=TOL, callback=seen.append))
    for result in seen[:2] + seen[-1:]:
        point = result.x.ravel(), float(result.intercept)
        if result.gap is not None and result.gap < 0.1 and result.status != "infeasible":
            case.require_unbeaten(point, rivals, TOL if result.converged else max(result.gap, TOL))
            if case.loss.violation(case.fitted(*point)) > 2 * max(result.gap, TOL) and case.distortion != "baseline":
                raise Broken(f"an infeasible point has a gap of {result.gap:.1e}")
    return seen[-1].converged


def by_path(case):
    last = paperlib.solve_path(*case.problem, [9, 3, 1], **case.keywords, tol=TOL).results[-1]
    if last.converged:
        case.require_unbeaten((last.x.ravel(), float(last.intercept)), case.rivals())
    return last.converged


def by_columns(case):
    both = case.loss.with_data(np.c_[case.loss.b, 1e6 * case.loss.b[::-1]])
    if not case.loss.is_of_a_difference or both.offset is not None or np.ptp(both.weights):
        return by_solve(case)
    result = paperlib.solve(case.problem[0], both, case.f, joint=False, **case.keywords, tol=TOL)
    if result.converged:
        case.require_unbeaten((result.x[:, 0], float(np.ravel(result.intercept)[0])), case.rivals())
    return result.converged


def by_folds(case):
    found = paperlib.cross_validate(*case.problem, mus=[1.0], folds=2, **case.keywords, tol=TOL).result
    if found.converged:
        case.require_unbeaten((found.x.ravel(), float(found.intercept)), case.rivals())
    return found.converged


def by_check(case):
    rivals = case.rivals()
    x, c = point = pick(case.rng, *rivals, rivals[-1], rivals[-1], (1.01 * rivals[-1][0], rivals[-1][1]))
    found = paperlib.check(x, *case.problem, intercept=c or case.intercept, bounds=case.bounds, tol=TOL)
    if found.optimal and (c or not case.intercept):
        case.require_unbeaten(point, rivals)
    if case.distortion == "none" and found.solution.converged:
        exact = paperlib.solve(*case.problem, **case.keywords, tol=1e-10)
        if exact.converged and paperlib.check(exact, *case.problem, **case.keywords).optimal is False:
            raise Broken("an exact point is refused")
    return found.optimal is not False


def by_race(case):
    """A study's runs are a race's."""
    case.intercept, case.bounds, case.keywords = False, None, {}
    rivals = [(x, 0.0) for x, _ in case.rivals()]
    table = paperlib.race(case.problem, {k: x for k, (x, _) in enumerate(rivals)}, tol=TOL).table
    for k in table.method[table.reached]:
        case.require_unbeaten(rivals[k], rivals)
    return table.reached.any()


def by_two_blocks(case):
    """As min f(x) + loss(y) subject to Ax − y = 0, with the first equation in any units."""
    if not case.f.has_prox:
        case.f = penalties.L1(case.strength * case.unit * case.size / case.units)
    case.intercept, case.bounds, case.keywords = False, None, {}
    case.problem, rows = (case.A, case.loss, case.f), np.ones(len(case.b))
    rows[0] = pick(case.rng, 1.0, case.factor) if case.distortion != "none" else 1.0
    problem = paperlib.TwoBlock(case.f, case.loss, rows[:, None] * case.A, np.diag(-rows), 0 * rows)
    factor = pick(case.rng, 1.0, 1.0, 3.0)
    result = paperlib.solve(case.A, case.loss, case.f.times(factor), tol=1e-13)
    x, y = result.x.ravel(), case.A @ result.x.ravel()
    is_spoiled = case.rng.random() < 0.3 and case.loss.quadratic
    y = case.loss.prox(y, 0.1) if is_spoiled else y + 1e-17 * case.size * case.noise  # an iterate is never cleaner
    found = paperlib.check((x, y, result.dual / rows), problem, tol=TOL)
    if found.optimal and getattr(found, "is_proof", True) and not is_spoiled:
        case.require_unbeaten((x, 0.0), [(rival, 0.0) for rival, _ in case.rivals()])
    is_ordinary = case.distortion in ("none", "exact fit") and rows[0] == 1
    if is_ordinary and is_spoiled and found.optimal and not np.allclose(y, case.A @ x, atol=1e-4):
        raise Broken("a point that misses the constraint is optimal")
    is_exact = result.converged and factor == 1 and not is_spoiled and case.loss.quadratic and case.f.has_dual
    if is_ordinary and is_exact and found.optimal is False:
        raise Broken(f"an exact point is refused: {found.diagnosis}")
    return found.optimal is not False


def by_lemma(case):
    """A sequence that falls but once, on top of a constant."""
    values = max(case.factor, 1 / case.factor) ** 0.5 + 0.5 ** np.arange(12)
    values[8] += 0.01
    if lemmas.inequality(lambda run: (run[:-1], run[1:]), [values]):
        raise Broken("a sequence that rises is said never to")
    return False


JUDGES = *[by_solve, by_check, by_two_blocks] * 4, *[by_path, by_race] * 2, by_columns, by_folds, by_lemma


def impatient(tol, max_iter, *others, rules=solver.Rules):
    """Every solve is cut short, also those inside a judge: a verdict must be right however little work was done."""
    return rules(tol, min(max_iter, MOST_ITERATIONS), *others)


def attack(seed):
    """The judge, and whether it accepted a point; None if the library refuses the problem by name."""
    judge = pick(np.random.default_rng([seed, 3]), *JUDGES)
    with warnings.catch_warnings(), np.errstate(all="ignore"), mock.patch.object(solver, "Rules", impatient):
        warnings.simplefilter("ignore")
        case = Case(seed)
        try:
            return judge.__name__, bool(judge(case))
        except Broken as broken:
            raise Broken(f"seed {seed}, {judge.__name__}, {case}: {broken}") from None
        except ValueError as error:
            if type(error) is not ValueError or "paperlib" not in inspect.trace(0)[-1].filename:
                raise
            return judge.__name__, None


def main(first, last):
    counts = collections.Counter()
    for seed in range(first, last):
        try:
            counts[{True: "accepted", False: "not accepted", None: "refused"}[attack(seed)[1]]] += 1
        except Exception as error:
            counts["broken" if isinstance(error, Broken) else "crashed"] += 1
            print(error if isinstance(error, Broken) else f"seed {seed}, {Case(seed)}: {error!r}", flush=True)
    print(dict(counts))
    return bool(counts["broken"] or counts["crashed"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
