# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Basis pursuit, section 2: four known methods
#
# Wu, Wang and He (2025) solve basis pursuit,
#
# $$\min\|u\|_1 \quad\text{subject to}\quad Cu = b.$$
#
# Section 2 reviews four methods. All use a multiplier λ, a penalty β, and $\operatorname{shrink}(v, t) =
# \operatorname{sign}(v)\max(|v| - t, 0)$.
#
# **The augmented Lagrangian method (ALM)** is
#
# $$u^{k+1} = \arg\min_u\|u\|_1 + \tfrac\beta2\|Cu - b - \lambda^k/\beta\|^2, \qquad
# \lambda^{k+1} = \lambda^k - \beta(Cu^{k+1} - b). \tag{2.1}$$
#
# Its subproblem has no closed form. Section 4 solves it by the fast iterative shrinkage-thresholding algorithm (FISTA),
# from $t_1 = 1$ and with $\zeta = \beta\|C\|^2$, for ten steps or until a step is below $10^{-3}/k^2$:
#
# $$\bar z = u_j + \frac{t_j - 1}{t_{j+1}}(u_j - u_{j-1}), \qquad
# u_{j+1} = \operatorname{shrink}\Big(\bar z - \frac\beta\zeta C^T\big(C\bar z - b - \lambda^k/\beta\big),\ \frac1\zeta
# \Big), \qquad t_{j+1} = \frac{1 + \sqrt{1 + 4t_j^2}}2.$$
#
# **Linearized ALM (L-ALM)** takes a single such step, of size $\gamma \le 1/\|C\|^2$:
#
# $$u^{k+1} = \operatorname{shrink}\big(u^k - \gamma C^T(Cu^k - b - \lambda^k/\beta),\ \gamma/\beta\big), \qquad
# \lambda^{k+1} = \lambda^k - \beta(Cu^{k+1} - b). \tag{2.3}$$
#
# The paper prints a plus sign in that last step, against (2.1). **The alternating direction method of multipliers on
# the primal (P-ADMM)** moves the constraint to a copy $z = u$:
#
# $$\begin{aligned}
# u^{k+1} &= \operatorname{shrink}(z^k + \lambda_2^k/\beta,\ 1/\beta) \\
# z^{k+1} &= (\beta C^TC + \beta I)^{-1}\big(C^T(\beta b + \lambda_1^k) + \beta u^{k+1} - \lambda_2^k\big) \\
# \lambda_1^{k+1} &= \lambda_1^k - \beta(Cz^{k+1} - b), \qquad
# \lambda_2^{k+1} = \lambda_2^k - \beta(u^{k+1} - z^{k+1}).
# \end{aligned} \tag{2.6}$$
#
# **The same on the dual (D-ADMM)** maximises $b^T\lambda$ subject to $z = C^T\lambda$ and $\|z\|_\infty \le 1$, with
# $u$ as the multiplier. It takes one step of steepest descent for λ, and has no convergence proof:
#
# $$\begin{aligned}
# z^{k+1} &= \operatorname{clip}(C^T\lambda^k + u^k/\beta,\ -1,\ 1) \\
# \lambda^{k+1} &= \lambda^k - \frac{\|g\|^2}{\beta\|C^Tg\|^2}\,g, \qquad
# g = Cu^k - b + \beta C(C^T\lambda^k - z^{k+1}) \\
# u^{k+1} &= u^k - \beta(z^{k+1} - C^T\lambda^{k+1}).
# \end{aligned} \tag{2.12}$$
#
# We run them at a constant β, as the theorems assume. D-ADMM's β has the reciprocal units, so it gets $1/\beta$.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
m = 40  # rows
n = 100  # columns
s = 6  # non-zeros
beta = 10.0
gamma = 0.99  # ‖C‖ is one
iterations = 3000
trials = 3

# %%
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

import paperlib
from paperlib import reference
from paperlib.algorithms import L1, State, alm, dual_admm, linearized_alm, primal_admm
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.lemmas import norms, record
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks, Corrected, contraction, shrinking_steps, step_rate

lab = Lab("basis_pursuit/2_known_methods", profile, seed)


def with_the_printed_sign(C, b):
    u, lam = np.zeros(n), np.zeros(m)
    while True:
        yield State(u, lam)
        u = L1().prox(u - gamma * C.T @ (C @ u - b - lam / beta), gamma / beta)
        lam = lam + beta * (C @ u - b)


def iterate(seed):
    C, b, *_ = papers.exact_sparse(m, n, s, seed)
    solution = paperlib.basis_pursuit(C, b, tol=1e-12)
    methods = {
        "ALM": record(alm(L1(), C, b, beta=beta), iterations),
        "L-ALM": record(linearized_alm(L1(), C, b, beta=beta, gamma=gamma), iterations),
        "P-ADMM": record(primal_admm(L1(), C, b, beta=beta), iterations),
        "D-ADMM": record(dual_admm(L1(), C, b, beta=1 / beta), iterations),
        "L-ALM as printed": record(with_the_printed_sign(C, b), 20),
    }
    by_cvxpy = reference.compare(solution, C, b).reference_x
    errors = {name: norms(each.x - by_cvxpy) / norms(by_cvxpy) for name, each in methods.items()}
    return SimpleNamespace(C=C, b=b, u=solution.x, lam=solution.dual, methods=methods, errors=errors)


check = Checks(lab, "2", [iterate(seed + k) for k in range(trials)])

figure, axes = style.panels()
for name, error in check.runs[0].errors.items():
    axes.semilogy(error, **({"color": "k", "linestyle": ":", "label": name} if "printed" in name else style.line(name)))
axes.set(xlabel="iteration", ylabel="relative distance from cvxpy's solution", xlim=(-10, 500), ylim=(1e-9, 1e4))
axes.legend(ncols=2)
lab.figure(figure, "section_2_methods", f"The four methods on one {m}×{n} problem (no original figure).")

# %% [markdown]
# All four reach the solution that the modelling package cvxpy finds. With the printed sign, L-ALM diverges at once.

# %%
sign = "the multiplier step of (2.3) is λ − β(Cu − b)"
check.limit(
    "Section 2",
    "ALM, P-ADMM and D-ADMM solve basis pursuit",
    lambda run: [run.errors[name][-1] for name in ("ALM", "P-ADMM", "D-ADMM")],
)
check.limit(
    "Equation (2.3)",
    "L-ALM solves it",
    Corrected(sign, lambda run: run.errors["L-ALM"][-1], printed=lambda run: run.errors["L-ALM as printed"][-1]),
)

# %% [markdown]
# ## Theorems 2.1 and 2.2
#
# Each step brings the iterate $w$ nearer to any solution $w^*$, in a metric $H$ of the method's own, where $\|v\|_H^2 =
# v^THv$:
#
# $$\|w^{k+1} - w^*\|_H^2 \le \|w^k - w^*\|_H^2 - \|w^k - w^{k+1}\|_H^2.$$
#
# The steps also never grow in that metric, and the two facts together give a rate:
#
# $$\|w^k - w^{k+1}\|_H^2 \le \frac{\|w^0 - w^*\|_H^2}{k + 1}.$$
#
# **Theorem 2.1** says so for L-ALM, with $w = (u, \lambda)$ and $H = \operatorname{diag}(\frac\beta\gamma I - \beta
# C^TC,\ I/\beta)$. **Theorem 2.2** says so for P-ADMM, with $w = (z, \lambda_1, \lambda_2)$ and $H =
# \operatorname{diag}(\beta C^TC + \beta I,\ I/\beta,\ I/\beta)$. `paperlib` keeps only $u$ and $\lambda_1$, from which
# $\lambda_2 = C^T\lambda_1$ and $z$ follow.


# %%
def linearized(run, name="L-ALM"):
    H = block_diag(beta / gamma * np.eye(n) - beta * run.C.T @ run.C, np.eye(m) / beta)
    return run.methods[name].w[:300], np.r_[run.u, run.lam], H


def primal(run):
    u, lam, C = run.methods["P-ADMM"].x[:300], run.methods["P-ADMM"].lam[:300], run.C
    z = u + np.diff(lam, axis=0, prepend=lam[:1]) @ C / beta
    H = block_diag(beta * (C.T @ C + np.eye(n)), np.eye(m + n) / beta)
    return np.hstack([z, lam, lam @ C]), np.r_[run.u, run.lam, run.lam @ C], H


check.inequality(
    "Theorem 2.1",
    "L-ALM contracts",
    Corrected(
        sign, lambda run: contraction(*linearized(run)), lambda run: contraction(*linearized(run, "L-ALM as printed"))
    ),
    draw="section_2_theorems",
)
check.inequality(
    "Theorem 2.1",
    "its squared step is O(1/k)",
    Corrected(
        sign, lambda run: step_rate(*linearized(run)), lambda run: step_rate(*linearized(run, "L-ALM as printed"))
    ),
    draw="section_2_theorems",
)
check.inequality("Theorem 2.2", "P-ADMM contracts", lambda run: contraction(*primal(run)), draw="section_2_theorems")
check.inequality(
    "Theorem 2.2", "its squared step is O(1/k)", lambda run: step_rate(*primal(run)), draw="section_2_theorems"
)
check.inequality("Theorem 2.2", "its steps never grow", lambda run: shrinking_steps(*primal(run)[::2]))
check.draw("section_2_theorems", "Both sides of Theorems 2.1 and 2.2 on one problem (no original figure).")

# %% [markdown]
# The contraction is tight: whenever the signs of the iterate agree with those of the solution, its two sides are
# equal. The $O(1/k)$ bound is far from tight.
#
# ## Other forms of the problem
#
# The paper's introduction sets two alternatives aside. With $u = x - y$, basis pursuit is a linear program of twice the
# size,
#
# $$\min\ \mathbf 1^Tx + \mathbf 1^Ty \quad\text{subject to}\quad Cx - Cy = b,\ x \ge 0,\ y \ge 0. \tag{LP}$$
#
# For noisy data there are three variants, each with a parameter to choose:
#
# $$\min\{\|u\|_1 : \|Cu - b\| \le \delta\}, \qquad \min\|u\|_1 + \tfrac\lambda2\|Cu - b\|^2, \qquad
# \min\{\|Cu - b\| : \|u\|_1 \le \tau\}. \tag{1.2}$$
#
# They trace one curve. If $u$ solves the second, it solves the first with $\delta = \|Cu - b\|$ and the third with
# $\tau = \|u\|_1$. These are textbook facts, so we confirm them without counting them as claims.


# %%
def as_a_linear_program(run):
    return linprog(np.ones(2 * n), A_eq=np.c_[run.C, -run.C], b_eq=run.b).fun, np.abs(run.u).sum()


def variants_agree(run):
    second, third = paperlib.lasso(run.C, run.b, 1 / 100, tol=1e-13).x, cp.Variable(n)
    first = paperlib.bpdn(run.C, run.b, norms(run.C @ second - run.b), tol=1e-12).x
    cp.Problem(cp.Minimize(cp.norm(run.C @ third - run.b)), [cp.norm1(third) <= np.abs(second).sum()]).solve("CLARABEL")
    return 1e-4 * norms(second), [norms(first - second), norms(third.value - second)]


check.confirm("(LP) has the optimal value of basis pursuit", as_a_linear_program)
check.confirm("the three variants in (1.2) share a solution, to four digits", variants_agree, equal=False)

# %% [markdown]
# ## Conclusion
#
# At a constant β all four methods solve basis pursuit, once a sign in L-ALM is mended, and both theorems hold. They
# promise convergence, but their rate is far too loose to say which method is the faster.
