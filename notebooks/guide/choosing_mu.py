# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Choosing μ
#
# Too small a μ fits the noise, and too large a one wipes out the signal. *Cross-validation* finds the balance without
# knowing the truth: it hides a fifth of the measurements, fits the rest, and sees how well the fit predicts what was
# hidden. `paperlib.cross_validate` does that for any loss and penalty, and finds its own range of μ.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0

# %%
import numpy as np

import paperlib
from paperlib.display import style
from paperlib.losses import Huber, LeastSquares
from paperlib.penalties import TotalVariation, Trend
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.samples import mri_slice

lab = Lab("guide/choosing_mu", profile, seed)  # only to save the figures
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A trend, with outliers, at uneven times
#
# The result is a *factor* on the penalty's μ, so we give the penalty a μ of one.

# %%
times = np.cumsum(rng.uniform(0.2, 1.8, 600))
truth = np.interp(times, [0, 150, 260, 450, 620], [0, 3, 1, 1.5, 4])
b = truth + 0.3 * rng.standard_t(3, len(times))

trend = Trend(1, times)
found = paperlib.cross_validate(None, Huber(b, 0.4), trend, progress=False)
found

# %% [markdown]
# The search stays near the minimum. For the picture we ask for a far wider range, in which both kinds of error show.

# %%
x, knots = found.result.x, trend.knots(found.result.x)
figure, (left, right) = style.panels(1, 2)
wide = paperlib.cross_validate(None, Huber(b, 0.4), trend, found.best * 2.0 ** np.arange(-10, 8), progress=False)
wide.plot(left)
right.plot(times, b, ".", color="0.75", markersize=2, label="data")
right.plot(times, truth, "--", color=style.RED, linewidth=1, label="truth")
right.plot(times, x, "o-", markevery=knots, color=style.BLUE, label="fit, and its knots")
right.set(xlabel="time", ylim=(-1.5, 6))
right.legend(loc="upper left")
lab.figure(figure, "choosing_mu", "The held-out loss with its standard error, and the fit at its minimum.")

# %% [markdown]
# The best predictor keeps a few knots too many. `rule="1se"` takes the largest μ whose loss is within one standard
# error of the least, and so gives a simpler fit.
#
# ## An image with missing pixels
#
# `nan_policy="omit"` takes NaN for a missing measurement. The folds are then drawn from the pixels that we have.

# %%
image = mri_slice()[:: lab.pick(8, 2), :: lab.pick(8, 2)]
seen = np.where(rng.random(image.shape) < 0.6, image + 0.08 * rng.standard_normal(image.shape), np.nan)
loss, variation = LeastSquares(seen, nan_policy="omit"), TotalVariation(1, image.shape)
found = paperlib.cross_validate(None, loss, variation, progress=False)

figure, (first, *others) = style.panels(1, 4, height=2.3)
first.imshow(seen, cmap="gray", vmin=0, vmax=1)
first.set_title("the data")
for axes, (name, factor) in zip(others, {"μ / 10": 0.1, "the chosen μ": 1, "10 μ": 10}.items(), strict=True):
    x = paperlib.solve(None, loss, variation.times(factor * found.best), progress=False).x
    axes.imshow(x, cmap="gray", vmin=0, vmax=1)
    axes.set_title(f"{name}: error {np.linalg.norm(x - image) / np.linalg.norm(image):.1%}")
for axes in figure.axes:
    axes.set_axis_off()
lab.figure(figure, "choosing_mu_image", "40% of the pixels are missing, and the rest are noisy.")

# %% [markdown]
# Random folds suit independent noise. If neighbours share their noise, a fit can predict a hidden measurement by
# copying it, and the chosen μ is too small. Then hide whole stretches, as with `folds=np.arange(600) // 20 % 5`.
