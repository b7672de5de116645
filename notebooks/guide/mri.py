# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Compressed-sensing MRI: complex and matrix-free
#
# An MRI scanner measures the image's Fourier transform, and skipping samples saves time. The missing ones can be
# inferred, because the image is sparse in wavelets. The matrix from wavelet coefficients to samples would take tens
# of gigabytes at full size, so we give `paperlib` two functions instead.
#
# The image is matplotlib's sample slice, with a smooth phase as real scans have. The measurements are simulated from
# it.

# %% tags=["parameters"]
profile = "quick"
seed = 0
share = 0.3

# %%
import numpy as np
from scipy.fft import fft2, fftfreq, ifft2
from scipy.sparse.linalg import LinearOperator

import paperlib
from paperlib.reproduce import style
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.samples import mri_slice

lab = Lab("guide/mri", profile, seed)
rng, side = np.random.default_rng(seed), lab.pick(128, 256)
ramp = np.linspace(-1, 1, side)
image = mri_slice()[:: 256 // side, :: 256 // side] * np.exp(1j * (ramp + ramp[:, None] ** 2))

# Low frequencies hold most of the energy, so they are sampled most densely.
density = (0.02 + np.hypot(fftfreq(side), fftfreq(side)[:, None])).ravel() ** -2.5
seen = rng.choice(side**2, int(share * side**2), replace=False, p=density / density.sum())
b = fft2(image, norm="ortho").ravel()[seen] + 0.005 * rng.standard_normal(2 * len(seen)).view(complex)

# %% [markdown]
# The Haar transform is orthogonal, so its inverse is its adjoint. `paperlib` tests the adjoint before it starts,
# because a wrong one would void the certificate.


# %%
def haar(picture, inverse=False):
    out = picture.reshape(side, side).astype(complex)
    for size in (side >> level for level in (range(3, -1, -1) if inverse else range(4))):
        for block in (out[:size, :size], out[:size, :size].T):
            halves, alternate = (block[: size // 2], block[size // 2 :]), (block[::2], block[1::2])
            (u, v), (first, second) = (halves, alternate) if inverse else (alternate, halves)
            first[:], second[:] = (u + v) / np.sqrt(2), (u - v) / np.sqrt(2)
    return out


def measure(coefficients):
    return fft2(haar(coefficients, inverse=True), norm="ortho").ravel()[seen]


def back_project(samples):
    spectrum = np.zeros(side**2, complex)
    spectrum[seen] = samples
    return haar(ifft2(spectrum.reshape(side, side), norm="ortho")).ravel()


A = LinearOperator((len(seen), side**2), matvec=measure, rmatvec=back_project, dtype=complex)
results = {"ℓ1": paperlib.lasso(A, b, 0.003, tol=1e-4), "ℓ½": paperlib.l_half(A, b, 0.0005, tol=1e-4)}
results["ℓ1"]

# %%
pictures = {"zero filling": back_project(b)} | {name: result.x for name, result in results.items()}
figure, grid = style.panels(2, 4, height=2.3)
mask = np.fft.fftshift(np.isin(np.arange(side**2), seen).reshape(side, side))
for axes, title, picture in zip(grid[:, 0], ("true image", "samples taken"), (np.abs(image), mask), strict=True):
    axes.imshow(picture, cmap="gray")
    axes.set_title(title)
for (above, below), (name, coefficients) in zip(grid.T[1:], pictures.items(), strict=True):
    estimate = haar(coefficients, inverse=True)
    above.imshow(np.abs(estimate), cmap="gray", vmin=0, vmax=1)
    above.set_title(f"{name}: error {np.linalg.norm(estimate - image) / np.linalg.norm(image):.1%}")
    errors = below.imshow(np.abs(estimate - image), cmap="magma", vmin=0, vmax=0.15)
    below.set_title(f"{np.count_nonzero(coefficients):,} non-zeros")
figure.colorbar(errors, ax=grid[1, -1], label="absolute error")
for axes in grid.flat:
    axes.set_axis_off()
lab.figure(figure, "mri", f"A {side}×{side} slice from {share:.0%} of its Fourier samples.")

# %% [markdown]
# MRI_CONCLUSION
