# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Basis pursuit, section 4.1: does the split of the columns matter?
#
# **Finding.** Little, in our runs. The paper reports that R-ADMM prefers equal blocks and that LR-ADMM is indifferent.
# We see the split change either method's count by about 5% or less, even at the splits that the paper leaves out as too
# sensitive. R-ADMM does need the fewest products with equal blocks, but by a margin that our clock cannot see.
#
# The refined alternating direction method of multipliers (R-ADMM) and its linearized form (LR-ADMM) solve $\min\|u\|_1$
# subject to $Cu = b$ by cutting $C$ into two blocks $[A\ B]$ of $n_1$ and $n_2$ columns, and $u$ into $(x, y)$.
# Section 3 has both recursions. Should the blocks be equal?
#
# $C$ is Gaussian, of size $mi \times ni$ and norm one. The solution $u^\star$ has Gaussian entries at $si$ places,
# drawn with repeats, and $b = Cu^\star$. Both methods start from standard normal $u$ and λ, and stop when
#
# $$\|u^k - u^\star\|/\|u^\star\| \le \varepsilon.$$

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0
m = 512  # rows,
n = 2048  # columns, of which the text has half as many,
s = 80  # and non-zeros, each multiplied by
multiples = [4, 5, 6]  # the paper's i
tol = 1e-8
max_iter = 1500
trials = 4

# %%
import numpy as np

from paperlib.datasets import papers
from paperlib.display import style
from paperlib.reproduce.findings import Claims, ahead, every, faster, vague
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.six_methods import FITTED, IN_WORDS, Prepared
from paperlib.reproduce.verdicts import COUNT_NOISE, span

lab = Lab("basis_pursuit/4_1_block_sizes", profile, seed)
m, n, s, multiples = lab.quick(m=128, n=512, s=20, multiples=[1, 2])
trials = lab.quick(trials=2)

# %% [markdown]
# ## The reading
#
# As printed, the schedule for the penalty β keeps both methods from the solution. We use the reading under which the
# tables of section 4.2 come out, and which that notebook explains: the matrices are twice as wide as printed, and β
# grows tenfold once in 26 iterations of LR-ADMM, and once in five of R-ADMM. It is a **fit**. Under it, our counts for
# both methods at this tolerance are within a few per cent of the published ones.
#
# Time is measured twice: in CPU seconds on one thread, and in products with $C$, where a block counts its share of the
# columns. The norms $\|A\|$ and $\|B\|$ are given.


# %%
def solve(method, instance, share, seed):
    """Its totals and its trace, with this share of the columns in the first block."""
    return next(Prepared(method, instance, share).run(FITTED, "random", seed, [tol], max_iter, by_distance=True))


# %% [markdown]
# ## One problem

# %%
methods, splits = ["R-ADMM", "LR-ADMM"], {"3:1": 3 / 4, "2:1": 2 / 3, "1:1": 1 / 2, "1:2": 1 / 3, "1:3": 1 / 4}
instance = papers.exact_sparse(m, n, s, seed)
figure, both = style.panels(1, 2, sharey=True)
for axes, method in zip(both, methods, strict=True):
    for (split, share), dashes in zip(splits.items(), (":", "--", "-", "-.", ":"), strict=True):
        history = solve(method, instance, share, seed)[1].history
        axes.semilogy(history["iteration"], history["error"], dashes, label=f"n₁ : n₂ = {split}")
    axes.set(title=method, xlabel="iteration", ylabel="relative error")
style.legend(figure)
lab.figure(figure, "section_4_1", f"Five splits of one {m}×{n} problem (no original figure).")

# %% [markdown]
# ## Figure 1: three sizes
#
# We never saw the paper's figures; this one follows the caption and the text. The paper leaves out the splits 3:1
# and 1:3, and says that R-ADMM is quite sensitive there. We include them.


# %%
def block_sizes(m, n, s, seed):
    instance, rows = papers.exact_sparse(m, n, s, seed), []
    for method in methods:
        for split, share in splits.items():
            rows.append({"split": split, **solve(method, instance, share, seed)[0]})
    return rows


cases = [{"m": m * i, "n": n * i, "s": s * i, "seed": seed + k} for i in multiples for k in range(trials)]
runs = lab.frame(block_sizes, cases)
print(f"{(~runs.stopped).sum()} of {len(runs)} runs hit the cap of {max_iter} iterations.")

figure, grid = style.panels(2, 3, height=2.5)
labels, places = (
    {"iteration": "iterations", "seconds": "CPU seconds", "products": "products"},
    np.arange(len(multiples)),
)
for row, method in zip(grid, methods, strict=True):
    for axes, (measure, label) in zip(row, labels.items(), strict=True):
        for k, split in enumerate(splits):
            values = runs[(runs.method == method) & (runs.split == split)].groupby("n")[measure]
            axes.bar(
                places + 0.17 * (k - 2), values.mean(), 0.16, yerr=values.std(), capsize=2, label=f"n₁ : n₂ = {split}"
            )
        axes.set(title=method, xlabel="columns", ylabel=label, xticks=places, xticklabels=sorted(runs.n.unique()))
style.legend(figure)
lab.figure(figure, "fig_1", f"Figure 1: five splits of the columns; mean and standard deviation of {trials} trials.")

# %% [markdown]
# ## The claims
#
# Every split ran on the same matrices, so they are compared matrix by matrix.


# %%
def over_equal_blocks(method, measure, others):
    cost = runs[runs.method == method].pivot(index=["n", "seed"], columns="split", values=measure)
    return cost[others].div(cost["1:1"], axis=0)


def spread(method):
    """On each matrix, the most iterations of the paper's three splits over the fewest."""
    counts = over_equal_blocks(method, "iteration", ["2:1", "1:1", "1:2"])
    return counts.max(axis=1) / counts.min(axis=1)


def in_words(method):
    return f"the three splits of one matrix change {method}'s count by a median of {spread(method).median() - 1:.1%}"


leads = (over_equal_blocks("R-ADMM", each, ["2:1", "1:2"]).min(axis=1) for each in ("seconds", "products"))
equal_is_fastest = faster(*leads)
insensitive = every(spread("LR-ADMM") < 1 + COUNT_NOISE, f"the counts differ by under {COUNT_NOISE:.0%}", 0.75)
doubt = f"The paper gives no threshold, and ours was {COUNT_NOISE:.0%}. It is missed: {in_words('LR-ADMM')}."
insensitive = insensitive._replace(measured=in_words("LR-ADMM"), doubt=doubt)
steadier = ahead(spread("R-ADMM") / spread("LR-ADMM"))
steadier = steadier._replace(measured=f"{in_words('LR-ADMM')}, and R-ADMM's by {spread('R-ADMM').median() - 1:.1%}")

counts, products = (over_equal_blocks("R-ADMM", each, ["3:1", "1:3"]).mean() for each in ("iteration", "products"))
words = f"{span(counts, '.2f')} times the iterations of equal blocks, and {span(products, '.2f')} times the products"
sensitive = vague(words, refuted=max(counts.max(), products.max()) < 1 + COUNT_NOISE)
sensitive = sensitive._replace(doubt=f"“Quite” sets no threshold. On average those splits take {words}.")

claim = Claims(lab, "4.1", IN_WORDS)
claim("Figure 1", "R-ADMM is fastest with equal blocks", fitted=equal_is_fastest)
claim("Figure 1", "LR-ADMM is insensitive to the split", fitted=insensitive)
claim("Figure 1", "LR-ADMM is less sensitive to the split than R-ADMM", fitted=steadier)
claim("Text", "R-ADMM is quite sensitive to splits of 1:3 and 3:1", fitted=sensitive, evidence="fig_1")

# %% [markdown]
# ## Conclusion
#
# Equal blocks are a safe choice, but little rides on it. With a growing β, the growth sets the number of iterations and
# the split hardly moves it. The paper puts no number on "sensitive", and we drew that line at 5% before the runs.
# Both methods lie close to it, so the two verdicts that rest on it say little against the paper.
