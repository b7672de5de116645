# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # RM-PPA, section 4: the experiments
#
# **Finding.** Table 1 comes out to the iteration, from the TAS-ADM paper's script and seeds, if the rows of the matrix
# are made orthonormal and not just normalised. Its parameter θ matters little. The relaxation is what helps, and with
# it the method is level with its best rival.
#
# The relaxed multi-parameterized proximal point algorithm (RM-PPA) is tried on
#
# $$\min\|x\|_1 \quad\text{subject to}\quad Ax = b, \tag{21}$$
#
# where $b$ is the image of a signal with spikes of ±1, plus Gaussian noise. With ρ = 1 and $s = 1.01\|A\|^2/r$,
# Algorithm 2.1 is soft thresholding, a multiplier step and a relaxation:
#
# $$\begin{aligned}
# \tilde x &= \operatorname{shrink}\big(x^k + \tfrac1rA^T[\lambda^k - \tfrac{2 - \theta}s(Ax^k - b)],\ \tfrac1r\big) \\
# \tilde\lambda &= \lambda^k - \tfrac1s\big[\theta(A\tilde x - b) + (1 - \theta)(Ax^k - b)\big] \\
# (x^{k+1}, \lambda^{k+1}) &= (x^k, \lambda^k) + \sigma\big(\tilde x - x^k,\ \tilde\lambda - \lambda^k\big).
# \end{aligned}$$
#
# It starts from zero, and stops when the relative step and the relative residual are both small:
#
# $$\mathrm{It\_err} = \frac{\max\{\|x^k - x^{k-1}\|, \|\lambda^k - \lambda^{k-1}\|\}}
# {\max\{\|x^{k-1}\|, \|\lambda^{k-1}\|, 1\}} \le \epsilon, \qquad
# \mathrm{Eq\_err} = \frac{\|Ax^k - b\|}{\|b\|} \le \epsilon. \tag{22}$$
#
# The recovery error is $\mathrm{RE} = \|x^k - x_{orig}\|/\|x_{orig}\|$.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0
m = 3000  # measurements
n = 10000  # length of the signal
n_wide = 20000  # in Figs. 2 and 3
spikes = 180
noise = 0.01  # its standard deviation
r = 8.0
theta = 0.5
sigma = 1.4
tol = 1e-4
max_iter = 20000
trials = 3  # matrices, from this seed on

# %%
from dataclasses import replace

import numpy as np
import pandas as pd

from paperlib.algorithms import L1, change_and_residual, relative_change, rm_ppa
from paperlib.core.operators.counting import Counting
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.display.tables import beside
from paperlib.reproduce.findings import Claims, ahead, every, reasonable, same_counts, same_values, vague
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.measure import curves, packed, reaching, timed, unpacked, with_exact_norm
from paperlib.reproduce.published import published
from paperlib.reproduce.verdicts import COUNT_NOISE, lead, matrices, span

lab = Lab("rm_ppa/4_experiments", profile, seed)
m, n, n_wide, spikes = lab.quick(m=240, n=800, n_wide=1600, spikes=14)
trials = lab.quick(trials=2)

# %% [markdown]
# ## One problem
#
# To keep this first look short, it has a third of the paper's size in each dimension.


# %%
def solve(instance, A, theta, sigma, margin):
    """One run with s = margin·‖A‖²/r."""
    return follow(instance, rm_ppa(L1(), A, instance.b, r=r, s=margin * A.norm_squared / r, theta=theta, sigma=sigma))


def follow(instance, iterates):
    both_errors, latest = change_and_residual(instance.b), {}

    def rule(previous, current):
        if current.residual is None:
            current = replace(current, residual=instance.A @ current.x - instance.b)
        latest["eq_err"] = np.linalg.norm(current.residual) / np.linalg.norm(instance.b)
        latest["it_err"] = relative_change(previous, current)
        return both_errors(previous, current)

    return timed(iterates, rule, tol, max_iter, lambda state: {**latest, "re": instance.error(state.x)})


def problem(m, n, spikes, seed, unit):
    instance = papers.spikes(m, n, spikes, seed, noise, unit)
    return instance, with_exact_norm(instance.A)


kinds = {"rows": "unit rows, as printed", "columns": "unit columns", "orthonormal rows": "orthonormal rows"}
figure, both = style.panels(1, 2)
for (unit, label), dashes in zip(kinds.items(), ("--", "-.", "-"), strict=True):
    history = solve(*problem(m // 3, n // 3, max(spikes // 3, 1), seed, unit), theta, sigma, 1.01).history
    for axes, (key, name) in zip(both, {"error": "larger of It_err and Eq_err", "re": "RE"}.items(), strict=True):
        axes.semilogy(history["iteration"], history[key], dashes, label=label)
        axes.set(xlabel="iteration", ylabel=name)
style.legend(figure)
lab.figure(figure, "section_4", f"RM-PPA on three kinds of {m // 3}×{n // 3} matrix (no original figure).")

# %% [markdown]
# ## Which matrix?
#
# The paper states no seed. But it shares its first author with the TAS-ADM paper, which prints a script and its seeds,
# so seed 0 takes those. The text normalises the rows of a Gaussian matrix. We also try unit columns, and *orthonormal*
# rows by MATLAB's `orth(A')'`, which are common in experiments on compressed sensing.


# %%
def variants(m, n, spikes, seed, unit, settings, with_signals=False):
    """One row for each of `settings`, a dictionary of θ, σ and the margin on s."""
    (instance, A), rows = problem(m, n, spikes, seed, unit), []
    for name, (theta, sigma, margin) in settings.items():
        trace = solve(instance, A, theta, sigma, margin)
        found = np.array_equal(trace.state.x.round(), instance.truth)
        rows.append({"name": name, "theta": theta, **reaching(trace, tol), "spikes_right": found})
        if with_signals:
            rows[-1] |= {"curves": curves(trace, "it_err", "eq_err"), "x": packed(trace.state.x)}
    if with_signals:
        rows[0] |= {"truth": packed(instance.truth), "minimum_energy": packed(instance.minimum_energy())}
    return rows


paper, seeds = published("rm_ppa_1"), range(seed, seed + trials)
case = {"m": m, "n": n, "spikes": spikes, "settings": {"RM-PPA": [theta, sigma, 1.01]}}
by_matrix = lab.frame(variants, [case | {"seed": seed, "unit": unit} for unit in kinds])
row = paper[paper.theta == 0.5].rename(columns={"iterations": "iteration"})
lab.table(
    pd.concat([row.assign(matrix="published"), by_matrix.assign(matrix=by_matrix.unit.map(kinds))]),
    "table_1_readings",
    f"Three kinds of {m}×{n} matrix, at θ = {theta}.",
    {"matrix": "matrix", "iteration": "iterations", "eq_err": "Eq_err", "re": "RE"},
)

# %% [markdown]
# At the paper's size, orthonormal rows give the published count and residual, and the other kinds are far off. We use
# them from here on. That is a **fit**, chosen on this one row. The other ten rows of the table test it. The match needs
# the same signs of the singular vectors as MATLAB's, so another LAPACK could spoil it.
#
# ## Table 1: the effect of θ

# %%
case |= {"unit": "orthonormal rows"}
thetas = {str(each): [each, sigma, 1.01] for each in sorted({*paper.theta.tolist(), theta})}
runs = lab.frame(variants, [case | {"seed": each, "settings": thetas} for each in seeds])
table = paper.merge(runs[runs.seed == seed], "right", "theta", suffixes=("_paper", ""))
table["range"] = runs.groupby("theta").iteration.agg(span).values
headings = {"theta": "θ", "iterations": "iterations (paper)", "iteration": "iterations", "range": "range"}
shown = {"θ": table.theta, "iterations": beside(table.iteration, table.iterations)}
for key, name in {"seconds": "seconds", "it_err": "It_err", "eq_err": "Eq_err", "re": "RE"}.items():
    headings |= {f"{key}_paper": f"{name} (paper)", key: name}
    shown |= {} if key == "seconds" else {name: beside(table[key], table[f"{key}_paper"], ".2e")}
caption = (
    f"Table 1: ours, and in brackets the paper's. The last column is the range of the count on {matrices(trials)}."
)
lab.table(table, "table_1", caption, headings, pd.DataFrame(shown | {"range": table["range"]}))

# %% [markdown]
# The table is nearly flat, as section 2 predicts: with ρ = 1, θ only moves the starting multiplier. A large |θ|
# starts further away, and among the moderate values the winner is a matter of chance.
#
# ## Figure 1: the reconstruction
#
# We never saw the paper's figures; ours follow the captions and the text.

# %%
[[first]] = lab.sweep(variants, [case | {"seed": seed, "with_signals": True}])
signals = {"(a) minimum-energy solution": unpacked(first["minimum_energy"])}
signals[f"(b) RM-PPA, θ = {theta}, RE {first['re']:.3f}"] = unpacked(first["x"])
lab.figure(style.signal_panels(unpacked(first["truth"]), signals, 1), "fig_1", "Fig. 1: two reconstructions.")

# %% [markdown]
# The small entries are no fault of the method: $Ax = b$ forces it to fit the noise.
#
# ## Figures 2 and 3: four members of the family
#
# M-PPA is RM-PPA without relaxation. By Remark 2.2, the customized method (C-PPA) is θ = 0 with σ = 1.8, and the
# parameterized one (P-PPA) is θ = 0 with σ = 1; both have $s = 1.02\|A\|^2/r$. Since θ hardly matters, this is in
# effect a comparison of σ = 1.4, 1, 1.8 and 1.
#
# The paper adds that C-PPA and P-PPA do not terminate with the parameters of their own papers, whose examples have
# $\|A\| = 1$. It does not print those values, so we cannot test that. With its unit rows, $\|A\|^2$ is near
# $(1 + \sqrt{m/n})^2$, and parameters made for one would break condition (5), which explains the remark. Orthonormal
# rows have $\|A\| = 1$ too, so the remark speaks against our fit, at least for these two figures.
#
# **To add your method, add one entry to `yours`.** It is a function of the matrix and the data, which yields its start
# and then a `State` after each iteration. The stored runs of the other four are kept.

# %%
four = {
    "RM-PPA": [theta, sigma, 1.01],
    "M-PPA": [theta, 1.0, 1.01],
    "C-PPA": [0.0, 1.8, 1.02],
    "P-PPA": [0.0, 1.0, 1.02],
}
yours = {}


def experiment(build):
    def your_method(name, seed, with_signals):
        instance, A = problem(m, n_wide, spikes, seed, "orthonormal rows")
        trace = follow(instance, build(Counting(A), instance.b))
        return [{**reaching(trace, tol), "curves": curves(trace, "it_err", "eq_err"), "x": packed(trace.state.x)}]

    return your_method


cases = [{"seed": each, "with_signals": each == seed} for each in seeds]
family = [lab.frame(variants, [case | {"n": n_wide, "settings": four} | each for each in cases])]
family += [lab.frame(experiment(build), [each | {"name": name} for each in cases]) for name, build in yours.items()]
family = pd.concat(family, ignore_index=True)
shown = family[family.with_signals].set_index("name")

figure, both = style.panels(1, 2)
for axes, (key, label) in zip(
    both, {"eq_err": "LER = log₂ Eq_err", "it_err": "LIR = log₂ It_err"}.items(), strict=True
):
    for method, history in shown.curves.items():
        axes.plot(history["iteration"], np.log2(history[key]), **style.line(method))
    axes.set(xlabel="iteration", ylabel=label)
style.legend(figure)
lab.figure(figure, "fig_2", f"Fig. 2: residual and step of the four methods at {m}×{n_wide}.")

signals = {f"{each.Index}, RE {each.re:.3f}": unpacked(each.x) for each in shown.itertuples()}
lab.figure(
    style.error_panels(unpacked(shown.truth.iloc[0]), signals), "fig_3", "Fig. 3: their reconstructions and errors."
)
by_method = family.pivot(index="seed", columns="name", values="iteration")[[*four, *yours]]
lab.table(by_method.reset_index(), "fig_2_seeds", f"Iterations of the four methods on {matrices(trials)}.")
print(f"{(~runs.stopped).sum() + (~family.stopped).sum()} runs hit the cap of {max_iter} iterations.")

# %% [markdown]
# All four reach the same solution, so even their errors cannot be told apart.
#
# ## The claims
#
# Every θ and every method needs two products with $A$ in each iteration, so a count of iterations also settles a claim
# about time.

# %%
claim = Claims(lab, "4", "the matrix has orthonormal rows, and comes from the TAS-ADM paper's script and seeds")
counts = runs.pivot(index="seed", columns="theta", values="iteration")
listed, as_printed = table.dropna(subset="iterations"), by_matrix[by_matrix.unit == "rows"]
printed, fitted = same_counts(as_printed.iteration, row.iteration), same_counts(listed.iteration, listed.iterations)
claim("Table 1", "the iteration counts", printed=printed, fitted=fitted)
for text, column in {"the residuals Eq_err": "eq_err", "the recovery errors": "re"}.items():
    claim("Table 1", text, fitted=same_values(listed[column], listed[f"{column}_paper"]))
effect = counts.max(axis=1) / counts.min(axis=1) - 1
claim(
    "Table 1",
    "the choice of θ has a great effect",
    published=f"counts differ by {paper.iterations.max() / paper.iterations.min() - 1:.0%}",
    fitted=vague(f"by {span(effect, '.0%')} on each matrix", refuted=effect.max() < COUNT_NOISE),
    note=f"“Great” sets no threshold. From θ = −5 to 10 the count changes by {span(effect, '.0%')}, "
    "about as much as between two matrices.",
)
claim("Table 1", "θ = 0.5 is a reasonable choice", fitted=reasonable(counts, counts[0.5]))
exact = "the entries above 0.5 are exactly the spikes"
printed, fitted = every(as_printed.spikes_right, exact), every(runs.spikes_right, exact)
claim("Fig. 1", "RM-PPA always finds the right number of spikes", printed=printed, fitted=fitted, any_size=True)
leads = {name: by_method[name] / by_method["RM-PPA"] for name in ("M-PPA", "P-PPA", "C-PPA")}
words = "; ".join(f"of {name} {lead(ratios)}" for name, ratios in leads.items())
claim(
    "Fig. 2",
    "RM-PPA does better than the other three",
    fitted=ahead(pd.DataFrame(leads).min(axis=1))._replace(measured=words),
    note=f"It is well ahead of the two methods without relaxation. Against C-PPA it is {lead(leads['C-PPA'])}.",
)
level = every(leads["M-PPA"] <= (1 + COUNT_NOISE) * leads["P-PPA"], f"at most {COUNT_NOISE:.0%} more iterations")
claim("Fig. 2", "M-PPA is competitive with P-PPA", fitted=level)

# %% [markdown]
# ## Conclusion
#
# Eleven counts that match to the iteration leave little doubt about the data and the iteration behind Table 1. What the
# table shows is modest: θ only moves the start, and any moderate value will do. The gain over the older methods comes
# from the relaxation σ, which C-PPA has too.
