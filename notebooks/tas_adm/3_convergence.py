# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, section 3: the convergence theory on real iterates
#
# **Finding.** The convergence proof passes our checks, with two small corrections. It does not cover the paper's
# experiments, and its advice on the step sizes does not follow from it.
#
# The proof has three steps. The multiplier cannot move further than $y$ does (Lemma 3.1). So a *merit function*, the
# augmented Lagrangian plus a term for the momentum, falls in every iteration by a multiple of the squared steps (Lemma
# 3.3). Since it is bounded below, the steps must vanish, and the limit is stationary (Theorems 3.1 and 3.2).
#
# The paper proves that its accelerated symmetric method (TAS-ADM, Algorithm 1.1 of section 1) converges under four
# assumptions. $\sigma_B$ is the smallest positive eigenvalue of $BB^T$, and $L_g$ the Lipschitz constant of $\nabla g$.
#
# - **(A1)** $B$ has full column rank, and its range holds $b$ and the range of $A$.
# - **(A2)** $\beta > L_g\big/\big(\sigma_B\sqrt{1 - \tau - \alpha}\big)$.
# - **(A3)** $\bar g = \inf_y\ g(y) - \|\nabla g(y)\|^2/2L_g$ is finite.
# - **(A4)** $f(x) \to \infty$ as $\|x\| \to \infty$.
#
# We evaluate both sides of each result on the nonconvex ℓ½ problem (1.4), where $g = \frac12\|\cdot - c\|^2$ and $B =
# -I$, so that $L_g = \sigma_B = 1$ and $\bar g = 0$. Such a check can refute a statement, but not prove it. β is fixed
# 1% above the bound of (A2), which the paper's own experiments stay below. The momentum γ is constant, since Lemma 3.3
# has the same γ on both sides.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
l = 64  # measurements
m = 192  # length of the signal
T = 8  # spikes
noise = 0.01  # its standard deviation
mu = 0.05  # as a share of μ_max
tau = 0.3
alpha = 0.32
gamma = 0.4
iterations = 3000
trials = 3

# %%
import numpy as np

from paperlib.algorithms import Identity, LeastSquares, LHalf, as_operator, guaranteed_beta, tas_adm
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.lemmas import dots, norms, record, squares
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks, Corrected, from_the_second

lab = Lab("tas_adm/3_convergence", profile, seed)
beta = guaranteed_beta(tau, alpha)


def iterate(seed, alpha=alpha, gamma=gamma):
    A, c, *_ = instance = papers.spikes(l, m, T, seed, noise)
    f, operator = LHalf(mu * instance.mu_max), as_operator(A)
    options = {"tau": tau, "alpha": alpha, "beta": beta, "adaptive": False, "gamma": gamma}
    run = record(tas_adm(f, LeastSquares(c), operator, Identity(l, -1), np.zeros(l), **options), iterations)
    # `run` has a row of x, y and lam for each iteration, and their differences dx, dy and dlam. We add the rest.
    run.seed, run.A, run.c, run.mu = seed, A, c, mu * instance.mu_max
    run.G = 1.01 * beta * operator.norm_squared * np.eye(m) - beta * A.T @ A
    run.r = run.x @ A.T - run.y
    run.objective = run.mu * np.sqrt(np.abs(run.x)).sum(axis=1) + squares(run.y - c) / 2
    run.lagrangian = run.objective - dots(run.lam, run.r) + beta / 2 * squares(run.r)  # (1.6)
    return run


check = Checks(lab, "3", [iterate(seed + k) for k in range(trials)])

first = check.runs[0]
figure, (left, right) = style.panels(1, 2)
left.semilogx(np.arange(1, iterations + 1), first.lagrangian[1:])
left.set(xlabel="iteration", ylabel="augmented Lagrangian")
for name, steps, dashes in (("x", first.dx, "-"), ("y", first.dy, "--"), ("λ", first.dlam, ":")):
    right.semilogy(np.arange(2, iterations + 1)[:400], norms(steps[1:401]), dashes, label=f"‖Δ{name}‖")
right.set(xlabel="iteration", ylabel="size of the step")
right.legend()
lab.figure(figure, "section_3_run", f"One {l}×{m} run with β = {beta:.3g} (no original figure).")

# %% [markdown]
# ## Lemmas 3.1 and 3.2: the multiplier follows y
#
# Write $\Delta x_k = x_k - x_{k-1}$, and so on. Step 8's optimality condition is $B^T\lambda_{k+1} = \nabla
# g(y_{k+1})$, and subtracting two of these gives **Lemma 3.1**:
#
# $$\|B^T\Delta\lambda_{k+1}\| \le L_g\|\Delta y_{k+1}\|. \tag{3.3}$$
#
# Only an iteration makes that condition true, so the lemma holds from $k = 1$ and not for the first step. The same
# goes for all that is built on it. Adding steps 6 and 9 gives **Lemma 3.2**:
#
# $$Ax_{k+1} + By_k - b = -\frac1{\tau + \alpha}\Big(\frac1\beta\Delta\lambda_{k+1} + B\Delta y_{k+1}\Big). \tag{3.8}$$


# %%
def lemma_3_1(run):
    return norms(run.dy[:300]), norms(run.dlam[:300])  # later steps are rounding errors


def lemma_3_2(run):
    return run.x[1:] @ run.A.T - run.y[:-1], -(run.dlam / beta - run.dy) / (tau + alpha)


check.inequality("Lemma 3.1", "y's step bounds the multiplier's", from_the_second(lemma_3_1))
check.identity("Lemma 3.2", "the residual is a combination of the two steps", lemma_3_2)

# %% [markdown]
# ## Lemma 3.3: a merit function falls
#
# Let $L_\beta$ be the augmented Lagrangian (1.6), $G$ the matrix of step 5, and $\|v\|_G^2 = v^TGv$. With
# $\tilde L_k = L_\beta(x_k, y_k, \lambda_k) + \frac\gamma2\|\Delta x_k\|_G^2$,
#
# $$\tilde L_k - \tilde L_{k+1} \ge \zeta_1\|\Delta x_{k+1}\|_G^2 + \zeta_2\|\Delta y_{k+1}\|^2, \tag{3.9}$$
#
# $$\zeta_1 = \frac{1 - 2\gamma}2, \qquad
# \zeta_2 = \frac{(1 - \tau - \alpha)\beta^2\sigma_B^2 - L_g^2}{(\tau + \alpha)\beta\sigma_B}.$$
#
# So $\gamma < \frac12$ makes $\zeta_1$ positive, and (A2) makes $\zeta_2$ positive.


# %%
def zeta_2(total):
    return ((1 - total) * beta**2 - 1) / (total * beta)


def merit(run):
    return run.lagrangian + gamma / 2 * np.r_[0, squares(run.dx, run.G)]


def lemma_3_3(run):
    return -np.diff(merit(run)), (1 - 2 * gamma) / 2 * squares(run.dx, run.G) + zeta_2(tau + alpha) * squares(run.dy)


check.inequality("Lemma 3.3", "the merit function falls enough", from_the_second(lemma_3_3), draw="section_3")

# %% [markdown]
# ## Theorems 3.1 and 3.2: limits and a rate
#
# The merit function is bounded below, so it converges and the steps vanish: that is **Theorem 3.1**. **Theorem 3.2**
# adds that the objective converges, that
#
# $$\operatorname{dist}\big(0, \partial L_\beta(x_k, y_k, \lambda_k)\big) \to 0, \tag{3.18}$$
#
# which says that the iterates become stationary, and that among the first $k + 1$ steps there is a $j$ with
#
# $$\|\Delta x_j\|_G^2 \le \frac{C_0}{\zeta_1(k + 1)}, \qquad \|\Delta y_j\|^2 \le \frac{C_0}{\zeta_2(k + 1)}, \qquad
# \|\Delta\lambda_j\|^2 \le \frac{C_0}{\zeta_3(k + 1)}. \tag{3.19}$$
#
# $C_0$ is the first merit value less $\bar g + \inf f$, which is zero here. Lemma 3.1 gives $\zeta_3 =
# \sigma_B\zeta_2/L_g^2$; the proof prints the reciprocal.


# %%
def theorem_3_1(run):
    return np.r_[run.dw[-1], merit(run)[-1] - merit(run)[-100]]


def stationarity(run):
    x, r, multiplier = run.x[-1], run.r[-1], run.lam[-1] - beta * run.r[-1]
    slope = run.mu * np.sign(x[x != 0]) / (2 * np.sqrt(np.abs(x[x != 0])))  # at a zero entry, anything is a subgradient
    settled = run.objective[-1] - run.objective[-100]
    return np.r_[slope - multiplier @ run.A[:, x != 0], run.y[-1] - run.c + multiplier, r, settled]


def rate(power, first_step):
    """`power` is that of ζ₂ in ζ₃."""

    def sides(run):
        zeta = zeta_2(tau + alpha)
        steps = (1 - 2 * gamma) / 2 * squares(run.dx, run.G), zeta * squares(run.dy), zeta**power * squares(run.dlam)
        least = np.minimum.accumulate(np.max(steps, axis=0)[first_step:])
        return merit(run)[first_step] / np.arange(1, len(least) + 1), least

    return sides


check.limit("Theorem 3.1", "the merit function converges and the steps vanish", theorem_3_1)
check.limit("Theorem 3.2", "the iterates become stationary and the objective converges", stationarity)
check.inequality(
    "Theorem 3.2",
    "the least squared step is O(1/k)",
    Corrected(
        "ζ₃ is the reciprocal of the printed one, and the steps count from k = 1", rate(1, 1), printed=rate(-1, 0)
    ),
    draw="section_3",
)
check.draw("section_3", "Both sides of (3.9) and (3.19) on ℓ½ iterates (no original figure).")

# %% [markdown]
# The $O(1/k)$ bound is loose: once the support has settled, convergence is linear.
#
# ## Remark 3.1: the momentum, and advice on τ + α
#
# The remark proposes Nesterov's sequence, from $\theta_{-1} = 1$, which rises from 0 towards ½:
#
# $$\gamma_k = \frac{\theta_{k-1} - 1}{2\theta_k}, \qquad
# \theta_k = \frac{1 + \sqrt{1 + 4\theta_{k-1}^2}}2. \tag{3.24}$$
#
# It then notes that $\zeta_2$ falls as τ + α rises, and concludes from the printed $\zeta_3 = L_g^2/\zeta_2$ that
# τ + α near one gives a smaller bound on $\|\Delta\lambda\|^2$ in (3.19). So we keep β, raise τ + α until (A2) only
# just holds, and compare the two bounds. A smaller number counts only if it is still a bound on the steps.


# %%
def with_nesterov(run):
    return stationarity(iterate(run.seed, gamma=None))


def bound_falls(power):
    """`power` is that of ζ₂ in ζ₃. The sides say: the old bound ≥ the new bound ≥ the steps."""

    def sides(run):
        totals, k = (tau + alpha, 1 - (1 + 1e-9) / beta**2), np.arange(1, iterations)
        runs = run, iterate(run.seed, alpha=totals[1] - tau)
        old, new = (merit(each)[1] / (zeta_2(total) ** power * k) for each, total in zip(runs, totals, strict=True))
        return np.r_[old, new], np.r_[new, np.minimum.accumulate(squares(runs[1].dlam[1:]))]

    return sides


for name, power in {"printed": -1, "proved": 1}.items():
    larger, smaller = bound_falls(power)(first)
    old, new, step = larger[0], smaller[0], smaller[iterations - 1]
    print(f"With the {name} ζ₃, the bound at k = 1 goes from {old:.2g} to {new:.2g}. The squared step is {step:.2g}.")

check.limit("Remark 3.1", "it converges with the momentum (3.24)", with_nesterov)
check.inequality(
    "Remark 3.1",
    "τ + α near one gives a smaller bound on the multiplier's step",
    Corrected("ζ₃ is the reciprocal of the printed one", bound_falls(1), printed=bound_falls(-1)),
    note="With the printed ζ₃ the number falls, but the steps exceed it. With the ζ₃ that (3.17) gives it is a bound, "
    "but rises. Only the argument fails: in Table 4.1, a larger τ + α does tend to take fewer iterations.",
)

# %% [markdown]
# ## Conclusion
#
# The theorems hold on our iterates, once the first step is left out and ζ₃ is inverted. They need a large, fixed β, so
# they say nothing about the experiments of section 4, whose β is small and changes. A large τ + α does tend to help
# there, but not for the reason that Remark 3.1 gives.
