# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Basis pursuit, section 4.1: the penalty schedule and the block split
#
# The data are a Gaussian $C$ of norm one and size $512i \times 1024i$, and a solution with about $80i$ Gaussian
# entries. All methods start from $\beta_0 = \|b\|_1/n$, and the paper prints the schedule $\beta_k =
# \min(10\beta_{k-1}, 10^8)$.
#
# That schedule does not work. The threshold $1/\beta$ vanishes within ten iterations, and the iterate freezes at a
# point that is feasible but not sparse. We let β grow by 1.5 for the two methods with inner solvers and by 1.1 for
# the others, and hold it constant for D-ADMM, as YALL1 does. These factors were chosen on the smallest size and are
# kept for every size and seed.

# %% tags=["parameters"]
profile = "quick"
seed = 0

# %%
import numpy as np

from paperlib.reproduce import style
from paperlib.reproduce.experiments.basis_pursuit import block_sizes, schedules
from paperlib.reproduce.lab import Lab

lab = Lab("basis_pursuit/4_1_block_sizes", profile, seed)
size = lab.pick([128, 256, 20], [512, 1024, 80])
runs = lab.frame(schedules, [{"size": size, "seed": seed, "iterations": lab.pick(1000, 3000)}])

figure, both = style.panels(1, 2, sharey=True)
for axes, (reading, group) in zip(both, runs.groupby("reading"), strict=True):
    for each in group.itertuples():
        axes.loglog(each.curves["iteration"], each.curves["error"], **style.line(each.method))
    axes.set(title=f"the {reading} schedule", xlabel="iteration", ylabel="relative distance from the solution")
style.legend(figure)
lab.figure(
    figure, "schedules", f"The printed β schedule beside the working one (no original figure), {size[0]}×{size[1]}."
)

printed, working = (runs[runs.reading == reading] for reading in ("printed", "working"))
lab.claim(
    "Section 4",
    "the methods converge when β grows tenfold in each iteration",
    published="all six",
    measured=f"{printed.stopped.sum()} of 6, errors {printed.error.min():.2f}–{printed.error.max():.2f}; "
    f"{working.stopped.sum()} of 6 with slower growth",
    rule="all six reach an error of 1e-10",
    holds=printed.stopped.all(),
    any_size=True,
)

# %% [markdown]
# ## Figure 1: does the split matter?
#
# The columns are divided 2:1, 1:1 or 1:2, and each run goes from a random start to a relative error of $10^{-8}$.

# %%
sizes = lab.pick([[128 * i, 256 * i, 20 * i] for i in (1, 2, 3)], [[512 * i, 1024 * i, 80 * i] for i in (4, 5, 6)])
trials = lab.pick(3, 10)
runs = lab.frame(block_sizes, [{"size": size, "seed": seed + k} for size in sizes for k in range(trials)])
runs["n"] = runs["size"].str[1]

figure, grid = style.panels(2, 2, height=2.5)
for row, method in zip(grid, ("R-ADMM", "LR-ADMM"), strict=True):
    for axes, (column, label) in zip(row, {"iteration": "iterations", "seconds": "CPU seconds"}.items(), strict=True):
        for k, split in enumerate(("2:1", "1:1", "1:2")):
            values = runs[(runs.method == method) & (runs.split == split)].groupby("n")[column]
            look = {"color": style.colour(method), "alpha": (0.35, 0.65, 1)[k], "hatch": ("//", "", "..")[k]}
            bars = axes.bar(np.arange(3) + 0.27 * (k - 1), values.mean(), 0.25, yerr=values.std(), capsize=2, **look)
            axes.bar_label(bars, [split] * 3, fontsize=8)
        axes.set(title=method, xlabel="columns", ylabel=label, xticks=range(3), xticklabels=runs.n.unique())
        axes.margins(y=0.12)
lab.figure(figure, "fig_1", f"Figure 1: three splits of the columns; mean and standard deviation of {trials} trials.")

# %%
means = runs.groupby(["method", "split", "n"])[["iteration", "seconds"]].mean()
refined, linearized = means.loc["R-ADMM"].seconds.unstack(), means.loc["LR-ADMM"].iteration.unstack()
margin, spread = refined.drop("1:1").min() / refined.loc["1:1"], linearized.max() / linearized.min()
lab.claim(
    "Figure 1",
    "R-ADMM is fastest with equal blocks",
    published="stated",
    measured=f"the best other split takes {margin.min():.2f}–{margin.max():.2f} times as long",
    rule="at every size",
    holds=margin.min() > 1,
    corrected=True,
)
lab.claim(
    "Figure 1",
    "LR-ADMM is insensitive to the split",
    published="stated",
    measured=f"mean iterations differ by at most {spread.max() - 1:.0%}",
    rule="by less than 20% at every size",
    holds=spread.max() < 1.2,
    corrected=True,
)
