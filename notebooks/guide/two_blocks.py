# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Two blocks, with your own f and g
#
# The TAS-ADM paper's problem is
#
# $$\min f(x) + g(y) \quad\text{subject to}\quad Ax + By = b.$$
#
# `paperlib.TwoBlock` states it for `check`, `race` and `study`. A point $(x, y, \lambda)$ is judged by the three
# Karush–Kuhn–Tucker (KKT) conditions $Ax + By = b$, $A^T\lambda \in \partial f(x)$ and $B^T\lambda \in \partial g(y)$.
#
# Our example is a sparse signal in *coloured* noise. White noise $y$ passes through a filter $B$, so that $b = Ax +
# By$. The most likely $y$ is the smallest, so $g = \frac12\|y\|^2$.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
mu = 0.05

# %%
import numpy as np

import paperlib
from paperlib import Method, algorithms, lemmas
from paperlib.display import style
from paperlib.reproduce.lab import Lab

lab = Lab("guide/two_blocks", profile, seed)  # only to save the figure

data = paperlib.datasets.load("tas-adm", seed, m=80, n=200, count=6)
A, B = data.A, np.eye(80) + 0.5 * np.eye(80, k=-1)
b = A @ data.truth + B @ (0.02 * np.random.default_rng(seed).standard_normal(80))
g = paperlib.losses.LeastSquares(np.zeros(80))

# %% [markdown]
# ## A convex problem
#
# A method of your own takes `(f, g, A, B, b)`, and yields $(x, y, \lambda)$. This one linearizes both steps of the
# alternating direction method of multipliers.


# %%
def linearized(f, g, A, B, b, beta):
    x, y, lam = np.zeros(A.shape[1]), np.zeros(B.shape[1]), np.zeros(len(b))
    s, t, Ax, By = 1 / (beta * A.norm**2), 1 / (beta * B.norm**2), 0, 0
    while True:
        x = f.prox(x + s * (A.T @ (lam - beta * (Ax + By - b))), s)
        Ax = A @ x
        y = g.prox(y + t * (B.T @ (lam - beta * (Ax + By - b))), t)
        By = B @ y
        lam = lam - beta * (Ax + By - b)
        yield x, y, lam


methods = {
    "linearized": Method(linearized, beta=0.3),
    "TAS-ADM": Method("tas-adm", beta=0.3, adaptive=False, printed=True),
    "LR-ADMM": Method("lr-admm", beta=0.3),
}
convex = paperlib.TwoBlock(paperlib.penalties.L1(mu), g, A, B, b)
first = paperlib.race(convex, methods, progress=False)
first

# %% [markdown]
# The products are those with $A$ and with $B$. TAS-ADM needs many, because it solves its y-step exactly, and with this
# $B$ that takes an inner iteration. `check` judges one point. For a convex problem it finds the duality gap too.

# %%
iterates = algorithms.tas_adm(convex.f, g, A, B, b, beta=0.3, adaptive=False)
paperlib.check(algorithms.run(iterates, algorithms.relative_change, tol=1e-10, max_iter=5000).state, convex)


# %% [markdown]
# ## One that is not convex
#
# Any object with `value` and `prox` can be f. This one counts the non-zeros, so its prox is hard thresholding.


# %%
class Count:
    def value(self, x):
        return mu * np.count_nonzero(x)

    def prox(self, v, t):
        return v * (v**2 > 2 * t * mu)


counting = paperlib.TwoBlock(Count(), g, A, B, b)
second = paperlib.race(counting, methods, progress=False)
second

# %%
figure, both = style.panels(1, 2, sharey=True)
for axes, race, title in zip(both, (first, second), ("f = μ‖x‖₁", "f counts the non-zeros"), strict=True):
    race.plot(axes, against="iterations").get_legend().remove()
    axes.set(title=title, ylabel="KKT residual, or duality gap")
style.legend(figure)
lab.figure(figure, "two_blocks", "Three methods on a convex problem, and on one that is not.")

# %% [markdown]
# Without convexity a KKT point need not be a minimum, so the table shows each objective too.
#
# ## Checking a lemma
#
# Before you prove that a merit function falls, try it on iterates. `lemmas.record` keeps a run, with a row for each
# iteration. Does the augmented Lagrangian of TAS-ADM without momentum fall in every step but the first?


# %%
def lagrangian_falls(run):
    r = run.x @ A.T + run.y @ B.T - b
    objective = np.array([Count().value(x) + g.value(y) for x, y in zip(run.x, run.y, strict=True)])
    lagrangian = objective - lemmas.dots(run.lam, r) + run.beta[0] / 2 * lemmas.squares(r)
    return lagrangian[1:-1], lagrangian[2:]  # the larger side, and the smaller


bound = algorithms.guaranteed_beta(0.3, 0.32, sigma_B=np.linalg.svd(B)[1][-1] ** 2)
for beta in (0.05, bound):
    run = lemmas.record(algorithms.tas_adm(Count(), g, A, B, b, beta=beta, adaptive=False, gamma=0.0), 100)
    print(f"β = {beta:.3g}:", lemmas.inequality(lagrangian_falls, [run]))

# %% [markdown]
# It does at the β that the paper's theory asks for, and not at a small one.
