# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How the solver works
#
# Three ideas make `paperlib.lasso` quick and let it prove its answer: a dual point, the gap that it gives, and a
# working set of columns. Here they are in a few lines of NumPy, for
#
# $$\min_x\ P(x) = \tfrac12\|Ax - b\|^2 + \mu\|x\|_1.$$

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
mu_ratio = 0.05  # μ / μ_max

# %%
import numpy as np

import paperlib
from paperlib.display import style
from paperlib.reproduce.lab import Lab

lab = Lab("guide/how_it_works", profile, seed)  # only to save the figures
A, b, *_ = data = paperlib.datasets.load("tas-adm", seed, m=60, n=200, count=8)
mu = mu_ratio * data.mu_max

# %% [markdown]
# ## The dual point and the gap
#
# Take any θ whose *correlations* $a_j^T\theta$ with the columns are all at most μ in size. Then for every $x$,
#
# $$P(x) \ge \tfrac12\|Ax - b\|^2 + \theta^TAx \ge b^T\theta - \tfrac12\|\theta\|^2 = D(\theta).$$
#
# So $D(\theta)$ is a lower bound on the optimum, and the *gap* $P(x) - D(\theta)$ bounds how far $x$ is from it. At the
# solution the residual $b - Ax$ is such a θ, and closes the gap. Anywhere else, we shrink the residual until it is one.


# %%
def objective_and_bound(x):
    residual = b - A @ x
    theta = residual / max(1, np.abs(A.T @ residual).max() / mu)
    return residual @ residual / 2 + mu * np.abs(x).sum(), b @ theta - theta @ theta / 2


# %% [markdown]
# ## The working set
#
# A zero entry is optimal if its column's correlation with the residual is at most μ. A column above μ is a *violator*.
# Each round admits the worst violators to a set, and solves the lasso on those columns alone. `paperlib` does that by
# the active-set method, which takes Newton steps on the non-zeros until one of them reaches zero.
# Only the correlations need the whole of $A$, once in a round.

# %%
x, working_set, rounds = np.zeros(A.shape[1]), np.zeros(0, int), []
while True:
    residual = b - A @ x
    violations = np.abs(A.T @ residual) / mu
    rounds.append((violations, working_set, *objective_and_bound(x)))
    outside = np.setdiff1d(np.flatnonzero(violations > 1), working_set)
    if not len(outside):
        break
    working_set = np.r_[working_set, outside[np.argsort(-violations[outside])[:6]]]
    for j in np.tile(working_set, 500):  # the columns have norm one
        pull = x[j] + A[:, j] @ residual
        new = np.sign(pull) * max(abs(pull) - mu, 0)
        residual, x[j] = residual - (new - x[j]) * A[:, j], new

figure, panels = style.panels(1, 3)
for axes, k in zip(panels, (0, 1, len(rounds) - 1), strict=True):
    violations, inside, *_ = rounds[k]
    axes.plot(violations, ".", color="0.6", markersize=3, label="outside the set")
    axes.plot(inside, violations[inside], "o", color=style.BLUE, label="in the working set")
    axes.axhline(1, color=style.RED, linewidth=1, label="μ")
    axes.set(title=f"after {k} round{'s' * (k != 1)}", xlabel="column", ylabel="|correlation| / μ")
style.legend(figure)
lab.figure(figure, "how_it_works", "The correlations fall as the set grows, until no column is above the line.")

# %%
_, _, objectives, bounds = zip(*rounds, strict=True)
figure, (left, right) = style.panels(1, 2, sharex=True)
left.plot(objectives, "o-", label="objective P(x)")
left.plot(bounds, "s--", label="lower bound D(θ)")
left.set(xlabel="round", ylabel="value", xticks=range(len(rounds)))
left.legend()
right.semilogy(np.maximum(1 - np.divide(bounds, objectives), 1e-16), "o-", color=style.GREEN)
right.set(xlabel="round", ylabel="relative gap")
lab.figure(figure, "how_it_works_gap", "The optimum lies between the two curves.")

# %% [markdown]
# The gap stays wide while one violator is left outside, and closes as soon as none is.
#
# ## The same in `paperlib`
#
# The result holds its θ, so you can check the proof yourself.

# %%
result = paperlib.lasso(A, b, mu)
theta = result.dual
print(f"distance from our x       {np.abs(result.x - x).max():.0e}")
print(f"largest correlation / μ   {np.abs(A.T @ theta).max() / mu:.6f}")
print(f"gap below 1e-8            {1 - (b @ theta - theta @ theta / 2) / result.objective < 1e-8}")

# %% [markdown]
# Other losses and penalties have other bounds, and some need other methods. `plan` says which would run, and why.

# %%
paperlib.plan(A, paperlib.losses.LeastSquares(b), paperlib.penalties.L1(mu))
