# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, section 2: stationary points, thresholding and two lemmas
#
# The accelerated symmetric method (TAS-ADM) allows an $f$ that is neither smooth nor convex, so the paper needs a
# notion of derivative for it. By **Definition 2.1**, $s$ is a Fréchet subgradient of $f$ at $x$ if
#
# $$\liminf_{z \to x}\frac{f(z) - f(x) - \langle s, z - x\rangle}{\|z - x\|} \ge 0,$$
#
# and the subdifferential $\partial f(x)$ holds the limits of such $s$ at nearby points. For $f = |x|^{1/2}$ it is the
# derivative $\operatorname{sign}(x)/2\sqrt{|x|}$ away from zero, and at zero the whole line. By **Definition 2.2**,
# $(x, y, \lambda)$ is a stationary point of $\min f(x) + g(y)$ subject to $Ax + By = b$ if
#
# $$A^T\lambda \in \partial f(x), \qquad B^T\lambda = \nabla g(y), \qquad Ax + By = b.$$
#
# So with ℓ½ a zero entry is always stationary. That is why a method's *path* decides how good its answer is.

# %% tags=["parameters"]
profile = "paper"  # "quick" is the same here
seed = 0
t = 0.5  # the step of the proximal map, μ/σ
trials = 500

# %%
import numpy as np

from paperlib.algorithms import L1, LHalf
from paperlib.display import style
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.theory import Checks
from paperlib.reproduce.verdicts import CORRECTED, PRINTED

lab = Lab("tas_adm/2_preliminaries", profile, seed)

# %% [markdown]
# ## Soft and half thresholding
#
# The x-step is the proximal map $\operatorname{prox}_{tf}(v) = \arg\min_x tf(x) + \frac12(x - v)^2$, entry by entry.
# For $f = |x|$ it is soft thresholding, $\operatorname{sign}(v)\max(|v| - t, 0)$. For $f = |x|^{1/2}$ the paper's
# section 4 gives the half thresholding of Xu, Chang, Xu and Zhang:
#
# $$l_\nu(v) = \begin{cases} \frac{2v}3\big[1 + \cos\frac23(\pi - \phi)\big] & \text{if } |v| > \frac{3\sqrt[3]2}4
# \nu^{2/3}, \\ 0 & \text{otherwise,} \end{cases} \qquad \phi =
# \arccos\Big(\frac\nu8\Big(\frac{|v|}3\Big)^{-3/2}\Big).$$
#
# The x-step needs $t = \mu/\sigma$. The paper passes $\sigma/\mu$ to its operator, which is $\nu = 1/t$. Is that the
# proximal map, or is $\nu = t$? A search over a fine grid decides.

# %%
v, grid = np.linspace(-3, 3, 600), np.linspace(-3, 3, 12001)


def brute_force(power):
    return grid[np.argmin(t * np.abs(grid) ** power + (grid - v[:, None]) ** 2 / 2, axis=1)]


def printed_half(nu):
    keep = np.abs(v) > 3 * 2 ** (1 / 3) / 4 * nu ** (2 / 3)
    phi = np.arccos(np.minimum(nu / 8 * (np.abs(v) / 3) ** -1.5, 1))
    return keep * 2 * v / 3 * (1 + np.cos(2 / 3 * (np.pi - phi)))


figure, (left, right) = style.panels(1, 2, sharey=True)
for axes, name, f, power in ((left, "ℓ1", L1(), 1), (right, "ℓ½", LHalf(), 0.5)):
    axes.plot(v, f.prox(v, t), color=style.BLUE, label="paperlib")
    axes.plot(v[::20], brute_force(power)[::20], "k.", label="brute force")
    axes.set(title=name, xlabel="v", ylabel=f"prox(v), t = {t:g}")
right.plot(v, printed_half(t), "--", color=style.RED, label="the paper's formula with ν = t")
style.legend(figure)
lab.figure(figure, "section_2_prox", "Soft and half thresholding (no original figure).")

# %% [markdown]
# Half thresholding jumps, and shrinks large values far less than soft thresholding does. The paper's formula minimises
# $(x - v)^2 + \nu|x|^{1/2}$, without the half, so it is the proximal map for $\nu = 2t$. The published errors are those
# of $\nu = t$, which solves the problem for μ/2. `paperlib` has the true map alone, so the notebooks of section 4 pass
# it μ/2.

# %%
errors = {
    reading: np.abs(printed_half(nu) - brute_force(0.5)).max()
    for reading, nu in {PRINTED: 1 / t, CORRECTED: 2 * t}.items()
}
lab.claim(
    "Half thresholding",
    "the formula solves the x-step",
    section="4",
    measured=f"largest error {errors[PRINTED]:.2f} with ν = σ/μ, and {errors[CORRECTED]:.0e} with ν = 2μ/σ",
    rule="within the search grid's spacing, 5e-4",
    holds={reading: error <= 5e-4 for reading, error in errors.items()},
    reading="its parameter is ν = 2μ/σ",
    evidence="section_2_prox",
    any_size=True,
    kind="theory",
)

# %% [markdown]
# ## Lemma 2.1
#
# This and the next are textbook facts that the paper uses. We check them, but do not count them among its claims.
#
# If $P_A$ projects on the range of $A$, and $\sigma_A$ is the smallest positive eigenvalue of $AA^T$, then
#
# $$\|P_Au\| \le \|A^Tu\|/\sqrt{\sigma_A}.$$
#
# The analysis uses this to bound the multiplier's step by that of $y$. We try rank-deficient matrices with a random
# $u$, and with the singular vector that should make it an equality.


# %%
def lemma_2_1(draw):
    rng = np.random.default_rng(draw)
    rank = rng.integers(2, 8)
    A = rng.standard_normal((12, rank)) @ rng.standard_normal((rank, 9))
    U, singular, _ = np.linalg.svd(A)
    u = np.array([rng.standard_normal(12), U[:, rank - 1]])
    return np.linalg.norm(u @ A, axis=1) / singular[rank - 1], np.linalg.norm(u @ U[:, :rank], axis=1)


check = Checks(lab, "2", range(seed, seed + trials))
ratios = np.array([smaller / larger for larger, smaller in map(lemma_2_1, check.runs)])
figure, both = style.panels(1, 2, height=2.4, sharex=True)
for axes, values, title in zip(both, ratios.T, ("a random u", "the last singular vector"), strict=True):
    axes.hist(values, np.linspace(0, 1, 41) + 1e-9)
    axes.set(title=title, xlabel="left side / right side", ylabel="matrices")
lab.figure(figure, "lemma_2_1", f"Lemma 2.1 on {trials} rank-deficient matrices (no original figure).")
check.confirm("the projection is bounded through the smallest positive eigenvalue", lemma_2_1, equal=False)

# %% [markdown]
# ## Lemma 2.2
#
# For a positive semidefinite $M$, with $\|v\|_M^2 = v^TMv$, the law of cosines reads
#
# $$\langle a - b, M(a - c)\rangle = \tfrac12\big(\|c - a\|_M^2 + \|a - b\|_M^2 - \|c - b\|_M^2\big). \tag{2.1}$$
#
# It turns the inner products that optimality conditions give into differences of squares, which telescope.


# %%
def lemma_2_2(draw):
    rng = np.random.default_rng(draw)
    (a, b, c), root = rng.standard_normal((3, 9)), rng.standard_normal((5, 9))
    M = root.T @ root
    return (a - b) @ M @ (a - c), ((c - a) @ M @ (c - a) + (a - b) @ M @ (a - b) - (c - b) @ M @ (c - b)) / 2


check.confirm("the law of cosines holds in the metric M", lemma_2_2)

# %% [markdown]
# ## Conclusion
#
# The two lemmas are sound. The thresholding formula is not the proximal map that the method needs, but that of half the
# weight. Anyone who repeats the experiments must therefore halve μ to get the published errors.
