# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal at the antenna: peaks, emission and headroom, measured with SciPy alone."""

import numpy as np
import pytest
from gnuradio import pofdma
from link_helpers import block_peaks_db, emission_db, full_transmission, make_link


@pytest.mark.parametrize(
    ("modulation", "limit_db"), [("qpsk", 3.6), ("pi2bpsk", 3.0), ("16qam", 5.9)]
)
def test_every_user_has_a_low_papr_at_the_antenna(modulation, limit_db):
    link = make_link(16, 2)
    for user in range(16):
        peaks = block_peaks_db(link, full_transmission(link, user, modulation, slots=12))
        assert np.quantile(peaks, 0.999) <= limit_db, f"user {user}"


@pytest.mark.parametrize("user", [0, 7, 8])
def test_sc_fdma_is_not_made_worse_by_its_filter(user):
    link = make_link(16, 2, "sc-fdma")
    peaks = block_peaks_db(link, full_transmission(link, user, "qpsk", slots=12))
    assert 6.4 < np.quantile(peaks, 0.999) < 7.6


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
def test_preamble_and_pilots_peak_no_higher_than_qpsk_data(scheme):
    link = make_link(16, 2, scheme)
    known = np.zeros(89, bool)
    known[:8] = known[16::9] = True
    for user in (0, 5, 8):
        peaks = block_peaks_db(link, full_transmission(link, user, "qpsk", slots=3)).reshape(-1, 89)
        assert peaks[:, known].max() <= peaks[:, ~known].max()


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "p-ofdma", "ofdma", "sc-fdma"])
@pytest.mark.parametrize("rolloff", [0.25, 0.5])
def test_emission_beyond_the_shaped_band_is_40_db_down(scheme, rolloff):
    link = make_link(16, 2, scheme, rolloff=rolloff)
    for user in (0, 7, 8, 15):
        assert emission_db(link, full_transmission(link, user, "qpsk", slots=2)) < -40


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
@pytest.mark.parametrize(("users", "oversample"), [(16, 1), (16, 2), (64, 2)])
def test_samples_never_clip(scheme, users, oversample):
    link = make_link(users, oversample, scheme)
    streams = [full_transmission(link, user, "64qam", slots=1) for user in range(users)]
    for count in (1, 2, 5, users):
        peak = link.safe_gain(count) * np.max(abs(np.sum(streams[:count], axis=0)))
        assert 0.1 < peak <= 0.8 + 1e-6


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "sc-fdma"])
def test_shaping_keeps_a_symbols_energy(scheme):
    link = make_link(16, 4, scheme)
    samples = full_transmission(link, 3, "qpsk", slots=2)
    per_symbol = (
        np.sum(abs(samples) ** 2) / (3 * (link.slot_len // link.block_len) * 16) * 256 / 288
    )
    assert per_symbol == pytest.approx(1, abs=0.03)
