# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # RM-PPA, section 4: the experiments
#
# The problem is $\min\|x\|_1$ subject to $Ax = b$, for spikes of ±1 under noise of size 0.01, with $r = 8$, $s =
# 1.01\|A\|^2/r$ and σ = 1.4. A run stops when the relative step and the relative residual are both below $10^{-4}$.
#
# ## Which matrix?
#
# The text normalises the rows of a Gaussian matrix. The recovery error RE belongs to the problem and not to the
# method, so it tells us whether we have the paper's data. We try unit rows, unit columns, and *orthonormal* rows,
# which are common in compressed sensing experiments. The quick profile's matrix is smaller, so only the paper
# profile's numbers can match.

# %% tags=["parameters"]
profile = "quick"
seed = 0

# %%
import numpy as np
import pandas as pd

from paperlib.reproduce import style
from paperlib.reproduce.experiments.measure import unpacked
from paperlib.reproduce.experiments.rm_ppa import variants
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.published import published

lab = Lab("rm_ppa/4_experiments", profile, seed)
paper, size = published("rm_ppa_1"), lab.pick([240, 800, 14], [3000, 10000, 180])
thetas, default = [{"method": "RM-PPA", "theta": theta} for theta in paper.theta.tolist()], [{"method": "RM-PPA"}]
base = {"size": size, "seed": seed, "runs": thetas, "unit": "orthonormal rows"}


def rows(cases):
    return pd.concat(
        pd.DataFrame(outcome["runs"]).assign(seed=case["seed"])
        for case, outcome in zip(cases, lab.sweep(variants, cases), strict=True)
    )


runs = rows([base | {"seed": seed + k} for k in range(lab.pick(2, 4))])
readings = {
    "published": paper.rename(columns={"iterations": "iteration"}),
    "unit rows, as printed": rows([base | {"unit": "rows"}]),
    "unit columns": rows([base | {"unit": "columns", "runs": default}]),
    "orthonormal rows": runs,
}
summary = [
    (name, each.iteration.min(), each.iteration.max(), each.eq_err.median(), each.re.min(), each.re.max())
    for name, each in readings.items()
]
lab.table(
    pd.DataFrame(summary, columns=["matrix", "fewest iterations", "most", "Eq_err", "least RE", "largest RE"]),
    "table_1_readings",
    f"Table 1 under three readings of the matrix, at {size[0]}×{size[1]}.",
)

# %% [markdown]
# At the paper's size, orthonormal rows match the published iterations, residual and recovery error at once, and the
# other readings match none of them. We use orthonormal rows from here on. That reading was chosen because it matches,
# so the match identifies the paper's data; it is not an independent confirmation.
#
# ## Table 1: the effect of θ

# %%
ours = runs.groupby("theta", as_index=False).agg(
    median=("iteration", "median"),
    fewest=("iteration", "min"),
    most=("iteration", "max"),
    **{f"our_{name}": (name, "median") for name in ("seconds", "it_err", "eq_err", "re")},
)
table = paper.merge(ours)
headings = {
    "theta": "θ",
    "iterations": "iterations (paper)",
    "median": "iterations",
    "fewest": "fewest",
    "most": "most",
}
for name, heading in {"seconds": "seconds", "it_err": "It_err", "eq_err": "Eq_err", "re": "RE"}.items():
    headings |= {name: f"{heading} (paper)", f"our_{name}": heading}
lab.table(
    table[list(headings)].rename(columns=headings),
    "table_1",
    f"Table 1: medians and ranges over {runs.seed.nunique()} seeds.",
)

counts = runs.pivot(index="seed", columns="theta", values="iteration")
mismatch = max(np.abs(table["median"] / table.iterations - 1).max(), np.abs(table.our_re / table.re - 1).max())
effect, best = (counts.max(axis=1) / counts.min(axis=1)).max() - 1, counts.idxmin(axis=1)
lab.claim(
    "Table 1",
    "the iteration counts and the recovery error",
    published=f"{paper.iterations.min()}–{paper.iterations.max()}, RE {paper.re.median():.4f}",
    measured=f"{runs.iteration.min()}–{runs.iteration.max()}, RE {runs.re.min():.4f}–{runs.re.max():.4f}",
    rule="every median within 10%",
    holds=mismatch <= 0.1,
    corrected=True,
)
lab.claim(
    "Table 1",
    "θ has a great effect",
    published=f"stated; its counts differ by {paper.iterations.max() / paper.iterations.min() - 1:.0%}",
    measured=f"counts differ by at most {effect:.0%}",
    rule="by more than 25%",
    holds=effect > 0.25,
    corrected=True,
)
lab.claim(
    "Table 1",
    "θ = 0.5 is best",
    published="826 iterations, against 827 for θ = −2",
    measured=f"the best θ for each seed: {best.tolist()}",
    rule="best for most seeds",
    holds=(best == 0.5).mean() > 0.5,
    corrected=True,
)

# %% [markdown]
# The table is flat, as section 2 predicts: with ρ = 1, θ only moves the starting multiplier. A large |θ| starts
# further away, and among the moderate values the winner is a matter of chance.
#
# ## Figure 1: the reconstruction

# %%
[outcome] = lab.sweep(variants, [base | {"runs": default, "with_signals": True}])
truth, found = unpacked(outcome["truth"]), unpacked(outcome["runs"][0]["x"])
signals = {"true signal": truth, "minimum-energy solution": np.array(outcome["minimum_energy"])}
signals[f"RM-PPA, θ = 0.5, RE {outcome['runs'][0]['re']:.3f}"] = found
lab.figure(style.signal_panels(signals), "fig_1", "Fig. 1: the signal and two reconstructions.")
lab.claim(
    "Fig. 1",
    "RM-PPA finds the right number of spikes",
    published="180 of 180",
    measured=f"{np.sum(found * truth > 0.5)} of {size[2]}; others at most {np.abs(found[truth == 0]).max():.2f}",
    rule="the entries above 0.5 are exactly the spikes",
    holds=np.array_equal(found.round(), truth),
    corrected=True,
    any_size=True,
)

# %% [markdown]
# The small entries are not a fault of the method: $Ax = b$ forces it to fit the noise.
#
# ## Figures 2 and 3: four members of the family
#
# M-PPA is RM-PPA without relaxation. C-PPA has θ = 0 and σ = 1.8, and P-PPA has θ = 0 and σ = 1. Since θ hardly
# matters, this is in effect a comparison of σ = 1.4, 1, 1.8 and 1.

# %%
size = [size[0], 2 * size[1], size[2]]
methods = [{"method": name} for name in ("RM-PPA", "M-PPA", "C-PPA", "P-PPA")]
[outcome] = lab.sweep(variants, [base | {"size": size, "runs": methods, "with_signals": True}])
four = pd.DataFrame(outcome["runs"]).set_index("method")

figure, both = style.panels(1, 2)
for axes, (name, label) in zip(both, {"eq_err": "Eq_err", "it_err": "It_err"}.items(), strict=True):
    for method, curves in four.curves.items():
        axes.plot(curves["iteration"], np.log2(curves[name]), **style.line(method))
    axes.set(xlabel="iteration", ylabel=f"log₂ {label}")
style.legend(figure)
lab.figure(figure, "fig_2", f"Fig. 2: residual and step of the four methods at {size[0]}×{size[1]}.")

signals = {"true signal": unpacked(outcome["truth"])}
signals |= {
    f"{each.Index}, {each.iteration} iterations, RE {each.re:.3f}": unpacked(each.x) for each in four.itertuples()
}
lab.figure(style.signal_panels(signals), "fig_3", "Fig. 3: their reconstructions.")

measured = ", ".join(f"{method} {count}" for method, count in four.iteration.items())
lab.claim(
    "Fig. 2",
    "RM-PPA converges fastest",
    published="stated",
    measured=f"iterations: {measured}",
    rule="the fewest iterations",
    holds=four.iteration.idxmin() == "RM-PPA",
    corrected=True,
)
ratio = four.iteration["M-PPA"] / four.iteration["P-PPA"]
lab.claim(
    "Fig. 2",
    "M-PPA and P-PPA behave alike",
    published="stated",
    measured=f"the ratio of their iterations is {ratio:.2f}",
    rule="within 15% of 1",
    holds=abs(ratio - 1) <= 0.15,
    corrected=True,
    any_size=True,
)

# %% [markdown]
# All four reach the same solution, so the reconstructions cannot be told apart.
