# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator's fading against closed forms: Rayleigh, J0 and each profile's transform."""

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, sim
from gnuradio.pofdma.sim import multipath
from gnuradio.pofdma.sim.models import Models
from helpers import complex_noise
from numpy.testing import assert_allclose
from scenarios import FlatScenario
from scipy import signal, special, stats

WF = pofdma.waveform("p-ofdma", 64, 4, 16)
PLAIN = sim.Path(np.ones(1, complex), 0, 0, 0)
PRECURSOR = multipath.INTERPOLATOR_HALF_LEN


def heard(samples, seed=1, oversample=2, pieces=1, **settings):
    models = Models(FlatScenario(snr_db=np.inf, **settings), WF, oversample, 1, seed)
    simulator = dsp.simulator(models.air([0]))
    simulator.add_path(models.path(0, PLAIN, PRECURSOR))
    parts = []
    for piece in np.array_split(samples, pieces):
        simulator.write(0, piece)
        parts.append(simulator.read(simulator.available(0)))
    return np.hstack(parts)


@pytest.fixture(scope="module")
def gains():
    """Eight antennas' gains over 500 Doppler periods, at 40 values a period."""
    return heard(np.ones(10**6), doppler=50, rate=1e5, rx_antennas=8)[:, 100::50]


def test_the_power_is_exponential_with_a_mean_of_one(gains):
    power = abs(gains) ** 2
    assert_allclose(power.mean(axis=1), 1, atol=0.05)
    for level_db in -20, -10, 0, 5:
        level = 10 ** (level_db / 10)
        assert np.mean(power < level) == pytest.approx(1 - np.exp(-level), rel=0.08)
    assert stats.kstest(np.angle(gains[:, ::80]).ravel() / (2 * np.pi) + 0.5, "uniform")[1] > 0.01


def test_the_autocorrelation_is_j0(gains):
    lags = np.arange(120)
    measured = [np.mean(gains[:, lag : lag - 120] * gains[:, :-120].conj()) for lag in lags]
    assert_allclose(measured, special.j0(2 * np.pi * lags / 40), atol=0.04)


def test_fades_come_as_often_as_rice_says(gains):
    level = 0.3
    below = abs(gains) < level
    per_period = 40 * np.mean(below[:, 1:] & ~below[:, :-1])
    assert per_period == pytest.approx(np.sqrt(2 * np.pi) * level * np.exp(-(level**2)), rel=0.06)


def test_antennas_fade_independently(gains):
    assert_allclose(abs(np.corrcoef(gains)), np.eye(8), atol=0.15)


def test_the_steps_between_knots_leave_little_beyond_the_doppler_shift():
    gain = heard(np.ones(1 << 20), doppler=100)[0, 100:]
    frequencies, power = signal.periodogram(
        gain, 2.5e6, "blackmanharris", detrend=False, return_onesided=False
    )
    assert 10 * np.log10(power[abs(frequencies) > 120].sum() / power.sum()) < -53


@pytest.mark.parametrize(("name", "rms_ns"), [("a30", 30), ("b100", 100), ("c300", 300)])
@pytest.mark.parametrize("oversample", [1, 2])
def test_each_profile_has_its_spread_and_its_frequency_correlation(name, rms_ns, oversample):
    delays_ns, powers = multipath.standard_profile(f"tdl-{name}")
    assert np.sqrt(np.cov(delays_ns, aweights=powers, ddof=0)) == pytest.approx(rms_ns, rel=0.01)
    settings = {"channel": f"tdl-{name}", "rate": 7.68e6, "rx_antennas": 8, "doppler": 7000}
    impulses = np.tile(np.arange(1024) == 0, 300)
    responses = heard(impulses, oversample=oversample, **settings).reshape(-1, 1024)[:, :96]
    frequencies = np.linspace(-0.37, 0.37, 9)
    gains = responses @ np.exp(-2j * np.pi * np.outer(np.arange(96) - PRECURSOR, frequencies))
    apart = 7.68e6 * (frequencies - frequencies[0])
    expected = np.exp(-2j * np.pi * np.outer(apart, delays_ns / 1e9)) @ powers
    assert_allclose(np.mean(gains * gains[:, :1].conj(), axis=0), expected, atol=0.07)


def test_without_doppler_a_profile_is_drawn_once_and_may_be_in_a_fade():
    draws = np.vstack(
        [heard(np.ones(5000), seed, channel="tdl-a30", rx_antennas=8) for seed in range(60)]
    )
    assert_allclose(draws[:, 100], draws[:, -1], atol=1e-5)
    assert stats.kstest(abs(draws[:, 100]) ** 2, "expon")[1] > 0.01


def test_neither_the_split_nor_the_instruction_set_changes_anything(instruction_set, rng):
    radio = sim.Radio(0, 80, 5, ((1e4, -80), (1e5, -100)), -30, -30, 6)
    others = [sim.Tone(1e5, 0), sim.Neighbour(3e5, 4e5, 0), sim.Bursts(1e-4, 1e-3, 0)]
    settings = {"channel": "tdl-c300", "doppler": 300, "rx_antennas": 2}
    settings |= {"radio": radio, "interference": others}
    samples = complex_noise(rng, 20_000)
    split = heard(samples, pieces=173, **settings)
    dsp.use_instruction_set("baseline")
    assert_allclose(split, heard(samples, **settings), atol=2e-4)
    assert abs(split - heard(samples, 2, **settings)).mean() > 0.3
