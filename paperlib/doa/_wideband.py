"""Directions of talkers, from the samples of a recording.

Speech is sparse in time and frequency, so most cells of a spectrogram hold one talker (Yılmaz and Rickard, 2004). Each
cell is therefore fitted by one plane wave, which is the sparsest model in angle. A cell votes for its direction if that
wave explains it, and if its power has just risen, since the direct sound arrives before its echoes. The talkers are the
peaks of the votes.
"""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from paperlib.core.arrays import TINY, Array
from paperlib.core.numbers import above, finite, whole_number
from paperlib.doa._geometry import FLAT, checked_positions, front

_WINDOW, _OVERLAP = 0.032, 4  # a frame's seconds, in which a voice is steady; and the frames that cover each sample
_SPEECH = 500.0, 4000.0  # Hz: lower down a small array sees no phase, and higher up a voice has little power
_EXPLAINED = 0.9  # the share of a cell's power that one plane wave must explain
_RISE, _MEMORY = 5.0, 6  # and the factor by which that power must exceed its mean over this many frames before
_FLOOR = 10  # the percentile of a frequency's power that is noise,
_ABOVE_THE_FLOOR = 10.0  # and the factor by which a cell must exceed it
_BLUR = 5.0  # degrees, the spread of one vote
_HEIGHT, _PROMINENCE = 0.2, 0.2  # of a talker's peak: as a share of the highest, and of its own height
_FEWEST_VOTES = 20  # near a peak
_CONTRAST = 2.5  # of the highest peak over the mean, which noise from all around does not reach
_COARSEST, _PER_BEAM, _MOST_DIRECTIONS = 3.0, 4, 20_000  # of the grid: its step in degrees and in beams, and its size
_ENTRIES = 1 << 21  # of a table of cells by directions
_SILENT, _CLIPPED = 1e-4, 1e-3  # a share of the median channel's power, and of a channel's samples at its extreme
_LARGEST_ARRAY = 20.0  # metres
_DEEP = 0.04  # wavelengths, from which an array can tell its two sides apart in a room
_CLEAR = 0.95  # the default band ends at this share of the frequency at which the array aliases
_ALIKE = 0.98  # two directions whose steering vectors are this parallel cannot be told apart
_STEADY = "a direction needs onsets, as speech has, and a steady sound such as a fan's has too few"


class Talkers(NamedTuple):
    """The fields of `Directions`."""

    angles: Array
    amplitudes: Array
    spectrum: Array
    grid: Array
    planar: bool
    elevations: Array | None


class _Sky(NamedTuple):
    """Candidate directions in degrees, and the seconds by which each reaches each sensor before the array's centre."""

    angles: Array
    elevations: Array | None
    leads: Array

    def steering(self, frequency: float) -> Array:
        return np.exp(2j * np.pi * frequency * self.leads).astype(np.complex64)


def locate(sound: Any, positions: Any, rate: float, speed: float, band: Any, count: int | None) -> Talkers:
    rate, speed = above(0, rate, "sample_rate"), above(0, speed, "speed")
    count = count if count is None else whole_number(count, "n_sources")
    sound, places = _working_channels(*_checked(sound, positions, rate))
    low, high = _band(band, rate)
    sky = _sky(places / speed, high)
    if (limit := _CLEAR * _aliasing(sky, low, high)) < _CLEAR * high:
        if band is None and limit > 2 * low:
            high = limit
        else:
            advice = (
                f"pass band=({low:g}, {limit:.0f})" if limit > 2 * low else "use a lower band, or closer microphones"
            )
            cause = f"the array aliases from about {limit / _CLEAR:.0f} Hz, which can put talkers in false directions"
            warnings.warn(f"{cause}: {advice}", stacklevel=3)
    directions, powers = _votes(sound, rate, low, high, sky)
    return _peaks(sky, directions, powers, count)


def _checked(sound: Any, positions: Any, rate: float) -> tuple[Array, Array]:
    if positions is None:
        raise ValueError("a recording needs the positions of its microphones, in metres")
    sound, places = finite(sound, "the sound"), checked_positions(positions)
    if sound.ndim != 2 or sound.dtype.kind == "c" or min(sound.shape) < 2:
        raise ValueError(f"the sound must be real, as channels × samples with 2 channels or more, not {sound.shape}")
    if len(places) != len(sound):
        hint = "; did you mean the transpose?" * (len(places) == sound.shape[1] or len(sound) in places.shape[1:])
        raise ValueError(f"there are {len(places)} positions, but the sound has {len(sound)} channels (rows){hint}")
    if sound.shape[1] < (least := math.ceil(_WINDOW * rate * (1 + _MEMORY))):
        raise ValueError(f"the sound has {sound.shape[1]} samples, and needs at least {least}")
    if (size := np.ptp(places, axis=0).max()) > _LARGEST_ARRAY:
        raise ValueError(f"the array is {size:g} metres wide: are the positions in metres?")
    return sound, places


def _working_channels(sound: Array, places: Array) -> tuple[Array, Array]:
    powers = (sound / (np.abs(sound).max() or 1.0)).var(axis=1)
    is_silent = powers <= _SILENT * np.median(powers)
    if np.count_nonzero(~is_silent) < 2:
        raise ValueError("the sound is silent in all its channels, or in all but one")
    if is_silent.any():
        warnings.warn(f"the silent channels {np.flatnonzero(is_silent).tolist()}, from 0, are left out", stacklevel=4)
    extremes = np.maximum(*((sound == end(sound, axis=1, keepdims=True)).mean(axis=1) for end in (np.min, np.max)))
    if len(clipped := np.flatnonzero((extremes > _CLIPPED) & ~is_silent)):
        share = f"up to {extremes[clipped].max():.1%} of their samples"
        warnings.warn(
            f"the channels {clipped.tolist()}, from 0, are clipped in {share}, which blurs the directions", stacklevel=4
        )
    return sound[~is_silent], places[~is_silent]


def _band(band: Any, rate: float) -> tuple[float, float]:
    edges = finite((_SPEECH[0], min(_SPEECH[1], rate / 2)) if band is None else band, "band").real
    if edges.shape != (2,) or not 0 <= edges[0] < edges[1] - 1 / _WINDOW < edges[1] <= rate / 2:
        raise ValueError(
            f"band must be (low, high) in Hz, {1 / _WINDOW:.0f} Hz wide or more, and up to half the rate, {rate / 2:g}"
        )
    return float(edges[0]), float(edges[1])


def _sky(places: Array, highest: float) -> _Sky:
    """`places` are in seconds of travel. A flat array gets the side that `front` names."""
    places = places.reshape(len(places), -1) - places.reshape(len(places), -1).mean(axis=0)
    if not (width := 2 * np.linalg.norm(places, axis=1).max()):
        raise ValueError("positions must hold at least two different places")
    step = min(_COARSEST, math.degrees(1 / (_PER_BEAM * width * highest)))
    if places.shape[1] == 1:
        angles = np.linspace(-90, 90, 2 * math.ceil(180 / step) + 1)
        return _Sky(angles, None, -places * np.sin(np.radians(angles)))
    places, step = np.pad(places, [(0, 0), (0, 3 - places.shape[1])]), max(step, math.sqrt(360 * 90 / _MOST_DIRECTIONS))
    angles, elevations = (
        each.ravel() for each in np.meshgrid(np.arange(0, 360, step), np.arange(-90 + step, 90, 2 * step))
    )
    turn, tilt = np.radians([angles, elevations])
    towards = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    normal, depth = front(places)
    is_flat = depth * highest < _DEEP
    if is_flat and depth > FLAT * width:
        warnings.warn(
            "the array is too flat to tell its two sides apart, so all talkers are put in front", stacklevel=4
        )
    is_seen = (normal @ towards >= 0) | (not is_flat)
    return _Sky(angles[is_seen], elevations[is_seen], places @ towards[:, is_seen])


def _aliasing(sky: _Sky, low: float, high: float) -> float:
    """The least frequency of the band at which two distant directions look alike; infinite if there is none."""
    some = np.linspace(0, len(sky.angles) - 1, min(len(sky.angles), 400)).astype(int)
    spans = np.ptp(sky.leads[:, some, None] - sky.leads[:, None, some], axis=0)
    for frequency in np.linspace(low, high, 36):
        steering = sky.steering(frequency)[:, some]
        if (np.abs(steering.conj().T @ steering)[frequency * spans > 1 / 2] > _ALIKE * len(steering)).any():
            return float(frequency)
    return math.inf


def _spectrogram(sound: Array, rate: float, low: float, high: float) -> tuple[Array, Array]:
    """The band's frequencies, and for each the frames × channels. A cell's squares sum to its share of the power."""
    length = _OVERLAP * round(_WINDOW * rate / _OVERLAP)
    frequencies, window = np.fft.rfftfreq(length, 1 / rate), np.hanning(length)
    inside = (frequencies > 0) & (frequencies >= low) & (frequencies <= high)
    frames = np.lib.stride_tricks.sliding_window_view(sound, length, axis=1)[:, :: length // _OVERLAP]
    window *= np.sqrt(2 / (length * frames.shape[1] * len(sound))) / np.linalg.norm(window)
    pieces = np.array_split(frames, 1 + frames.size // _ENTRIES, axis=1)
    return frequencies[inside], np.concatenate([np.fft.rfft(piece * window)[..., inside] for piece in pieces], axis=1).T


def _votes(sound: Array, rate: float, low: float, high: float, sky: _Sky) -> tuple[Array, Array]:
    """For each cell that votes, the index of its direction, and its power."""
    directions, powers = [], []
    for frequency, cells in zip(*_spectrogram(sound, rate, low, high), strict=True):
        power = (np.abs(cells) ** 2).sum(axis=1)
        before = np.convolve(power, np.r_[0, np.ones(_MEMORY)] / _MEMORY)[: len(power)]
        is_onset = (power > _RISE * before) & (power > _ABOVE_THE_FLOOR * np.percentile(power, _FLOOR))
        phases = (cells[is_onset] / np.maximum(np.abs(cells[is_onset]), TINY)).astype(np.complex64)  # gains may differ
        steering = sky.steering(frequency).conj() / len(sound)
        parts = 1 + len(phases) * len(sky.angles) // _ENTRIES
        for part, sizes in zip(np.array_split(phases, parts), np.array_split(power[is_onset], parts), strict=True):
            fits = np.abs(part @ steering) ** 2
            is_plane_wave = fits.max(axis=1) > _EXPLAINED
            directions.append(fits.argmax(axis=1)[is_plane_wave])
            powers.append(sizes[is_plane_wave])
    return np.concatenate(directions), np.concatenate(powers)


def _peaks(sky: _Sky, directions: Array, powers: Array, count: int | None) -> Talkers:
    from scipy.signal import find_peaks

    is_planar = sky.elevations is not None
    grid = np.arange(0, 360, 0.5) if is_planar else np.arange(-90, 90.5, 0.5)

    def nearness(angles: Array, to: Array) -> Array:
        return np.exp(-((((angles[:, None] - to + 180) % 360 - 180) / _BLUR) ** 2) / 2)

    weights = 1.0 if sky.elevations is None else np.cos(np.radians(sky.elevations))  # overhead, azimuth means little
    angles, place = np.unique(sky.angles, return_inverse=True)
    votes = nearness(grid, angles) @ np.bincount(place, weights * np.bincount(directions, minlength=len(place)))
    padded = np.tile(votes, 3) if is_planar else np.pad(votes, len(grid))
    peaks, found = find_peaks(padded, prominence=0)
    is_own = peaks // len(grid) == 1
    peaks, prominences = peaks[is_own] - len(grid), found["prominences"][is_own]
    if count is None:
        is_high = votes[peaks] >= max(_HEIGHT * votes.max(), _FEWEST_VOTES)
        is_talker = is_high & (prominences >= _PROMINENCE * votes[peaks])
        peaks = peaks[is_talker & (votes.max() > _CONTRAST * votes.mean())]
        if not len(peaks) and votes.max() < _FEWEST_VOTES:
            warnings.warn(f"no source was found: {_STEADY}", stacklevel=4)
    else:
        peaks = np.sort(peaks[np.argsort(-prominences)[:count]])
        if len(peaks) < count:
            warnings.warn(f"the sound shows only {len(peaks)} of the {count} sources: {_STEADY}", stacklevel=4)
    shares = nearness(sky.angles[directions], grid[peaks])
    elevations = (
        None if sky.elevations is None else np.array([_median(sky.elevations[directions], each) for each in shares.T])
    )
    return Talkers(grid[peaks], np.sqrt(powers @ shares), votes / max(votes.max(), TINY), grid, is_planar, elevations)


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])
