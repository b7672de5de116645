# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The start of a paper
#
# Copy this notebook, and put your method in place of ours. It tunes every method equally, races them on seeds that the
# tuning never saw, and writes a LaTeX table and three figures. It needs nothing from the clone, and runs under plain
# papermill.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for few seeds
folder = "build/my_paper"  # for the table, the figures and the stored runs

# %% [markdown]
# ## The method
#
# It is a function of the matrix, the loss and the penalty, which yields x after each iteration. Its further arguments
# are its parameters. Ours is a linearized alternating direction method of multipliers (ADMM) for
# $\min f(x) + g(y)$ subject to $y = Ax$, with the penalty β and the relaxation ρ.

# %%
import numpy as np

import paperlib
from paperlib import Method


def my_admm(A, loss, penalty, beta, rho):
    x, t = np.zeros(A.shape[1]), 1 / (beta * A.norm**2)
    Ax = y = u = np.zeros(A.shape[0])
    while True:
        x = penalty.prox(x - t * beta * (A.H @ (Ax - y + u)), t)
        Ax = A @ x
        z = rho * Ax + (1 - rho) * y
        y = loss.prox(z + u, 1 / beta)
        u = u + z - y
        yield x


# %% [markdown]
# ## The study
#
# A list holds the candidates for a parameter. Each method gets six trials.


# %%
def problem(seed, m, spikes):
    data = paperlib.datasets.load("tas-adm", seed, m=m, n=256, count=spikes)
    return (data.A, paperlib.losses.LeastSquares(data.b), paperlib.penalties.L1(0.01 * data.mu_max)), data.truth


methods = {
    "ours": Method(my_admm, beta=[0.03, 0.1, 0.3], rho=[1.0, 1.3]),
    "TAS-ADM": Method("tas-adm", beta=[0.03, 0.1, 0.3], tau=[0.3, 0.65], adaptive=False, printed=True),
    "FISTA": "fista",
}
grid = {"m": [64, 96, 128], "spikes": [8, 16, 32]}
found = paperlib.study(problem, methods, grid=grid, seeds=10 if profile == "paper" else 2, trials=6, store=folder)
found

# %% [markdown]
# ## The table and the figures
#
# The table needs the package booktabs. What stands between dollar signs is set as mathematics.

# %%
caption = r"Cost of a relative gap of $10^{-6}$ on the lasso, with $n = 256$."
print(found.to_latex(caption, "tab:lasso", measures=["iterations", "products"], file=f"{folder}/table.tex"))

curves = found.plot("convergence", case={"m": 96, "spikes": 16}, file=f"{folder}/convergence.pdf")
profiles = found.plot("profile", file=f"{folder}/profile.pdf")
phases = found.plot("phase", method="ours", recovered=0.1, file=f"{folder}/phase.pdf")

# %% [markdown]
# The band holds all the seeds. The profile shows the share of the problems that a method solves within a factor of the
# best one's cost. The last picture shows where our method recovers the signal to 10%. Any method that reaches the gap
# gives the same picture, which is then the lasso's; one that diverges or runs out of its budget does not.
#
# Edit `my_admm` and run the study again. Only your method is computed anew. For measures of your own and other kinds of
# problem, see [a numerical section](numerical_section.ipynb).
