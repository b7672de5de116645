# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, section 1: the problem and the algorithm
#
# Bai, Guo, Liang, Jing and So (2023) solve
#
# $$\min_{x,y}\ f(x) + g(y) \quad\text{subject to}\quad Ax + By = b, \tag{1.1}$$
#
# where $f$ need be neither smooth nor convex, and $g$ has a gradient with the Lipschitz constant $L_g$. With a
# multiplier λ and a penalty β, the augmented Lagrangian is
#
# $$L_\beta(x, y, \lambda) = f(x) + g(y) - \langle\lambda, Ax + By - b\rangle + \tfrac\beta2\|Ax + By - b\|^2.
# \tag{1.6}$$
#
# The alternating direction method of multipliers (ADMM) minimises it over $x$, then over $y$, and then moves λ. The
# paper's two-stage accelerated symmetric form (TAS-ADM) is **Algorithm 1.1**, here with its step numbers:
#
# $$\begin{aligned}
# 4.&& x^{md}_k &= x_k + \gamma_k(x_k - x_{k-1}) \\
# 5.&& x_{k+1} &= \arg\min_x\ L_\beta(x, y_k, \lambda_k) + \tfrac12\|x - x^{md}_k\|_G^2 \\
# 6.&& \lambda_{k+1/2} &= \lambda_k - \tau\beta(Ax_{k+1} + By_k - b) \\
# 7.&& x^{ad}_{k+1} &= \alpha Ax_{k+1} + (1 - \alpha)(b - By_k) \\
# 8.&& y_{k+1} &= \arg\min_y\ g(y) - \langle\lambda_{k+1/2}, By\rangle + \tfrac\beta2\|x^{ad}_{k+1} + By - b\|^2 \\
# 9.&& \lambda_{k+1} &= \lambda_{k+1/2} - \beta(x^{ad}_{k+1} + By_{k+1} - b).
# \end{aligned}$$
#
# It differs from ADMM in three ways. Step 5 is anchored at an extrapolated point, with a momentum $\gamma_k \in [0,
# \frac12)$. The multiplier moves after *each* block, which is what "symmetric" means. And step 8 sees $Ax$ relaxed by
# α. The two steps must satisfy
#
# $$0 < \tau + \alpha < 1. \tag{1.9}$$
#
# The choice $G = \sigma I - \beta A^TA$, with $\sigma = 1.01\beta\|A\|^2$, cancels $\|Ax\|^2$ in step 5. What is left
# is the proximal map of $f$, $\operatorname{prox}_{tf}(v) = \arg\min_x tf(x) + \frac12\|x - v\|^2$:
#
# $$x_{k+1} = \operatorname{prox}_{f/\sigma}\big(x^{md}_k - A^T[\beta(Ax^{md}_k + By_k - b) - \lambda_k]/\sigma\big).
# \tag{3.7}$$
#
# Section 3 has the rule for $\gamma_k$, and section 4.1 the rule for β and the stopping test.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
l = 128  # measurements
m = 384  # length of the signal
T = 20  # spikes
noise = 0.01  # its standard deviation
mu = 0.05  # as a share of μ_max = ‖Aᵀc‖∞
mu_logistic = 0.02
tau = 0.3
alpha = 0.32
beta = 0.04  # the first penalty
tol = 1e-12
trials = 3

# %%
import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

import paperlib
from paperlib import reference
from paperlib.algorithms import L1, Identity, LeastSquares, LHalf, Logistic, as_operator, relative_change, run, tas_adm
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.lemmas import record
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks

lab = Lab("tas_adm/1_problem_and_algorithm", profile, seed)

# %% [markdown]
# ## Sparse recovery
#
# With $g = \frac12\|\cdot - c\|^2$, $B = -I$ and $b = 0$, problem (1.1) is penalised least squares:
#
# $$\min_x\ \tfrac12\|Ax - c\|^2 + \mu\|x\|_1 \quad (1.2), \qquad
# \min_x\ \tfrac12\|Ax - c\|^2 + \mu\sum_i|x_i|^{1/2} \quad (1.3).$$
#
# The first, with the ℓ1 penalty, is the lasso. The second, with ℓ½, is not convex. (The text under (1.3) squares the
# sum. Its section 4 has the plain sum, as we do, and only that has the thresholding formula.)
#
# An algorithm in `paperlib` is an endless iterator, and `run` stops it.


# %%
def iterates(instance, f, **options):
    options = {"tau": tau, "alpha": alpha, "beta": beta} | options
    return tas_adm(f, LeastSquares(instance.b), instance.A, Identity(l, -1), np.zeros(l), **options)


def recover(instance, penalty):
    return run(iterates(instance, penalty(mu * instance.mu_max)), relative_change, tol=tol, max_iter=5000).state.x


instances = [papers.spikes(l, m, T, seed + k, noise) for k in range(trials)]
found = {name: recover(instances[0], penalty) for name, penalty in {"ℓ1": L1, "ℓ½": LHalf}.items()}
signals = {f"{name}, error {instances[0].error(x):.3f}": x for name, x in found.items()}
lab.figure(
    style.signal_panels(instances[0].truth, signals),
    "section_1",
    "Problems (1.2) and (1.3) by TAS-ADM (no original figure).",
)

# %% [markdown]
# The lasso is convex, so the modelling package cvxpy can say whether that is its minimum. For ℓ½ we can ask only for a
# stationary point: where $x_i \ne 0$, the derivative of the objective must vanish.


# %%
def excess_over_cvxpy(instance):
    A, c, weight, x = instance.A, instance.b, mu * instance.mu_max, recover(instance, L1)
    optimum = reference.lasso(A, c, weight).problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return (np.sum((A @ x - c) ** 2) / 2 + weight * np.abs(x).sum()) / optimum - 1


def derivative(x, gradient, weight):
    return gradient[x != 0] + weight * np.sign(x[x != 0]) / (2 * np.sqrt(np.abs(x[x != 0])))


def derivative_at_the_end(instance):
    x = recover(instance, LHalf)
    return derivative(x, instance.A.T @ (instance.A @ x - instance.b), mu * instance.mu_max)


check = Checks(lab, "1", instances)
check.limit("Algorithm 1.1", "on the lasso (1.2) it reaches cvxpy's objective", excess_over_cvxpy)
check.limit(
    "Algorithm 1.1",
    "on the ℓ½ problem (1.4) it reaches a stationary point",
    derivative_at_the_end,
)

# %% [markdown]
# ## Only τ + α matters
#
# Write $p = Ax_{k+1} + By_k - b$. Step 6 is $\lambda_{k+1/2} = \lambda_k - \tau\beta p$, and step 7 gives
# $x^{ad}_{k+1} + By - b = \alpha p + B(y - y_k)$. Put both into step 8, expand the square, and drop what does not
# depend on $y$:
#
# $$y_{k+1} = \arg\min_y\ g(y) - \langle\lambda_k - (\tau + \alpha)\beta p,\ By\rangle +
# \tfrac\beta2\|B(y - y_k)\|^2.$$
#
# Step 9 becomes
#
# $$\lambda_{k+1} = \lambda_k - (\tau + \alpha)\beta p - \beta B(y_{k+1} - y_k).$$
#
# Steps 4 and 5 hold neither τ nor α, and the cap on β holds only their sum. So the iterates depend on the two through
# $\tau + \alpha$ alone: the extra multiplier step and the relaxation are one device.

# %%
f = L1(mu * instances[0].mu_max)
one, other = (record(iterates(instances[0], f, tau=t, alpha=tau + alpha - t), 50).w for t in (tau, tau - 2))
print(
    f"τ = {tau} and τ = {tau - 2}, with the same τ + α, give the same 50 iterates: {np.allclose(one, other, 0, 1e-12)}"
)

# %% [markdown]
# **Remark 1.1** says that with $\tau = 0$ and $\gamma_k = 0$ the method is the linearized *generalized* ADMM, in which
# $Ax_{k+1}$ is replaced by its relaxation in both later steps. We write that method out and compare.


# %%
def against_generalized_admm(instance):
    (A, c, *_), f, relaxation = instance, L1(mu * instance.mu_max), tau + alpha
    sigma, x, y, lam = 1.01 * as_operator(A).norm_squared, np.zeros(m), np.zeros(l), np.zeros(l)  # with β = 1
    for _ in range(50):
        x = f.prox(x - A.T @ (A @ x - y - lam) / sigma, 1 / sigma)
        relaxed = relaxation * A @ x + (1 - relaxation) * y
        y = (c + relaxed - lam) / 2
        lam = lam - (relaxed - y)
    ours = record(iterates(instance, f, tau=0, alpha=relaxation, beta=1.0, gamma=0, adaptive=False), 50)
    return ours.w[-1], np.r_[x, y, lam]


check.identity("Remark 1.1", "without τ and momentum it is the linearized generalized ADMM", against_generalized_admm)

# %% [markdown]
# ## Logistic regression
#
# The paper's other example puts ℓ½ on $x$ and the mean logistic loss on a copy $y$:
#
# $$\min_{x,y}\ \mu\sum_i|x_i|^{1/2} + \frac1N\sum_{j=1}^N\log\big(1 + e^{-b_ja_j^Ty}\big)
# \quad\text{subject to}\quad x - y = 0. \tag{1.5}$$
#
# Step 8 then has no closed form, so we solve it by Newton's method. The data are the Wisconsin breast cancer
# measurements of Wolberg, Street and Mangasarian, as shipped with scikit-learn. Each trial draws its samples from them
# with repeats.


# %%
class MeanLogisticLoss:
    def __init__(self, X, signs):
        self.X, self.loss, self.y = X, Logistic(signs), np.zeros(X.shape[1])
        self.lipschitz = self.loss.lipschitz * np.linalg.norm(X, 2) ** 2

    def gradient(self, y):
        return self.X.T @ self.loss.gradient(self.X @ y)

    def prox(self, v, t):
        for _ in range(8):  # from the last answer, which is close
            hessian = t * (self.X.T * self.loss.curvature(self.X @ self.y)) @ self.X + np.eye(len(v))
            self.y = self.y - np.linalg.solve(hessian, t * self.gradient(self.y) + self.y - v)
        return self.y


def logistic_derivative(rows):
    g, n = MeanLogisticLoss(X[rows], 2.0 * labels[rows] - 1), X.shape[1]
    problem = LHalf(mu_logistic), g, Identity(n), Identity(n, -1), np.zeros(n)
    x = run(
        tas_adm(*problem, tau=tau, alpha=alpha, beta=0.5, adaptive=False), relative_change, tol=tol, max_iter=5000
    ).state.x
    return derivative(x, g.gradient(x), mu_logistic)


X, labels = load_breast_cancer(return_X_y=True)
X, draws = scale(X), np.random.default_rng(seed).integers(len(X), size=(trials, len(X)))
Checks(lab, "1", draws).limit(
    "Algorithm 1.1",
    "on the ℓ½ logistic regression (1.5) it reaches a stationary point",
    logistic_derivative,
)

# %% [markdown]
# ## The same through the public function
#
# `paperlib.logistic` splits at the scores $a_j^Tx$ instead, which makes step 8 one scalar equation for each sample. It
# also scales the data, fits an intercept, and stops on a certificate. At the same μ, ℓ½ keeps fewer features than ℓ1.

# %%
rows = []
for name in ("l1", "l_half"):
    result = paperlib.logistic(X, labels, mu_logistic, name, intercept=True, method="tas-adm")
    accuracy = np.mean((X @ result.x + result.intercept > 0) == labels)
    rows.append((name, result.converged, np.count_nonzero(result.x), accuracy))
lab.table(
    pd.DataFrame(rows, columns=["penalty", "certified", "features", "training accuracy"]),
    "logistic",
    f"Logistic regression on the breast cancer data, 30 features, μ = {mu_logistic}.",
)

# %% [markdown]
# ## Conclusion
#
# Algorithm 1.1 solves the lasso, and reaches a stationary point of both ℓ½ problems. It is simpler than it looks: its
# two step sizes act only through their sum, so it is a relaxed, linearized ADMM with momentum on x.
