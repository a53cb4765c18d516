# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator's quick ways against plain sums: spectra, silence, senders and shared noise."""

import numpy as np
import pytest
from gnuradio import gr, pofdma
from gnuradio.pofdma import dsp, link_sim, sim
from gnuradio.pofdma.sim.channel import Symbols
from helpers import complex_noise, run_flowgraph, sink_for
from numpy.testing import assert_allclose
from scipy import signal, stats

COUNT, START = 9000, 777


def hear(paths, sent, antennas, rng):
    """The paths begin late, and the reads have any length."""
    simulator = dsp.simulator(dsp.air(antennas=antennas))
    simulator.read(START)
    for path, samples in zip(paths, sent, strict=True):
        simulator.write(simulator.add_path(path), samples)
    ends = [0, 1, 2, 450, *sorted(rng.integers(450, 4000, 5)), COUNT]
    return np.hstack([simulator.read(count) for count in np.diff(ends)])


def with_pauses(rng):
    samples = complex_noise(rng, COUNT)
    samples[1500:5000] = samples[5001:7000] = 0
    return samples


def turned(samples, offset):
    return samples * np.exp(2j * np.pi * offset * np.arange(COUNT))


@pytest.mark.parametrize("antennas", [1, 3])
def test_still_taps_of_any_length_add_up_to_their_convolutions(antennas, instruction_set, rng):
    paths, sent, expected = [], [], 0
    for lags in [0, 2], range(13), range(65), range(3, 69), range(1001, 1030), range(0, 900, 3):
        taps = np.zeros((antennas, lags[-1] + 1), complex)
        taps[:, lags] = complex_noise(rng, antennas, len(lags)) / np.sqrt(len(lags))
        offset = rng.uniform(-0.5, 0.5)
        sent.append(with_pauses(rng))
        paths.append(dsp.path_model(taps=taps, offset=offset))
        expected += turned(signal.fftconvolve(sent[-1][None], taps)[:, :COUNT], offset)
    assert_allclose(hear(paths, sent, antennas, rng), expected, atol=3e-5)


@pytest.mark.parametrize("antennas", [1, 3])
def test_moving_taps_follow_their_gains_sample_by_sample(antennas, instruction_set, rng):
    """The knots are one hop, one piece and two pieces apart, and meet the updates."""
    paths, sent, expected = [], [], 0
    for samples_per_update in 4 * 448, 4 * 896, 8 * 896:
        rays, gains = complex_noise(rng, 2, 80) / 9, complex_noise(rng, antennas, 8, 2)
        offset, rate = rng.uniform(-0.5, 0.5), (1 - 1e-12) / samples_per_update
        sent.append(with_pauses(rng))
        moving = {"gains": dsp.trace(gains), "update_rate": rate}
        paths.append(dsp.path_model(rays=rays, offset=offset, **moving))
        times = (START + np.arange(COUNT)) * rate
        for ray, own in zip(rays, gains.transpose(2, 0, 1), strict=True):
            now = np.array([np.interp(times, np.arange(8), row) for row in own])
            expected += turned(now * np.convolve(sent[-1], ray)[:COUNT], offset)
    assert_allclose(hear(paths, sent, antennas, rng), expected, atol=3e-5)


def test_between_knots_a_tdl_leaves_little_beyond_the_doppler_shift():
    """At 110 Hz the knots are as far apart as they get."""
    simulator = dsp.simulator(dsp.air(2.5e6))
    simulator.add_path(dsp.path_model(rays=np.eye(16), doppler_hz=110))
    simulator.write(0, np.ones(1 << 20))
    frequencies, power = signal.periodogram(
        simulator.read(1 << 20)[0, 100:],
        2.5e6,
        "blackmanharris",
        detrend=False,
        return_onesided=False,
    )
    assert 10 * np.log10(power[abs(frequencies) > 130].sum() / power.sum()) < -53


@pytest.mark.parametrize(("n", "users", "oversample"), [(256, 16, 2), (256, 64, 1), (300, 50, 3)])
@pytest.mark.parametrize("lags", [[0], [3, 5, 6], [1, 70], [0, 2000]])
def test_a_sender_that_plays_is_heard_as_its_samples_are(n, users, oversample, lags, rng):
    """Its blocks repeat, so the channel filters only their heads."""
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", n, users, 32), oversample)
    samples, sender = link_sim.send(link, 5, [b"hello"]), dsp.link_transmitter(link, 5)
    sender.send(b"hello")
    taps = np.zeros((2, lags[-1] + 1), complex)
    taps[:, lags] = complex_noise(rng, 2, len(lags))
    simulator = dsp.simulator(dsp.air(antennas=2))
    simulator.play(simulator.add_path(dsp.path_model(taps=taps, offset=0.003)), sender)
    del sender
    heard = np.hstack([simulator.read(count) for count in (1, 333, 70, len(samples), 3000)])
    expected = signal.oaconvolve(np.pad(samples, (0, 3404))[None], taps)[:, : heard.shape[1]]
    assert_allclose(heard, expected * np.exp(0.006j * np.pi * np.arange(heard.shape[1])), atol=1e-5)


@pytest.mark.parametrize(
    ("peak_limit", "settings"),
    [(0, {}), (3, {"channel": "tdl-c", "doppler": 50, "radio": sim.Radio(clock_spread_ppm=99)})],
)
def test_a_channel_fed_with_symbols_gives_what_it_does_from_a_bus(peak_limit, settings):
    link = pofdma.link(pofdma.waveform(n_users=16), widths={1: 2})
    scenario = sim.Scenario(users=[4, 1, 15], offset_spread=0.2, **settings)

    def heard(output, bus):
        sender = pofdma.multiuser_transmitter(
            link, scenario.users, gain=0.3, idle="wait", output=output, peak_limit=peak_limit
        )
        sender.send(b"hello" * 50)
        sender.close()
        top, channel = (
            gr.top_block(),
            pofdma.multiuser_channel.from_scenario(link, scenario, 0.3, 1, bus),
        )
        top.connect(sender, channel, sink := sink_for(channel))
        run_flowgraph(top)
        return np.array(sink.data())

    expected, found = heard("bus", True), heard("symbols", Symbols(link, peak_limit))
    count = min(len(expected), len(found))
    assert count > 2 * link.slot_len and abs(len(expected) - len(found)) <= 64
    assert_allclose(found[:count], expected[:count], atol=1e-5)


def test_the_noise_is_gaussian_far_into_its_tail(instruction_set):
    (noise,) = dsp.simulator(dsp.air(noise_voltage=1)).read(1 << 20)
    power = abs(noise) ** 2
    assert stats.kstest(power[:50_000], "expon")[1] > 0.01
    assert np.mean(power > 8) == pytest.approx(np.exp(-8), rel=0.2)
    assert abs(np.mean(noise**2)) < 0.005


def test_radios_with_one_mask_have_unrelated_phase_noise():
    simulator = dsp.simulator(dsp.air(2.5e6, antennas=8))
    radio, count = dsp.radio_model(phase_noise=[(1e5, -90), (1e6, -110)]), 1 << 18
    for taps in np.eye(8):
        simulator.write(simulator.add_path(dsp.path_model(radio, taps[:, None])), np.ones(count))
    phases = np.angle(simulator.read(count))
    assert_allclose(np.corrcoef(phases), np.eye(8), atol=0.03)
    assert stats.kurtosis(phases.ravel()) == pytest.approx(0, abs=0.15)
    # Nor does one repeat itself.
    own = signal.correlate(phases[0], phases[0])[count - 1 :]
    assert abs(own[100:]).max() < 0.04 * own[0]
