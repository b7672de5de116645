# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Basis pursuit, section 4.2: six methods compared
#
# **Finding.** As printed, five of the six methods never reach the solution. Under a fitted reading, with matrices twice
# as wide and a slower schedule, the counts of L-ALM, D-ADMM and LR-ADMM come out to within 7% at nine sizes that played
# no part in the fit. R-ADMM then does take the fewest iterations. LR-ADMM needs fewer products than ALM, but more of
# our seconds, so its lead in time is not settled. Our P-ADMM has the published counts but stops short of the solution,
# and our R-ADMM does not match at 1e-12.
#
# Which method solves $\min\|u\|_1$ subject to $Cu = b$ in the fewest iterations, and which in the least time? Sections
# 2 and 3 have the recursions: the augmented Lagrangian method (ALM) and its linearized form (L-ALM); the alternating
# direction method of multipliers on the primal (P-ADMM) and on the dual (D-ADMM); and the paper's refined one (R-ADMM)
# with its linearized form (LR-ADMM).
#
# $C$ is Gaussian, of size $mi \times ni$ and norm one. The solution has Gaussian entries at $si$ places. Each method
# runs from a standard normal start and from zero, until
#
# $$\max\big\{\|u^{k+1} - u^k\|,\ \|Cu^{k+1} - b\|\big\} \le \varepsilon.$$
#
# That test cannot tell a solution from an iterate that has merely stopped moving. So we also measure the distance from
# the solution, and say that a run has *frozen* if it stops further away than a millionth.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0
m = 512  # rows,
n = 2048  # columns, of which the text has half as many,
s = 80  # and non-zeros, each multiplied by
multiples = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]  # the paper's i
drawn = 4  # the i of Figures 2 and 3
tolerances = [1e-8, 1e-12]  # ε
max_iter = 1500
trials = 10  # at the smallest size and at the one that is drawn;
trials_small = 4  # at the others below that;
trials_large = 1  # and above it, where one takes minutes

# %%
import numpy as np
import pandas as pd

from paperlib.datasets import papers
from paperlib.display import style
from paperlib.display.tables import beside
from paperlib.reproduce.comparisons import Comparisons
from paperlib.reproduce.findings import Claims, every, of_a_reconstruction, similar_counts
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.measure import curves
from paperlib.reproduce.published import published
from paperlib.reproduce.six_methods import AT_THE_SOLUTION, FITTED, IN_WORDS, NAMES, PRINTED, Prepared, Reading
from paperlib.reproduce.verdicts import matrices, span

lab = Lab("basis_pursuit/4_2_six_methods", profile, seed)
m, n, s, multiples, drawn = lab.quick(m=128, n=512, s=20, multiples=[1, 2], drawn=1)
trials, trials_small = lab.quick(trials=2, trials_small=1)

# %% [markdown]
# ## What the text says, and what the tables suggest
#
# The methods start from the penalty $\beta_0 = \|b\|_1/n$. The paper prints one schedule for all of them,
#
# $$\beta_k = \min(10\,\beta_{k-1},\ \beta_{\max}),$$
#
# and gives $\beta_{\max} = 10^8$ for its own two. Taken in every iteration, it makes the threshold $1/\beta$ vanish
# within a dozen steps. The iterate is then feasible but not sparse, and can hardly move.
#
# The tables come out under another reading. It is a **fit**: we chose it because it matches, looking only at $i = 1$.
#
# 1. The matrices have $2048i$ columns, and not $1024i$. The paper's own size for Figures 2 and 3 is then $i = 4$.
# 2. β grows tenfold only after iterations 1, 27, 53, …. P-ADMM's published counts at the two tolerances differ by
#    $104 = 4 \times 26$, and the tolerances by four powers of ten.
# 3. β grows for as long as it is below $10^8$, so it passes that once.
# 4. ALM and R-ADMM, which have an inner solver, get a period of five.
# 5. Their inner solver stops at steps of $10^{-10}$, and not of $10^{-3}/k^2$.
# 6. P-ADMM has no cap on β, although the text applies the cap to all the methods.
#
# D-ADMM takes no part in this. The paper ran it from the package YALL1, and we follow that package's own rule, which
# `paperlib.reproduce.six_methods` spells out beside the set-up of the other five. That includes its own $\beta_0$,
# although the text gives one $\beta_0$ for all the methods.

# %%
instance = papers.exact_sparse(m, n, s, seed)
figure, both = style.panels(1, 2, sharey=True)
for name in NAMES:
    method = Prepared(name, instance)
    for axes, (title, reading) in zip(
        both, {"printed schedule": PRINTED, "fitted reading": FITTED}.items(), strict=True
    ):
        [(_, trace)] = method.run(reading, "zero", seed, tolerances[:1], 400)
        axes.semilogy(trace.history["iteration"], trace.history["distance"], **style.line(name))
        axes.set(title=title, xlabel="iteration", xlim=(0, 400), ylim=(1e-10, 10))
both[0].set_ylabel("relative distance from the solution")
style.legend(figure)
lab.figure(figure, "schedules", f"Two readings at {m}×{n}. D-ADMM follows YALL1 in both (no original figure).")

# %% [markdown]
# ## Is each departure needed?
#
# We undo them one at a time, at the smallest size. The last rows are our other tries for R-ADMM and for P-ADMM.


# %%
def one_reading(m, n, s, seed, reading, methods):
    instance = papers.exact_sparse(m, n, s, seed)
    runs = (Prepared(name, instance).run(Reading(*reading), "zero", seed, tolerances, max_iter) for name in methods)
    return [row for run in runs for row, _ in run]


scheduled, with_inner = [name for name in NAMES if name != "D-ADMM"], ["ALM", "R-ADMM"]
readings = {
    "fitted": (n, FITTED, NAMES),
    "as printed": (n // 2, PRINTED, NAMES),
    "1 undone: half as wide": (n // 2, FITTED, NAMES),
    "2 undone: β grows in each iteration": (n, FITTED._replace(period=1, inner_period=1), scheduled),
    "3 undone: β stops at its cap": (n, FITTED._replace(overshoots=False), ["L-ALM", "LR-ADMM", *with_inner]),
    "4 undone: a period of 26": (n, FITTED._replace(inner_period=26), with_inner),
    "5 undone: the printed inner stop": (n, FITTED._replace(inner_tol=None), with_inner),
    "6 undone: a cap for P-ADMM": (n, FITTED._replace(caps_p_admm=True), ["P-ADMM"]),
    "an inner stop of 1e-12": (n, FITTED._replace(inner_tol=1e-12), with_inner),
    "an inner period of six": (n, FITTED._replace(inner_period=6), with_inner),
    "β₀ = ‖b‖₁/m": (n, FITTED._replace(beta_by_rows=True), ["P-ADMM"]),
    "a period of 40": (n, FITTED._replace(period=40), ["P-ADMM"]),
}
tried = pd.concat(
    lab.frame(
        one_reading,
        [
            {"m": m, "n": width, "s": s, "seed": seed + k, "reading": reading, "methods": names}
            for k in range(trials_small)
        ],
    ).assign(label=label)
    for label, (width, reading, names) in readings.items()
).eval("solved = stopped and distance < @AT_THE_SOLUTION")


def in_a_cell(runs):
    counts = " / ".join(
        f"{each:.0f}" if each < max_iter else "–" for each in runs.groupby("tol", sort=False).iteration.median()
    )
    return counts + "*" * bool((runs.stopped & ~runs.solved).any())


paper = published("basis_pursuit_1_to_4").rename(columns={"seconds": "their_seconds"})
theirs = (
    paper.query("i == 1 and table > 2").groupby("method").iterations.agg(lambda v: " / ".join(f"{k:.0f}" for k in v))
)
cells = tried.groupby(["label", "method"], sort=False)[["tol", "iteration", "stopped", "solved"]].apply(in_a_cell)
cells = pd.concat([theirs.to_frame("published").T, cells.unstack(fill_value="").loc[list(readings)]])[NAMES]
lab.table(
    cells.rename_axis("reading").reset_index(),
    "schedules_compared",
    f"Median iterations to the two tolerances on {matrices(trials_small)}, from zero. A dash hit the cap of "
    f"{max_iter}, and a star marks runs that froze.",
)

# %% [markdown]
# Each departure is needed: undone, it moves some count far from the published one. The tighter inner stop and the
# longer inner period do not bring R-ADMM or ALM nearer at 1e-12. A period of 40 takes P-ADMM to the solution, but with
# counts that are half as large again.
#
# ## Tables 1 to 4
#
# Seconds belong to an implementation as much as to a method. Ours skips the columns that thresholding is sure to zero,
# which helps ALM and R-ADMM most, and D-ADMM not at all. So we also count the products with $C$ or $C^T$ that each
# method asks for. A block of half the columns counts half, and P-ADMM's work on $CC^T + I$ counts as many products as
# have the same arithmetic. The norms are given to all.
#
# **To add your method, add one entry to `yours`.** It is a function of the matrix, the data and the starting `State`,
# which yields that start and then a `State` after each iteration. It appears in the four tables and in Figures 2 and 3.

# %%
yours = {}


def experiment(builds):
    def six_methods(m, n, s, seed, points):
        instance, rows = papers.exact_sparse(m, n, s, seed), []
        for name, build in builds.items():
            method = Prepared(name, instance, build=build)
            for start in ("random", "zero"):
                for row, trace in method.run(FITTED, start, seed, tolerances, max_iter):
                    is_drawn = points and row["tol"] == tolerances[0]
                    rows.append(
                        row | ({"curves": curves(trace, "seconds", "distance", points=points)} if is_drawn else {})
                    )
        return rows

    return six_methods


counts = {i: trials if i in (1, drawn) else trials_small if i < drawn else trials_large for i in multiples}
cases = [
    {"m": m * i, "n": n * i, "s": s * i, "seed": seed + k, "points": 150 * (i == drawn and k == 0)}
    for i in multiples
    for k in range(counts[i])
]
line_ups = [dict.fromkeys(NAMES), *({name: build} for name, build in yours.items())]  # the six share each run
runs = pd.concat([lab.frame(experiment(each), cases) for each in line_ups], ignore_index=True)
runs["i"], runs["table"] = runs.m // m, 1 + (runs.tol < tolerances[0]) + 2 * (runs.start == "zero")
runs["solved"] = runs.stopped & (runs.distance < AT_THE_SOLUTION)
runs["frozen"], runs["capped"] = runs.stopped & ~runs.solved, ~runs.stopped

# %%
keys = ["table", "start", "tol", "i", "method"]
means = runs[runs.stopped].groupby(keys)[["iteration", "products", "seconds"]].mean()
tallies = runs.groupby(keys).agg(trials=("seed", "size"), frozen=("frozen", "sum"), capped=("capped", "sum"))
ours = tallies.join(means).reset_index().merge(paper, "left")
headings = {"i": "i", "method": "method", "iterations": "iterations (paper)", "iteration": "iterations"}
headings |= {"products": "products", "their_seconds": "seconds (paper)", "seconds": "seconds", "trials": "trials"}
headings |= {"frozen": "trials that froze", "capped": "trials at the cap"}
for (number, start, tol), table in ours.groupby(["table", "start", "tol"]):
    starred = np.char.add(beside(table.iteration, table.iterations, ".0f"), np.where(table.frozen, "*", ""))
    shown = table.assign(iterations=starred, seconds=beside(table.seconds, table.their_seconds))
    shown = shown.melt(["i", "method"], ["iterations", "seconds"], "measure")
    shown = shown.pivot(index=["i", "measure"], columns="method", values="value")[[*NAMES, *yours]].reset_index()
    caption = (
        f"Table {number}: {start} start, ε = {tol:g}, size {m}i×{n}i. Means of {span(table.trials)} trials, and in "
        f"brackets the paper's. A star marks runs that froze. {table.capped.sum()} of {table.trials.sum()} runs hit "
        f"the cap of {max_iter} iterations, and are left out of the means."
    )
    lab.table(table, f"table_{number}", caption, headings, shown)

# %% [markdown]
# The test of the fit is at the sizes that played no part in choosing it.

# %%
unfitted = ours[ours.i > 1].eval("ratio = iteration / iterations").dropna(subset="ratio")
ratios = unfitted.groupby(["method", "tol"]).ratio.agg(lambda v: f"{v.median():.2f} ({span(v, '.2f')})")
lab.table(
    ratios.unstack().loc[NAMES, tolerances].rename(columns="at {:g}".format).reset_index(),
    "counts_against_published",
    f"Our counts over the published ones, for i = {span(unfitted.i)} and both starts: the median, and the range.",
)

# %% [markdown]
# ### What speaks against the fit
#
# - The text gives $1024i$ columns for the tables, and a tenfold growth with no word of a period.
# - Six departures were chosen to match twelve numbers. Only the other nine sizes make that a test.
# - At the printed width, our P-ADMM has the published counts for $i = 1$ exactly, and it does not freeze. At the fitted
#   width it freezes in every run. So P-ADMM alone favours the printed size. But there the other five methods miss, and
#   D-ADMM, which has no fitted constant, misses by a third.
# - At 1e-12, R-ADMM needs up to 2.4 times the published count, and ALM up to 1.5 times. Their counts there depend on
#   the last digits of the inner solver, of which the paper says little.
#
# ## Figures 2 and 3
#
# We never saw the paper's figures; ours follow the captions and the text.

# %%
wide = runs[(runs.i == drawn) & (runs.tol == tolerances[0])]
figure, grid = style.panels(2, 2, height=2.6, sharey=True)
for row, (start, group) in zip(grid, wide[wide.points > 0].groupby("start"), strict=True):
    for axes, (across, label) in zip(row, {"iteration": "iteration", "seconds": "CPU seconds"}.items(), strict=True):
        for each in group.itertuples():
            axes.semilogy(each.curves[across], each.curves["distance"], **style.line(each.method))
        axes.set(title=f"{start} start", xlabel=label, ylabel="relative distance")
style.legend(figure)
frozen = wide[wide.method == "P-ADMM"].frozen
lab.figure(
    figure,
    "fig_2",
    f"Figure 2: distance from the solution at {m * drawn}×{n * drawn}, in the first trial. P-ADMM freezes in "
    f"{frozen.sum()} of its {len(frozen)} runs at this size.",
)

# %% [markdown]
# The paper shows stability by radar plots of the least, the mean and the most that a method needs. Each spoke is scaled
# by the slowest method, so a quick method looks steady whatever it does. Beside it we draw every run's count over that
# method's own median.

# %%
figure, (left, right) = style.panels(1, 2, height=4.2)
left.remove()
left, around = figure.add_subplot(1, 2, 1, projection="polar"), np.linspace(0, 2 * np.pi, 7) + np.pi / 6
radar = wide[wide.stopped].groupby("method")[["iteration", "seconds"]].agg(["min", "mean", "max"])
for place, (name, shares) in enumerate((radar / radar.max()).loc[[*NAMES, *yours]].iterrows()):
    left.plot(around, np.r_[shares, shares.iloc[0]], **style.line(name))
    own = wide[wide.method == name]
    across, heights = place + np.linspace(-0.25, 0.25, len(own)), own.iteration / own.iteration.median()
    for rows, marker in ((own.solved, "o"), (~own.solved, "x")):
        right.plot(across[rows], heights[rows], marker, color=style.colour(name))
spokes = [f"{which}\n{what}" for what in ("iterations", "seconds") for which in ("least", "mean", "most")]
left.set(xticks=around[:6], xticklabels=spokes, yticks=[0.25, 0.5, 0.75, 1], yticklabels=[], ylim=(0, 1.05))
left.tick_params("x", pad=14)
right.set(xticks=range(len(radar)), xticklabels=[*NAMES, *yours], ylabel="iterations over the method's median")
style.legend(figure)
lab.figure(
    figure, "fig_3", f"Figure 3: {trials} trials from each start. A cross is a run that did not reach the solution."
)

# %% [markdown]
# ## The claims
#
# First the counts themselves. A miss would say that our fit is poor, and nothing against the paper. A count matches
# only if its runs end at the solution.

# %%
claim = Claims(lab, "4.2", IN_WORDS)
for name, rows in unfitted.groupby("method"):
    found = similar_counts(rows.ratio.where(rows.frozen == 0))._replace(measured=similar_counts(rows.ratio).measured)
    note = f"Ours are {span(rows.ratio, '.2f')} times the published ones."
    if rows.frozen.any():
        note += f" But {rows.frozen.sum()} of our {rows.trials.sum()} runs froze short of the solution."
    claim("Tables 1–4", f"{name}'s iteration counts", fitted=of_a_reconstruction(found), note=note)
as_printed = tried[(tried.label == "as printed") & (tried.method != "D-ADMM")]
claim(
    "Section 4",
    "the methods converge when β grows tenfold in each iteration",
    published="in 32 to 259 iterations",
    printed=every(as_printed.solved, "the run ends at the solution"),
    note="The threshold 1/β is 1e-8 after a dozen iterations, and the iterate freezes. The sentence seems to leave out "
    "how often β grows.",
    evidence="schedules",
    any_size=True,
)

# %% [markdown]
# Then the comparisons, each against one rival at a time, on the same matrices. A run that froze or hit the cap never
# wins. "Always" means in 95% of the cases, since the paper's own tables miss 2 of their 40. A comparison is
# inconclusive if our counts for its two methods miss the published ones, at its tolerance, by more than its margin.

# %%
the_papers = paper.rename(columns={"iterations": "iteration", "their_seconds": "seconds"}).assign(solved=True)
for text, rule, method, rivals, tables, share in [
    ("R-ADMM always takes the fewest iterations", "fewer_iterations", "R-ADMM", NAMES, [1, 2, 3, 4], 0.95),
    ("LR-ADMM always takes the least time", "less_time", "LR-ADMM", NAMES, [1, 2, 3, 4], 0.95),
    ("R-ADMM takes less time than P-ADMM", "less_time", "R-ADMM", ["P-ADMM"], [1, 2, 3, 4], 0.75),
    ("at the higher accuracy R-ADMM is a little faster than D-ADMM", "less_time", "R-ADMM", ["D-ADMM"], [2, 4], 0.75),
    ("D-ADMM is faster than P-ADMM", "less_time", "D-ADMM", ["P-ADMM"], [1, 2, 3, 4], 0.75),
]:
    cells, matching, printed = (rows[rows.table.isin(tables)] for rows in (ours, unfitted, the_papers))
    cells = cells.assign(solved=(cells.frozen == 0) & cells.iteration.notna()).fillna(np.inf)
    theirs, found = (
        getattr(each, rule)(method, [name for name in rivals if name != method], share)
        for each in (Comparisons(printed, ["table", "i"]), Comparisons(cells, ["table", "i"], matching))
    )
    claim("Tables 1–4", text, published=theirs, fitted=found)

trial_by_trial = Comparisons(wide, ["start", "seed"], unfitted[unfitted.tol == tolerances[0]])
closed_form, others = [name for name in NAMES if name not in with_inner], NAMES[:-1]
for item, text, found in [
    (
        "Figure 2",
        "ALM needs far fewer iterations than the methods in closed form",
        trial_by_trial.far_fewer_iterations("ALM", closed_form),
    ),
    ("Figure 2", "R-ADMM needs far fewer than those too", trial_by_trial.far_fewer_iterations("R-ADMM", closed_form)),
    ("Figure 2", "R-ADMM is a little faster than ALM", trial_by_trial.less_time("R-ADMM", ["ALM"])),
    ("Figure 2", "LR-ADMM takes the least time", trial_by_trial.less_time("LR-ADMM", others)),
    ("Figure 3", "LR-ADMM is more stable than the others", trial_by_trial.steadier("LR-ADMM", others)),
]:
    claim(item, text, fitted=found)

# %% [markdown]
# ## Conclusion
#
# The tables are a credible record of runs that differ from the text in the size of the matrices and in how often β
# grows. The paper's main ranking in iterations holds: R-ADMM and ALM need about a seventh as many as the methods in
# closed form. Each of their iterations hides an inner solve, though, so the ranking in time turns on the
# implementation. Under this schedule all the counts are steady, and LR-ADMM's no more so than L-ALM's.
