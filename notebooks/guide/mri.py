# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Compressed-sensing MRI: wavelets and total variation
#
# A magnetic resonance imaging (MRI) scanner measures the image's Fourier transform, and skipping samples saves time.
# The missing ones can be inferred, because the image's wavelet coefficients and its differences are nearly sparse. The
# matrix from pixels to samples would take tens of gigabytes at full size, so we give `paperlib` two functions instead.
#
# The image is matplotlib's sample slice, with a smooth phase as real scans have. The measurements are simulated from
# it.

# %% tags=["parameters"]
profile = "paper"  # or "quick", for small sizes
seed = 0
share = 0.2  # of the Fourier samples
noise = 0.005
mu = 0.002
coils = 8

# %%
import numpy as np
import pywt
from scipy.fft import fft2, fftfreq, ifft2
from scipy.sparse.linalg import LinearOperator

import paperlib
from paperlib.display import style
from paperlib.losses import LeastSquares
from paperlib.penalties import Analysis, TotalVariation
from paperlib.reproduce.lab import Lab
from paperlib.reproduce.samples import mri_slice

lab = Lab("guide/mri", profile, seed)
rng, side = np.random.default_rng(seed), lab.pick(64, 256)
ramp, shape = np.linspace(-1, 1, side), (side, side)
image = mri_slice()[:: 256 // side, :: 256 // side] * np.exp(1j * (ramp + ramp[:, None] ** 2))

# Low frequencies hold most of the energy, so they are sampled most densely.
density = (0.01 + np.hypot(fftfreq(side), fftfreq(side)[:, None])).ravel() ** -2
seen = rng.choice(side**2, int(share * side**2), replace=False, p=density / density.sum())


def measure(x):
    return fft2(x.reshape(shape), norm="ortho").ravel()[seen]


def back_project(samples):
    spectrum = np.zeros(side**2, complex)
    spectrum[seen] = samples
    return ifft2(spectrum.reshape(shape), norm="ortho").ravel()


A = LinearOperator((len(seen), side**2), matvec=measure, rmatvec=back_project, dtype=complex)
b = measure(image) + noise * rng.standard_normal(2 * len(seen)).view(complex)

# %% [markdown]
# PyWavelets' periodic Daubechies transform is orthogonal, so its inverse is its adjoint. `paperlib` tests each adjoint
# before it starts, because a wrong one would void the certificate. Convex penalties add, so we can also use both.

# %%
wavelet = {"wavelet": "db4", "mode": "periodization"}
layout = pywt.coeffs_to_array(pywt.wavedec2(image, level=3, **wavelet))[1]


def analyse(x):
    return pywt.coeffs_to_array(pywt.wavedec2(x.reshape(shape), level=3, **wavelet))[0].ravel()


def synthesise(coefficients):
    return pywt.waverec2(pywt.array_to_coeffs(coefficients.reshape(shape), layout, "wavedec2"), **wavelet).ravel()


W = LinearOperator((side**2, side**2), matvec=analyse, rmatvec=synthesise, dtype=complex)
W.dims = shape  # as PyLops' operators say it: knowing that x is an image, the solver can use transforms on its grid
penalties = {
    "wavelets": Analysis(mu, W),
    "total variation": TotalVariation(mu, shape),
    "both": Analysis(mu / 2, W) + TotalVariation(mu / 2, shape),
}
results = {name: paperlib.solve(A, LeastSquares(b), f, tol=1e-4, progress=False) for name, f in penalties.items()}
results["both"]

# %%
pictures = {"zero filling": back_project(b)} | {name: result.x for name, result in results.items()}
figure, grid = style.panels(2, 4, height=2.3)
for (above, below), (name, x) in zip(grid.T, pictures.items(), strict=True):
    estimate = x.reshape(shape)
    above.imshow(np.abs(estimate), cmap="gray", vmin=0, vmax=1)
    above.set_title(f"{name}: error {np.linalg.norm(estimate - image) / np.linalg.norm(image):.1%}")
    errors = below.imshow(np.abs(estimate - image), cmap="magma", vmin=0, vmax=0.15)
figure.colorbar(errors, ax=grid[1, -1], label="absolute error")
for axes in grid.flat:
    axes.set_axis_off()
lab.figure(figure, "mri", f"A {side}×{side} slice from {share:.0%} of its Fourier samples, and each estimate's error.")

# %% [markdown]
# ## Several coils
#
# A real scanner listens with several coils at once. Each sees the image times its own smooth *sensitivity*, so together
# they need fewer samples. Only the operator changes. Here the coils stand in a ring, and we keep whole lines of the
# Fourier plane, as a scanner does: every fourth, and those at the centre. Each product now costs a transform for each
# coil, so we first ask only for the picture: `settle` stops once x has all but stopped moving.

# %%
places = 1.3 * np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
sensitivities = 1 / (ramp + 1j * ramp[:, None] - places) ** 2
sensitivities /= np.linalg.norm(sensitivities, axis=0)
lines = (np.arange(side) % 4 == 0) | (np.abs(fftfreq(side)) < 0.03)


def scanner(maps):
    def forward(x):
        return fft2(maps * x.reshape(shape), norm="ortho")[:, lines].ravel()

    def adjoint(samples):
        spectra = np.zeros(maps.shape, complex)
        spectra[:, lines] = samples.reshape(len(maps), -1, side)
        return (maps.conj() * ifft2(spectra, norm="ortho")).sum(axis=0).ravel()

    return LinearOperator((len(maps) * lines.sum() * side, side**2), forward, adjoint, dtype=complex)


figure, (first, *others) = style.panels(1, 3, height=3.2)
first.imshow(np.abs(sensitivities[0] * image), cmap="gray")
first.set_title("what one coil of the ring sees")
for axes, (name, maps) in zip(
    others, {"one even coil": np.ones((1, *shape)), f"{coils} coils": sensitivities}.items(), strict=True
):
    A = scanner(maps)
    b = A @ image.ravel() + noise * rng.standard_normal(2 * A.shape[0]).view(complex)
    picture = paperlib.solve(A, LeastSquares(b), TotalVariation(mu, shape), settle=1e-3, progress=False)
    x = picture.x.reshape(shape)
    axes.imshow(np.abs(x), cmap="gray", vmin=0, vmax=1)
    axes.set_title(f"{name}: error {np.linalg.norm(x - image) / np.linalg.norm(image):.1%}")
for axes in figure.axes:
    axes.set_axis_off()
lab.figure(
    figure, "mri_coils", f"Total variation from {lines.mean():.0%} of the lines, with one coil and with {coils}."
)

# %% [markdown]
# A settled picture has no proof. Passing it as `x0` goes on from where it stopped.

# %%
proved = paperlib.solve(A, LeastSquares(b), TotalVariation(mu, shape), x0=picture, progress=False)
print(f"{picture.status} after {picture.passes:.0f} products, and {proved.status} after {proved.passes:.0f} more")
print(f"The proof moved x by {np.linalg.norm(proved.x - picture.x) / np.linalg.norm(proved.x):.2%}.")

# %% [markdown]
# With measured data the sensitivities are not given. A common estimate is each coil's image from the central lines
# alone, divided by the norm of those images over the coils.
