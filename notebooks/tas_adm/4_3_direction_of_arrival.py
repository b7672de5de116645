# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # TAS-ADM, direction of arrival
#
# One snapshot of a half-wavelength linear array is $c = Ax + \text{noise}$, where column $\theta$ of $A$ is $e^{-j\pi
# n\sin\theta}$ and $x$ is non-zero only at the sources. The paper puts two sources on a 1° grid, and compares ℓ½ by
# TAS-ADM with the ℓ1 problem in CVX.
#
# The text leaves gaps. The data are complex, so thresholding shrinks the modulus and keeps the phase. The grid from
# −90° to 90° has 181 points, not 180. No μ is given; we put each method's threshold at the largest correlation that
# the noise should reach. cvxpy gets a parametrised problem, so no trial pays for compilation.

# %% tags=["parameters"]
profile = "quick"
seed = 0
sensors = 100

# %%
import numpy as np

from paperlib.reproduce import style
from paperlib.reproduce.experiments.doa import ANGLES, trials
from paperlib.reproduce.experiments.off_grid import accuracy
from paperlib.reproduce.lab import Lab

lab = Lab("tas_adm/4_3_direction_of_arrival", profile, seed)
seeds = list(range(seed, seed + lab.pick(8, 100)))
runs = lab.frame(trials, [{"sensors": sensors, "snr_db": snr, "seeds": seeds} for snr in range(-5, 21, 5)])
means = runs.groupby(["snr_db", "method"])[["amplitude_mse", "angle_mse", "seconds"]].mean().unstack()
amplitude, angle, seconds = np.sqrt(means.amplitude_mse), np.sqrt(means.angle_mse), means.seconds

figure, three = style.panels(1, 3)
views = {
    "RMSE of the amplitudes": amplitude,
    "RMSE of the angles (degrees)": angle,
    "CPU seconds for each trial": seconds,
}
for axes, (label, values) in zip(three, views.items(), strict=True):
    for method in values:
        axes.plot(values[method], marker="o", **style.line(method))
    axes.set(xlabel="SNR (dB)", ylabel=label)
three[0].set_yscale("log")
three[2].set_ylim(0)
style.legend(figure)
lab.figure(figure, "fig_4_4", f"Fig. 4.4: ℓ½ by TAS-ADM against ℓ1 by cvxpy, {len(seeds)} trials at each SNR.")

# %% [markdown]
# The sources lie on the grid, so the angles are either exact or lost, and the smooth curve of the paper's Fig. 4.4
# must be the error of the amplitudes. There ℓ½ wins, because it does not shrink them. At −5 dB the threshold is more
# than half a source's amplitude, and ℓ½ can lose one outright.

# %%
one = lab.frame(trials, [{"sensors": sensors, "snr_db": 5, "seeds": [seed], "with_spectra": True}]).set_index("method")
figure, both = style.panels(1, 2, sharey=True)
for axes, (method, spectrum) in zip(both, one.spectrum.items(), strict=True):
    axes.plot(np.arange(-90, 91), 20 * np.log10(np.maximum(spectrum, 1e-3)), **style.line(method))
    axes.plot(ANGLES, [0, 0], "ko", fillstyle="none", markersize=8, label="true sources")
    axes.set(xlabel="angle (degrees)", ylabel="power (dB), floored at −60")
style.legend(figure)
lab.figure(figure, "fig_4_5", "Fig. 4.5: the two spectra in one trial at 5 dB.")

# %%
peaks = {method: np.array(spectrum)[np.array(ANGLES, int) + 90] for method, spectrum in one.spectrum.items()}
speed_up, gain = seconds.cvxpy / seconds["TAS-ADM"], amplitude.cvxpy / amplitude["TAS-ADM"]
lost = (runs.angle_mse > 0).groupby(runs.method).sum()
lab.claim(
    "Fig. 4.4",
    "accuracy rises with the SNR",
    published="stated",
    measured=f"amplitude RMSE from {amplitude['TAS-ADM'].iloc[0]:.2g} to {amplitude['TAS-ADM'].iloc[-1]:.2g}",
    rule="decreasing for both methods",
    holds=(amplitude.diff().dropna() < 0).all(axis=None),
    corrected=True,
    any_size=True,
)
lab.claim(
    "Fig. 4.4",
    "TAS-ADM is faster than CVX",
    published="stated",
    measured=f"{speed_up.min():.1f}–{speed_up.max():.1f} times as fast as cvxpy with Clarabel",
    rule="at every SNR",
    holds=speed_up.min() > 1,
    corrected=True,
)
lab.claim(
    "Fig. 4.5",
    "TAS-ADM estimates the power better",
    published="stated",
    measured=f"unit sources come out as {peaks['TAS-ADM'].mean():.2f} against {peaks['cvxpy'].mean():.2f}; "
    f"over all trials its RMSE is {gain.min():.1f}–{gain.max():.1f} times smaller",
    rule="both peaks nearer to 1 in the trial shown",
    holds=np.all(np.abs(peaks["TAS-ADM"] - 1) < np.abs(peaks["cvxpy"] - 1)),
    corrected=True,
    any_size=True,
)
lab.claim(
    "Fig. 4.5",
    "TAS-ADM resolves the directions better",
    published="stated",
    measured=f"wrong angles in {lost['TAS-ADM']} of {len(runs) // 2} trials, against {lost['cvxpy']} for cvxpy",
    rule="fewer trials with a wrong angle",
    holds=lost["TAS-ADM"] < lost["cvxpy"],
    corrected=True,
)

# %% [markdown]
# ## Beyond the paper: sources off the grid
#
# Real sources do not sit on a grid. `paperlib.estimate_doa` uses the sparse fit only to propose directions, then
# refines them by nonlinear least squares. Here it is told neither the number of sources nor the noise level. No
# unbiased estimator can beat the Cramér–Rao bound, though a finite number of trials can dip below it.

# %%
seeds = list(range(seed, seed + lab.pick(40, 300)))
cases = [{"sensors": sensors, "angles": [-30.37, 44.71], "snr_db": snr, "seeds": seeds} for snr in range(0, 21, 5)]
off = lab.frame(accuracy, cases)
off = off.assign(rmse=np.sqrt(off.mse), bound=np.sqrt(off.bound), ratio=np.sqrt(off.mse / off.bound))

figure, axes = style.panels()
axes.semilogy(off.snr_db, off.rmse, "o", markersize=6, label="estimate_doa")
axes.semilogy(off.snr_db, off.bound, "k--", label="Cramér–Rao bound")
axes.set(xlabel="SNR (dB)", ylabel="RMSE of the angles (degrees)")
axes.legend()
caption = f"Two sources off the grid, {sensors} sensors, one snapshot, {len(seeds)} trials at each SNR."
lab.figure(figure, "cramer_rao", f"Beyond the paper (no original figure). {caption}")
headings = {"snr_db": "SNR (dB)", "rmse": "RMSE (degrees)", "bound": "Cramér–Rao bound", "ratio": "ratio"}
headings["right_count"] = "share that found two sources"
lab.table(off[list(headings)].rename(columns=headings), "cramer_rao_ratio", caption)
