# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # RM-PPA, section 3: contraction and the O(1/t) rate
#
# The relaxed multi-parameterized proximal point algorithm (RM-PPA) of the last notebook takes a proximal step to
# $\tilde w$ and then relaxes it, $w^{k+1} = w^k - \sigma(w^k - \tilde w^k)$. We evaluate both sides of each result of
# section 3 on basis pursuit, where $f = \|x\|_1$. We take ρ < 1, which the paper's experiments never do. Only
# then does the misprinted sign in (8) matter, so we try each result with the printed sign and with the corrected one.
#
# The paper writes its norms with a matrix $\tilde G$ and a term in $\frac{1 - \rho}s\|Ax\|^2$. Together those are the
# norm $\|w\|_G^2 = w^TGw$ of its matrix (4), which we use throughout.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
m = 40  # rows
n = 100  # columns
spikes = 6
r = 8.0
theta = 0.5
rho = 0.5
sigma = 1.4
iterations = 800
trials = 3

# %%
from itertools import islice

import numpy as np

import paperlib
from paperlib.algorithms import L1, State, as_operator, rm_ppa
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.lemmas import norms, record, squares
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks, Corrected, contraction

lab = Lab("rm_ppa/3_convergence", profile, seed)
count = np.arange(1, iterations + 1)  # t + 1


class PrintedTerm:
    """‖x‖₁ and the last term of (8) with its printed sign, (ρ − 1)/2s·‖A(x − xᵏ)‖². Its prox is a fixed point."""

    def __init__(self, A, s, last):
        self.pull, self.last = (1 - rho) / s * A.gram(), last

    def prox(self, v, t):
        x = self.last
        for _ in range(50):  # each halves the error
            x = L1().prox(v + t * self.pull @ (x - self.last), t)
        return x


def as_printed(A, b, s):
    """With ρ = 1 the library's step has no last term, so the printed one can take its place."""
    state = State(np.zeros(n), np.zeros(m))
    while True:
        yield state
        if np.abs(state.x).max() < 1e6:  # a run that has diverged is held there, short of an overflow
            f = PrintedTerm(A, s, state.x)
            _, state = islice(rm_ppa(f, A, b, r=r, s=s, theta=theta, sigma=sigma, start=state), 2)


def iterate(seed, printed=False):
    A, b, *_ = papers.exact_sparse(m, n, spikes, seed)
    s, solution = 1.02 * np.linalg.norm(A, 2) ** 2 / r, paperlib.basis_pursuit(A, b, tol=1e-12)
    corrected = rm_ppa(L1(), A, b, r=r, s=s, theta=theta, rho=rho, sigma=sigma)
    run = record(as_printed(as_operator(A), b, s) if printed else corrected, iterations, b=b, s=s)
    run.printed = None if printed else iterate(seed, printed=True)
    corner = r * np.eye(n) + ((theta - 1) ** 2 - rho) / s * A.T @ A
    run.G = np.block([[corner, (theta - 1) * A.T], [(theta - 1) * A, s * np.eye(m)]])
    run.x_star, run.lam_star = solution.x, solution.dual
    run.mean = np.cumsum(run.x[:-1] + run.dx / sigma, axis=0) / count[:, None]  # of the points x̃
    run.excess, run.residual = np.abs(run.mean).sum(axis=1) - solution.objective, run.mean @ A.T - b
    return run


check = Checks(lab, "3", [iterate(seed + k) for k in range(trials)])

first = check.runs[0]
figure, axes = style.panels()
axes.semilogy(np.maximum(norms(first.x - first.x_star), 1e-11), label="the iterate")
axes.semilogy(count, norms(first.mean - first.x_star), "--", label="the mean of the proximal points")
axes.set(xlabel="iteration", ylabel="distance from the solution")
axes.legend()
lab.figure(figure, "section_3_run", f"One {m}×{n} run (no original figure).")

# %% [markdown]
# The iterates converge linearly, and their mean only like $1/t$. So averaging is a device of the proof, and not
# something to do in practice.
#
# ## Lemma 3.1 and Theorem 3.1
#
# Each step brings the iterate nearer to any solution:
#
# $$\|w^{k+1} - w^*\|_G^2 \le \|w^k - w^*\|_G^2 - \tfrac{2 - \sigma}\sigma\|w^k - w^{k+1}\|_G^2. \tag{15, 16}$$
#
# **Theorem 3.1** concludes that the iterates converge to a solution. It also bounds the duality gap of the mean $x_t$
# of $\tilde x^0, \dots, \tilde x^t$. At $w^*$ that bound reads
#
# $$f(x_t) - f(x^*) - \lambda^{*T}(Ax_t - b) \le \frac{\|w^0 - w^*\|_G^2}{2\sigma(t + 1)}.$$


# %%
def lemma_3_1(run):
    return contraction(run.w, np.r_[run.x_star, run.lam_star], run.G, (2 - sigma) / sigma)


def gap(run):
    return squares(np.r_[run.x_star, run.lam_star], run.G) / (
        2 * sigma * count
    ), run.excess - run.residual @ run.lam_star


def with_either_sign(statement):
    return Corrected("the last term of (8) has the factor (1 − ρ)/2s", statement, lambda run: statement(run.printed))


check.inequality("Lemma 3.1", "each step nears the solution", with_either_sign(lemma_3_1), draw="section_3")
check.limit(
    "Theorem 3.1",
    "the iterates converge to the solution",
    with_either_sign(lambda run: np.r_[run.x[-1] - run.x_star, run.dw[-1]]),
)
check.inequality("Theorem 3.1", "the mean's gap is O(1/t)", with_either_sign(gap), draw="section_3")

# %% [markdown]
# ## Corollary 3.1 and its two bounds
#
# Let $\gamma_\xi$ be the largest $\|w^0 - (x^*, \lambda)\|_G^2$ over $\|\lambda\| \le \xi$, as in (17). Then
#
# $$f(x_t) - f(x^*) + \xi\|Ax_t - b\| \le \frac{\gamma_\xi}{2\sigma(t + 1)}.$$
#
# With $\xi = 2\|\lambda^*\| + 1$ that splits into a bound on the residual and one on the objective:
#
# $$\|Ax_t - b\| \le \frac{\gamma_\xi}{2\sigma(t + 1)(\|\lambda^*\| + 1)}, \qquad
# |f(x_t) - f(x^*)| \le \frac{\gamma_\xi}{2\sigma(t + 1)}. \tag{19, 20}$$
#
# From $w^0 = 0$, the largest value is at the λ of length ξ that is parallel to $b$.


# %%
def xi(run):
    return 2 * norms(run.lam_star) + 1


def bound(run):
    gamma = squares(run.x_star, run.G[:n, :n]) + 2 * abs(theta - 1) * xi(run) * norms(run.b) + run.s * xi(run) ** 2
    return gamma / (2 * sigma * count)


def corollary(run):
    return bound(run), run.excess + xi(run) * norms(run.residual)


def residual(run):
    return bound(run) / (norms(run.lam_star) + 1), norms(run.residual)


check.inequality("Corollary 3.1", "objective and residual together are O(1/t)", with_either_sign(corollary))
check.inequality("Bound (19)", "the mean's residual is O(1/t)", with_either_sign(residual), draw="section_3")
check.inequality(
    "Bound (20)",
    "its objective error is O(1/t)",
    with_either_sign(lambda run: (bound(run), np.abs(run.excess))),
    draw="section_3",
)
check.draw("section_3", f"Both sides of four bounds at θ = {theta}, ρ = {rho}, σ = {sigma} (no original figure).")

# %% [markdown]
# ## Conclusion
#
# With the sign in (8) mended, every result of the section holds on our iterates, also for ρ < 1. The rates describe the
# mean of the iterates. The iterates themselves converge much faster.
