# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A numerical section
#
# Two experiments of the kind that papers on the alternating direction method of multipliers (ADMM) end with. The first
# restores an image, and is measured by its peak signal-to-noise ratio (PSNR). The second has three blocks, which no
# judge of ours knows. [The start of a paper](start_of_a_paper.ipynb) is the simpler place to begin.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for few seeds
folder = "build/my_section"  # for the tables and the stored runs

# %% [markdown]
# ## Restoring an image
#
# Some pixels of a phantom are lost, and the rest are noisy. We minimise the squared error plus the total variation. Our
# own method is a proximal gradient step whose prox is a single step on the dual, after Loris and Verhoeven (2011).

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import paperlib
from paperlib import Method, losses, penalties

side, seeds = 48, 5 if profile == "paper" else 2
rows, columns = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
phantom = 0.6 * (rows**2 + columns**2 < 0.7) + 0.4 * (abs(rows + 0.2) + abs(columns) < 0.4)
down = np.diff(np.eye(side), axis=0, append=np.eye(side)[-1:])
D = sparse.vstack([sparse.kron(down, np.eye(side), "csr"), sparse.kron(np.eye(side), down, "csr")])


def inpainting(seed, kept):
    rng = np.random.default_rng(seed)
    A = sparse.eye_array(side**2, format="csr")[rng.random(side**2) < kept]
    b = A @ phantom.ravel() + 0.05 * rng.standard_normal(A.shape[0])
    return (A, losses.LeastSquares(b), penalties.TotalVariation(0.04, phantom.shape)), phantom


def ours(A, loss, penalty, step):
    x, u = np.zeros(side**2), np.zeros((2, side**2))
    while True:
        ahead = x - step * (A.T @ loss.gradient(A @ x))
        u = u + (D @ (ahead - step * (D.T @ u.ravel()))).reshape(2, -1) / (8 * step)
        u = u / np.maximum(1, np.hypot(*u) / penalty.mu)
        yield (x := ahead - step * (D.T @ u.ravel()))


def psnr(state, problem, truth):
    return -10 * np.log10(np.mean((state.x - truth) ** 2))


methods = {
    "ours": Method(ours, step=[0.3, 0.6, 1.2]),
    "Chambolle–Pock": Method("chambolle-pock", sigma=[0.1, 0.3, 0.9]),
    "ADMM": Method("admm", beta=[0.3, 1.0, 3.0]),
}
grid, measures = {"kept": [0.3, 0.5, 0.7]}, {"psnr": psnr}
images = paperlib.study(inpainting, methods, grid=grid, seeds=seeds, tol=1e-3, measures=measures, store=folder)
images.to_latex("Inpainting.", "tab:images", measures=["products", "psnr"], file=f"{folder}/images.tex")
images

# %% [markdown]
# The measure is a curve along each run, and a sweep over the grid. Each run's last x is kept, so the pictures need no
# further run. They are alike, since all three methods reached the same gap.

# %%
_, (top, bottom) = plt.subplots(2, 3, figsize=(10, 7), layout="constrained")
images.plot("convergence", top[0], measure="psnr").set_xlim(0, 600)
images.plot("sweep", top[1], measure="psnr", against="kept")
images.plot("sensitivity", top[2], method="Chambolle–Pock")
for ax, name in zip(bottom, methods, strict=True):
    ax.imshow(images.solution(name, kept=0.3), cmap="gray", vmin=0, vmax=1).axes.set(title=name, xticks=[], yticks=[])

# %% [markdown]
# ## Robust principal component analysis, with three blocks
#
# We split a matrix $M$ into a part $L$ of low rank, a sparse part $S$ and noise $N$, by minimising
# $\|L\|_* + \|S\|_1/\sqrt n + \frac{\omega}{2}\|N\|^2$ subject to $L + S + N = M$, with ω = 10. The problem is now just
# the matrix. A method yields its blocks and then its multiplier, and a stopping rule ends the run. The table says that
# no judge vouches for it.


# %%
def corrupted(seed, rank):
    rng = np.random.default_rng(seed)
    low_rank, noise = rng.standard_normal((40, rank)) @ rng.standard_normal((rank, 40)), rng.standard_normal((40, 40))
    return low_rank + 10 * np.sign(noise) * (rng.random((40, 40)) < 0.05) + 0.01 * noise, low_rank


def three_blocks(M, beta, gamma=1.0):
    S = N = lam = np.zeros_like(M)
    while True:
        U, values, V = np.linalg.svd(M - S - N + lam / beta)
        L = U * np.maximum(values - 1 / beta, 0) @ V
        S = penalties.L1(len(M) ** -0.5).prox((M - L - N + lam / beta).ravel(), 1 / beta).reshape(M.shape)
        N = (beta * (M - L - S) + lam) / (10 + beta)
        yield L, S, N, (lam := lam - gamma * beta * (L + S + N - M))


betas, rule = [0.1, 0.3, 1.0, 3.0, 10.0], paperlib.algorithms.relative_change
steps = {"γ = 1": Method(three_blocks, beta=betas), "γ = 1.5": Method(three_blocks, beta=betas, gamma=1.5)}
feasibility = {"feasibility": lambda state, M, _: np.linalg.norm(sum(state.blocks[:3]) - M) / np.linalg.norm(M)}
parts = paperlib.study(corrupted, steps, grid={"rank": [2, 4]}, seeds=seeds, stop=rule, measures=feasibility)
print(parts.to_latex("Robust PCA.", "tab:pca", measures=["iterations", "error", "feasibility"]))
parts.plot("convergence", measure="feasibility")
