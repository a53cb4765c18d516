# SPDX-License-Identifier: GPL-3.0-or-later
"""The test that spares the Receiver block a search through other settings."""

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from scipy import signal

LENGTH = 300_000


def noise(seed):
    return np.random.default_rng(seed).standard_normal(2 * LENGTH, "f").view("F")


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_plain_also_with_a_filter_and_dc(seed):
    filtered = signal.lfilter(signal.firwin(15, 0.8), 1, noise(seed)) + 0.3
    assert dsp.is_plain_noise(noise(seed)) and dsp.is_plain_noise(1e-6 * filtered)


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "ofdma"])
@pytest.mark.parametrize(("users", "snr_db"), [([5], 0), (None, -6)])
@pytest.mark.parametrize(("size", "oversample"), [(256, 1), (1024, 2)])
def test_a_weak_signal_is_not(scheme, users, snr_db, size, oversample):
    link = pofdma.link(pofdma.waveform(scheme, size, 16, size // 8), oversample)
    scenario = link_sim.Scenario(users=users, snr_db=snr_db, packets=2, packet_bytes=None)
    samples = link_sim.transmit(link, scenario).samples
    assert len(samples) > 1 << 16 and not dsp.is_plain_noise(samples)


def test_a_signal_in_the_last_samples_is_seen():
    samples = noise(1)
    samples[-10_000:] += np.exp(0.3j * np.arange(10_000))
    assert not dsp.is_plain_noise(samples)


@pytest.mark.parametrize("samples", [noise(1)[:1000], np.zeros(LENGTH), np.full(LENGTH, np.nan)])
def test_what_cannot_be_judged_is_not(samples):
    assert not dsp.is_plain_noise(samples)
