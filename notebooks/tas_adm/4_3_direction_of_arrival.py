# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, 4.3: direction of arrival
#
# **Finding.** Both ℓ½ by TAS-ADM and ℓ1 by a general solver find the two sources. With the weight μ at the noise level
# or above, ℓ½ is faster and estimates their power better, as reported. With a much smaller μ it is neither, and the
# paper gives no μ. This experiment ends its section 4.2.
#
# A line of $M$ sensors, half a wavelength apart, receives two sources. One snapshot is $c = Ax + \text{noise}$, where
# the column of $A$ for the angle θ is
#
# $$a(\theta) = \big(1,\ e^{-j\pi\sin\theta},\ \dots,\ e^{-j\pi(M-1)\sin\theta}\big)^T,$$
#
# and $x$ is non-zero only at the directions of arrival. The paper finds $x$ on a grid of whole degrees in two ways: by
# its accelerated symmetric method (TAS-ADM, section 4.1) with the ℓ½ penalty, and by the toolbox CVX with ℓ1,
#
# $$\min_x\ \tfrac12\|Ax - c\|^2 + \mu\sum_i|x_i|^{1/2} \qquad\text{against}\qquad
# \min_x\ \tfrac12\|Ax - c\|^2 + \mu\sum_i|x_i|.$$
#
# We use cvxpy with the solver Clarabel in place of CVX.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for few trials
seed = 0
M = 100  # sensors
angles = [-30, 45]  # of the two sources, in whole degrees
snrs = [-5, 0, 5, 10, 15, 20]  # signal-to-noise ratios (SNR), in dB
snr_shown = 5
mu = 1.0  # as a multiple of the value that the noise suggests
mu_others = [0.1, 0.3, 2.0]  # to show what depends on that choice
tau = 0.65
alpha = 0.32
beta = 0.04  # the first penalty
tol = 1e-8
max_iter = 10000
trials = 100

# %%
from functools import partial

import cvxpy as cp
import numpy as np

import paperlib
from paperlib.algorithms import Identity, LeastSquares, LHalf, relative_change, tas_adm
from paperlib.core.operators.counting import Counting
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.reproduce.findings import Claims, Finding, ahead, every, faster, under_each
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.measure import clock, timed

lab = Lab("tas_adm/4_3_direction_of_arrival", profile, seed)
trials = lab.quick(trials=3)

# %% [markdown]
# ## Filling the gaps
#
# The data are complex, so thresholding shrinks the modulus and keeps the phase. The grid from −90° to 90° has 181
# points, where the text says 180. We scale the columns to norm one, so that $x$ holds the sources' amplitudes.
#
# The paper gives no μ. With noise of power $\nu^2$, the largest of the 181 correlations $|a^H\text{noise}|$ is about
#
# $$t = \nu\sqrt{2\ln(181)/M},$$
#
# so we put each method's threshold there: $\mu = t$ for ℓ1, and $\mu = (t/1.5)^{3/2}$ for ℓ½. The latter is then
# halved, as in sections 4.1 and 4.2, because the paper's thresholding formula solves the problem for μ/2. All this is
# our choice, so we also try other multiples of $t$. The paper gives no seeds.
#
# TAS-ADM starts from zero, and we run it under two readings. Section 4.1 shows that the paper's tables come from an
# iteration that does not extrapolate, so that is our main one. The printed iteration, which does, runs beside it.


# %%
def snapshot(snr, seed, mu=mu):
    """The matrix, the data, the true amplitudes and the threshold t."""
    A, c, truth, _ = papers.two_sources(M, angles, snr, seed)
    return A / np.sqrt(M), c / np.sqrt(M), truth, mu * np.sqrt(10 ** (-snr / 10) * 2 * np.log(len(truth)) / M)


def by_tas_adm(A, c, t, gamma=0.0):
    """x, the products with A that it took, and whether it hit the cap."""
    A, f = Counting(A), LHalf((t / 1.5) ** 1.5 / 2)
    steps = {"tau": tau, "alpha": alpha, "beta": beta, "gamma": gamma}
    iterates = tas_adm(f, LeastSquares(c), A, Identity(M, -1), np.zeros_like(c), **steps)
    trace = timed(iterates, relative_change, tol, max_iter)
    return trace.state.x, A.passes, not trace.stopped


def cvxpy_method(A):
    """Like `by_tas_adm`. The model is compiled here, so that no trial pays for that."""
    x, c, t = cp.Variable((2, A.shape[1])), cp.Parameter(2 * M), cp.Parameter(nonneg=True)
    fitted = cp.hstack([A.real @ x[0] - A.imag @ x[1], A.imag @ x[0] + A.real @ x[1]])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(fitted - c) / 2 + t * cp.sum(cp.norm(x, 2, axis=0))))

    def solve(_, measured, threshold):
        c.value, t.value = np.r_[measured.real, measured.imag], threshold
        problem.solve(solver="CLARABEL", max_threads=1, enforce_dpp=True)
        # An interior-point iteration forms a Newton matrix, which is at least as much work as M products.
        return x.value[0] + 1j * x.value[1], M * problem.solver_stats.num_iters, problem.status == cp.USER_LIMIT

    solve(A, np.ones(M, complex), 1.0)
    return solve


# %% [markdown]
# ## Figure 4.5: one trial
#
# We never saw the paper's figures; ours follow the captions and the text.

# %%
A, c, truth, t = snapshot(snr_shown, seed)
figure, both = style.panels(1, 2, sharey=True)
for axes, (method, solve) in zip(both, {"TAS-ADM": by_tas_adm, "cvxpy": cvxpy_method(A)}.items(), strict=True):
    power = np.abs(solve(A, c, t)[0]) ** 2
    axes.plot(np.arange(-90, 91), power, **style.line(method))
    axes.plot(angles, [1, 1], "ko", fillstyle="none", markersize=8, label="true sources")
    for angle in angles:
        axes.annotate(f"{power[angle + 90]:.2f}", (angle + 4, power[angle + 90]), va="center")
    axes.set(xlabel="angle (degrees)", ylabel="power", xticks=range(-90, 91, 30))
style.legend(figure)
lab.figure(figure, "fig_4_5", f"Fig. 4.5: ℓ½ by TAS-ADM and ℓ1 by cvxpy, in one trial at {snr_shown} dB.")

# %% [markdown]
# Both methods find both directions. ℓ1 takes the threshold off each amplitude, and so loses power; ℓ½ takes off far
# less.
#
# ## Figure 4.4: many trials
#
# The paper does not say of what it takes the root mean square error (RMSE). We measure the amplitudes and the angles,
# and as a measure of resolution the *stray power*: the share of the estimated power that lies off the true directions.


# %%
def two_peaks(spectrum):
    padded = np.r_[0, spectrum, 0]
    peaks = np.where((spectrum >= padded[:-2]) & (spectrum >= padded[2:]), spectrum, -1)
    return np.sort(np.argsort(peaks)[-2:]) - 90


def monte_carlo(snr, mu, seeds):
    solvers = {"TAS-ADM": by_tas_adm, "TAS-ADM, as printed": partial(by_tas_adm, gamma=None)}
    solvers, rows = solvers | {"cvxpy": cvxpy_method(snapshot(snr, 0)[0])}, []
    for seed in seeds:
        A, c, truth, t = snapshot(snr, seed, mu)
        for method, solve in solvers.items():
            began = clock()
            x, products, capped = solve(A, c, t)
            row = {"trial": seed, "method": method, "seconds": clock() - began, "products": products, "capped": capped}
            power = np.abs(x) ** 2
            row["amplitude"] = round(np.sum(np.abs(x - truth) ** 2) / 2, 7)
            row["power"] = round(np.mean((power[truth != 0] - 1) ** 2), 7)
            row["stray"] = round(power[truth == 0].sum() / max(power.sum(), 1e-300), 7)
            rows.append(row | {"wrong": bool(np.any(two_peaks(power) != sorted(angles)))})
    return rows


seeds = list(range(seed, seed + trials))
cases = [{"snr": snr, "mu": mu, "seeds": seeds} for snr in sorted({*snrs, snr_shown})]
cases += [
    {"snr": snr, "mu": each, "seeds": seeds[: max(trials // 4, 1)]}
    for each in mu_others
    for snr in sorted({min(snrs), snr_shown, max(snrs)})
]
runs = lab.frame(monte_carlo, cases)
totals = dict.fromkeys(["amplitude", "power", "stray", "wrong", "seconds", "products"], "mean") | {"capped": "sum"}
by_mu = runs.groupby(["mu", "snr", "method"]).agg(totals)
by_mu[["amplitude", "power"]] **= 0.5
means = by_mu.loc[mu]

figure, both = style.panels(1, 2)
for axes, (measure, label) in zip(
    both, {"amplitude": "RMSE of the amplitudes", "seconds": "CPU seconds"}.items(), strict=True
):
    for method, values in means[measure].unstack().items():
        axes.semilogy(values, marker="o", **style.line(method))
    axes.set(xlabel="SNR (dB)", ylabel=label)
    style.plain_log_ticks(axes.yaxis)
style.legend(figure)
lab.figure(figure, "fig_4_4", f"Fig. 4.4: error and mean time of ℓ½ by TAS-ADM and ℓ1 by cvxpy, {trials} trials.")
lab.table(
    means.reset_index(),
    "doa_errors",
    f"Means over {trials} trials.",
    {"snr": "SNR (dB)", "method": "method", "amplitude": "RMSE of the amplitudes", "power": "RMSE of the powers"}
    | {"wrong": "share with a wrong angle", "stray": "stray power", "products": "products", "capped": "at the cap"},
)

# %% [markdown]
# The sources lie on the grid, so an angle is either exact or lost. An error that falls steadily with the SNR, as the
# text reports, is therefore presumably that of the amplitudes.
#
# ## What depends on μ

# %%
lab.table(
    by_mu.xs(snr_shown, level="snr").reset_index(),
    "doa_weights",
    f"Other thresholds at {snr_shown} dB, as multiples of ours. Those have a quarter of the trials.",
    {"mu": "multiple", "method": "method", "power": "RMSE of the powers", "wrong": "share with a wrong angle"}
    | {"stray": "stray power", "products": "products", "capped": "at the cap"},
)

# %% [markdown]
# Most of ℓ1's error in the powers is the threshold that it takes off each amplitude. A smaller one removes much of
# that, and lets in stray power for both methods.
#
# ## The claims
#
# Each must hold for every multiple of $t$. A run that hit the cap says nothing of the method's answer, so its trial is
# left out; and a multiple at which half of the trials hit it gives no verdict.


# %%
def more_accurate_with_the_snr(rows, method):
    errors = rows.groupby(["snr", "method"]).amplitude.mean().unstack()
    return every(errors.diff().dropna() < 0, "the error falls from one SNR to the next")


def over_tas_adm(rows, method, measure):
    """In each trial, cvxpy's value over TAS-ADM's."""
    values = rows.pivot(index=["snr", "trial"], columns="method", values=measure)
    return values.cvxpy / values[method]


def quicker(rows, method):
    return faster(*(over_tas_adm(rows, method, measure) for measure in ("seconds", "products")))


def better_power(rows, method):
    return ahead(np.sqrt(over_tas_adm(rows[rows.snr == snr_shown], method, "power")))


def better_resolution(rows, method):
    ours, theirs = (
        rows[(rows.snr == snr_shown) & (rows.method == each)][["wrong", "stray"]].mean() for each in (method, "cvxpy")
    )
    margin, words = theirs - ours, f"stray power {ours.stray:.2%} against {theirs.stray:.2%}"
    rule = "better by over 0.1% in wrong angles or in stray power, and that much worse in neither"
    return Finding(False if margin.min() < -0.001 else margin.max() > 0.001 or None, words, rule)


def judged(rule, method):
    findings = {}
    for multiple, rows in runs[runs.method.isin([method, "cvxpy"])].groupby("mu"):
        is_capped = rows.groupby(["snr", "trial"]).capped.transform("any")
        if is_capped.groupby(rows.snr).mean().max() < 0.5:
            findings[f"μ = {multiple:g} t"] = rule(rows[~is_capped], method)
    return under_each(findings)


claim = Claims(lab, "4.2", "the paper gives no μ, so ours is each of several multiples of the noise's level t")
for item, text, rule, remark in [
    ("Fig. 4.4", "the accuracy of both methods rises with the SNR", more_accurate_with_the_snr, ""),
    ("Fig. 4.4", "TAS-ADM is faster than CVX", quicker, " We ran cvxpy, whose products we can only bound."),
    ("Fig. 4.5", "TAS-ADM estimates the power better", better_power, ""),
    ("Fig. 4.5", "TAS-ADM resolves the directions better", better_resolution, " Both find both angles."),
]:
    printed, fitted = (judged(rule, method) for method in ("TAS-ADM, as printed", "TAS-ADM"))
    agreeing = under_each({"extrapolation": printed, "no extrapolation": fitted})
    note = (
        "The paper gives no μ, so ours are multiples of the noise's level t. "
        f"With extrapolation: {printed.doubt} Without: {fitted.doubt}{remark}"
    )
    claim(item, text, chosen=agreeing, note=note)

# %% [markdown]
# ## Beyond the paper: sources off the grid
#
# Real sources do not sit on a grid. `paperlib.estimate_doa` uses a sparse fit only to propose directions, and refines
# them by nonlinear least squares. Here it is told neither the number of sources nor the noise level. No unbiased
# estimator can have a smaller variance than the Cramér–Rao bound, which for one snapshot is the diagonal of
#
# $$\frac{\nu^2}2\big[\operatorname{Re}(D^HP^\perp D)\big]^{-1}$$
#
# (Stoica and Nehorai). The columns of $D$ are the derivatives of the sources' signals by their angles, and $P^\perp$
# projects off their steering vectors. A finite number of trials can dip below the bound.


# %%
def cramer_rao(sensors, degrees, amplitudes, noise_power):
    n, theta = np.arange(sensors)[:, None], np.radians(degrees)
    A = np.exp(-1j * np.pi * n * np.sin(theta))
    D = -1j * np.pi * n * np.cos(theta) * A * amplitudes
    D -= A @ np.linalg.lstsq(A, D)[0]
    return np.linalg.inv(2 / noise_power * (D.conj().T @ D).real).diagonal() * np.degrees(1) ** 2


def off_grid(degrees, snr, seeds):
    rows = []
    for seed in seeds:
        _, c, truth, _ = papers.two_sources(M, degrees, snr, seed)
        found = paperlib.estimate_doa(c).angles
        errors = np.abs(found[:, None] - degrees).min(axis=0, initial=90)
        rows.append(
            (np.mean(errors**2), cramer_rao(M, degrees, truth[truth != 0], 10 ** (-snr / 10)).mean(), len(found) == 2)
        )
    error, bound, right_count = np.mean(rows, axis=0)
    return [{"rmse": error**0.5, "bound": bound**0.5, "ratio": (error / bound) ** 0.5, "right_count": right_count}]


seeds = list(range(seed, seed + 3 * trials))
off = lab.frame(off_grid, [{"degrees": [-30.37, 44.71], "snr": snr, "seeds": seeds} for snr in range(0, 21, 5)])

figure, axes = style.panels()
axes.semilogy(off.snr, off.rmse, "o", markersize=6, label="estimate_doa")
axes.semilogy(off.snr, off.bound, "k--", label="Cramér–Rao bound")
axes.set(xlabel="SNR (dB)", ylabel="RMSE of the angles (degrees)")
axes.legend()
caption = f"Two sources off the grid, {M} sensors, one snapshot, {len(seeds)} trials at each SNR."
lab.figure(figure, "cramer_rao", f"Beyond the paper (no original figure). {caption}")
headings = {"snr": "SNR (dB)", "rmse": "RMSE (degrees)", "bound": "Cramér–Rao bound", "ratio": "ratio"}
lab.table(off, "cramer_rao_ratio", caption, headings | {"right_count": "share that found two sources"})

# %% [markdown]
# ## Conclusion
#
# With a hundred sensors and two sources far apart, finding the directions is easy for either penalty. ℓ½ reads the
# powers better at a threshold that keeps the noise out, because it shrinks less. For real sources, refine the angles
# off the grid: that reaches the Cramér–Rao bound.
