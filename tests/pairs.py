"""Random problems for every convex pair, and their proofs recomputed in plain NumPy from the result alone."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse
from helpers import STORAGE
from scipy.special import expit, xlogy

from paperlib import losses, penalties

LOSSES = ["squares", "ball", "huber", "absolute", "quantile", "logistic", "poisson", "counts"]
PENALTIES = ["l1", "elastic net", "group", "sparse group", "total variation", "image", "trend", "fused", "nuclear"]
N, SHAPE, GROUPS = 12, (3, 4), np.arange(12) // 3
ROUNDING = 1e-9  # the relative excess of a dual point that its recomputation may show


def design(rng, m, kind):
    A = rng.standard_normal((m, N))
    return {"plain": A, "walk": A.cumsum(axis=1), "uncentred": A + 30, "uneven": A * 10 ** rng.uniform(-2, 2, N)}[kind]


def make_loss(name, rng, z, unit, shift, extras):
    """The loss, its value at z, and its share −F*(−θ) of the lower bound. Each asserts that its point is feasible."""
    m = len(z)
    w = np.r_[1, 1, rng.integers(0, 3, m - 2)].astype(float) if extras else np.ones(m)
    o = rng.random(m) * (unit if name not in ("logistic", "poisson") else 1) if extras else np.zeros(m)
    keywords, seen = {"sample_weight": w, "offset": o} if extras else {}, np.where(w > 0, w, np.inf)
    b = unit * (z + 0.3 * rng.standard_normal(m) + shift) + o

    def within(low, high, theta):
        assert (theta >= low - ROUNDING * np.abs(low)).all()
        assert (theta <= high + ROUNDING * np.abs(high)).all()
        return (b - o) @ theta

    if name == "squares":
        return (
            losses.LeastSquares(b, **keywords),
            lambda z, _: w @ (z + o - b) ** 2 / 2,
            lambda t: (b - o) @ t - t @ (t / seen) / 2,
        )
    if name == "ball":
        sigma = 0.6 * unit * np.sqrt(w.sum())

        def inside(z, tol):
            assert np.sqrt(w @ (z + o - b) ** 2) <= sigma + tol * np.sqrt(w @ (b - o) ** 2)
            return 0.0

        return losses.Ball(b, sigma, **keywords), inside, lambda t: (b - o) @ t - sigma * np.sqrt(t @ (t / seen))
    if name == "huber":
        d = 0.2 * unit

        def huber(z, _):
            r = np.abs(z + o - b)
            return w @ np.where(r < d, r**2 / 2, d * (r - d / 2))

        return losses.Huber(b, d, **keywords), huber, lambda t: within(-d * w, d * w, t) - t @ (t / seen) / 2
    if name == "absolute":
        return losses.Absolute(b, **keywords), lambda z, _: w @ np.abs(z + o - b), lambda t: within(-w, w, t)
    if name == "quantile":
        loss = losses.Quantile(b, 0.8, **keywords)
        return (
            loss,
            lambda z, _: w @ np.maximum(0.8 * (b - z - o), 0.2 * (z + o - b)),
            lambda t: within(-0.2 * w, 0.8 * w, t),
        )
    seen, w = seen / w.sum(), w / w.sum()
    if name == "logistic":
        y = np.r_[1, -1, np.where(rng.random(m) < expit(z), 1, -1)[2:]]

        def entropy(theta):
            p = np.clip(theta * y / seen, 0, 1)
            assert np.allclose(p, theta * y / seen, atol=ROUNDING)
            return -w @ (xlogy(p, p) + xlogy(1 - p, 1 - p)) - o @ theta

        return losses.Logistic(y, **keywords), lambda z, _: w @ np.logaddexp(0, -y * (z + o)), entropy
    y = (rng.poisson(3 * np.exp(np.clip(z, -3, 2))) + np.eye(m)[0]) * (unit if name == "counts" else 1)
    least = w @ (y - xlogy(y, y))
    if name == "poisson":

        def of_means(theta):
            means = y - theta / seen
            assert means.min() >= -ROUNDING
            return w @ (means - xlogy(np.maximum(means, 0), np.maximum(means, 0))) - least - o @ theta

        return losses.Poisson(y, **keywords), lambda z, _: w @ (np.exp(z + o) - y * (z + o)) - least, of_means

    def deviance(z, tol):
        assert ((z + o) * (w > 0)).min() >= -tol * np.linalg.norm(y)
        return w @ (np.maximum(z + o, 0) - xlogy(y * (w > 0), np.maximum(z + o, 0))) - least

    def of_ratios(theta):
        assert (theta / seen).min() >= -1 - ROUNDING
        return w @ xlogy(y, np.maximum(1 + theta / seen, 0)) - o @ theta

    return losses.Poisson(y, link="identity", **keywords), deviance, of_ratios


def differences(shape):
    eye, steps = np.eye(N).reshape(*shape, N), []
    for axis in range(len(shape)):
        steps.append(np.diff(eye, axis=axis, append=eye.take([-1], axis)).reshape(N, N))
    return np.vstack(steps)


def make_penalty(name, mu, ridge):
    """The penalty, and its terms: a matrix D, μ, and a function for the sizes whose sum, or largest, is a norm."""
    eye, second = np.eye(N), np.diff(np.eye(N), 2, axis=0)
    entries, groups = (eye, mu, np.abs), (eye, mu, lambda v: np.linalg.norm(v.reshape(-1, 3), axis=1))
    line = differences((N,)), mu, np.abs
    return {
        "l1": lambda: (penalties.L1(mu), [entries]),
        "elastic net": lambda: (penalties.ElasticNet(mu, ridge), [entries]),
        "group": lambda: (penalties.Group(mu, GROUPS), [groups]),
        "sparse group": lambda: (penalties.L1(mu) + penalties.Group(mu, GROUPS), [entries, groups]),
        "total variation": lambda: (penalties.TotalVariation(mu, N), [line]),
        "image": lambda: (
            penalties.TotalVariation(mu, SHAPE),
            [(differences(SHAPE), mu, lambda v: np.hypot(*v.reshape(2, -1)))],
        ),
        "trend": lambda: (penalties.Analysis(mu, scipy.sparse.csr_array(second)), [(second, mu, np.abs)]),
        "fused": lambda: (penalties.TotalVariation(mu, N) + penalties.L1(mu), [line, entries]),
        "nuclear": lambda: (penalties.Nuclear(mu, SHAPE), [(eye, mu, lambda v: np.linalg.svd(v.reshape(SHAPE))[1])]),
    }[name]()


def make(loss_name, penalty_name, seed, kind=None):
    rng = np.random.default_rng([seed, LOSSES.index(loss_name), PENALTIES.index(penalty_name)])
    p = SimpleNamespace(intercept=bool(rng.random() < 0.5), kind=rng.choice(["plain", "walk", "uncentred", "uneven"]))
    m = rng.choice([8, 40]) if loss_name not in ("logistic", "poisson") else 40
    A, truth = design(rng, m, kind or p.kind), np.repeat(rng.random(4) * [1, 0, 1, 0], 3)
    A = np.abs(A) if loss_name == "counts" else A
    truth /= (A @ truth).std()
    unit, column_unit = 10.0 ** rng.choice([-8, 0, 0, 8], 2)
    unit = 1.0 if loss_name in ("logistic", "poisson") else unit
    z = A @ truth - (A @ truth).mean() * (loss_name in ("logistic", "poisson", "counts"))
    p.loss, p.value, p.bound = make_loss(
        loss_name, rng, z, unit, 1e4 * p.intercept * rng.integers(2), rng.random() < 0.4
    )
    p.A, size = A * column_unit, unit / column_unit
    slope = {"squares": unit * m, "huber": 0.2 * unit * m, "absolute": m, "quantile": m}.get(loss_name, 1)
    mu = rng.choice([0.3, 0.03, 0.003]) * slope * np.median(p.A.std(axis=0))
    p.ridge = mu / size * (penalty_name == "elastic net")
    p.f, p.terms = make_penalty(penalty_name, mu, p.ridge)
    top = size * truth.max()
    p.low, p.high = [(-np.inf, np.inf), (-np.inf, np.inf), (0, np.inf), (-0.2 * top, top)][rng.integers(4)]
    p.storage = rng.choice(list(STORAGE))
    return p


def recomputed_gap(p, result, tol):
    x, theta = result.x.ravel(), result.dual
    assert (p.low <= x).all()
    assert (x <= p.high).all()
    objective = p.value(p.A @ x + result.intercept, tol) + p.ridge / 2 * x @ x
    objective += sum(mu * sizes(D @ x).sum() for D, mu, sizes in p.terms)
    correlation, bound = p.A.T @ theta, p.bound(theta)
    noise = ROUNDING * np.linalg.norm(p.A) * np.linalg.norm(theta)
    assert not p.intercept or abs(theta.sum()) <= ROUNDING * np.abs(theta).sum()
    us = result.penalty_dual
    if us is None:  # the multiplier is the correlation, as far as the bounds do not take it
        [(_, mu, sizes)] = p.terms
        if p.ridge:
            best = np.clip((correlation - np.clip(correlation, -mu, mu)) / p.ridge, p.low, p.high)
            return objective, bound - (correlation @ best - mu * np.abs(best).sum() - p.ridge / 2 * best @ best)
        us = np.clip(correlation, -mu, mu) if np.isfinite(p.high) else np.maximum(correlation, p.low)
    for (D, mu, sizes), u in zip(p.terms, us if isinstance(us, list) else [us], strict=True):
        assert sizes(u.ravel()).max() <= mu * (1 + ROUNDING) + noise * 1e-5
        correlation, noise = correlation - D.T @ u.ravel(), noise + ROUNDING * np.linalg.norm(u)
    ends = np.where(correlation > 0, p.high, p.low)
    assert np.abs(correlation[np.isinf(ends)]).max(initial=0) <= noise
    return objective, bound - correlation @ np.where(np.isinf(ends), 0, ends)


def require_a_proof(p, result, tol):
    assert result.converged
    objective, bound = recomputed_gap(p, result, tol)
    floor = 1e-10 * (
        p.loss.magnitude() + np.abs(p.loss.b) @ np.abs(result.dual) + p.f.value(result.x.ravel() * np.cos(np.arange(N)))
    )
    assert abs(objective - result.objective) <= 1e-8 * objective + floor
    assert abs(objective - bound) <= 1.1 * tol * objective + floor
