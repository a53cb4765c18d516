# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator's radios and other signals, measured as one would on a spectrum analyser."""

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim, sim
from gnuradio.pofdma.sim.models import Models
from helpers import complex_noise
from numpy.testing import assert_allclose
from scipy import signal

RATE = 2.5e6
# With one user and no oversampling, the mean power is 1.
WF = pofdma.waveform("p-ofdma", 64, 1, 16)
PLAIN = sim.Path(np.ones(1, complex), 0, 0, 0)


def through(samples, air, path):
    simulator = dsp.simulator(air)
    simulator.write(simulator.add_path(path), samples)
    return simulator.read(simulator.available(0))


def heard(samples, **settings):
    models = Models(sim.Scenario(snr_db=np.inf, **settings), WF, 1, 1, 1)
    return np.squeeze(through(samples, models.air([0]), models.path(0, PLAIN, 0)))


def tone(frequency, n=20_000):
    return np.exp(2j * np.pi * frequency * np.arange(n))


def db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


@pytest.mark.parametrize(("own", "base"), [(25, -25), (-3, 0), (0, 7)])
@pytest.mark.parametrize("sent", [-0.39, 0.01, 0.39])
def test_one_oscillator_moves_the_carrier_and_the_sample_clock(own, base, sent):
    radios = [dsp.radio_model(dsp.oscillator(ppm)) for ppm in (own, base)]
    ratio = (1 + 1e-6 * own) / (1 + 1e-6 * base)
    air = dsp.air(RATE, 1e8, receiver=radios[1])
    out = through(tone(sent, 100_000), air, dsp.path_model(radios[0]))[0]
    assert len(out) == pytest.approx(100_000 / ratio, abs=48)
    assert db((out - tone(sent * ratio + (ratio - 1) * 1e8 / RATE, len(out)))[50:]) < -55


def test_drift_is_a_chirp():
    radio = dsp.radio_model(dsp.oscillator(drift_ppm_per_s=2))
    out = through(np.ones(250_000), dsp.air(RATE, 1e9), dsp.path_model(radio))[0, 50:]
    turns = np.unwrap(np.angle(out)) / (2 * np.pi)
    assert 2 * np.polyfit(np.arange(len(out)) / RATE, turns, 2)[0] == pytest.approx(2e3, rel=1e-3)


def test_a_linewidth_is_a_random_walk():
    radio = dsp.radio_model(dsp.oscillator(linewidth_hz=10))
    out = through(np.ones(1 << 21), dsp.air(RATE), dsp.path_model(radio))[0, ::1024]
    steps = np.angle(out[1:] / out[:-1])
    assert np.var(steps) == pytest.approx(2 * np.pi * 10 * 1024 / RATE, rel=0.1)


def test_the_spectrum_of_a_carrier_follows_the_mask():
    mask = (1e3, -75), (1e4, -95), (1e5, -95), (3e5, -110)
    out = through(
        np.ones(1 << 21), dsp.air(RATE), dsp.path_model(dsp.radio_model(phase_noise=mask))
    )
    frequencies, density = signal.welch(out[0], RATE, nperseg=1 << 15, return_onesided=False)
    for offset, level in (500, -75), (3162, -85), (3e4, -95), (3e5, -110), (9e5, -125):
        for side in -1, 1:
            near = abs(side * frequencies / offset - 1) < 0.1 + 100 / offset
            assert 10 * np.log10(density[near].mean()) == pytest.approx(level, abs=1)


@pytest.mark.parametrize(("frequency", "degrees"), [(0.8e9, 0.13), (2.4e9, 0.37), (5.5e9, 0.59)])
def test_a_pluto_has_the_data_sheets_phase_noise(frequency, degrees):
    radio = dsp.radio_model(phase_noise=sim.pluto(frequency).phase_noise)
    out = through(np.ones(1 << 19), dsp.air(20e6), dsp.path_model(radio))
    assert np.degrees(np.angle(out).std()) == pytest.approx(degrees, rel=0.03)


@pytest.mark.parametrize(("preset", "image_db"), [("pluto", -45), ("b210", -35)])
def test_the_presets_image_and_leak(preset, image_db):
    spectrum = np.fft.fft(heard(tone(0.125, 70_000), radio=preset)[100:][:65536], norm="forward")
    assert db(spectrum[-8192]) == pytest.approx(image_db, abs=0.3)
    assert db(spectrum[0]) == pytest.approx(-50, abs=0.5)


def test_the_amplifier_follows_rapps_equation(rng):
    samples, saturation = complex_noise(rng, 1000), 10 ** (3 / 20)
    expected = samples / (1 + abs(samples / saturation) ** 6) ** (1 / 6)
    expected *= (1 + saturation**-6) ** (1 / 6)  # an amplitude of 1 stays 1
    assert_allclose(
        heard(samples, radio=sim.Radio(backoff_db=3, smoothness=3)), expected, atol=1e-5
    )


@pytest.mark.parametrize("bits", [5, 12])
def test_a_converter_adds_a_twelfth_of_its_step_squared_and_clips(bits, rng):
    samples, step = complex_noise(rng, 50_000), 5 / 2 ** (bits - 1)
    radio = sim.Radio(bits=bits)
    assert db(heard(samples, radio=radio) - samples) == pytest.approx(db(step / 6**0.5), abs=0.1)
    assert_allclose(heard([99 - 99j, 0], radio=radio), [5 - step - 5j, 0], atol=1e-5)


def test_a_tone_comes_from_one_direction():
    out = heard(np.zeros(300_000), interference=sim.Tone(-1e6, 6), rx_antennas=3, n_taps=1)
    assert_allclose(out, out[:, :1] * tone(-0.4, 300_000), atol=1e-3)
    assert_allclose(abs(out[:, 0]), 10 ** (6 / 20), rtol=1e-5)
    assert len(set(out[:, 0])) == 3


def test_a_neighbour_stays_in_its_band():
    out = heard(np.zeros(300_000), interference=[sim.Neighbour(1.05e6, 1.2e6, 30)])
    frequencies, density = signal.welch(
        out, RATE, "blackmanharris", 1024, detrend=False, return_onesided=False
    )
    assert db(out) == pytest.approx(30, abs=0.1)
    assert_allclose(density[abs(frequencies - 1.125e6) < 6e4], 1000 / 1.5e5, rtol=0.25)
    assert density[abs(frequencies) < 0.94e6].max() < 1e-8 * density.max()


def test_bursts_come_once_a_period_at_random_times():
    out = heard(np.zeros(10**6), interference=[sim.Bursts(2e-4, 1e-2, 20)]).reshape(-1, 25_000)
    assert list(np.count_nonzero(out, axis=1)) == [500] * 40
    assert np.argmax(out != 0, axis=1).std() > 5000
    assert db(out[out != 0]) == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("oversample", [1, 2])
def test_levels_count_from_the_users_that_send(oversample):
    link = pofdma.link(pofdma.waveform(n_users=16), oversample)
    settings = {"users": [1, 5, 6], "snr_db": np.inf, "power_spread_db": 6, "start": 0}
    plain, loud = (
        link_sim.transmit(link, sim.Scenario(**settings, interference=others)).samples
        for others in ([], [sim.Tone(5e5, 10)])
    )
    assert db(loud - plain) - db(plain[: 8 * link.slot_len]) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sim.Scenario(channel="tdl"), "it must be one of exponential, tdl-a, "),
        (lambda: sim.Scenario(doppler=3000), "doppler is 3000; it must be from 0 to 2500"),
        (lambda: sim.Scenario(rx_antennas=9), "rx_antennas is 9"),
        (lambda: sim.Scenario(radio="x310"), "one of ideal, pluto, b210"),
        (lambda: sim.Scenario(interference=[3]), "it must list Tone"),
        (lambda: sim.Scenario(interference=sim.Tone(2e6, 0)), "frequency is 2000000.0"),
        (lambda: sim.Scenario(interference=sim.Neighbour(2, 1, 0)), "upper edge is 1"),
        (lambda: sim.Scenario(interference=sim.Bursts(2, 1, 0)), "length is 2"),
        (lambda: sim.Radio(bits=1), "bits is 1"),
        (lambda: sim.Radio(phase_noise=[1, 2]), "must list"),
        (lambda: sim.Radio(phase_noise=[(1, -80), (1, -90)]), "each offset must come once"),
        (lambda: pofdma.multiuser_channel(WF, engine="gr-channels", doppler=1), "for fading"),
        (lambda: pofdma.multiuser_channel(WF, doppler=1).response(0), "no one response"),
        (lambda: pofdma.multiuser_channel(WF, doppler=1, n_taps=4096), "the limit is"),
    ],
)
def test_what_cannot_be_simulated_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
