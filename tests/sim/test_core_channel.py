# SPDX-License-Identifier: GPL-3.0-or-later
"""The multi-user channel and its tapped delay lines."""

import functools

import numpy as np
import pmt
import pytest
import reference
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma.sim import multipath
from helpers import complex_noise, run_flowgraph, running, source, tag, wait_until
from numpy.testing import assert_allclose
from scipy import stats

WF = pofdma.waveform("p-ofdma", 64, 4, 16)


def run_channel(channel, *inputs, tags=(), max_items=10_000_000):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    for port, data in enumerate(inputs):
        top.connect(source(data, tags=tags), (channel, port))
    top.connect(channel, sink)
    run_flowgraph(top, max_items=max_items)
    return np.array(sink.data()), sink.tags()


@pytest.fixture(params=["gr-channels", "native"])
def make_channel(request):
    return functools.partial(pofdma.multiuser_channel, engine=request.param)


def flat_path(make_channel, **settings):
    """A channel of one noiseless path, and that path's gain."""
    channel = make_channel(WF, [0], **{"snr_db": np.inf, "n_taps": 1, **settings})
    return channel, channel.response(0)[0]


def test_the_profile_decays_exponentially_and_sums_to_one():
    profile = multipath.exponential_profile(5)
    assert profile.sum() == pytest.approx(1)
    assert_allclose(10 * np.log10(profile / profile[0]), [0, -5, -10, -15, -20], atol=1e-9)


def test_taps_are_rayleigh_with_the_profiles_powers(rng):
    profile = multipath.exponential_profile(3)
    powers = abs(multipath.draw_taps(rng, profile, (40_000,), unit_energy=False)) ** 2
    assert_allclose(powers.mean(axis=0), profile, rtol=0.02)
    assert_allclose(np.mean(powers > profile, axis=0), np.exp(-1), atol=0.01)
    assert_allclose(np.linalg.norm(multipath.draw_taps(rng, profile, (9,)), axis=1), 1)


@pytest.mark.parametrize("scheme", ["p-ofdma", "ofdma"])
def test_each_user_meets_its_own_response(make_channel, scheme, rng):
    wf = pofdma.waveform(scheme, 64, 4, 16)
    users, sent = [3, 0, 2], complex_noise(rng, 3, 5, 16)
    channel = make_channel(wf, users, np.inf, 6, [0, 10, 3], gains_db=[0, -6, 3])
    inputs = [reference.transmit(wf, user, own) for user, own in zip(users, sent, strict=True)]
    received = run_channel(channel, *inputs)[0][: 5 * wf.block_len]
    for user, own in zip(users, sent, strict=True):
        assert_allclose(
            reference.demap(wf, user, received), own * channel.response(user), atol=1e-5
        )
    assert_allclose(reference.demap(wf, 1, received), 0, atol=1e-5)


@pytest.mark.parametrize("oversample", [1, 2])
def test_an_impulse_shows_the_taps_the_delay_and_the_gain(make_channel, oversample):
    channel = make_channel(WF, [0], np.inf, 4, 7, gains_db=-20, oversample=oversample)
    response, _ = run_channel(channel, [1])
    assert np.flatnonzero(abs(response) > 1e-6).tolist() == [oversample * t for t in (7, 8, 9, 10)]
    assert np.linalg.norm(response) == pytest.approx(0.1)


@pytest.mark.parametrize("delay", [0.25, 2.5, 100.9])
def test_a_fractional_delay_turns_each_tone(make_channel, delay):
    channel, gain = flat_path(make_channel, delays=delay)
    time = np.arange(400)
    received, _ = run_channel(channel, np.exp(2j * np.pi * 0.3 * time))
    expected = gain * np.exp(2j * np.pi * 0.3 * (time - delay))
    assert_allclose(received[150:350], expected[150:350], atol=1e-3)


@pytest.mark.parametrize("offset, oversample", [(0.3, 1), (-2.5, 2), (1e-3, 1)])
def test_an_offset_counts_subcarriers(make_channel, offset, oversample):
    channel, _ = flat_path(make_channel, offsets=offset, oversample=oversample)
    received, _ = run_channel(channel, np.ones(20_000))
    slope = np.polyfit(np.arange(20_000), np.unwrap(np.angle(received[:20_000])), 1)[0]
    assert slope / (2 * np.pi) * 64 * oversample == pytest.approx(offset, rel=1e-4)


def test_one_noise_source_of_the_stated_power_that_does_not_repeat(make_channel):
    channel = make_channel(WF, snr_db=10, signal_gain=0.5)
    noise, _ = run_channel(channel, *[np.zeros(50_000)] * 4)
    assert np.mean(abs(noise) ** 2) == pytest.approx(0.025, rel=0.02)
    assert len(np.unique(noise)) > 49_900


def test_the_seed_decides_the_output_and_the_scheduler_does_not(make_channel, rng):
    inputs = complex_noise(rng, 2, 700)

    def output(seed, max_items):
        channel = make_channel(WF, [0, 1], 10, 3, [0.5, 4], [0.1, -0.2], seed=seed)
        return run_channel(channel, *inputs, max_items=max_items)[0]

    assert_allclose(output(0, 37), output(0, 10_000_000), atol=1e-5)
    assert abs(output(0, 1000) - output(1, 1000)).mean() > 0.5


def test_a_short_input_does_not_cut_the_others(make_channel, rng):
    channel = make_channel(WF, [0, 1], np.inf, 1)
    long = complex_noise(rng, 30_000)
    received, _ = run_channel(channel, np.zeros(5), long)
    assert_allclose(received[: len(long)], long * channel.response(1)[0], atol=1e-5)


@pytest.mark.parametrize("delay", [0, 0.25])
def test_tags_stay_in_place(make_channel, delay):
    offsets = [0, 1, 50, 20_000, 29_999]
    _, tags = run_channel(
        flat_path(make_channel, delays=delay)[0], np.ones(30_000), tags=[tag(at) for at in offsets]
    )
    assert [(pmt.to_python(t.value), t.offset) for t in tags] == [(at, at) for at in offsets]


def test_setters_act_while_running(make_channel):
    channel, _ = flat_path(make_channel)
    top, probe = gr.top_block(), blocks.probe_signal_vc(1024)
    vectors = blocks.stream_to_vector(gr.sizeof_gr_complex, 1024)
    top.connect(source(np.ones(1024), repeat=True), channel, vectors, probe)
    with running(top):
        channel.set_gains_db(20)
        wait_until(lambda: np.allclose(np.abs(probe.level()), 10, atol=1e-3))
        channel.set_offsets(2)
        wait_until(lambda: abs(np.fft.fft(probe.level())).argmax() == 32)
        channel.set_snr_db(-40)
        wait_until(lambda: np.var(probe.level()) > 5000)


def test_both_engines_give_the_same_signal(instruction_set, rng):
    inputs = [complex_noise(rng, size) for size in (3000, 10, 2000)]
    settings = (WF, [0, 1, 3], np.inf, 5, [0.3, 700, 0], [0, 0.2, -9.5], [0, 3, -3])
    stock, native = (
        run_channel(pofdma.multiuser_channel(*settings, oversample=2, engine=engine), *inputs)[0]
        for engine in ("gr-channels", "native")
    )
    assert_allclose(np.pad(native, (0, len(stock) - len(native))), stock, atol=1e-3)


def test_the_noise_is_white_circular_and_gaussian(make_channel):
    noise, _ = run_channel(make_channel(WF, [0], snr_db=0), np.zeros(200_000))
    for part in (noise.real, noise.imag):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 1e-3
    assert np.mean(abs(noise) ** 2 > 7) == pytest.approx(np.exp(-7), rel=0.25)
    correlation = np.fft.ifft(abs(np.fft.fft(noise)) ** 2) / len(noise)
    assert max(abs(correlation[1:]).max(), abs(np.mean(noise**2))) < 0.01


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"users": [4]}, "user is 4; it must be a whole number from 0 to 3"),
        ({"users": [1.5]}, "user is 1.5; it must be a whole number"),
        ({"users": []}, "the number of users is 0"),
        ({"n_taps": 0}, "n_taps is 0"),
        ({"n_taps": 2.5}, "n_taps is 2.5"),
        ({"delays": -1}, "delays is -1"),
        ({"delays": [1, 2]}, "delays has 2 values; it must have one, or 4"),
        ({"offsets": np.nan}, "offsets is nan"),
        ({"gains_db": 1e9}, "gains_db is 1000000000"),
        ({"snr_db": np.nan}, "snr_db is nan"),
        ({"oversample": 1.5}, "oversample is 1.5; it must be a whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"engine": "steam"}, "engine is 'steam'; it must be one of auto, gr-channels, native"),
    ],
)
def test_refuses_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        pofdma.multiuser_channel(WF, **settings)


def test_says_what_the_first_argument_must_be():
    with pytest.raises(TypeError, match="a link or a waveform"):
        pofdma.multiuser_channel("p-ofdma")


@pytest.mark.parametrize("length", [1, 31, 32, 1500])
def test_propagate_is_a_convolution_and_then_a_frequency_shift(length, rng, instruction_set):
    samples, taps = complex_noise(rng, length), complex_noise(rng, 40) * (rng.random(40) < 0.7)
    expected = np.convolve(samples, taps) * np.exp(2j * np.pi * 0.013 * np.arange(length + 39))
    assert_allclose(pofdma.dsp.propagate(samples, taps, 0.013), expected, atol=1e-4)


@pytest.mark.parametrize("length", [1, 7, 9, 31, 33, 1000])
def test_no_input_loses_its_end(make_channel, length):
    channel, gain = flat_path(make_channel, delays=40)
    received, _ = run_channel(channel, np.ones(length))
    assert_allclose(received[40 : 41 + length], [gain] * length + [0], atol=1e-5)


@pytest.mark.parametrize(
    "gains, snrs_db", [([1], [20]), ([0], [20]), ([1e-3, 1e-3], [20, 20]), ([2, 1], [26, 20])]
)
def test_the_snr_holds_at_any_gain_of_the_transmitters(make_channel, gains, snrs_db):
    link = pofdma.link(pofdma.waveform(n_users=16))
    top, receiver = gr.top_block(), pofdma.receiver(link)
    channel = make_channel(link, [3, 8][: len(gains)], snr_db=20, n_taps=1)
    for port, gain in enumerate(gains):
        top.connect(
            pofdma.transmitter(link, 3 + 5 * port, gain=gain, idle="beacon"), (channel, port)
        )
    top.connect(channel, blocks.head(gr.sizeof_gr_complex, 6 * link.slot_len), receiver)
    run_flowgraph(top)
    assert [user["snr_db"] for user in receiver.stats()] == pytest.approx(snrs_db, abs=1)
