# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Basis pursuit, appendix: why LR-ADMM converges while β grows
#
# The appendix proves that the linearized refined alternating direction method of multipliers (LR-ADMM, section 3)
# converges for any bounded, increasing penalties $\beta_k$. We evaluate each step of the proof on runs whose β grows.
#
# Write $w = (x, y, \lambda)$, $u = (x, y)$, $\theta(u) = \|u\|_1$, and $F(w) = (-A^T\lambda,\ -B^T\lambda,\ Ax + By -
# b)$. A point $w^*$ is a solution exactly when it satisfies the variational inequality
#
# $$\theta(u) - \theta(u^*) + (w - w^*)^TF(w^*) \ge 0 \quad\text{for all } w. \tag{A.5}$$
#
# Several results hold "for all $w$". We try three at each iteration: the solution, zero, and a point very near the
# iterate, where such inequalities are tightest.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
m = 20  # rows
n = 50  # columns, half in each block
s = 3  # non-zeros
tau = 1.3
beta = 1.0  # the first penalty,
growth = 1.05  # its factor in each iteration,
beta_max = 20.0  # and its bound
iterations = 150
trials = 3

# %%
import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

import paperlib
from paperlib.algorithms import L1, State, growing, lr_admm
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.lemmas import dots, norms, record, squares
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks

lab = Lab("basis_pursuit/appendix", profile, seed)
n1, n2 = n // 2, n - n // 2


def iterate(seed, iterations=iterations):
    (C, b, *_), rng = papers.exact_sparse(m, n, s, seed), np.random.default_rng(seed)
    A, B, solution = C[:, :n1], C[:, n1:], paperlib.basis_pursuit(C, b, tol=1e-12)
    steps = {"gamma1": 0.99 / np.linalg.norm(A, 2) ** 2, "gamma2": 0.99 / np.linalg.norm(B, 2) ** 2}
    start = State(x=rng.standard_normal(n1), y=rng.standard_normal(n2), dual=rng.standard_normal(m))
    iterates = lr_admm(L1(), L1(), A, B, b, beta=growing(beta, growth, beta_max), tau=tau, start=start, **steps)
    return record(iterates, iterations, seed=seed, C=C, A=A, B=B, b=b, star=np.r_[solution.x, solution.dual], **steps)


def theta(w):
    return np.abs(w[..., :n]).sum(axis=-1)


def F(run, w):
    return np.concatenate([-w[..., n:] @ run.C, w[..., :n] @ run.C.T - run.b], axis=-1)


check = Checks(lab, "appendix", [iterate(seed + k) for k in range(trials)])

first = check.runs[0]
figure, (left, right) = style.panels(1, 2)
left.semilogy(first.beta)
left.set(xlabel="iteration", ylabel="β")
right.semilogy(norms(first.w[:, :n] - first.star[:n]))
right.set(xlabel="iteration", ylabel="distance from the solution")
lab.figure(figure, "appendix_run", f"LR-ADMM on one {m}×{n} problem, with a growing β (no original figure).")

# %% [markdown]
# ## Proposition A.1: a prediction and a correction
#
# The *prediction* $\hat w^k$ holds $x^{k+1}$, $y^{k+1}$ and $\lambda^k - \beta_k(Ax^{k+1} + By^k - b)$. It nearly
# solves (A.5), and the next iterate is a linear correction of it:
#
# $$\theta(u) - \theta(\hat u^k) + (w - \hat w^k)^TF(\hat w^k) \ge (w - \hat w^k)^TQ_k(w^k - \hat w^k), \tag{A.7}$$
#
# $$w^{k+1} = w^k - M_k(w^k - \hat w^k). \tag{A.8}$$
#
# With $\tilde A_k = \frac{\beta_k}{\gamma_1}I - \beta_kA^TA$, the matrices are
#
# $$Q_k = \begin{pmatrix} \tilde A_k & 0 & 0 \\ 0 & \frac{\beta_k}{\tau\gamma_2}I & 0 \\ 0 & -B & \frac1{\beta_k}I
# \end{pmatrix}, \qquad M_k = \begin{pmatrix} I & 0 & 0 \\ 0 & I & 0 \\ 0 & -\beta_kB & I \end{pmatrix}. \tag{A.10}$$
#
# The proof measures distance by $H_k$, the block diagonal of $Q_k$, and progress by $G_k = H_k - \operatorname{diag}(0,
# \beta_kB^TB, 0)$. They satisfy
#
# $$H_k = Q_kM_k^{-1}, \qquad G_k = Q_k^T + Q_k - M_k^TH_kM_k. \tag{A.18}$$

# %%
for run in check.runs:
    A, B, betas = run.A, run.B, run.beta[:, None, None]
    lower = np.zeros((n + m, n + m))
    lower[n:, n1:n] = B
    primal = block_diag(np.eye(n1) / run.gamma1 - A.T @ A, np.eye(n2) / (tau * run.gamma2), np.zeros((m, m)))
    run.H = betas * primal + np.diag(np.arange(n + m) >= n) / betas
    run.Q, run.M, run.G = run.H - lower, np.eye(n + m) - betas * lower, run.H - betas * lower.T @ lower
    run.hat = np.hstack(
        [run.x[1:], run.y[1:], run.lam[:-1] - betas[:, 0] * (run.x[1:] @ A.T + run.y[:-1] @ B.T - run.b)]
    )
    run.miss = run.w[:-1] - run.hat
    nearby = run.hat + 1e-3 * np.random.default_rng(run.seed).standard_normal(run.hat.shape) * (run.hat != 0)
    run.probes = np.array([0 * run.hat + run.star, 0 * run.hat, nearby])


def prediction(run):
    away = run.probes - run.hat
    return theta(run.probes) - theta(run.hat) + dots(away, F(run, run.hat)), dots(away, run.miss, run.Q)


def correction(run):
    return run.w[1:], run.w[:-1] - (run.M @ run.miss[..., None])[..., 0]


def metrics(run):
    return np.array([run.H @ run.M, run.G]), np.array([run.Q, run.Q.mT + run.Q - run.M.mT @ run.H @ run.M])


check.inequality("Proposition A.1", "the prediction nearly solves the variational inequality", prediction)
check.identity("Proposition A.1", "the next iterate is its correction", correction)
check.identity("Equation (A.18)", "H and G follow from Q and M", metrics)

# %% [markdown]
# ## Lemmas A.1 and A.2: the progress of one step
#
# Call $\theta(u) - \theta(\hat u^k) + (w - \hat w^k)^TF(w)$ the *gain* $g_k(w)$. **Lemma A.1** turns (A.7) into
#
# $$g_k(w) \ge \tfrac12\big(\|w - w^{k+1}\|_{H_k}^2 - \|w - w^k\|_{H_k}^2\big) + \tfrac12\|w^k - \hat w^k\|_{G_k}^2.
# \tag{A.19}$$
#
# For $\tau > 1$ the matrix $G_k$ is indefinite, so the last term needs care. With $D_k = \frac{\beta_k}{\gamma_2}I -
# \beta_kB^TB$ and $\Delta x = x^{k+1} - x^k$, **Lemma A.2** writes it out:
#
# $$\|w^k - \hat w^k\|_{G_k}^2 = \|\Delta x\|_{\tilde A_k}^2 + \tfrac1\tau\|\Delta y\|_{D_k}^2 +
# \tfrac{\beta_k}\tau\|B\Delta y\|^2 + \tfrac1{\beta_k}\|\Delta\lambda\|^2 + 2\Delta\lambda^TB\Delta y. \tag{A.23}$$

# %%
for run in check.runs:
    run.gain = theta(run.probes) - theta(run.hat) + dots(run.probes - run.hat, F(run, run.probes))
    run.approach = squares(run.probes - run.w[1:], run.H) - squares(run.probes - run.w[:-1], run.H)
    run.x_term = squares(run.dx, run.H[:, :n1, :n1])
    run.B_term = run.beta * squares(run.dy @ run.B.T)
    run.D_term = run.beta / run.gamma2 * squares(run.dy) - run.B_term
    run.lam_term = squares(run.dlam) / run.beta
    run.cross = dots(run.dlam, run.dy @ run.B.T)


def lemma_a_1(run):
    return run.gain, (run.approach + squares(run.miss, run.G)) / 2


def lemma_a_2(run):
    return squares(run.miss, run.G), run.x_term + (run.D_term + run.B_term) / tau + run.lam_term + 2 * run.cross


check.inequality("Lemma A.1", "the gain bounds the approach to any point", lemma_a_1)
check.identity("Lemma A.2", "the expansion of the G-norm", lemma_a_2)

# %% [markdown]
# ## Lemmas A.3 to A.5: taming the cross term
#
# Only $\Delta\lambda^TB\Delta y$ can be negative. With
#
# $$\psi_k = \tfrac12\Big(\tfrac1\tau\|\Delta y\|_{D_k}^2 + \tfrac{\tau - 1}\tau\beta_k\|B\Delta y\|^2\Big),$$
#
# **Lemma A.3** bounds it from the optimality of two successive y-steps, and needs $\beta_{k-1} \le \beta_k$:
#
# $$\Delta\lambda^TB\Delta y \ge \tfrac1{2\tau}\|\Delta y\|_{D_k}^2 - \tfrac{3(\tau - 1)}{2\tau}\beta_k\|B\Delta y\|^2 -
# \psi_{k-1}. \tag{A.25}$$
#
# **Lemma A.4** bounds it by Young's inequality, for any $\delta \in (0, \frac12)$:
#
# $$\Delta\lambda^TB\Delta y \ge -\big(\tfrac14 + \tfrac\delta2\big)\beta_k\|B\Delta y\|^2 -
# \tfrac{1 - \delta}{\beta_k}\|\Delta\lambda\|^2. \tag{A.28}$$
#
# Adding the two with $\delta = 2(\frac1\tau - \frac34)$ gives **Lemma A.5**, in which every term of $\phi_k$ is
# positive:
#
# $$2g_k(w) \ge \|w - w^{k+1}\|_{H_k}^2 - \|w - w^k\|_{H_k}^2 + \psi_k - \psi_{k-1} + \phi_k, \tag{A.30}$$
#
# $$\phi_k = \|\Delta x\|_{\tilde A_k}^2 + \tfrac1\tau\|\Delta y\|_{D_k}^2 +
# \delta\big(\beta_k\|B\Delta y\|^2 + \tfrac1{\beta_k}\|\Delta\lambda\|^2\big).$$
#
# This is where $\tau < \frac43$ comes from: at $\frac43$, δ is zero.

# %%
delta = 2 * (1 / tau - 3 / 4)
for run in check.runs:
    run.psi = (run.D_term + (tau - 1) * run.B_term) / (2 * tau)
    run.phi = run.x_term + run.D_term / tau + delta * (run.B_term + run.lam_term)


def lemma_a_3(run):
    return run.cross[1:], (run.D_term - 3 * (tau - 1) * run.B_term)[1:] / (2 * tau) - run.psi[:-1]


def lemma_a_4(run):
    return run.cross, -(1 / 4 + delta / 2) * run.B_term - (1 - delta) * run.lam_term


def lemma_a_5(run):
    return 2 * run.gain[:, 1:], run.approach[:, 1:] + np.diff(run.psi) + run.phi[1:]


check.inequality("Lemma A.3", "two successive steps bound the cross term", lemma_a_3)
check.confirm("so does Young's inequality, which is Lemma A.4", lemma_a_4, equal=False)
check.inequality("Lemma A.5", "the gain bounds the approach, with positive terms to spare", lemma_a_5)

# %% [markdown]
# ## Lemma A.6 and Theorem A.1: a growing β
#
# At a solution the gain is at most zero, so **Lemma A.6** says that
#
# $$\phi_k \le \big(\|w^k - w^*\|_{H_k}^2 + \psi_{k-1}\big) - \big(\|w^{k+1} - w^*\|_{H_k}^2 + \psi_k\big). \tag{A.31}$$
#
# That does not telescope, because $H_k$ changes. But $H_k \preceq (\beta_k/\beta_{k-1})H_{k-1}$, so $V_k = \|w^{k+1} -
# w^*\|_{H_k}^2 + \psi_k$ obeys
#
# $$V_k \le \frac{\beta_k}{\beta_{k-1}}V_{k-1} - \phi_k. \tag{A.33}$$
#
# The factors multiply to at most $C_p = \beta_{\max}/\beta_0$, and their excesses over one add to a finite $C_s$. Hence
# **Theorem A.1**: $\sum\phi_k \le (C_s + 1)C_pV_0$, and the steps vanish. The bound grows with $\beta_{\max}$, so it
# says little about a schedule that reaches $10^8$.


# %%
def V(run):
    return squares(run.w[1:] - run.star, run.H) + run.psi


def lemma_a_6(run):
    return (squares(run.w[:-1] - run.star, run.H) - V(run))[1:] + run.psi[:-1], run.phi[1:]


def with_growth(run):
    return run.beta[1:] / run.beta[:-1] * V(run)[:-1] - V(run)[1:], run.phi[1:]


def summed(run):
    factors = run.beta[1:] / run.beta[:-1]
    return (np.sum(factors - 1) + 1) * np.prod(factors) * V(run)[0], np.cumsum(run.phi[1:])


check.inequality("Lemma A.6", "the merit function falls by φ", lemma_a_6, draw="appendix")
check.inequality("Theorem A.1", "it survives a growing β, (A.33)", with_growth, draw="appendix")
check.inequality("Theorem A.1", "the sum of φ is bounded", summed)
check.draw("appendix", "Both sides of (A.31) and (A.33) while β grows (no original figure).")

# %% [markdown]
# ## Theorem A.2 and Proposition A.2: the limit
#
# Once β is constant, **Theorem A.2** shows that the whole sequence converges to a solution. **Proposition A.2**
# describes the solutions in another way, as the points $\hat w$ with
#
# $$\theta(u) - \theta(\hat u) + (w - \hat w)^TF(w) \ge 0 \quad\text{for all } w.$$
#
# Theorem A.3 bounds the failure of that inequality at the mean of the predictions; section 3 checks it.


# %%
def theorem_a_2(run):
    return np.r_[run.dw[-1], run.w[-1, :n] - run.star[:n]]


def proposition_a_2(run):
    w = run.w[-1] + np.random.default_rng(run.seed).standard_normal((200, n + m)) * (run.w[-1] != 0)
    return theta(w) + dots(w - run.w[-1], F(run, w)), theta(run.w[-1])


check = Checks(lab, "appendix", [iterate(seed + k, 30 * iterations) for k in range(trials)])
check.limit("Theorem A.2", "the iterates converge to the solution", theorem_a_2)
check.confirm("the limit satisfies Proposition A.2, a textbook description", proposition_a_2, equal=False)

# %% [markdown]
# ## The general problem
#
# The proof is for more than basis pursuit. It takes any convex $\theta_1$ and $\theta_2$, and convex sets:
#
# $$\min\ \theta_1(x) + \theta_2(y) \quad\text{subject to}\quad Ax + By = b,\ x \in \mathcal X,\ y \in \mathcal Y.
# \tag{A.1}$$
#
# A set enters through the proximal map. We try $\theta_1 = \|x\|_1$ on $x \ge 0$, and an elastic net as $\theta_2$,
# against the modelling package cvxpy.


# %%
def general_problem(run):
    x, y = cp.Variable(n1, nonneg=True), cp.Variable(n2)
    cost = cp.norm1(x) + 0.5 * cp.norm1(y) + cp.sum_squares(y) / 2
    tolerances = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
    best = cp.Problem(cp.Minimize(cost), [run.A @ x + run.B @ y == run.b]).solve("CLARABEL", **tolerances)
    terms = L1(positive=True), paperlib.penalties.ElasticNet(0.5, 1.0)
    last = record(lr_admm(*terms, run.A, run.B, run.b, beta=growing(beta, growth, beta_max), tau=tau), 20 * iterations)
    x.value, y.value = np.maximum(last.x[-1], 0), last.y[-1]
    return np.r_[cost.value / best - 1, run.A @ last.x[-1] + run.B @ last.y[-1] - run.b]


check.limit("Problem (A.1)", "LR-ADMM solves it with other terms and a constraint set", general_problem)

# %% [markdown]
# ## Conclusion
#
# Each step of the proof holds on our iterates, so LR-ADMM converges while β grows. But the bounds grow with the cap on
# β. They allow what section 4.2 finds: if β grows too fast, the iterate freezes far from the solution.
