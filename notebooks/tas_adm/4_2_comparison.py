# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, section 4.2: against three other methods
#
# Table 4.2 runs TAS-ADM, regularized ADMM (RADMM), Bregman ADMM (BADMM) and symmetric ADMM (SADMM) on both penalties
# at μ = 0.01 μ_max, to a relative change of $10^{-15}$. The start and the halved μ for ℓ½ are as in section 4.1.
#
# The paper only cites BADMM and SADMM, so ours are **reconstructions**: both split $x = y$ and factor one matrix
# once, on the clock. The paper does not say when SADMM doubles its β, so ours never does.
#
# Seconds are CPU time on one thread, and belong to the implementation as much as to the method; *passes* count sweeps
# over $A$, factorisations aside. RADMM can skip most columns once its iterate is sparse. TAS-ADM's adaptive β needs
# the whole dual residual, which is one full sweep in every iteration.

# %% tags=["parameters"]
profile = "quick"
seed = 0

# %%
import pandas as pd

from paperlib.reproduce import style
from paperlib.reproduce.experiments.tas_adm import comparison
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.published import published

lab = Lab("tas_adm/4_2_comparison", profile, seed)
paper = published("tas_adm_4_2")
sizes = lab.pick(
    [[256, 750, 40], [512, 1250, 40]], [[m, n, 160] for m, n in paper[["m", "n"]].drop_duplicates().values.tolist()]
)
penalties = {"l_half": "ℓ½", "l1": "ℓ1"}


def compare(sizes, seeds):
    fixed = {"tau": 0.65, "alpha": 0.32, "cap": 10000}
    cases = [{"size": size, "seed": s, "penalty": p, **fixed} for size in sizes for s in seeds for p in penalties]
    runs = lab.frame(comparison, cases)
    return runs.assign(m=runs["size"].str[0], n=runs["size"].str[1], count=runs.iteration.where(runs.stopped))


runs = compare(sizes, [seed])
table = runs.merge(paper, "left", ["method", "m", "n", "penalty"], suffixes=("", "_paper"))
headings = {"m": "m", "n": "n", "penalty": "penalty", "method": "method", "iterations": "iterations (paper)"}
headings |= {"count": "iterations", "passes": "passes"}
for name, heading in {"seconds": "seconds", "equ": "‖r‖", "l2": "error"}.items():
    headings |= {f"{name}_paper": f"{heading} (paper)", name: heading}
lab.table(
    table[list(headings)].replace(penalties).rename(columns=headings),
    "table_4_2",
    "Table 4.2. A dash among the iterations is no convergence; the paper has no figures for the quick profile's sizes.",
)

# %% [markdown]
# The paper has one matrix for each size, and so do we. Other seeds at the smallest size show how much of a difference
# is chance.

# %%
repeated = compare(sizes[:1], range(seed, seed + lab.pick(2, 4))).replace({"penalty": penalties})
spread = repeated.groupby(["penalty", "method"], sort=False).agg(
    fewest=("count", "min"), most=("count", "max"), least_error=("l2", "min"), largest_error=("l2", "max")
)
lab.table(
    spread.reset_index().rename(columns=lambda name: name.replace("_", " ")),
    "table_4_2_seeds",
    f"Iterations and errors of Table 4.2's first size over {repeated.seed.nunique()} seeds.",
)

# %%
m, n, _ = sizes[lab.pick(1, 6)]
figure, grid = style.panels(2, 3, height=2.6)
views = [("iteration", "error", "iteration", "IRE"), ("seconds", "error", "CPU seconds", "IRE")]
views.append(("iteration", "l2", "iteration", "recovery error"))
for row, (penalty, name) in zip(grid, penalties.items(), strict=True):
    for axes, (across, up, xlabel, ylabel) in zip(row, views, strict=True):
        for each in runs[(runs.n == n) & (runs.penalty == penalty)].itertuples():
            axes.loglog(each.curves[across], each.curves[up], **style.line(each.method))
        axes.set(title=name, xlabel=xlabel, ylabel=ylabel)
style.legend(figure)
lab.figure(figure, "fig_4_3", f"Fig. 4.3: the four methods at {m}×{n}. BADMM and SADMM are reconstructions.")

# %% [markdown]
# ## The claims
#
# A method *wins* a case, one size with one penalty, if it has the least of the quantity in question.

# %%
runs["loose_seconds"] = [each["seconds"] for each in runs.loose]


def winners(table, column, largest):
    cases = table.pivot(index=["m", "n", "penalty"], columns="method", values=column)
    return (cases.idxmax(axis=1) if largest else cases.idxmin(axis=1)).value_counts()


def tally(counts):
    return f"of {counts.sum()} cases: " + ", ".join(f"{name} {count}" for name, count in counts.items())


def wins(item, claim, method, column, theirs=None, largest=False, **options):
    counts = winners(runs, column, largest)
    lab.claim(
        item,
        claim,
        published=tally(winners(paper, theirs, largest)) if theirs else "stated",
        measured=tally(counts),
        rule=f"{method} in at least three quarters of the cases",
        holds=counts.get(method, 0) >= 0.75 * counts.sum(),
        corrected=True,
        **options,
    )


wins("Table 4.2", "TAS-ADM takes the fewest iterations", "TAS-ADM", "count", "iterations")
wins("Table 4.2", "TAS-ADM takes the least time", "TAS-ADM", "seconds", "seconds")
wins("Table 4.2", "BADMM takes the most iterations", "BADMM", "iteration", "iterations", largest=True, any_size=True)
wins("Fig. 4.3", "SADMM wins at 1e-5, in time", "SADMM", "loose_seconds")

sadmm = runs[runs.method == "SADMM"]
lab.claim(
    "Table 4.2",
    "SADMM does not reach 1e-15",
    published="dashes in all 16 cases",
    measured=f"our reconstruction reaches it in {sadmm.stopped.sum()} of {len(sadmm)}",
    rule="in no case",
    holds=not sadmm.stopped.any(),
    corrected=True,
)

# %%
for column, name in {"iteration": "iterations", "seconds": "time", "l2": "recovery error"}.items():
    pairs = runs[runs.method == "TAS-ADM"].pivot(index=["m", "n"], columns="penalty", values=column)
    theirs = paper[paper.method == "TAS-ADM"].rename(columns={"iterations": "iteration"})
    theirs = theirs.pivot(index=["m", "n"], columns="penalty", values=column)
    ratio = pairs.l_half / pairs.l1
    lab.claim(
        "Table 4.2",
        f"ℓ½ beats ℓ1 in {name}",
        published=f"TAS-ADM, at {(theirs.l_half < theirs.l1).sum()} of {len(theirs)} sizes",
        measured=f"TAS-ADM, at {(ratio < 1).sum()} of {len(ratio)} sizes; ratios {ratio.min():.2f}–{ratio.max():.2f}",
        rule="at three quarters of the sizes or more",
        holds=(ratio < 1).mean() >= 0.75,
        corrected=True,
        any_size=column == "l2",
    )

agreements = {
    f"{name}'s iteration counts": (table["count"] / table.iterations)[table.method == name]
    for name in ("TAS-ADM", "RADMM", "BADMM")
}
agreements["the recovery errors"] = (table.l2 / table.l2_paper)[table.method == "TAS-ADM"]
for claim, ratio in pd.Series(agreements).map(pd.Series.dropna).items():
    lab.claim(
        "Table 4.2",
        claim,
        published="see the table",
        measured=f"ours over theirs {ratio.min():.2f}–{ratio.max():.2f}" if len(ratio) else "no size in common",
        rule="three quarters of the cases within a factor of 1.25",
        holds=len(ratio) and ratio.between(0.8, 1.25).mean() >= 0.75,
        corrected=True,
    )

# %% [markdown]
# For one penalty, all four methods end at practically the same error: the error belongs to the problem. ℓ½'s is the
# smaller because it hardly shrinks the spikes. The differences in speed come largely from β, which each method sets
# in its own way, and from what one iteration costs.
#
# At the paper's sizes RADMM's iteration counts match the published ones closely, while TAS-ADM needs up to 1.9 times
# as many: as in section 4.1, its count follows the value where the doubling rule leaves β. It still needs fewer than
# RADMM and BADMM, and loses on that measure only to our SADMM, which reaches the tolerance that theirs did not.
