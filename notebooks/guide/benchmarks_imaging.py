# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Benchmarks: images, matrices of low rank, and trends
#
# There are two kinds of race here: to a verified accuracy, and to a good picture. This notebook needs the `bench`
# extra. The quick profile only shows that the races run.
#
# ## To a verified accuracy
#
# The peers stop on a count. Each gets the best of several steps and the fewest iterations that reach the accuracy, all
# found off the clock. Ours runs twice. To *reach* the accuracy, it gets the loosest of eight tolerances that will do.
# To *prove* it, which no peer does, it runs as you would run it. Both sides get one core, and then all.
#
# - Denoising is isotropic, against scikit-image's Chambolle method.
# - Deblurring and Fourier samples are anisotropic, against PyProximal's and SigPy's primal-dual methods and PyLops'
#   split Bregman method. In these three races, plain NumPy checks a dual point and measures each x against its bound.
# - In the others the judge is that of `paperlib.check`. Beside PyProximal stand two methods that we wrote from their
#   papers: Condat and Vũ's, from `paperlib.algorithms`, and in plain NumPy the inexact augmented Lagrangian method
#   (ALM) for robust principal component analysis (PCA).
# - The long signal has no peer. `np.cumsum` stands for the time of one pass over it.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0

# %%
import warnings

import numpy as np
import pandas as pd
from paperlib.benchmarks.imaging import run_imaging
from paperlib.benchmarks.pictures import run_picture
from paperlib.benchmarks.race import DEFAULT
from paperlib.benchmarks.standings import standing, with_spreads

from paperlib.display import style
from paperlib.reproduce.lab import Lab

lab = Lab("guide/benchmarks_imaging", profile, seed)
warnings.filterwarnings("ignore", "IProgress not found")  # SigPy looks for a progress bar, which we do not show
sizes = {"denoising": 512, "deblurring": 256, "fourier": 256, "salt_and_pepper": 256, "photon_counts": 256}
sizes |= {"coils": 128, "robust_components": 300, "tall_components": 100, "signal": 1_000_000, "trend": 10_000}
races = lab.pick(dict.fromkeys(sizes, 16) | {"tall_components": 4, "signal": 2000, "trend": 200}, sizes).items()
rules = lab.pick({"repeats": 1, "patience": 0.05}, {"repeats": 2, "patience": 8.0})
runs = lab.frame(run_imaging, [{"kind": kind, "size": size, **rules} for kind, size in races], pinned=False)

rows = []
for name, race in runs.assign(seed=0).groupby("race", sort=False):
    peers = race[~race.solver.str.startswith("paperlib")]
    peers = peers[peers.reached] if peers.reached.any() else peers
    for goal, solver in {"reach": "paperlib", "prove": "paperlib" + DEFAULT}.items():
        if len(ours := race[race.solver == solver]):
            row = {"race": name, "accuracy": race.accuracy.iloc[0], "we": goal, **standing(ours, peers)}
            rows.append(row | {"peer got there": peers.reached.all()})
table = pd.DataFrame(rows)
caption = "Speed-ups over the fastest peer. Where that did not get there, they are lower bounds."
lab.table(table, "speed_imaging", caption, shown=with_spreads(table, ["its error"]))

# %% [markdown]
# ## To a picture
#
# Most people who reconstruct an image run their tool's default call and look at the result. So here nothing is tuned
# off the clock, and nothing is proved. We pass `settle=1e-3`. SigPy runs its reconstruction apps at their defaults,
# and PyLops with the settings of its tutorial on deblurring, except that its weight `epsRL1s` is 0.2 and not 2.
# Those two use their own forms of the total variation.
# The other peers have no default, so we chose round numbers of iterations; the figure shows what fewer or more would
# give. Quality is the peak signal-to-noise ratio against the truth, in decibels.

# %%
sizes = {"coils_with_variation": 256, "coils_with_wavelets": 256, "tomography": 128, "deblurring": 256}
sizes |= {"film": 80, "declipping": 16_384, "unmixing": 4096}
jobs = lab.pick(dict.fromkeys(sizes, 32) | {"film": 4, "declipping": 2048}, sizes).items()
cases = [{"kind": kind, "size": size, "repeats": lab.pick(1, 2)} for kind, size in jobs]
runs = lab.frame(run_picture, cases, pinned=False)

rows = []
for name, race in runs[runs.is_usual].assign(seed=0, error=np.nan).groupby("race", sort=False):
    ours, peer = race[race.solver == "paperlib"], race[race.solver != "paperlib"]
    quality = {"our dB": ours.decibels.item(), "its dB": peer.decibels.item(), "our products": ours.products.item()}
    rows.append({"race": name, **standing(ours, peer), **quality})
table = pd.DataFrame(rows).replace({"our products": {0: np.nan}})
caption = "Speed-ups of settle=1e-3 over each peer's usual call, and the quality of both pictures."
lab.table(table, "speed_pictures", caption, shown=with_spreads(table, ["its error"]))

# %%
figure, grid = style.panels(3, 3, height=2.3)
runs["seconds"] = runs["one core"].map(np.median)
for axes, (name, race) in zip(grid.flat, runs.groupby("race", sort=False), strict=False):
    for solver, calls in race.sort_values("seconds").groupby("solver"):
        look = {"color": "C0", "label": "paperlib"} if solver == "paperlib" else {"color": "C1", "label": "the peer"}
        axes.semilogx(calls.seconds, calls.decibels, "o-" if solver == "paperlib" else "s--", markersize=3, **look)
        axes.plot(*calls[calls.is_usual][["seconds", "decibels"]].iloc[0], "*", markersize=11, color=look["color"])
    axes.set(title=name, xlabel="seconds", ylabel="dB")
    style.plain_log_ticks(axes.xaxis)
for axes in grid.flat[len(jobs) :]:
    axes.remove()
style.legend(figure)
caption = "Quality against time on one core, for several values of settle and of the peer's iterations. "
lab.figure(figure, "quality_against_time", caption + "Stars mark the calls of the table.")
