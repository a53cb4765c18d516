# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer: its ways to take a channel, its SINR, and channels that cannot be inverted."""

import numpy as np
import pmt
import pytest
import reference
from core_chains import by_user, equalize_by_block, waveforms
from gnuradio import blocks, gr, pofdma
from helpers import complex_noise, post, run_flowgraph, source, through
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

every_scheme = pytest.mark.parametrize("scheme", pofdma.SCHEMES)
every_mode = pytest.mark.parametrize("mode", ["zf", "mmse"])


def c32vector(values):
    return pmt.init_c32vector(len(values), list(values))


@given(waveforms(), st.sampled_from(["zf", "mmse"]), st.floats(1e-3, 10), st.integers(0, 2**32))
def test_block_by_block_channel_and_sinr_match_the_reference(wf, mode, noise_power, seed):
    rng = np.random.default_rng(seed)
    tones, channel = (by_user(wf, complex_noise(rng, 2, wf.fft_len)) for _ in range(2))
    equalizer = pofdma.equalizer(wf, mode, noise_power)
    symbols, sinr = equalize_by_block(wf, equalizer, tones, channel)
    for at in np.ndindex(2, wf.n_users):
        expected = reference.equalizer(wf, channel[at], mode, noise_power) @ tones[at]
        assert_allclose(symbols[at], expected, atol=1e-5 * abs(expected).max())
        assert_allclose(sinr[at], reference.sinr(wf, channel[at], mode, noise_power), rtol=1e-3)


@pytest.mark.parametrize("m", [4, 8, 10, 12, 16, 20, 24, 30, 32, 40, 64, 100, 300])
def test_each_size_of_fft_in_registers_matches_numpy(m, instruction_set, rng):
    for users in (9, 12, 30):
        wf = pofdma.waveform("p-ofdma-dft", users * m, users, 0)
        samples = complex_noise(rng, 2, wf.fft_len)
        tones = np.fft.fft(samples, norm="ortho")[:, [wf.bins(user) for user in range(users)]]
        found = through(samples, pofdma.demapper(wf), pofdma.equalizer(wf, "zf"))
        assert_allclose(by_user(wf, found), np.fft.ifft(tones, norm="ortho"), atol=1e-5)


def test_the_channel_is_one_until_it_is_given(rng):
    wf = pofdma.waveform("p-ofdma", 12, 3, 0)
    equalizer, tones = pofdma.equalizer(wf), complex_noise(rng, 24)
    assert (equalizer.mode(), equalizer.noise_power()) == ("mmse", 0)
    assert equalizer.channel(2) == [1] * 4
    assert_allclose(through(tones, equalizer), tones, atol=1e-6)


@pytest.mark.parametrize(
    "make_message",
    [
        lambda gains: pmt.cons(pmt.from_long(1), c32vector(gains)),
        lambda gains: pmt.cons(pmt.from_uint64(1), c32vector(gains)),
        lambda gains: pmt.cons(pmt.to_pmt({"user": 1, "snr_db": 3.5}), c32vector(gains)),
        lambda gains: pmt.dict_add(
            pmt.to_pmt({"user": 1}), pmt.intern("response"), c32vector(gains)
        ),
        lambda gains: c32vector([1, 1, *gains, 1, 1]),
    ],
    ids=["pair", "unsigned pair", "PDU", "dictionary", "all users"],
)
def test_channel_by_message(make_message):
    equalizer = pofdma.equalizer(pofdma.waveform("ofdma", 6, 3, 0))
    post(equalizer, "channel", make_message([2j, -4]))
    assert_allclose(through(np.ones(6), equalizer), [1, 1, -0.5j, -0.25, 1, 1], atol=1e-6)


@every_scheme
@every_mode
@pytest.mark.parametrize("noise_power", [0, 1e-30, 0.1, 1e30])
def test_no_channel_gives_nan(scheme, mode, noise_power, instruction_set, rng):
    wf = pofdma.waveform(scheme, 20, 4, 0)
    extremes = [0, 1e-45, 1e-20, 2e-15, 1e-8, 1e8, 5e14, 1e20, 3e38, np.inf, np.nan]
    channel = np.ones((len(extremes), 4, 5), complex)
    for block, gain in zip(channel, extremes, strict=True):
        block[0], block[1, 2], block[2, 1:] = gain, gain, gain
    tones = by_user(wf, complex_noise(rng, channel.size))

    equalizer = pofdma.equalizer(wf, mode, noise_power)
    symbols, sinr = equalize_by_block(wf, equalizer, tones, channel)

    assert np.isfinite(symbols).all()
    assert np.isfinite(sinr).all() and (sinr >= 0).all()
    assert not symbols[0, 0].any() and not sinr[0, 0].any()
    if noise_power < 1:
        assert_allclose(symbols[:, 3], tones[:, 3] @ reference.precoder(wf).conj(), atol=1e-5)


@every_scheme
def test_mmse_matches_the_reference_across_a_null(scheme, rng):
    wf = pofdma.waveform(scheme, 8, 1, 0)
    tones, channel = complex_noise(rng, 8), complex_noise(rng, 8)
    channel[3] = 0
    symbols, sinr = equalize_by_block(wf, pofdma.equalizer(wf, "mmse", 0.1), tones, channel)
    with np.errstate(invalid="ignore"):
        expected = reference.equalizer(wf, channel, "mmse", 0.1) @ tones
        expected_sinr = reference.sinr(wf, channel, "mmse", 0.1)
    assert_allclose(symbols.ravel(), np.nan_to_num(expected), atol=1e-5)
    assert_allclose(sinr.ravel(), np.nan_to_num(expected_sinr), rtol=1e-4)


@every_scheme
@every_mode
def test_an_erased_subcarrier_cannot_spoil_the_others(scheme, mode, rng):
    wf = pofdma.waveform(scheme, 8, 1, 0)
    tones, channel = complex_noise(rng, 8), np.arange(8.0)
    expected = pofdma.dsp.equalize(wf, tones, channel, mode, 0.1)
    tones[0] = 1e30
    assert np.array_equal(pofdma.dsp.equalize(wf, tones, channel, mode, 0.1), expected)


def test_setters_reach_the_next_block(rng):
    wf = pofdma.waveform("sc-fdma", 4, 1, 0)
    tones, channel = complex_noise(rng, 4), complex_noise(rng, 4)
    equalizer = pofdma.equalizer(wf, "zf")
    equalizer.set_channel(0, channel)
    for mode, noise_power in [("zf", 0.5), ("mmse", 0.5), ("mmse", 2)]:
        equalizer.set_mode(mode)
        equalizer.set_noise_power(noise_power)
        expected = reference.equalizer(wf, channel, mode, noise_power) @ tones
        assert_allclose(through(tones, equalizer), expected, atol=1e-5)


@every_scheme
@pytest.mark.parametrize("streamed", [False, True])
def test_antennas_are_combined_as_the_mmse_matrix_says(scheme, streamed, rng):
    wf, noise = pofdma.waveform(scheme, 6, 1, 0), 0.3
    tones, gains = complex_noise(rng, 2, 3, 6)
    gains[1, 2] = 0
    equalizer = pofdma.equalizer(wf, "mmse", noise, antennas=3)
    top, sink = gr.top_block(), blocks.vector_sink_c(6)
    for port, row in enumerate([*tones, *gains] if streamed else tones):
        top.connect(source(row, 6), (equalizer, port))
    if not streamed:
        equalizer.set_channel(0, list(gains.ravel()))
    top.connect(equalizer, sink)
    run_flowgraph(top)

    precoder = np.linalg.inv(reference.equalizer(wf, np.ones(6), "zf", 0))
    mixing = np.vstack([np.diag(row) @ precoder for row in gains])
    weights = np.linalg.solve(mixing.conj().T @ mixing + noise * np.eye(6), mixing.conj().T)
    assert_allclose(sink.data(), weights @ tones.ravel() / np.diag(weights @ mixing), atol=1e-4)
    assert_allclose(equalizer.channel(0), gains.ravel(), atol=1e-6)
