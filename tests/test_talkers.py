"""Wideband direction finding, on sound whose delays are made here."""

import numpy as np
import pytest
from scipy.io import wavfile

import paperlib
from paperlib import estimate_doa
from paperlib.benchmarks import rooms
from paperlib.cli import main

RING = np.pad(rooms.ring(4, 0.032), [(0, 0), (0, 1)])


def heard(places, directions):
    rng, total = np.random.default_rng(0), 0
    for turn, tilt in np.radians(directions):
        leads = places @ [np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)] / 343
        spectrum = np.fft.rfft(voice := rooms.voice(3, rng))
        total += np.fft.irfft(spectrum * np.exp(2j * np.pi * np.outer(leads, np.fft.rfftfreq(len(voice), 1 / 16e3))))
    return total + 0.003 * rng.standard_normal(total.shape)


SOUND = heard(RING, [(100, 30), (145, 10)])


def located(sound=SOUND, places=RING, **options):
    return estimate_doa(sound, positions=places, sample_rate=16_000, **options)


def test_two_talkers_45_degrees_apart():
    np.testing.assert_allclose(located().angles, [100, 145], atol=3)
    np.testing.assert_allclose(located().elevations, [30, 10], atol=8)
    np.testing.assert_array_equal(located(1e-9 * SOUND, RING + 5).angles, located().angles)


def test_in_rooms_with_echoes_nearly_every_talker_is_placed_and_none_is_invented():
    placed = 0
    for seed, talkers in enumerate([3, 2, 1, 3]):
        sound, azimuths = rooms.recording(RING[:, :2], talkers, echo=0.3, seed=seed)
        found = located(sound).angles
        assert np.sum(rooms.errors(found, azimuths) < 6) == len(found)
        placed += len(found)
    assert placed >= 8


def test_an_upright_panel():
    panel = RING[:, [2, 0, 1]]
    found = located(heard(panel, [(20, -15)]), panel)
    np.testing.assert_allclose([*found.angles, *found.elevations], [20, -15], atol=5)


@pytest.mark.filterwarnings("ignore:no source was found")
def test_noise_has_no_talker(rng):
    assert not len(located(rng.standard_normal((4, 48_000))).angles)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sound": SOUND * [[1], [0], [1], [1]]}, r"silent channels \[1\]"),
        ({"sound": SOUND.clip(-2, 2)}, "clipped"),
        ({"band": (500, 8000), "places": 3 * RING}, "aliases"),
        ({"places": RING + np.outer([0, 1e-4, 0, 0], [0, 0, 1])}, "too flat"),
    ],
)
def test_doubts_are_warned_of(options, words):
    with pytest.warns(UserWarning, match=words):
        located(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"places": RING[:3]}, "3 positions, but the sound has 4 channels"),
        ({"sound": SOUND.T}, "transpose"),
        ({"places": None}, "in metres"),
        ({"places": 1000 * RING}, "in metres"),
        ({"band": (500, 9000)}, "half the rate"),
        ({"sound": 0 * SOUND}, "silent"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        located(**options)


@pytest.mark.parametrize(("dtype", "scale", "zero"), [("i2", 2**15, 0), ("f4", 1, 0), ("u1", 128, 128)])
def test_the_command_reads_a_wav_file(tmp_path, capsys, dtype, scale, zero):
    sound = heard(RING, [(100, 30)])
    wavfile.write(tmp_path / "s.wav", 16_000, (zero + 0.9 * scale * sound.T / np.abs(sound).max()).astype(dtype))
    np.savetxt(tmp_path / "p.txt", RING)
    assert main(["doa", str(tmp_path / "s.wav"), "--positions", str(tmp_path / "p.txt")]) == 0
    [line] = [line for line in capsys.readouterr().out.splitlines() if line.strip()[:1].isdigit()]
    assert float(line.split()[0].rstrip("°")) == pytest.approx(100, abs=3)


def test_a_steady_sound_is_explained_and_channels_can_be_picked():
    noise, places = np.random.default_rng(0).standard_normal((5, 8000)), 0.04 * np.arange(5)
    noise[4] = np.nan
    with pytest.warns(UserWarning, match="steady"):
        assert not len(paperlib.estimate_doa(noise, positions=places, sample_rate=16000, channels=[0, 1, 2, 3]).angles)
    with pytest.raises(ValueError, match="channels must be"):
        paperlib.estimate_doa(noise, positions=places, sample_rate=16000, channels=[0, 5])
