# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak limiter's kernel, measured with SciPy alone."""

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from scipy import signal


def blocks_of(wf, user, modulation="qpsk", count=120):
    top = 1 << dsp.bits_per_symbol(modulation)
    labels = np.random.default_rng(user).integers(0, top, (count, wf.symbols_per_user), np.uint8)
    return dsp.add_prefix(wf, dsp.map_blocks(wf, user, dsp.modulate(modulation, labels))).ravel()


def spectra(wf, samples, oversample):
    """[block, image, bin], from the middle of each prefix."""
    start = wf.cp_len // 2 * oversample
    rows = samples.reshape(-1, wf.block_len * oversample)[:, start:][:, : wf.fft_len * oversample]
    return np.fft.fft(rows).reshape(len(rows), oversample, -1)


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
@pytest.mark.parametrize(
    ("fft_len", "users", "user", "oversample", "rolloff"),
    [(256, 16, 7, 2, 0.5), (256, 256, 255, 3, 1), (120, 3, 1, 2, 0.1), (64, 1, 0, 4, 0)],
)
def test_the_envelope_stays_under_the_limit_and_on_the_users_subcarriers(
    scheme, fft_len, users, user, oversample, rolloff
):
    wf = pofdma.waveform(scheme, fft_len, users, 32)
    out = dsp.limit_peaks(wf, user, blocks_of(wf, user, "16qam", 40), 3, oversample, rolloff)
    envelope = abs(signal.resample(out, 4 * len(out))[1000:-1000]) ** 2 * users * oversample
    assert 2.5 < 10 * np.log10(envelope.max()) < 3.3
    power = np.sum(abs(spectra(wf, out, oversample)) ** 2, axis=(0, 1))
    assert np.delete(power, wf.bins(user)).sum() < 1e-10 * power.sum()


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "sc-fdma"])
def test_a_limit_that_is_never_reached_gives_the_shapers_subcarriers(scheme, instruction_set):
    wf = pofdma.waveform(scheme, 256, 16)
    sent = blocks_of(wf, 9)
    limited, shaped = (
        spectra(wf, dsp.limit_peaks(wf, 9, sent, 20), 2),
        spectra(wf, dsp.shape(wf, 9, sent), 2),
    )
    assert np.sum(abs(limited - shaped) ** 2) < 1e-4 * np.sum(abs(shaped) ** 2)


def test_limiting_keeps_the_gain_and_distorts_little(instruction_set):
    wf = pofdma.waveform(n_users=16)
    sent = blocks_of(wf, 3)
    limited, shaped = (
        spectra(wf, dsp.limit_peaks(wf, 3, sent, 2), 2),
        spectra(wf, dsp.shape(wf, 3, sent), 2),
    )
    power = np.vdot(shaped, shaped).real
    assert np.vdot(shaped, limited) / power == pytest.approx(1, abs=0.005)
    assert -35 < 10 * np.log10(np.sum(abs(limited - shaped) ** 2) / power) < -28


def test_silence_stays_silent():
    assert not dsp.limit_peaks(pofdma.waveform(), 0, np.zeros(576, np.complex64), 0).any()


@pytest.mark.parametrize(
    ("limit", "oversample", "reason"),
    [(-1, 2, "peak_limit is -1"), (np.nan, 2, "peak_limit is"), (2, 1, "needs an oversample of 2")],
)
def test_bad_settings_are_refused(limit, oversample, reason):
    with pytest.raises(ValueError, match=reason):
        dsp.limit_peaks(pofdma.waveform(), 0, np.zeros(288, np.complex64), limit, oversample)
