"""From snapshots to directions."""

import numbers
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special

from paperlib.core.arrays import EPS, Array, magnitudes, norm
from paperlib.core.numbers import finite, non_negative
from paperlib.core.operators.convert import as_array
from paperlib.doa._fitting import Fit, Scene
from paperlib.doa._geometry import OVERSAMPLING, Geometry, Line, Plane, Space, checked_positions, from_positions, front
from paperlib.doa._wideband import locate
from paperlib.problems.recovery import lasso

_MAX_SENSORS = 4096  # the steering matrix then takes 1 GB
_SUBSPACE = 8  # the lasso sees this many principal snapshots, in which every source still appears
_MANY = 1000  # snapshots, from which their covariance takes the place of their SVD
_SQUARABLE = 1e-200, 1e200  # the powers at which a covariance neither underflows nor overflows
_LONG = 4  # rows for each column, from which the layout is questioned
_BY_CHANCE, _BEYOND_DOUBT = 1e-4, 1e-6  # the chances of a beam's peak that it takes to call the layout transposed
_PROPOSAL_TOL = 1e-4  # the lasso only proposes directions
_NOISE_PEAK = 0.1  # the chance that noise alone exceeds μ in some beam
_SILENT, _STEADY = 0.01, 8  # a share of the median sensor's power, and the snapshots that it takes to tell
_THINNEST = 1e-9  # wavelengths; nobody expects a thinner array to tell its sides apart
_MU_RANGE = 0.01, 0.5  # as shares of μ_max: clean data need some penalty, and noisy data some peak


@dataclass(frozen=True, repr=False, eq=False)
class Directions:
    """What `estimate_doa` found.

    Attributes
    ----------
    angles : in degrees, ascending: from a line's broadside, or in a plane from +x towards +y
    amplitudes : complex, at the first sensor or the origin of `positions`; one for each source, or sources × snapshots
    spectrum : the root-mean-square amplitude that the sparse fit gives each angle of `grid`
    grid : in degrees
    mu : the penalty of that fit
    planar : whether the sensors were in a plane or a volume, and not on a line
    elevations : for those, in degrees from the x-y plane towards +z; zero if the data do not show any. Otherwise None

    For a recording, `spectrum` has the votes as shares of the most, `amplitudes` the root mean square of the sound that
    voted for each source, and `mu` is NaN.
    """

    angles: Array
    amplitudes: Array
    spectrum: Array
    grid: Array
    mu: float
    planar: bool = False
    elevations: Array | None = None

    @property
    def _strengths(self) -> Array:
        return magnitudes(self.amplitudes) / np.sqrt(np.prod(self.amplitudes.shape[1:]))

    def plot(self, ax: Any = None) -> Any:
        """Draw the spectrum and the sources on Matplotlib's axes, or on new ones, and return them."""
        from paperlib.display import plots

        return plots.directions(self, self._strengths, ax)

    def __repr__(self) -> str:
        if self.elevations is not None and self.elevations.any():
            sources = zip(self.angles, self.elevations, self._strengths, strict=True)
            return "\n".join(
                ["angle (deg)  elevation  amplitude", *("{:11.3f}{:11.3f}  {:.4g}".format(*s) for s in sources)]
            )
        rows = [f"{angle:11.3f}  {size:.4g}" for angle, size in zip(self.angles, self._strengths, strict=True)]
        return "\n".join(["angle (deg)  amplitude", *rows]) if rows else "no source above the noise"


def estimate_doa(
    snapshots: Any,
    n_sources: int | None = None,
    spacing: float = 0.5,
    *,
    positions: Any = None,
    sample_rate: float | None = None,
    speed: float = 343.0,
    band: Any = None,
    channels: Any = None,
) -> Directions:
    """Find the sources in one snapshot, or in several (sensors × snapshots) that share their directions.

    A joint lasso on a grid, with μ at the noise level, proposes directions; nonlinear least squares moves them off the
    grid; and unless `n_sources` is given, an F-test on the residual says how many are real.

    The sensors are `spacing` wavelengths apart on a line, unless `positions` gives their places in wavelengths. With
    one number p for each, a source at θ from broadside has the phase exp(−2πj·p·sin θ). Where several directions look
    alike, as with a spacing above ½, the one nearest broadside is returned. With (x, y) or (x, y, z) for each, a source
    at the azimuth φ and the elevation ε has the phase exp(+2πj((x·cos φ + y·sin φ)·cos ε + z·sin ε)).

    A flat array cannot tell its two sides apart. It gives the one towards +z, or if it stands upright towards +x or +y.
    A silent sensor is left out, with a warning. Another warning says when plane waves do not explain the data.

    With a `sample_rate` in Hz, the first argument is a recording of talkers, as channels × samples. `positions` is then
    in metres, `speed` in metres a second, and `band` in Hz: by default 500 to 4000, or to where the array aliases.
    Each cell of the spectrogram in which one plane wave sets in votes for its direction, and the sources are the peaks
    in azimuth. `channels` picks some of its rows, counted from 0; `positions` are then of those, or of all.

    Examples
    --------
    >>> import numpy as np, paperlib
    >>> snapshot = np.exp(-1j * np.pi * np.arange(16) * np.sin(np.radians(20)))
    >>> paperlib.estimate_doa(snapshot).angles.round(3)
    array([20.])
    """
    if sample_rate is not None:
        if channels is not None:
            snapshots, positions = _picked(snapshots, positions, channels)
        return Directions(mu=np.nan, **locate(snapshots, positions, sample_rate, speed, band, n_sources)._asdict())
    if band is not None or channels is not None:
        raise ValueError(f"{'channels' if band is None else 'band'} is for a recording, which needs its sample_rate")
    Y = _checked(snapshots, n_sources)
    geometry, Y = _geometry(Y, spacing, positions)
    (principal, scale), T = _principal(Y), Y.shape[1]
    if n_sources and not principal.any():
        raise ValueError("snapshots is all zeros, so it has no directions")
    if positions is None and _looks_transposed(Y / scale if len(Y) > T else Y):
        raise ValueError(
            f"snapshots of shape {Y.shape} shows plane waves across its columns and none down its rows: did you mean "
            f"the transpose? If there really are {len(Y)} sensors, give their positions"
        )
    scene, seen = Scene(geometry, principal, T), principal[:, :_SUBSPACE]
    angles, (spectrum, mu) = geometry.degrees(scene.grid), _spectrum(scene.A, seen, geometry.taper)
    fit = scene.fit(_peaks(spectrum, scene.grid), n_sources)
    if isinstance(geometry, Plane) and (raised := _above_the_horizon(geometry, principal, T, fit, n_sources)):
        geometry, fit = raised
        spectrum, mu = _spectrum(geometry.steering(geometry.rings(fit.directions[:, 1])), seen, geometry.taper)
        spectrum = spectrum.reshape(-1, len(angles)).sum(axis=0)
    if isinstance(geometry, Plane) and not geometry.is_level:
        geometry, fit = _on_the_right_sides(geometry.raised(), principal, T, fit)
    if fit.doubt:
        warnings.warn(fit.doubt, stacklevel=2)
    found, order = fit.directions[np.argsort(geometry.degrees(fit.directions))], np.argsort(angles)
    amplitudes = np.linalg.pinv(geometry.steering(found)) @ (Y[:, 0] if T == 1 else Y)
    shown = scale * spectrum[order] / np.sqrt(T), angles[order], scale * mu
    return Directions(
        geometry.degrees(found), amplitudes, *shown, isinstance(geometry, Plane), geometry.elevations(found)
    )


def _picked(sound: Any, positions: Any, channels: Any) -> tuple[Array, Any]:
    sound, chosen = np.atleast_2d(as_array(sound, "the sound")), np.ravel(channels).tolist()
    if not all(type(each) is int and 0 <= each < len(sound) for each in chosen) or len(set(chosen)) < len(chosen):
        raise ValueError(f"channels must be different whole numbers from 0 to {len(sound) - 1}, not {chosen}")
    is_of_all = positions is not None and len(positions := checked_positions(positions)) == len(sound)
    return sound[chosen], positions[chosen] if is_of_all else positions


def _spectrum(A: Array, seen: Array, taper: Array) -> tuple[Array, float]:
    mu = _noise_level(A, seen, taper)
    return magnitudes(lasso(A, seen, mu, joint=True, tol=_PROPOSAL_TOL).x), mu


def _above_the_horizon(
    plane: Plane, principal: Array, T: int, level: Fit, wanted: int | None
) -> tuple[Space, Fit] | None:
    """The fit with elevations, if the data call for it. A sparse array has ghosts up there, so it must beat `level`."""
    scene = Scene(space := plane.raised(), principal, T)
    fit = scene.fit(scene.grid[:0], wanted)
    return (space, fit._replace(directions=space.upright(fit.directions))) if scene.is_better(fit, level) else None


def _on_the_right_sides(space: Space, principal: Array, T: int, fit: Fit) -> tuple[Space, Fit]:
    directions = np.pad(fit.directions, [(0, 0), (0, 2 - fit.directions.shape[1])])
    fit, is_undecided = Scene(space, principal, T).on_the_right_sides(fit._replace(directions=directions))
    if is_undecided and front(space.positions)[1] > _THINNEST:
        warnings.warn(
            "the array is too flat to tell its two sides apart, so a source is put in front of it", stacklevel=3
        )
    return space, fit


def _checked(snapshots: Any, n_sources: int | None) -> Array:
    Y = as_array(snapshots, "snapshots").astype(complex, copy=False)
    if Y.ndim not in (1, 2) or Y.size < 2:
        raise ValueError(f"snapshots must be a vector or sensors × snapshots, with 2 sensors or more, not {Y.shape}")
    Y = Y.reshape(-1, 1) if Y.ndim == 1 or len(Y) == 1 else Y
    if len(Y) > _MAX_SENSORS:
        raise ValueError(f"snapshots has {len(Y)} sensors and the limit is {_MAX_SENSORS}; did you mean the transpose?")
    if n_sources is not None and not (isinstance(n_sources, numbers.Integral) and 0 < n_sources < len(Y)):
        raise ValueError(f"n_sources must be an integer from 1 to {len(Y) - 1}, not {n_sources!r}")
    return Y


def _geometry(Y: Array, spacing: float, positions: Any) -> tuple[Geometry, Array]:
    """Of the sensors that work, and their snapshots."""
    if not non_negative(spacing, "spacing") > 0:
        raise ValueError("spacing must be positive")
    if positions is not None and spacing != 0.5:
        raise ValueError("give spacing or positions, not both: positions are in wavelengths already")
    places = np.arange(len(Y)) if positions is None else checked_positions(positions)
    if len(places) != len(Y):
        hint = "; did you mean the transpose?" if len(places) == Y.shape[1] or len(Y) in places.shape[1:] else ""
        raise ValueError(f"there are {len(places)} positions, but snapshots has {len(Y)} sensors (rows){hint}")
    if len(silent := _silent(Y)):
        warnings.warn(f"the silent sensors in rows {silent.tolist()} of snapshots, from 0, are left out", stacklevel=3)
        places, Y = np.delete(places, silent, axis=0), np.delete(Y, silent, axis=0)
    return Line(places, spacing) if positions is None else from_positions(places), Y


def _silent(Y: Array) -> Array:
    """The rows that are zero, stuck or faint. If half of them are, those are the nulls of a standing wave."""
    sample = Y[:, :: max(Y.shape[1] // _MANY, 1)]
    with np.errstate(invalid="ignore"):  # a NaN is reported later
        sample = sample / (np.abs(sample).max() or 1.0)
        power = sample.var(axis=1)
        is_silent = (
            power < _SILENT * np.median(power)
            if Y.shape[1] >= _STEADY and np.median(power) > EPS
            else ~sample.any(axis=1)
        )
    return np.flatnonzero(is_silent) if 2 * is_silent.sum() < len(Y) else np.arange(0)


def _principal(Y: Array) -> tuple[Array, float]:
    """At most m columns with the covariance of Y/scale, strongest first; and that scale."""
    if Y.shape[1] >= max(_MANY, len(Y)):
        with np.errstate(all="ignore"):
            covariance = Y @ Y.conj().T
        if _SQUARABLE[0] < (power := covariance.trace().real / Y.size) < _SQUARABLE[1]:
            values, vectors = np.linalg.eigh(covariance / power)
            return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1], float(np.sqrt(power))
    scale = float(np.abs(finite(Y, "snapshots")).max()) or 1.0
    U, strengths, _ = np.linalg.svd(Y / scale, full_matrices=False)
    return U * strengths, scale


def _looks_transposed(Y: Array) -> bool:
    """Whether a beam down the rows peaks no more than by chance, while one across the columns certainly does."""
    m, T = Y.shape
    if not 1 < T <= m / _LONG or not (power := norm(Y) ** 2):
        return False

    def chance(axis: int, independent: float) -> float:
        length = Y.shape[axis]
        beams = np.abs(np.fft.fft(Y, OVERSAMPLING * length, axis=axis)) ** 2
        peak = beams.sum(axis=1 - axis).max() / power  # one on average, for noise
        return float(OVERSAMPLING * length * scipy.special.gammaincc(independent, independent * peak))

    return chance(0, power**2 / norm(Y.conj().T @ Y) ** 2) > _BY_CHANCE and chance(1, m) < _BEYOND_DOUBT


def _noise_level(A: Array, Y: Array, taper: Array) -> float:
    """The largest correlation that noise alone would reach. Few sources cannot move the median of a tapered beam."""
    m, T = Y.shape
    typical = np.median(magnitudes(A.conj().T @ (taper[:, None] * Y))) * np.sqrt(m) / norm(taper)
    level = typical * np.sqrt(scipy.special.gammainccinv(T, _NOISE_PEAK / m) / scipy.special.gammainccinv(T, 0.5))
    top = magnitudes(A.conj().T @ Y).max()
    return float(np.clip(level, _MU_RANGE[0] * top, _MU_RANGE[1] * top))


def _peaks(spectrum: Array, grid: Array) -> Array:
    """The centre of each run of non-zeros, heaviest first. A source between grid points is shared by two."""
    on = spectrum.nonzero()[0]
    runs = np.split(on, (np.diff(on) > 1).nonzero()[0] + 1) if len(on) else []
    runs.sort(key=lambda run: -spectrum[run].sum())
    return np.reshape([np.average(grid[run, 0], weights=spectrum[run]) for run in runs], (-1, 1))
