# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Basis pursuit, section 4.2: six methods compared
#
# Every method runs with the working schedule of section 4.1, from a random and from a zero start, until
# $\max(\|\Delta u\|, \|Cu - b\|) \le \varepsilon$. One run serves both $\varepsilon = 10^{-8}$ and $10^{-12}$. That
# rule cannot tell a frozen iterate from a solution, so the tables also count the trials that really end within
# $10^{-6}$ of it.
#
# Seconds are CPU time on one thread, set-up included. They reflect our implementation too: five of the methods skip
# the columns that thresholding is sure to zero, which helps most in the inner iterations of ALM and R-ADMM, and
# D-ADMM cannot.

# %% tags=["parameters"]
profile = "quick"
seed = 0

# %%
import numpy as np

from paperlib.reproduce import style
from paperlib.reproduce.experiments.basis_pursuit import CAP, GROWTH, six_methods
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.published import published

lab = Lab("basis_pursuit/4_2_six_methods", profile, seed)
paper, trials = published("basis_pursuit_1_to_4"), lab.pick(2, 10)
sizes = [[512 * i, 1024 * i, 80 * i] for i in range(1, lab.pick(2, 11))]
runs = lab.frame(six_methods, [{"size": size, "seed": seed + k} for size in sizes for k in range(trials)])
runs = runs.assign(i=runs["size"].str[0] // 512, solved=runs.stopped & (runs.distance < 1e-6))
runs["table"] = 1 + (runs.tol < 1e-8) + 2 * (runs.start == "zero")

means = runs.groupby(["table", "i", "method"], as_index=False).agg(
    mean=("iteration", "mean"),
    fewest=("iteration", "min"),
    most=("iteration", "max"),
    passes=("passes", "mean"),
    our_seconds=("seconds", "mean"),
    solved=("solved", "sum"),
)
means = paper.merge(means)
headings = {"i": "i", "method": "method", "iterations": "iterations (paper)", "mean": "iterations"}
headings |= {"fewest": "fewest", "most": "most", "passes": "passes", "seconds": "seconds (paper)"}
headings |= {"our_seconds": "seconds", "solved": "solved"}
for (number, start, tol), _ in runs.groupby(["table", "start", "tol"]):
    lab.table(
        means.loc[means.table == number, list(headings)].rename(columns=headings),
        f"table_{number}",
        f"Table {number}: {start} start, ε = {tol:g}, size 512i×1024i; means of {trials} trials, capped at {CAP}.",
    )

# %% [markdown]
# ## Figures 2 and 3: a wider matrix

# %%
size = lab.pick([256, 1024, 40], [2048, 8192, 320])
wide = lab.frame(six_methods, [{"size": size, "seed": seed + k, "with_curves": k == 0} for k in range(trials)])

figure, grid = style.panels(2, 2, height=2.6, sharey=True)
for row, (start, group) in zip(grid, wide.dropna(subset="curves").groupby("start"), strict=True):
    for axes, (across, label) in zip(row, {"iteration": "iteration", "seconds": "CPU seconds"}.items(), strict=True):
        for each in group.itertuples():
            axes.semilogy(each.curves[across], each.curves["distance"], **style.line(each.method))
        axes.set(title=f"{start} start", xlabel=label, ylabel="relative error")
    row[1].set_xscale("log")
style.legend(figure)
lab.figure(figure, "fig_2", f"Figure 2: distance from the solution at {size[0]}×{size[1]}, first trial.")

figure, grid = style.panels(2, 2, height=3.5, subplot_kw={"projection": "polar"})
spokes = [f"{which}\n{what}" for what in ("iterations", "time") for which in ("least", "mean", "most")]
around = np.linspace(0, 2 * np.pi, 7) + np.pi / 6
for axes, ((start, tol), group) in zip(grid.flat, wide.groupby(["start", "tol"]), strict=True):
    radar = group.groupby("method")[["iteration", "seconds"]].agg(["min", "mean", "max"])
    for method in GROWTH:
        multiples = (radar.loc[method] / radar.min()).to_numpy()
        axes.plot(around, np.log2(np.r_[multiples, multiples[0]]), **style.line(method))
    rings = np.arange(0, np.log2(radar / radar.min()).max(axis=None) + 1)[::2]
    axes.set_xticks(around[:6], spokes)
    axes.set_yticks(rings, [f"{2**ring:.0f}×" for ring in rings])
    axes.set(title=f"{start} start, ε = {tol:g}", rorigin=-1, rlabel_position=0, ylim=(-0.2, None))
    axes.tick_params(labelsize=8, pad=11)
    axes.grid(color="0.8")
style.legend(figure)
lab.figure(
    figure, "fig_3", f"Figure 3: {trials} trials, as multiples of the best method on each spoke; inner is better."
)

# %% [markdown]
# ## The claims
#
# A *case* is one size in one table.

# %%
iterations, seconds = (
    means.pivot(index=["table", "i"], columns="method", values=name) for name in ("mean", "our_seconds")
)
their_iterations, their_seconds = (
    paper.pivot(index=["table", "i"], columns="method", values=name) for name in ("iterations", "seconds")
)
rankings = {
    "R-ADMM takes the fewest iterations": lambda its, _: its.idxmin(axis=1) == "R-ADMM",
    "LR-ADMM takes the least time": lambda _, time: time.idxmin(axis=1) == "LR-ADMM",
    "R-ADMM takes less time than P-ADMM": lambda _, time: time["R-ADMM"] < time["P-ADMM"],
    "R-ADMM takes less time than D-ADMM": lambda _, time: time["R-ADMM"] < time["D-ADMM"],
    "R-ADMM takes less time than ALM": lambda _, time: time["R-ADMM"] < time["ALM"],
}
for claim, test in rankings.items():
    ours, theirs = test(iterations, seconds), test(their_iterations, their_seconds)
    lab.claim(
        "Tables 1–4",
        claim,
        published=f"in {theirs.sum()} of {len(theirs)} cases",
        measured=f"in {ours.sum()} of {len(ours)} cases",
        rule="in three quarters of the cases or more",
        holds=ours.mean() >= 0.75,
        corrected=True,
    )

ratios = (iterations / their_iterations).dropna()
for tol, numbers in {"1e-8": [1, 3], "1e-12": [2, 4]}.items():
    typical = ratios.loc[numbers].median()
    lab.claim(
        f"Tables {numbers[0]} and {numbers[1]}",
        f"the iteration counts at ε = {tol}",
        published="see the tables",
        measured="ours over theirs: " + ", ".join(f"{method} {typical[method]:.2f}" for method in GROWTH),
        rule="every method's median ratio within a factor of 1.5",
        holds=typical.between(1 / 1.5, 1.5).all(),
        corrected=True,
    )

ranges = wide.groupby(["method", "start", "tol"]).iteration.agg(lambda counts: counts.max() / counts.min())
ranges = ranges.groupby("method").mean().sort_values()
lab.claim(
    "Figure 3",
    "LR-ADMM is the most stable",
    published="stated",
    measured="most over least iterations: " + ", ".join(f"{method} {value:.2f}" for method, value in ranges.items()),
    rule="its ratio is within 5% of the smallest",
    holds=ranges["LR-ADMM"] <= 1.05 * ranges.min(),
    corrected=True,
)

# %% [markdown]
# The iteration counts depend on the schedule, and the paper's real one is unknown. So agreement here supports the
# order of the methods more than the individual numbers. A mean far above `fewest` comes from a trial that ran to the
# cap.
