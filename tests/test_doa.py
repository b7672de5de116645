import numpy as np
import pytest
import scipy.io
from helpers import normal
from hypothesis import given, settings
from hypothesis import strategies as st

from paperlib import estimate_doa


def steering(m, angles, spacing=0.5):
    return np.exp(-2j * np.pi * spacing * np.outer(np.arange(m), np.sin(np.radians(angles))))


@settings(max_examples=30)
@given(
    st.sampled_from([12, 33, 100]),
    st.lists(st.sampled_from([-55.3, -20.7, 0.4, 31.9, 62.2]), min_size=1, max_size=3, unique=True),
    st.sampled_from([1, 4, 150]),
    st.sampled_from([0.3, 0.5]),
    st.sampled_from([1e-8, 1, 1e8]),
    st.sampled_from([0, 0.01]),
)
def test_angles_amplitudes_and_their_number(m, angles, snapshots, spacing, scale, noise):
    rng = np.random.default_rng(m)
    amplitudes = np.exp(2j * np.pi * rng.random((len(angles), snapshots)))
    Y = steering(m, sorted(angles), spacing) @ amplitudes + noise * normal(rng, (m, snapshots), complex)
    found = estimate_doa(scale * Y, spacing=spacing)
    np.testing.assert_allclose(found.angles, sorted(angles), atol=1e-6 + 30 * noise)
    np.testing.assert_allclose(found.amplitudes.reshape(amplitudes.shape) / scale, amplitudes, atol=1e-6 + 9 * noise)


def test_a_row_a_column_and_a_vector_are_one_snapshot():
    y = steering(16, [10.5, 40]) @ [1, 2j]
    for shaped in (y, y[None], y[:, None], y.tolist()):
        found = estimate_doa(shaped, 2)
        np.testing.assert_allclose(found.amplitudes, [1, 2j], atol=1e-8)
        assert found.grid[found.spectrum.argmax()] == pytest.approx(40, abs=1)


@pytest.mark.parametrize(
    ("angles", "amplitudes"),
    [([10, 11.2], [1, 1j]), ([-30, 20], [1, 0.003]), (np.linspace(-60, 60, 12), np.ones(12)), ([-89, 5], [1, 1])],
    ids=["within a beamwidth", "50 dB apart", "many", "endfire"],
)
def test_hard_scenes(angles, amplitudes, rng):
    y = steering(64, angles) @ amplitudes + 1e-4 * normal(rng, 64, complex)
    np.testing.assert_allclose(estimate_doa(y).angles, angles, atol=0.05)


def test_noise_alone_has_no_source(rng):
    assert not any(len(estimate_doa(normal(rng, (24, T), complex)).angles) for T in (1, 1, 1, 5, 50))
    assert repr(estimate_doa(np.zeros(8))) == "no source above the noise"


@pytest.mark.parametrize("n_sources", [None, 2])
def test_radar(measured_data, n_sources):
    snapshot = scipy.io.loadmat(measured_data / "radar_snapshot.mat")["bv_final"]
    np.testing.assert_allclose(estimate_doa(snapshot, n_sources).angles, [-7, 0], atol=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, np.nan],), "snapshots contains NaN"),
        (([],), "2 sensors or more"),
        ((np.ones((2, 2, 2)),), "sensors × snapshots"),
        ((np.ones(4), 4), "n_sources must be an integer from 1 to 3"),
        ((np.ones(4), 1, 0), "spacing must be positive"),
        ((np.zeros(4), 1), "all zeros"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        estimate_doa(*arguments)
