# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Regularized ADMM, section 3: the convergence theory on real iterates
#
# The regularized alternating direction method of multipliers (RADMM) is scheme (7) of the last notebook. Its theory
# rests on **Assumption 3.1**: $f$ is lower semicontinuous, $\nabla g$ has the Lipschitz constant $L$,
#
# $$\beta > 2L, \qquad G \succeq 0, \qquad G + A^TA \succ 0.$$
#
# Some results also need $A^TA \succ 0$, so our matrix is tall. The paper's own example meets none of these three
# conditions on β, $G$ and $A$, so we choose values that do. As before, $f = \gamma\sum|x_i|^{1/2}$ and $g = \|y -
# c\|^2$, with $L = 2$. Write $z = (x, y, \lambda)$, and $\Delta x^{k+1} = x^{k+1} - x^k$.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
m = 96  # rows
n = 64  # columns
spikes = 6
noise = 0.01  # its standard deviation
gamma = 0.1  # the weight of the penalty
beta = 5.0
iterations = 1500
trials = 3

# %%
import numpy as np

from paperlib.algorithms import LeastSquares, LHalf, State, regularized_admm
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.lemmas import dots, norms, record, squares
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks, from_the_second

lab = Lab("radmm/3_convergence", profile, seed)
L = 2


def iterate(seed):
    A, c, *_ = papers.spikes(m, n, spikes, seed, noise)
    alpha, start = (
        1.01 * beta * np.linalg.norm(A, 2) ** 2,
        State(np.random.default_rng(seed).standard_normal(n), np.zeros(m)),
    )
    run = record(
        regularized_admm(LHalf(gamma), LeastSquares(c, weight=2), A, alpha=alpha, beta=beta, start=start), iterations
    )
    run.A, run.c, run.G, run.r = A, c, alpha * np.eye(n) - beta * A.T @ A, run.x @ A.T - run.y
    run.f = gamma * np.sqrt(np.abs(run.x)).sum(axis=1)
    run.slopes = gamma * np.sign(run.x) / (2 * np.sqrt(np.abs(run.x) + (run.x == 0)))  # of f, where x is not zero
    run.lagrangian = run.f + squares(run.y - c) - dots(run.lam, run.r) + beta / 2 * squares(run.r)
    return run


check = Checks(lab, "3", [iterate(seed + k) for k in range(trials)])

first, k = check.runs[0], np.arange(1, iterations + 1)
figure, (left, right) = style.panels(1, 2)
left.loglog(k, first.lagrangian[1:])
left.set(xlabel="iteration", ylabel="augmented Lagrangian")
right.semilogx(k, np.cumsum(norms(first.dw)), label="of the steps")
right.semilogx(k, np.cumsum(squares(first.dw)) / 10, "--", label="of their squares, over ten")
right.set(xlabel="iteration", ylabel="partial sum")
right.legend(loc="center right")
lab.figure(figure, "section_3_run", f"One {m}×{n} run (no original figure).")

# %% [markdown]
# ## Lemmas 3.1 and 3.2: descent and summability
#
# $$L_\beta(z^k) - L_\beta(z^{k+1}) \ge \delta\|\Delta y^{k+1}\|^2 + \tfrac12\|\Delta x^{k+1}\|_G^2, \qquad
# \delta = \frac{\beta - L}2 - \frac{L^2}\beta. \tag{12}$$
#
# The proof needs $\nabla g(y^k) = -\lambda^k$, which only an iteration makes true, so it covers $k \ge 1$. Summing
# (12) gives Lemma 3.2: for a bounded sequence, $\sum\|z^{k+1} - z^k\|^2$ is finite.


# %%
def lemma_3_1(run):
    return -np.diff(run.lagrangian), ((beta - L) / 2 - L**2 / beta) * squares(run.dy) + squares(run.dx, run.G) / 2


def last_tenth(terms):
    return terms[-len(terms) // 10 :].sum() / terms.sum()


check.inequality("Lemma 3.1", "the augmented Lagrangian falls enough", from_the_second(lemma_3_1), draw="section_3")
check.limit(
    "Lemma 3.2",
    "the squared steps are summable: their last tenth adds nothing",
    lambda run: last_tenth(squares(run.dw)),
)

# %% [markdown]
# ## Lemma 3.3: small steps mean a small subgradient
#
# The optimality conditions of (7) show that this vector lies in $\partial L_\beta(z^{k+1})$:
#
# $$\varepsilon_x = -\beta A^T\Delta y^{k+1} - A^T\Delta\lambda^{k+1} - G\Delta x^{k+1}, \qquad
# \varepsilon_y = \Delta\lambda^{k+1}, \qquad \varepsilon_\lambda = \Delta\lambda^{k+1}/\beta.$$
#
# If $A^TA \succ 0$, there is then a τ with
#
# $$\operatorname{dist}\big(0, \partial L_\beta(z^{k+1})\big) \le \tau\big(\|\Delta y^{k+1}\| + \|\Delta y^k\|\big).$$
#
# The paper does not give τ, and without a value there is nothing to test. Following its proof, with $s$ the smallest
# singular value of $A$, gives
#
# $$\tau = (\beta + L)\Big(\|A\| + \frac{\|G\|}{\beta s}\Big) + L + \frac L\beta.$$


# %%
def epsilon(run):
    return np.hstack([-(beta * run.dy + run.dlam) @ run.A - run.dx @ run.G, run.dlam, run.dlam / beta])


def membership(run):
    pulled = run.lam - beta * run.r
    gradient = np.hstack([run.slopes - pulled @ run.A, 2 * (run.y - run.c) + pulled, -run.r])[1:]  # (24)
    is_determined = np.hstack([run.x[1:] != 0, np.ones((iterations, 2 * m))])  # at a zero entry any slope will do
    return is_determined * epsilon(run), is_determined * gradient


def subgradient_bound(run):
    singular, steps = np.linalg.svd(run.A, compute_uv=False), norms(run.dy)
    tau = (beta + L) * (singular[0] + np.linalg.norm(run.G, 2) / (beta * singular[-1])) + L + L / beta
    return tau * (steps[1:] + steps[:-1]), norms(epsilon(run))[1:]


check.identity("Lemma 3.3", "ε is a subgradient of the augmented Lagrangian", membership)
check.inequality("Lemma 3.3", "y's last two steps bound it", subgradient_bound, draw="section_3")

# %% [markdown]
# ## Theorems 3.1 and 3.2: convergence
#
# **Theorem 3.1**: a bounded sequence approaches its set of cluster points, each of those is critical, and
# $L_\beta(z^k)$ tends to their common value. **Theorem 3.2**: if also $A^TA \succ 0$ and $L_\beta$ has the
# Kurdyka–Łojasiewicz property, then $\sum\|z^{k+1} - z^k\|$ is finite, so the whole sequence converges.


# %%
def theorem_3_1(run):
    x, y, lam = run.x[-1], run.y[-1], run.lam[-1]
    critical = np.r_[(x != 0) * (lam @ run.A - run.slopes[-1]), 2 * (y - run.c) + lam, run.r[-1]]
    return np.r_[critical, run.lagrangian[-100:] - run.f[-1] - squares(run.A @ x - run.c)]


check.limit(
    "Theorem 3.1",
    "the limit is critical, and the augmented Lagrangian tends to its value",
    theorem_3_1,
)
check.limit(
    "Theorem 3.2", "the path has finite length: its last tenth adds nothing", lambda run: last_tenth(norms(run.dw))
)

# %% [markdown]
# ## Lemma 3.4: why the sequence is bounded
#
# Let $\Gamma = \inf_y g(y) - \|\nabla g(y)\|^2/2L$, which is zero for our $g$. For $k \ge 1$,
#
# $$L_\beta(z^1) \ge f(x^k) + \Gamma + \Big(\frac1{2L} - \frac1{2\beta}\Big)\|\lambda^k\|^2 +
# \frac\beta2\Big\|Ax^k - y^k - \frac{\lambda^k}\beta\Big\|^2. \tag{35}$$
#
# So if $f$ grows without bound, or is bounded below while $g$ does, no block can run away.


# %%
def lemma_3_4(run):
    terms = run.f + (1 / L - 1 / beta) / 2 * squares(run.lam) + beta / 2 * squares(run.r - run.lam / beta)
    return np.full(iterations, run.lagrangian[1]), terms[1:]


check.inequality("Lemma 3.4", "the first value bounds every block", lemma_3_4, draw="section_3")
check.draw("section_3", "Both sides of (12), of Lemma 3.3's bound and of (35), on ℓ½ iterates (no original figure).")

# %% [markdown]
# Inequality (12) is slack wherever an entry jumps to zero. Once the support has settled, convergence is linear.
#
# ## Conclusion
#
# Every result of the section holds on our iterates, from the second on and with the sign of (9) mended. The assumptions
# are strong, though. They ask for a large β and a matrix with independent columns, and the paper's own example has
# neither.
