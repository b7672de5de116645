# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, section 4.1: step sizes and the weight of the penalty
#
# The test problem is $\min \frac12\|Ax - c\|^2 + \mu\sum|x_i|^{1/2}$, with unit Gaussian columns, spikes of ±1 and
# noise of size 0.01. Table 4.1 counts the iterations that each pair (τ, α) needs to bring the relative change to
# $10^{-15}$.
#
# We depart from the text twice, and show below what happens otherwise: the start is $x_0 = y_0 = 0$, $\lambda_0 = 1$
# (printed: the reverse), and μ is halved, because the paper's thresholding is the prox for μ/2 (section 2). The quick
# profile uses a smaller matrix, so only the paper profile's counts can be compared with the published ones.

# %% tags=["parameters"]
profile = "quick"
seed = 0

# %%
import numpy as np
import pandas as pd

from paperlib.reproduce import style
from paperlib.reproduce.experiments.measure import unpacked
from paperlib.reproduce.experiments.readings import dual_residuals
from paperlib.reproduce.experiments.tas_adm import regularisation, step_sizes
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.published import published

lab = Lab("tas_adm/4_1_step_sizes", profile, seed)
size, paper = lab.pick([256, 768, 40], [1024, 3072, 160]), published("tas_adm_4_1")
pairs = paper[["tau", "alpha"]].drop_duplicates().values.tolist()
first = {"size": size, "seed": seed}

runs = lab.frame(step_sizes, [{**first, "seed": seed + k, "pairs": pairs} for k in range(lab.pick(2, 5))])
runs["count"] = runs.iteration.where(runs.stopped)
ours = runs.groupby(["tau", "alpha"], as_index=False).agg(
    median=("count", "median"),
    fewest=("count", "min"),
    most=("count", "max"),
    beta=("beta", "median"),
    our_seconds=("seconds", "median"),
    our_ire=("error", "median"),
    our_equ=("equ", "median"),
    our_l2=("l2", "median"),
)
table = paper.merge(ours)
headings = {"tau": "τ", "alpha": "α", "iterations": "iterations (paper)", "median": "iterations", "fewest": "fewest"}
headings |= {"most": "most", "beta": "final β"}
for name, heading in {"seconds": "seconds", "ire": "IRE", "equ": "‖r‖", "l2": "error"}.items():
    headings |= {name: f"{heading} (paper)", f"our_{name}": heading}
lab.table(
    table[list(headings)].rename(columns=headings),
    "table_4_1",
    f"Table 4.1 at {size[0]}×{size[1]}: medians and ranges over {runs.seed.nunique()} seeds. "
    "A dash is no convergence in 800 iterations.",
)

# %%
best, chosen = table.loc[table["median"].idxmin()], table.query("tau == 0.65").iloc[0]
ratios, errors = (table["median"] / table.iterations).dropna(), runs[runs.stopped].groupby("seed").l2.median()
lab.claim(
    "Table 4.1",
    "(τ, α) = (0.65, 0.32) needs the fewest iterations",
    published=f"{chosen.iterations:.0f} iterations",
    measured=f"{chosen.fewest:.0f}–{chosen.most:.0f}; ({best.tau}, {best.alpha}): {best.fewest:.0f}–{best.most:.0f}",
    rule="its median is within 5% of the least",
    holds=chosen["median"] <= 1.05 * best["median"],
    corrected=True,
)
lab.claim(
    "Table 4.1",
    "the iteration counts",
    published=f"{paper.iterations.min():.0f}–{paper.iterations.max():.0f}",
    measured=f"{ratios.between(0.8, 1.25).sum()} of {len(ratios)} match; ratios {ratios.min():.2f}–{ratios.max():.2f}",
    rule="nine in ten medians within a factor of 1.25",
    holds=ratios.between(0.8, 1.25).mean() >= 0.9,
    corrected=True,
)
failing = table[table["median"].isna()]
lab.claim(
    "Table 4.1",
    "only τ = −0.3 and τ = −0.2 fail to converge",
    published="two dashes",
    measured=f"no seed converges for τ in {failing.tau.tolist()}",
    rule="the same rows",
    holds=table["median"].isna().equals(table.iterations.isna()),
    corrected=True,
)
lab.claim(
    "Table 4.1",
    "the recovery error",
    published=f"{paper.l2.median():.4f}",
    measured=f"{errors.min():.4f}–{errors.max():.4f} over the seeds",
    rule="the published value lies in that range",
    holds=errors.min() <= paper.l2.median() <= errors.max(),
    corrected=True,
)

# %% [markdown]
# ## The text as printed
#
# The printed start leaves many pairs unconverged or at a poor stationary point. The stated μ with the true prox loses
# spikes.

# %%
readings = {
    "as above": runs[runs.seed == seed],
    "the printed start": lab.frame(step_sizes, [{**first, "pairs": pairs, "printed_start": True}]),
    "μ not halved": lab.frame(step_sizes, [{**first, "pairs": [[0.3, 0.32]], "half_mu": False}]),
}
rows = [(name, len(each), each.stopped.sum(), (each.l2 < 0.2).sum(), each.l2.max()) for name, each in readings.items()]
lab.table(
    pd.DataFrame(rows, columns=["reading", "pairs run", "converged", "with error below 0.2", "largest error"]),
    "table_4_1_readings",
    "Table 4.1 under the printed readings, first seed.",
)

# %% [markdown]
# ## Why is (0.65, 0.32) not the best pair?
#
# In the table above, the count follows the value at which the doubling rule (4.1) happens to leave β. So we hold β
# fixed, and then try other readings of the dual residual $s$ that drives the rule: as printed, without its $G$ term,
# with $G = \sigma I$, and that of plain ADMM.

# %%
probe = [[0.3, 0.1], [0.3, 0.32], [0.0, 0.32], [0.3, 0.65], [0.65, 0.32], [0.9, 0.05]]
fixed = lab.frame(
    step_sizes, [{**first, "pairs": probe, "beta": beta, "adaptive": False} for beta in (0.08, 0.16, 0.32, 0.64, 1.28)]
)
names = ("as printed", "without G", "G = σI", "plain ADMM")
others = lab.frame(dual_residuals, [{**first, "pairs": probe, "reading": name} for name in names])
both = pd.concat([fixed.assign(rule="β = " + fixed.beta.astype(str)), others.assign(rule="s: " + others.reading)])
counts = both.assign(count=both.iteration.where(both.stopped)).pivot(
    index=["tau", "alpha"], columns="rule", values="count"
)
lab.table(
    paper[["tau", "alpha", "iterations"]].drop_duplicates().merge(counts.reset_index()).rename(columns=headings),
    "table_4_1_beta",
    "Iterations for six pairs of Table 4.1 with β fixed, and under four readings of the dual residual; first seed.",
)

# %% [markdown]
# At a fixed β the count depends on τ and α almost only through their sum: (0.3, 0.65), (0.65, 0.32) and (0.9, 0.05)
# take nearly the same number of iterations. At the paper's size, two readings of $s$ bring (0.65, 0.32) near its
# published 279, but they bring the other two pairs there as well, against a published 396. No reading singles it out.
# The likeliest explanation is that, on the paper's one matrix, β doubled once more for that pair than for its
# neighbours.
#
# ## Figures 4.1 and 4.2: the weight of the penalty

# %%
size = lab.pick([512, 1250, 40], [2048, 5000, 160])
[outcome] = lab.sweep(
    regularisation, [{"size": size, "seed": seed, "ratios": [0.1, 0.05, 0.01], "tau": 0.65, "alpha": 0.32}]
)
figure, three = style.panels(1, 3)
for axes, (name, label) in zip(three, {"equ": "‖Ax − y‖", "error": "IRE", "l2": "recovery error"}.items(), strict=True):
    for each, dashes in zip(outcome["runs"], ("-", "--", "-."), strict=True):
        axes.semilogy(each["curves"]["iteration"], each["curves"][name], dashes, label=f"μ = {each['ratio']} μ_max")
    axes.set(xlabel="iteration", ylabel=label)
style.legend(figure)
lab.figure(figure, "fig_4_1", f"Fig. 4.1: TAS-ADM on ℓ½ for three values of μ, at {size[0]}×{size[1]}.")

truth = unpacked(outcome["truth"])
signals = {"true signal": truth, "minimum-energy solution": np.array(outcome["minimum_energy"])}
signals |= {f"μ = {each['ratio']} μ_max, error {each['l2']:.3f}": unpacked(each["x"]) for each in outcome["runs"]}
lab.figure(style.signal_panels(signals), "fig_4_2", "Fig. 4.2: the signal and its reconstructions.")

# %%
for name, claim in {"iteration": "a smaller μ takes fewer iterations", "l2": "a smaller μ recovers better"}.items():
    values = [each[name] for each in outcome["runs"]]
    lab.claim(
        "Fig. 4.1",
        claim,
        published="stated",
        measured=", ".join(f"{value:.3g}" for value in values) + " at μ/μ_max = 0.1, 0.05, 0.01",
        rule="strictly decreasing",
        holds=np.all(np.diff(values) < 0),
        corrected=True,
        any_size=name == "l2",
    )
last = unpacked(outcome["runs"][-1]["x"])
lab.claim(
    "Fig. 4.2",
    "μ = 0.01 μ_max finds the right number of spikes",
    published="160 of 160",
    measured=f"{np.sum(last * truth > 0.5)} of {size[2]}, and {np.sum((last != 0) & (truth == 0))} small extra entries",
    rule="the entries above 0.5 are exactly the spikes",
    holds=np.array_equal(last.round(), truth),
    corrected=True,
    any_size=True,
)
