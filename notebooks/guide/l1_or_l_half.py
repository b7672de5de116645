# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # ℓ1 or ℓ½?
#
# ℓ1 is convex, so its answer is provably optimal. ℓ½ is not, but it is closer to counting non-zeros. What does that
# buy? We draw $k$ Gaussian non-zeros among $n$ unknowns, take $m$ exact Gaussian measurements, and count how often
# each penalty recovers them to 1%: ℓ1 by `basis_pursuit`, and ℓ½ by `l_half` at a small μ.

# %% tags=["parameters"]
profile = "quick"
seed = 0

# %%
import numpy as np

from paperlib.reproduce import style
from paperlib.reproduce.experiments.penalties import landing, phase_transition
from paperlib.reproduce.lab import Lab

lab = Lab("guide/l1_or_l_half", profile, seed)
n, cells, trials = lab.pick((100, 5, 4), (200, 9, 12))
shares, seeds = (np.arange(1, cells + 1) / (cells + 1)).round(3).tolist(), list(range(seed, seed + trials))
runs = lab.frame(
    phase_transition, [{"n": n, "m": round(n * share), "shares": shares, "seeds": seeds} for share in shares]
)

figure, both = style.panels(1, 2, height=3.6, sharey=True)
rates = {name: runs.pivot(index="share", columns="m", values=name) for name in ("ℓ1", "ℓ½")}
for axes, (title, rate) in zip(both, rates.items(), strict=True):
    mesh = axes.pcolormesh(shares, shares, rate, cmap="Greys_r", vmin=0, vmax=1)
    for name, each in rates.items():
        axes.contour(shares, shares, each, [0.5], colors=style.colour(name), linestyles=[style.line(name)["linestyle"]])
        axes.plot([], **style.line(name) | {"label": f"{name}: half of the trials recovered"})
    axes.set(title=title, xlabel="measurements, m / n", ylabel="non-zeros, k / m")
figure.colorbar(mesh, label="share recovered")
style.legend(figure)
lab.figure(figure, "phase_transition", f"The phase transition of ℓ1 and ℓ½, n = {n}, {trials} trials in each cell.")
print("Recovered, over all cells:", ", ".join(f"{name} {rate.mean(axis=None):.0%}" for name, rate in rates.items()))

# %% [markdown]
# Where the solid line lies above the dashed one, ℓ½ recovers more non-zeros from the same measurements. Its gain is
# modest and not assured: unlike ℓ1, it can miss a signal by landing on a poor fixed point.
#
# ## It matters where you land
#
# ℓ½ has many fixed points, and `converged` only says that one was reached. `auto` lowers μ gradually, so that strong
# entries settle before weak ones are judged. TAS-ADM starts at the final μ. Objectives tell the two apart.

# %%
size = lab.pick([256, 768, 40], [1024, 3072, 160])
runs = lab.frame(landing, [{"size": size, "seed": seed + k, "ratio": 0.1} for k in range(3)])
lab.table(
    runs[["seed", "method", "objective", "spikes", "l2"]].rename(columns={"spikes": "spikes kept", "l2": "error"}),
    "landing",
    f"Fixed points of ℓ½ at μ = 0.1 μ_max, {size[0]}×{size[1]}, with {size[2]} true spikes.",
)
