# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, section 4.1: step sizes and the weight of the penalty
#
# **Finding.** Table 4.1 can be reproduced to the iteration, on the authors' own random numbers. But the iteration that
# gives it is not quite the printed one: it starts elsewhere, and it does not extrapolate. Algorithm 1.1 as printed
# gives other counts, and from its printed start it often does not converge.
#
# The section asks which steps (τ, α) make the two-stage accelerated symmetric alternating direction method of
# multipliers (TAS-ADM) fastest, and what the weight μ of the penalty changes. The test problem is
#
# $$\min_{x,y}\ \mu\sum_i|x_i|^{1/2} + \tfrac12\|y - c\|^2 \quad\text{subject to}\quad Ax - y = 0. \tag{1.4}$$
#
# $A$ is an $l \times m$ Gaussian matrix with unit columns, the signal has $T$ spikes of ±1, and $c$ is its image under
# $A$ plus Gaussian noise. μ is given as a share of $\mu_{\max} = \|A^Tc\|_\infty$. The paper prints
# the MATLAB script that makes these, with its seeds. `paperlib.datasets` rebuilds MATLAB 5's generators, so **seed 0
# gives the authors' very data**. Other seeds give other matrices of the same kind.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0
l = 1024  # measurements
m = 3072  # length of the signal
T = 160  # spikes
noise = 0.01  # its standard deviation
mu = 0.1  # as a share of μ_max
tau = 0.65
alpha = 0.32
beta = 0.04  # the first penalty
tol = 1e-15
max_iter = 800
trials = 3  # matrices, from this seed on
l_figures = 2048  # Figs. 4.1 and 4.2 have a larger problem,
m_figures = 5000
mu_figures = [0.1, 0.05, 0.01]  # three weights
tol_figures = 1e-12  # and a looser tolerance

# %%
import inspect

import numpy as np
import pandas as pd
from IPython.display import Code

from paperlib.algorithms import Identity, LeastSquares, LHalf, guaranteed_beta, relative_change, tas_adm
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.display.tables import beside
from paperlib.reproduce import readings
from paperlib.reproduce.findings import Claims, every, reasonable, same_counts, same_values
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.measure import curves, packed, reaching, timed, unpacked, with_exact_norm
from paperlib.reproduce.published import published
from paperlib.reproduce.verdicts import lead, matrices, span

lab = Lab("tas_adm/4_1_step_sizes", profile, seed)
full_size = l, m, T
l, m, T, l_figures, m_figures = lab.quick(l=192, m=576, T=30, l_figures=384, m_figures=940)
trials = lab.quick(trials=1)

# %% [markdown]
# ## The iteration, its penalty rule and its stopping test
#
# On problem (1.4), with $\sigma = 1.01\beta\|A\|^2$ and $G = \sigma I - \beta A^TA$, Algorithm 1.1 reads
#
# $$\begin{aligned}
# x^{md}_k &= x_k + \gamma_k(x_k - x_{k-1}) \\
# x_{k+1} &= \operatorname{prox}_{f/\sigma}\big(x^{md}_k - A^T[\beta(Ax^{md}_k - y_k) - \lambda_k]/\sigma\big) \\
# \lambda_{k+1/2} &= \lambda_k - \tau\beta(Ax_{k+1} - y_k) \\
# x^{ad}_{k+1} &= \alpha Ax_{k+1} + (1 - \alpha)y_k \\
# y_{k+1} &= (c + \beta x^{ad}_{k+1} - \lambda_{k+1/2})/(1 + \beta) \\
# \lambda_{k+1} &= \lambda_{k+1/2} - \beta(x^{ad}_{k+1} - y_{k+1}).
# \end{aligned}$$
#
# The momentum follows Nesterov's sequence from $\theta_{-1} = 1$:
#
# $$\gamma_k = \frac{\theta_{k-1} - 1}{2\theta_k}, \qquad
# \theta_k = \frac{1 + \sqrt{1 + 4\theta_{k-1}^2}}2. \tag{3.24}$$
#
# After each iteration the penalty β moves so as to keep two residuals within a factor of ten,
#
# $$\beta_{k+1} = \begin{cases} 2\beta_k & \text{if } \|r_k\| > 10\|s_k\|, \\
# \beta_k/2 & \text{if } \|s_k\| > 10\|r_k\|, \\ \beta_k & \text{otherwise,} \end{cases} \tag{4.1}$$
#
# $$r_k = Ax_{k+1} - y_{k+1}, \qquad
# s_k = A^T\Delta\lambda_{k+1} + \beta A^T(Ax_{k+1} - y_k) + G(\Delta x_{k+1} - \gamma_k\Delta x_k), \tag{4.2}$$
#
# where $\Delta x_k = x_k - x_{k-1}$. It is then capped at $1.01/\sqrt{1 - \tau - \alpha}$. A run stops on the iterative
# relative error (IRE),
#
# $$\mathrm{IRE}(k) = \frac{\max\{\|\Delta x_k\|, \|\Delta y_k\|, \|\Delta\lambda_k\|\}}
# {\max\{\|x_{k-1}\|, \|y_{k-1}\|, \|\lambda_{k-1}\|, 1\}} < \epsilon. \tag{4.3}$$
#
# The paper's thresholding formula is the proximal map for μ/2 (see section 2), so every run here passes μ/2.
#
# ## The iteration behind the tables
#
# Here is that recursion in code. Three marked lines depart from the text. With them we call it TAS-ADM **as in the
# tables**. This is a *fit*: we chose the departures because the counts then match. Table 4.2 played no part in choosing
# the last of them, and the next notebook shows that it comes out too.

# %%
Code(inspect.getsource(readings.as_in_the_tables), language="python")


# %% [markdown]
# The library's `tas_adm` is the printed algorithm. We run it from the printed start, $x_0 = y_0 = 1$ and
# $\lambda_0 = 0$, and from the tables' start, which is the reverse. Each is also run without momentum, $\gamma_k = 0$.


# %%
def solve(instance, A, reading, tau, alpha, mu, tol):
    """`reading` is one of `variants`, or a list of departures from the text."""
    f, c, (rows, columns) = LHalf(mu * instance.mu_max / 2), instance.b, A.shape
    if reading == "as in the tables":
        iterates = readings.as_in_the_tables(f, A, c, tau, alpha, beta)
    elif isinstance(reading, list):
        iterates = readings.as_in_the_tables(f, A, c, tau, alpha, beta, tuple(reading))
    else:
        options = {"tau": tau, "alpha": alpha, "beta": beta, "gamma": 0.0 if "no momentum" in reading else None}
        start = readings.start(columns, rows, printed="tables' start" not in reading)
        iterates = tas_adm(f, LeastSquares(c), A, Identity(rows, -1), np.zeros(rows), start=start, **options)

    def record(state):
        return {"equ": np.linalg.norm(state.residual), "l2": instance.error(state.x), "beta": state.beta}

    return timed(iterates, relative_change, tol, max_iter, record)


def step_sizes(l, m, T, seed, pairs, reading):
    instance = papers.spikes(l, m, T, seed, noise)
    A = with_exact_norm(instance.A)
    traces = (solve(instance, A, reading, *pair, mu, tol) for pair in pairs)
    rows = [{"tau": t, "alpha": a, **reaching(trace, tol)} for (t, a), trace in zip(pairs, traces, strict=True)]
    return [row | {"count": row["iteration"] if row["stopped"] else np.nan} for row in rows]


variants = ["as in the tables", "as printed", "tables' start", "no momentum", "tables' start, no momentum"]

# %% [markdown]
# ## Three rows, on your machine
#
# These are computed now, at the paper's size under either profile. At a tolerance of $10^{-15}$, rounding can move a
# count by one or two.

# %%
paper = published("tas_adm_4_1").drop_duplicates(["tau", "alpha"])
three_pairs = [[0.65, 0.32], [0.3, 0.32], [0.1, 0.32]]
three = pd.DataFrame(step_sizes(*full_size, seed, three_pairs, "as in the tables"))
three = three.merge(paper, on=["tau", "alpha"], suffixes=("", "_paper"))
shown = {"τ": three.tau, "α": three.alpha, "iterations": beside(three["count"], three.iterations)}
shown |= {"‖r‖": beside(three.equ, three.equ_paper, ".2e"), "error": beside(three.l2, three.l2_paper, ".4f")}
lab.table(pd.DataFrame(shown), "table_4_1_three_rows", "Three rows of Table 4.1: ours, and in brackets the paper's.")
claim = Claims(lab, "4.1", readings.IN_WORDS)
if seed == 0:  # the authors' own data
    found = same_counts(three["count"], three.iterations)
    claim("Table 4.1", "three of its iteration counts", fitted=found, evidence="table_4_1_three_rows", any_size=True)

# %%
instance = papers.spikes(l, m, T, seed, noise)
A, (figure, panels) = with_exact_norm(instance.A), style.panels(1, 3)
for reading, dashes in zip(variants, ("-", "--", "-."), strict=False):
    history = solve(instance, A, reading, tau, alpha, mu, tol).history
    for axes, (key, label) in zip(panels, {"error": "IRE", "l2": "recovery error", "beta": "β"}.items(), strict=True):
        axes.semilogy(
            history["iteration"], history[key], dashes, label=reading.replace("tables' s", "printed, tables' s")
        )
        axes.set(xlabel="iteration", ylabel=label)
style.legend(figure)
lab.figure(figure, "section_4_1", f"One {l}×{m} problem with (τ, α) = ({tau}, {alpha}) (no original figure).")

# %% [markdown]
# The recovery error $\|x_k - x_{orig}\|/\|x_{orig}\|$ settles early. The rest of a run is linear convergence, at a rate
# set by the value where rule (4.1) leaves β. From the printed start, x begins with no zero in it. At the paper's
# size and seed that run never finds the spikes, though on the quick profile's small matrix it does.
#
# ## Table 4.1: thirty pairs of steps

# %%
pairs = paper[["tau", "alpha"]].values.tolist()
pairs += [] if [tau, alpha] in pairs else [[tau, alpha]]
seeds, case = range(seed, seed + trials), {"l": l, "m": m, "T": T, "pairs": pairs}
runs = lab.frame(step_sizes, [case | {"seed": each, "reading": reading} for each in seeds for reading in variants])
counts = runs.pivot(index=["seed", "tau", "alpha"], columns="reading", values="count")

first = runs[(runs.seed == seed) & (runs.reading == "as in the tables")]
table = paper.merge(first, "right", ["tau", "alpha"], suffixes=("_paper", "")).join(counts.loc[seed], ["tau", "alpha"])
table.loc[~table.stopped, ["seconds", "error", "equ", "l2"]] = np.nan
headings = {"tau": "τ", "alpha": "α", "iterations": "iterations (paper)", "count": "iterations"}
headings |= {"as printed": "as printed", "tables' start": "printed, tables' start", "beta": "last β"}
for key, name in {"seconds": "seconds", "equ": "‖r‖", "l2": "error"}.items():
    headings |= {f"{key}_paper": f"{name} (paper)", key: name}
shown = {"τ": table.tau, "α": table.alpha, "iterations": beside(table["count"], table.iterations)}
shown |= {"‖r‖": beside(table.equ, table.equ_paper, ".2e"), "error": beside(table.l2, table.l2_paper, ".4f")}
shown |= {"as printed": table["as printed"], "printed, tables' start": table["tables' start"]}
caption = (
    f"Table 4.1 at {l}×{m}, as in the tables, with the paper's values in brackets. The last two columns count the "
)
caption += f"iterations of the printed algorithm. A dash is a run that hit the cap of {max_iter}."
lab.table(table, "table_4_1", caption, headings, pd.DataFrame(shown))

# %% [markdown]
# Section 1 shows that the iterates depend on τ and α only through τ + α, and the table agrees: (0.3, 0.65), (0.9, 0.05)
# and (0.8, 0.15) all take the same number. Along τ + α the count falls, then jumps where β settles at another power of
# two. The low count at (0.65, 0.32) is one such jump on this one matrix.
#
# A match to the digit is strong evidence about the iteration that made the table. It does not say why that differs
# from the text, and we do not guess.
#
# ## Is each departure needed?
#
# We undo them one at a time.

# %%
undone = {f"but for the {each}": [d for d in readings.DEPARTURES if d != each] for each in readings.DEPARTURES}
undone = {"as in the tables": list(readings.DEPARTURES)} | undone | {"as printed": []}
case = {"l": l, "m": m, "T": T, "seed": seed, "pairs": three_pairs}
found = lab.sweep(step_sizes, [case | {"reading": departs} for departs in undone.values()])
rows = [
    ["published", *three.iterations],
    *([name, *(row["count"] for row in each)] for name, each in zip(undone, found, strict=True)),
]
columns = ["reading", *(f"τ = {t}" for t, _ in three_pairs)]
lab.table(pd.DataFrame(rows, columns=columns), "table_4_1_readings", "Iterations with α = 0.32.")

# %% [markdown]
# ## What the momentum buys
#
# The method is called accelerated because of its extrapolation. Switching that off changes the value at which β
# settles, and that alone moves the count. So we also hold β fixed, and switch only the momentum.


# %%
def fixed_penalty(l, m, T, seed, beta):
    instance, counts = papers.spikes(l, m, T, seed, noise), {}
    f, g, A = LHalf(mu * instance.mu_max / 2), LeastSquares(instance.b), with_exact_norm(instance.A)
    options = {
        "tau": tau,
        "alpha": alpha,
        "beta": beta,
        "adaptive": False,
        "start": readings.start(m, l, printed=False),
    }
    for name, gamma in {"with": None, "without": 0.0}.items():
        iterates = tas_adm(f, g, A, Identity(l, -1), np.zeros(l), gamma=gamma, **options)
        trace = timed(iterates, relative_change, tol, 5 * max_iter)
        counts[name] = trace.iterations if trace.stopped else np.inf
    return [counts]


betas = [0.04 * 2**k for k in range(1, 7)]
fixed = lab.frame(fixed_penalty, [{"l": l, "m": m, "T": T, "seed": each, "beta": b} for b in betas for each in seeds])
medians = fixed.groupby("beta", as_index=False).median().replace(np.inf, np.nan)
lab.table(
    medians.assign(ratio=medians["with"] / medians.without),
    "momentum",
    f"Iterations at a fixed β, from the tables' start: medians over {matrices(trials)}. A dash hit the cap.",
    {"beta": "β", "with": "with (3.24)", "without": "without momentum", "ratio": "ratio"},
)

for start, pair in {"printed": variants[1::2], "tables'": variants[2::2]}.items():
    with_it, without = (counts[reading].fillna(np.inf) for reading in pair)
    print(f"Under rule (4.1), from the {start} start, momentum is {lead((without / with_it).dropna())}.")

# %% [markdown]
# At a large β the x-step is short and sets the pace, and there momentum saves a third of the iterations or more. At the
# small β where rule (4.1) leaves most runs, it costs iterations instead. With each at its best β, momentum wins.
# This experiment is our own. The paper makes no such comparison, so it gets no verdict.
#
# ## Figures 4.1 and 4.2: the weight of the penalty
#
# We had the paper's text and captions, but never saw its figures. Ours follow the captions.


# %%
def weights(l, m, T, seed, reading, with_signals):
    instance, rows = papers.spikes(l, m, T, seed, noise), []
    A = with_exact_norm(instance.A)
    for share in mu_figures:
        trace = solve(instance, A, reading, tau, alpha, share, tol_figures)
        found = np.array_equal(trace.state.x.round(), instance.truth)
        rows.append({"mu": share, **reaching(trace, tol_figures), "spikes_right": found})
        if with_signals:
            rows[-1] |= {"curves": curves(trace, "equ", "error", "l2"), "x": packed(trace.state.x)}
    return rows


case = {"l": l_figures, "m": m_figures, "T": T}
cases = [case | {"seed": each, "reading": r, "with_signals": each == seed} for each in seeds for r in variants[:2]]
by_weight = lab.frame(weights, cases)
shown = by_weight[by_weight.with_signals & (by_weight.reading == "as in the tables")]
print(f"{(~by_weight.stopped).sum()} of {len(by_weight)} runs hit the cap of {max_iter} iterations.")

figure, (left, middle, right) = style.panels(1, 3)
for place, each in enumerate(shown.itertuples()):
    look = {"linestyle": ("-", "--", "-.")[place % 3], "label": f"μ = {each.mu} μ_max"}
    left.semilogy(each.curves["iteration"], each.curves["equ"], **look)
    middle.semilogy(each.curves["iteration"], each.curves["error"], **look)
    right.plot(each.curves["iteration"], np.log10(each.curves["l2"]), **look)
for axes, label in {left: "‖r‖", middle: "IRE", right: "log₁₀ of the recovery error"}.items():
    axes.set(xlabel="iteration", ylabel=label)
style.legend(figure)
lab.figure(figure, "fig_4_1", f"Fig. 4.1: TAS-ADM as in the tables, for several μ, at {l_figures}×{m_figures}.")

instance = papers.spikes(l_figures, m_figures, T, seed, noise)
signals = {"minimum-energy solution": instance.minimum_energy()}
signals |= {f"μ = {each.mu} μ_max, error {each.l2:.3f}": unpacked(each.x) for each in shown.itertuples()}
lab.figure(style.signal_panels(instance.truth, signals), "fig_4_2", "Fig. 4.2: the signal and its reconstructions.")

# %% [markdown]
# ## The claims
#
# Those about the table are judged on its own matrix.

# %%
listed = table.merge(paper[["tau", "alpha"]])
errors = listed[listed.l2_paper.notna()]
printed, fitted = (same_counts(listed[column], listed.iterations) for column in ("as printed", "count"))
claim("Table 4.1", "the iteration counts and the dashes", printed=printed, fitted=fitted)
claim("Table 4.1", "the recovery errors", fitted=same_values(errors.l2, errors.l2_paper))

# %% [markdown]
# Those about the method are judged on all the matrices.

# %%
costs = counts.fillna(np.inf)


def rises_with_mu(measure, reading):
    runs = by_weight[by_weight.reading == reading]
    runs = runs.assign(iteration=runs.iteration.where(runs.stopped, np.inf))
    values = runs.pivot(index="seed", columns="mu", values=measure)
    return every((values.diff(axis=1).iloc[:, 1:] > 0).all(axis=1), "in that order for all the weights", 0.75)


def finds_the_spikes(reading):
    runs = by_weight[(by_weight.mu == min(mu_figures)) & (by_weight.reading == reading)]
    return every(runs.spikes_right, "the entries above 0.5 are exactly the spikes")


by_pair = costs["as in the tables"].unstack("seed")
claim(
    "Table 4.1",
    "(τ, α) = (0.65, 0.32) is a reasonable choice, with relatively few iterations",
    published="first of 30",
    fitted=reasonable(by_pair.T, by_pair.loc[0.65, 0.32]),
)
runs["share"] = runs.beta / [guaranteed_beta(*pair) / 1.01 for pair in zip(runs.tau, runs.alpha, strict=True)]
covered = {name: every(runs.share[runs.reading == name] > 1, "the last β is above the bound") for name in variants}
claim(
    "Text",
    "the rule for β makes the experiments satisfy (A2)",
    printed=covered["as printed"],
    fitted=covered["as in the tables"],
    note="(A2) needs β above a bound, and the rule takes a minimum, which keeps it below. As in the tables, β ends at "
    f"{span(runs.share[runs.reading == variants[0]], '.0%')} of the bound, so the theorems do not cover these runs.",
    evidence="table_4_1",
    any_size=True,
)
note = "It holds for some steps in μ and not for others: the count also follows the value at which β settles."
for measure, text in {"iteration": "a smaller μ takes fewer iterations", "l2": "a smaller μ recovers better"}.items():
    printed, fitted = (rises_with_mu(measure, reading) for reading in ("as printed", "as in the tables"))
    claim("Fig. 4.1", text, printed=printed, fitted=fitted, note=note)
printed, fitted = finds_the_spikes("as printed"), finds_the_spikes("as in the tables")
claim("Fig. 4.2", "μ = 0.01 μ_max always finds the right number of spikes", printed=printed, fitted=fitted)

# %% [markdown]
# ## Conclusion
#
# The table is a faithful record of a computation, and anyone can now repeat it. That computation starts from zero and
# does not extrapolate, so it is evidence for a symmetric ADMM with an adaptive β, and not for the acceleration. If you
# use the method, start from zero, and do not expect (0.65, 0.32) to be special on your matrix.
