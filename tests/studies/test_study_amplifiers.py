# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies of many users' amplifiers."""

import numpy as np
import pytest
from gnuradio.pofdma import studies

QUIET = studies.Runner(workers=1, progress=False)


def near_far(**settings):
    return studies.near_far(**{"fft_len": 128, "n_users": 8, "packets": 2} | settings, runner=QUIET)


def test_linear_amplifiers_leave_the_weak_users_their_snr():
    result = near_far(input_backoff_db=30, snr_db=12)
    np.testing.assert_allclose(result["sinr_db"], 12, atol=0.2)
    np.testing.assert_allclose(result["output_backoff_db"], 30, atol=0.2)
    assert not result["lost"].any()


def test_saturated_neighbours_drown_a_band_and_spare_a_comb():
    result = near_far(
        scheme=["sc-fdma", "p-ofdma-dft"], input_backoff_db=-10, near_far_db=[0, 25], phase_deg=20
    )
    band, comb = result.where(scheme="sc-fdma"), result.where(scheme="p-ofdma-dft")
    assert band["loss"].tolist() == [0, 1]
    assert comb["loss"].tolist() == [0, 0]
    assert comb["sinr_db"][1] == pytest.approx(comb["sinr_db"][0], abs=0.2)


def test_only_a_memory_that_outlasts_the_prefix_leaks_between_combs():
    short, long = near_far(
        scheme="p-ofdma-dft",
        modulation="16qam",
        input_backoff_db=3,
        near_far_db=45,
        droop_db=2,
        memory=[1, 100],
    )["sinr_db"]
    assert short > 13
    assert long < short - 4
