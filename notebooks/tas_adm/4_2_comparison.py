# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, section 4.2: against three other methods
#
# **Finding.** On the authors' own data, Table 4.2's counts for TAS-ADM and for its nearest rival come out to within two
# iterations, and its errors to three digits. ℓ½ does recover better than ℓ1. TAS-ADM, read as in the tables, takes the
# fewest iterations of the methods as published. But symmetric ADMM with a more careful linear solve beats it with ℓ½ at
# the four largest sizes. The printed algorithm needs up to three times as many iterations. The lead in time is not
# settled.
#
# The section compares the two-stage accelerated symmetric method (TAS-ADM) with three other forms of the alternating
# direction method of multipliers (ADMM). All four minimise $f(x) + \frac12\|Ax - c\|^2$, where $f$ is
# $\mu\sum|x_i|^{1/2}$ (ℓ½) or $\mu\|x\|_1$ (ℓ1). The data, the halved μ for ℓ½, the stopping test (4.3) on the
# iterative relative error (IRE), and the reading *as in the tables* are those of section 4.1. The rivals take its start
# too.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0
# Pairs of l, the number of measurements, and m, the length of the signal.
sizes = [
    [1024, 3000], [1024, 4000], [2048, 5000], [2048, 6000], [3000, 7000], [3000, 8000], [4000, 9000], [4000, 10000],
]  # fmt: skip
T = 160  # spikes
noise = 0.01  # its standard deviation
mu = 0.01  # as a share of μ_max
tau = 0.65
alpha = 0.32
beta = 0.04  # TAS-ADM's first penalty
tol = 1e-15
tol_loose = 1e-5
max_iter = 10000
patience = 1000  # iterations, for SADMM once it has levelled off
trials = 3  # matrices of each of the two smallest sizes; the others have one

# %%
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve

from paperlib import algorithms
from paperlib.algorithms import L1, Identity, LeastSquares, LHalf, Misfit, relative_change
from paperlib.core.operators.counting import Counting
from paperlib.core.ridge import Ridge
from paperlib.datasets import papers
from paperlib.display import style
from paperlib.display.tables import beside
from paperlib.reproduce import readings
from paperlib.reproduce.comparisons import Comparisons
from paperlib.reproduce.findings import (
    Claims,
    ahead,
    every,
    faster,
    of_a_reconstruction,
    same_counts,
    same_values,
    under_each,
)
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.measure import (
    clock,
    curves,
    packed,
    reaching,
    timed,
    unpacked,
    with_exact_norm,
)
from paperlib.reproduce.published import published
from paperlib.reproduce.verdicts import COUNT_NOISE, span

lab = Lab("tas_adm/4_2_comparison", profile, seed)
sizes, T = lab.quick(sizes=[[192, 450], [256, 600]], T=15)
trials = lab.quick(trials=1)

# %% [markdown]
# ## The other three methods
#
# **Regularized ADMM (RADMM)** splits at $y = Ax$ as TAS-ADM does, with the fixed values $\sigma = 2.5$ and
# $\beta = 0.12$:
#
# $$x^+ = \operatorname{prox}_{f/\sigma}\big(x - A^T[\beta(Ax - y) - \lambda]/\sigma\big), \qquad
# y^+ = \frac{c + \beta Ax^+ - \lambda}{1 + \beta}, \qquad \lambda^+ = \lambda - \beta(Ax^+ - y^+).$$
#
# The paper only cites the next two, so ours are **reconstructions**. Both split at $x = y$, with $g(y) = \frac12\|Ay -
# c\|^2$. **Bregman ADMM (BADMM)** ties each block to its last value, with $\beta = 0.15$ and $\eta = 10$:
#
# $$x^+ = \operatorname{prox}_{f/(\beta+\eta)}\frac{\beta y + \lambda + \eta x}{\beta + \eta}, \qquad
# y^+ = \operatorname{prox}_{g/(\beta+\eta)}\frac{\beta x^+ - \lambda + \eta y}{\beta + \eta}, \qquad
# \lambda^+ = \lambda - \beta(x^+ - y^+).$$
#
# **Symmetric ADMM (SADMM)** moves the multiplier after each block:
#
# $$\begin{aligned}
# x^+ &= \operatorname{prox}_{f/\beta}(y + \lambda/\beta), & \lambda^{1/2} &= \lambda - 0.7\beta(x^+ - y), \\
# y^+ &= \operatorname{prox}_{g/\beta}(x^+ - \lambda^{1/2}/\beta), & \lambda^+ &= \lambda^{1/2} - \beta(x^+ - y^+).
# \end{aligned}$$
#
# Its β is a tenth of $\hat\beta = 2\|A\|^2/0.3$. The paper doubles β on a condition that it does not state, so ours
# never does.
#
# We could not pin BADMM down. On the first row of the table we tried 20 forms: the Bregman term on one block or both,
# $g$ linearized or not, either block first, and four starts. None gave both published counts. With the term on both
# blocks and a start from $x = 0$, the best come within 2%, so we keep the plainest of those.
#
# ### Two ways to solve for y
#
# The prox of $g$ is a linear system, and Woodbury's identity moves it to the small side of $A$. These two forms are
# equal in exact arithmetic:
#
# $$\operatorname{prox}_{tg}(v) = v - A^T(AA^T + I/t)^{-1}(Av - c)
# = t\big[q - A^T(AA^T + I/t)^{-1}Aq\big], \qquad q = A^Tc + v/t.$$
#
# The first, which is `paperlib`'s `Misfit`, computes a small correction to $v$. The second, the textbook form,
# subtracts two large vectors and loses about a digit. At a tolerance of $10^{-15}$ that digit decides whether SADMM
# stops. Our SADMM has the textbook form, because that gives the paper's dashes, and we run the accurate one beside it.


# %%
class TextbookMisfit:
    def __init__(self, A, c, t):
        self.A, self.Atc, self.factor = A, A.H @ c, Ridge(A).cholesky(t)

    def prox(self, v, t):
        q = self.Atc + v / t
        self.A.charge(len(self.factor) / len(q))  # the two triangular solves
        return t * (q - self.A.H @ cho_solve((self.factor, True), self.A @ q, check_finite=False))


# %% [markdown]
# ## The line-up
#
# A method is a function of the penalty `f`, which has a `prox(v, t)`, of the matrix and of the data. It returns an
# iterator of `State`s, beginning with its start. **To add yours, add one entry to `methods`.** It then appears in every
# table and figure, and the stored runs of the others are kept.


# %%
def as_in_the_tables(f, A, c):
    return readings.as_in_the_tables(f, A, c, tau, alpha, beta)


def as_printed(f, A, c):
    l, m = A.shape
    options = {"tau": tau, "alpha": alpha, "beta": beta, "start": readings.start(m, l, printed=True)}
    return algorithms.tas_adm(f, LeastSquares(c), A, Identity(l, -1), np.zeros(l), **options)


def radmm(f, A, c):
    start = readings.start(A.shape[1], len(c), printed=False)
    return algorithms.regularized_admm(f, LeastSquares(c), A, alpha=2.5, beta=0.12, start=start)


def badmm(f, A, c):
    start = readings.start(A.shape[1], A.shape[1], printed=False)
    return algorithms.bregman_admm(f, Misfit(A, c), beta=0.15, eta=10.0, start=start)


def sadmm(f, A, c, accurate=False):
    penalty, start = 0.1 * 2 * A.norm_squared / 0.3, readings.start(A.shape[1], A.shape[1], printed=False)
    g = Misfit(A, c) if accurate else TextbookMisfit(A, c, 1 / penalty)
    return algorithms.symmetric_admm(f, g, alpha=0.7, beta=penalty, start=start)


methods = {
    "TAS-ADM": as_in_the_tables,
    "TAS-ADM, as printed": as_printed,
    "RADMM": radmm,
    "BADMM": badmm,
    "SADMM": sadmm,
    "SADMM, accurate": lambda f, A, c: sadmm(f, A, c, accurate=True),
}

# %% [markdown]
# ## What a run costs
#
# Seconds belong to an implementation as much as to a method. Ours, for one, skips the columns of $A$ that thresholding
# is sure to zero, which helps RADMM most. So we also count the products with $A$ or $A^T$ that each method asks for, in
# the same way as `paperlib.race`. That comes to three in an iteration of TAS-ADM, where the third is for the residual
# $s$, and two in the others. Work on the small matrix $AA^T$, its factorisation included, counts as many products as
# have the same arithmetic. $\|A\|$ is given to all.
#
# The textbook SADMM runs to the paper's cap of `max_iter` only on the table's two smallest matrices. On the others it
# is cut off at `patience`, which is about twice what it needs to level off.


# %%
def solve(build, instance, A, penalty, limit):
    f, A = L1(mu * instance.mu_max) if penalty == "ℓ1" else LHalf(mu * instance.mu_max / 2), Counting(A)

    def record(state):
        equ = np.nan if state.residual is None else np.linalg.norm(state.residual)
        return {"equ": equ, "l2": instance.error(state.x), "products": A.passes}

    began = clock()
    iterates = build(f, A, instance.b)
    set_up_seconds = clock() - began
    trace = timed(iterates, relative_change, tol, limit, record)
    trace.history["seconds"] += set_up_seconds
    return trace


def experiment(build):
    def comparison(method, l, m, T, seed, limit, with_signals):
        instance, rows = papers.spikes(l, m, T, seed, noise), []
        A = with_exact_norm(instance.A)
        for penalty in ("ℓ½", "ℓ1"):
            trace = solve(build, instance, A, penalty, limit)
            loose = {f"loose_{name}": value for name, value in reaching(trace, tol_loose).items()}
            rows.append(
                {"penalty": penalty, **reaching(trace, tol), **loose, "least_ire": trace.history["error"].min()}
            )
            rows[-1]["loop_products"] = loose["loose_products"] - trace.history["products"][0]  # without the set-up
            if with_signals:
                rows[-1] |= {"x": packed(trace.state.x), "curves": curves(trace, "error", "products", points=400)}
        return rows

    return comparison


def cases(method):
    for place, (l, m) in enumerate(sizes):
        for each in range(seed, seed + (trials if place < 2 else 1)):
            is_cut_short = method == "SADMM" and (place > 1 or each != seed)
            limit, with_signals = (
                min(patience, max_iter) if is_cut_short else max_iter,
                place in (0, drawn) and each == seed,
            )
            yield {"method": method, "l": l, "m": m, "T": T, "seed": each, "limit": limit, "with_signals": with_signals}


drawn = max(len(sizes) - 2, 0)  # the size of Fig. 4.3
runs = pd.concat(
    [lab.frame(experiment(build), list(cases(name))) for name, build in methods.items()], ignore_index=True
)
runs["count"] = runs.iteration.where(runs.stopped)

# %% [markdown]
# ## One problem

# %%
l, m = sizes[0]
figure, (left, right) = style.panels(1, 2, sharey=True)
for each in runs[runs.with_signals & (runs.m == m) & (runs.penalty == "ℓ½")].itertuples():
    history = pd.DataFrame(each.curves).query("iteration <= 1000")
    left.semilogy(history.iteration, history.error, **style.line(each.method))
    right.semilogy(history.products, history.error, **style.line(each.method))
left.set(xlabel="iteration", ylabel="IRE")
right.set(xlabel="products with A, set-up included")
style.legend(figure)
lab.figure(figure, "section_4_2", f"The first 1000 iterations on one {l}×{m} problem with ℓ½ (no original figure).")

# %% [markdown]
# The two SADMM curves are one until rounding parts them: the textbook solve levels off just above $10^{-15}$.
#
# ## Table 4.2

# %%
paper = published("tas_adm_4_2").rename(columns={"m": "l", "n": "m"}).replace({"l_half": "ℓ½", "l1": "ℓ1"})
table = runs[runs.seed == seed].assign(family=lambda rows: rows.method.str.split(",").str[0])
table = table.merge(
    paper.rename(columns={"method": "family"}), "left", ["family", "l", "m", "penalty"], suffixes=("", "_paper")
)
table.loc[~table.stopped, ["seconds", "products"]] = np.nan


def in_the_papers_shape(rows, columns):
    """One row for each method and size, with ℓ½ on the left and ℓ1 on the right."""
    half = rows[rows.penalty == "ℓ½"]
    shape = {"method": half.method.values, "l×m": [f"{l}×{m}" for l, m in zip(half.l, half.m, strict=True)]}
    for penalty, side in rows.groupby("penalty", sort=False):
        shape |= {
            f"{penalty} {name}": beside(side[ours], side[theirs], digits)
            for name, (ours, theirs, digits) in columns.items()
        }
    return pd.DataFrame(shape)


headings = {"l": "l", "m": "m", "penalty": "penalty", "method": "method", "iterations": "iterations (paper)"}
headings |= {"count": "iterations", "products": "products", "seconds_paper": "seconds (paper)", "seconds": "seconds"}
headings |= {"equ_paper": "‖r‖ (paper)", "equ": "‖r‖", "l2_paper": "error (paper)", "l2": "error"}
is_variant = table.method.isin(["TAS-ADM, as printed", "SADMM, accurate"])
counts_and_errors = {"iterations": ("count", "iterations", ""), "error": ("l2", "l2_paper", ".4f")}
lab.table(
    table,
    "table_4_2",
    "Table 4.2: ours, and in brackets the paper's. TAS-ADM is as in the tables. A dash is a run that hit its cap.",
    headings,
    in_the_papers_shape(table[~is_variant], counts_and_errors),
)
lab.table(
    in_the_papers_shape(
        table[~is_variant], {"seconds": ("seconds", "seconds_paper", ""), "‖r‖": ("equ", "equ_paper", ".1e")}
    ),
    "table_4_2_seconds",
    "Table 4.2, continued. Our seconds are CPU time on one thread.",
)
lab.table(
    in_the_papers_shape(table[is_variant], counts_and_errors),
    "table_4_2_variants",
    "The printed algorithm from the printed start, and SADMM with the accurate solve, beside the published values.",
)

# %% [markdown]
# ## Figure 4.3: the reconstructions
#
# We never saw the paper's figures; this one follows its caption. The reconstructions look alike, so each has its error
# under it.

# %%
l, m = sizes[drawn]
shown = table[table.with_signals & (table.m == m) & ~is_variant]
signals = {f"{each.method}, {each.penalty}, error {each.l2:.4f}": unpacked(each.x) for each in shown.itertuples()}
truth = papers.spikes(l, m, T, seed, noise).truth
lab.figure(style.error_panels(truth, signals), "fig_4_3", f"Fig. 4.3: the signals at {l}×{m}, ℓ½ left and ℓ1 right.")

# %% [markdown]
# For one penalty all the methods end at the same point, so the error belongs to the problem. That of ℓ½ is the smaller
# because it hardly shrinks the spikes, where ℓ1 pulls each towards zero and adds small false ones.
#
# ## The claims
#
# First the table's numbers, on its own matrices.

# %%
claim = Claims(lab, "4.2", readings.IN_WORDS)
rows = dict(list(table[table.l2_paper.notna() | (profile == "quick")].groupby("method")))
matched = {name: same_counts(each["count"], each.iterations) for name, each in rows.items()}
claim("Table 4.2", "TAS-ADM's iteration counts", printed=matched["TAS-ADM, as printed"], fitted=matched["TAS-ADM"])
claim("Table 4.2", "RADMM's iteration counts", fitted=matched["RADMM"])
claim("Table 4.2", "the recovery errors", fitted=same_values(table.l2[~is_variant], table.l2_paper[~is_variant]))
stopped = rows["BADMM"].dropna(subset="iterations")
ratios = stopped.iteration / stopped.iterations
is_near = (ratios - 1).abs() < COUNT_NOISE
claim(
    "Table 4.2",
    "BADMM's iteration counts",
    fitted=of_a_reconstruction(matched["BADMM"]),
    note=f"The paper only cites BADMM, and our reconstruction comes near without matching to the digit. In "
    f"{is_near.sum()} of {len(ratios)} cells ours is {span(ratios[is_near], '.2f')} times the published count; "
    f"elsewhere, {span(ratios[~is_near], '.2f')}.",
)
textbook, accurate = rows["SADMM"], rows["SADMM, accurate"]
claim(
    "Table 4.2",
    "SADMM does not reach 1e-15",
    fitted=every(~textbook.stopped, "a dash"),
    reading=f"SADMM has the textbook linear solve, which we chose because it gives the dashes; with the accurate one, "
    f"{accurate.stopped.sum()} of {len(accurate)} runs stop. {(textbook.limit < max_iter).sum()} runs were cut off at "
    f"{patience} iterations, where the paper allows {max_iter}",
)

# %% [markdown]
# Then the comparisons, on all the matrices and against one rival at a time. A *case* is one matrix with one penalty,
# and a run that does not stop never wins. SADMM is a rival in both of its forms, since only rounding tells them
# apart.

# %%
SADMM_FORMS = {"the textbook SADMM": "SADMM", "the accurate SADMM": "SADMM, accurate"}
case, rivals = ["l", "m", "seed", "penalty"], ["RADMM", "BADMM", "SADMM"]
ours = Comparisons(
    runs.assign(solved=runs.stopped),
    case,
    table[~is_variant].eval("ratio = iteration / iterations").dropna(subset="ratio"),
)
the_papers = paper.assign(seed=0, solved=paper.iterations.notna()).rename(columns={"iterations": "iteration"})
theirs = Comparisons(the_papers.fillna({"iteration": np.inf, "seconds": np.inf}), case)
for text, rule in {
    "the fewest iterations": Comparisons.fewer_iterations,
    "the least time": Comparisons.less_time,
}.items():
    forms = {form: rule(ours, "TAS-ADM", [*rivals[:2], name]) for form, name in SADMM_FORMS.items()}
    found = under_each(forms)
    doubts = dict.fromkeys(each.doubt for each in forms.values() if not each.holds)
    note = " ".join([found.doubt] * (len({each.holds for each in forms.values()}) > 1) + [*doubts])
    claim(
        "Table 4.2",
        f"at 1e-15 TAS-ADM takes {text}",
        published=rule(theirs, "TAS-ADM", rivals),
        fitted=found,
        note=note,
    )


def beating_badmm(compared):
    large = replace(compared, runs=compared.runs[compared.runs.l >= np.median([l for l, _ in sizes])])
    return large.fewer_iterations("RADMM", ["BADMM"], share=1)  # TAS-ADM needs fewer still


text = "of the methods that stop, BADMM does worst on large problems"
claim("Table 4.2", text, published=beating_badmm(theirs), fitted=beating_badmm(ours))
at_1e_5 = runs[case].assign(
    method=runs.method, solved=runs.loose_stopped, seconds=runs.loose_seconds, products=runs.loose_products
)
claim(
    "Text",
    "at 1e-5 SADMM takes less time than TAS-ADM",
    fitted=of_a_reconstruction(found := Comparisons(at_1e_5, case).less_time("SADMM", ["TAS-ADM"])),
    note=f"{found.doubt} But our SADMM never doubles its β, and the paper has no count to check it by.",
    evidence="section_4_2",
)

# %% [markdown]
# Last, the two penalties.


# %%
def agree(rows):
    errors = rows.pivot(index=case, columns="method", values="l2")[["TAS-ADM", *rivals]]
    return every(errors.max(axis=1) < 1.01 * errors.min(axis=1), "the errors differ by under 1%")


def l_half_leads(rows, method, rule, measures):
    by_penalty = Comparisons(rows[rows.method == method].assign(method=lambda own: own.penalty), case[:-1])
    return rule(*(by_penalty.leads(each, "ℓ½", "ℓ1") for each in measures if each in rows))


claim("Table 4.2", "all four methods solve both problems", published=agree(the_papers), fitted=agree(runs))
for name, judge in {
    "iterations": (ahead, ["iteration"]),
    "error": (ahead, ["l2"]),
    "time": (faster, ["seconds", "products"]),
}.items():
    printed, fitted = (l_half_leads(ours.runs, each, *judge) for each in ("TAS-ADM, as printed", "TAS-ADM"))
    stated = l_half_leads(the_papers, "TAS-ADM", *judge)
    claim("Table 4.2", f"ℓ½ beats ℓ1 in {name}", published=stated, printed=printed, fitted=fitted)

# %% [markdown]
# ## Conclusion
#
# Table 4.2 holds up as a record, and it confirms the reading that we chose on Table 4.1. The iteration behind it needs
# under half of RADMM's iterations on the large problems, at three products for RADMM's two. SADMM's dashes are a matter
# of rounding, and say nothing against that method: with a more careful linear solve it converges, and on the large ℓ½
# problems in fewer iterations than TAS-ADM. The firmest result is about the penalty:
# ℓ½ has under half the error of ℓ1, whichever method solves it.
