# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # RM-PPA, sections 1 and 2: one family of proximal point methods
#
# Bai, Guo and Chang minimise a convex $f(x)$ subject to $Ax = b$. With $w = (x, \lambda)$ and
# $J(w) = (-A^T\lambda,\ Ax - b)$, a solution is a $w^*$ that satisfies the variational inequality
#
# $$f(x) - f(x^*) + (w - w^*)^TJ(w^*) \ge 0 \quad\text{for all } w. \tag{2}$$
#
# A *proximal point algorithm* (PPA) solves this again and again, with a term that ties the answer $\tilde w$ to the
# last iterate:
#
# $$f(x) - f(\tilde x) + (w - \tilde w)^T\big[J(\tilde w) + G(\tilde w - w^k)\big] \ge 0 \quad\text{for all } w.
# \tag{3}$$
#
# The art is a $G$ that makes (3) easy. The paper's has four parameters:
#
# $$G = \begin{pmatrix} rI + \frac{(\theta - 1)^2 - \rho}{s}A^TA & (\theta - 1)A^T \\
# (\theta - 1)A & sI \end{pmatrix}. \tag{4}$$
#
# Solving (3) and then relaxing by $\sigma \in (0, 2)$ gives the relaxed multi-parameterized method (RM-PPA),
# **Algorithm 2.1**:
#
# $$\begin{aligned}
# \tilde x &= \arg\min_x\ f(x) + \tfrac r2\big\|x - x^k - \tfrac1rA^T\big[\lambda^k - \tfrac{2 - \theta}s(Ax^k - b)\big]
# \big\|^2 + \tfrac{1 - \rho}{2s}\|A(x - x^k)\|^2 \\
# \tilde\lambda &= \lambda^k - \tfrac1s\big[\theta(A\tilde x - b) + (1 - \theta)(Ax^k - b)\big] \\
# w^{k+1} &= w^k - \sigma(w^k - \tilde w).
# \end{aligned} \tag{8}$$
#
# With ρ = 1 the last term of the first line vanishes, and the step is just the proximal map of $f$ (**Remark 2.1**).

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
m = 20  # rows
n = 50  # columns
spikes = 3
r = 2.0
theta = 0.5
rho = 0.5
trials = 3

# %%
import numpy as np

import paperlib
from paperlib.algorithms import L1, LeastSquares, State, linearized_alm, rm_ppa
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.lemmas import norms, record
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks, Corrected

lab = Lab("rm_ppa/2_the_family", profile, seed)
check = Checks(lab, "2", [papers.spikes(m, n, spikes, seed + k, noise=0) for k in range(trials)])


def s_for(A, power=2):
    return 1.02 * np.linalg.norm(A, 2) ** power / r


def metric(A, theta, rho, s):
    corner = r * np.eye(n) + ((theta - 1) ** 2 - rho) / s * A.T @ A
    return np.block([[corner, (theta - 1) * A.T], [(theta - 1) * A, s * np.eye(m)]])


A, b, truth, _ = check.runs[0]
thetas = np.linspace(-5, 10, 61)
figure, (left, right) = style.panels(1, 2)
for relaxation, dashes in {1.0: "-", 1.4: "--", 1.8: "-."}.items():
    run = record(rm_ppa(L1(), A, b, r=r, s=s_for(A), theta=theta, sigma=relaxation), 200)
    left.semilogy(np.maximum(norms(run.x - truth), 1e-12), dashes, label=f"σ = {relaxation}")
for each, dashes in {1: "-", 0.5: "--", -1: "-."}.items():
    right.semilogy(
        thetas, [np.linalg.eigvalsh(metric(A, t, each, s_for(A)))[0] for t in thetas], dashes, label=f"ρ = {each}"
    )
left.set(xlabel="iteration", ylabel="distance from the solution")
right.set(xlabel="θ", ylabel="smallest eigenvalue of G")
left.legend()
right.legend()
lab.figure(figure, "section_2", "Algorithm 2.1 with f = ‖x‖₁ and ρ = 1, and its metric G (no original figure).")

# %% [markdown]
# ## When is G positive definite?
#
# Its Schur complement is $rI - \frac\rho sA^TA$, so for any θ it is enough that
#
# $$\rho \le 1, \qquad rs > \|A^TA\|. \tag{5}$$
#
# That norm is the largest eigenvalue of $A^TA$. The paper prints a square root on it.


# %%
def definite(power):
    def sides(instance):
        A, s = instance.A, s_for(instance.A, power)
        return np.array([np.linalg.eigvalsh(metric(A, t, each, s))[0] for t in thetas for each in (1, 0.5, -1)]), 0

    return sides


check.inequality(
    "Condition (5)",
    "it makes G positive definite",
    Corrected("‖AᵀA‖ is the largest eigenvalue of AᵀA, and not its root", definite(2), printed=definite(1)),
)

# %% [markdown]
# ## The sign in the x-step
#
# The paper ends (8) with $\frac{\rho - 1}{2s}\|A(x - x^k)\|^2$, the opposite of the sign above. For $f =
# \frac12\|x\|^2$ the inequality (3) is a linear system, so we can find the step without either formula. The paper's
# experiments have ρ = 1, where the sign does not matter.

# %%
rng = np.random.default_rng(seed)
x, lam = rng.standard_normal(n), rng.standard_normal(m)


def direct(A, b):
    G, J = metric(A, theta, rho, s_for(A)), np.block([[np.eye(n), -A.T], [A, np.zeros((m, m))]])
    return np.linalg.solve(J + G, G @ np.r_[x, lam] + np.r_[np.zeros(n), b])[:n]


def printed_step(instance):
    A, b, s = instance.A, instance.b, s_for(instance.A)
    extra, pull = (rho - 1) / s * A.T @ A, A.T @ (lam - (2 - theta) / s * (A @ x - b))
    return np.linalg.solve((1 + r) * np.eye(n) + extra, r * x + pull + extra @ x), direct(A, b)


def our_step(instance):
    A, b, options = instance.A, instance.b, {"theta": theta, "rho": rho, "sigma": 1, "start": State(x, lam)}
    return record(rm_ppa(LeastSquares(np.zeros(n)), A, b, r=r, s=s_for(A), **options), 1).x[1], direct(A, b)


check.identity(
    "Equation (8)",
    "it solves the proximal point step (3)",
    Corrected("the last term of (8) has the factor (1 − ρ)/2s", our_step, printed=printed_step),
)

# %% [markdown]
# ## Remark 2.2: the special cases
#
# With ρ = σ = 1, three values of θ give known methods. θ = 0 is the customized PPA of He, Yuan and Zhang, which moves
# the multiplier first. θ = 2 is that of Gu, He and Yuan, which moves $x$ first. θ = 1 is the linearized augmented
# Lagrangian method, with the penalty $1/s$. We write the first two out from their own definitions.


# %%
def known(A, b, multiplier_first):
    x, lam, s = np.zeros(n), np.zeros(m), s_for(A)
    while True:
        yield State(x, lam)
        if multiplier_first:
            new = lam - (A @ x - b) / s
            x, lam = L1().prox(x + A.T @ (2 * new - lam) / r, 1 / r), new
        else:
            new = L1().prox(x + A.T @ lam / r, 1 / r)
            x, lam = new, lam - (A @ (2 * new - x) - b) / s


def family(A, b, theta, lam):
    return record(rm_ppa(L1(), A, b, r=r, s=s_for(A), theta=theta, sigma=1, start=State(np.zeros(n), lam)), 100).x


def special_cases(instance):
    A, b, s = instance.A, instance.b, s_for(instance.A)
    others = known(A, b, True), known(A, b, False), linearized_alm(L1(), A, b, beta=1 / s, gamma=1 / (r * s))
    return np.array([family(A, b, each, 0 * b) for each in (0, 2, 1)]), np.array(
        [record(each, 100).x for each in others]
    )


check.identity("Remark 2.2", "known methods are special cases", special_cases)

# %% [markdown]
# There is more. In terms of $\lambda - \frac{2 - \theta}s(Ax - b)$, the recursion with ρ = 1 has no θ in it. So **θ
# only shifts the starting multiplier**, and undoing the shift gives the same $x$ at every iteration:

# %%
print(np.allclose(family(A, b, 10, 8 * b / s_for(A)), family(A, b, 2, 0 * b), 0, 1e-12))

# %% [markdown]
# ## A constraint set
#
# The paper's problem (1) also confines $x$ to a closed convex set $\mathcal X$, which its experiments leave out. The
# set enters the x-step alone, through the proximal map. We try $\mathcal X = \{x \ge 0\}$, with the signal's
# spikes made positive, against the modelling package cvxpy.


# %%
def within_a_set(instance):
    A, b, f = instance.A, instance.A @ np.abs(instance.truth), L1(positive=True)
    x = record(rm_ppa(f, A, b, r=r, s=s_for(A), theta=theta), 5000).x[-1]
    best = paperlib.reference.compare(x, A, paperlib.losses.Ball(b, 0), f).reference_objective
    return np.r_[f.value(x) / best - 1, A @ x - b, np.minimum(x, 0)]


check.limit("Problem (1)", "Algorithm 2.1 solves it with a constraint set", within_a_set)

# %% [markdown]
# ## Conclusion
#
# The family is sound once a norm and a sign are mended, and it does contain the three known methods. With ρ = 1, as in
# all the experiments, θ only moves the start. So of its parameters the relaxation σ is the one that can change the
# speed.
