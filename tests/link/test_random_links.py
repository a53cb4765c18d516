# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever settings are accepted must be heard. POFDMA_RANDOM_LINKS=5000 draws that many."""

import os

import pytest
from gnuradio import pofdma
from gnuradio.pofdma import link_sim
from gnuradio.pofdma.link_sim import Scenario
from link_helpers import decode
from random_links import draw


def shaped(scheme="p-ofdma-dft", fft_len=256, users=16, prefix=32, **settings):
    return pofdma.link(pofdma.waveform(scheme, fft_len, users, prefix), 2, **settings)


def failures(cases):
    results = {seed: link_sim.run(link, scenario, seed=seed) for seed, link, scenario in cases}
    return [seed for seed, result in results.items() if result.loss or result.wrong]


def test_random_settings_deliver_everything():
    count = int(os.environ.get("POFDMA_RANDOM_LINKS", 80))
    assert failures((seed, *draw(seed)) for seed in range(count)) == []


@pytest.mark.parametrize(
    ("settings", "spread", "seeds"),
    [
        ({"widths": {0: 8, 1: 8}}, 0.02, [8, 22]),
        ({"widths": {0: 8, 1: 8}, "slot": "short"}, 0.2, range(10)),
        ({"users": 2, "slot": "short"}, 0.1, range(10)),
        ({"users": 1, "fft_len": 64, "prefix": 8}, 0.2, range(20)),
    ],
)
def test_few_wide_users_are_not_placed_on_their_own_next_subcarriers(settings, spread, seeds):
    scenario = Scenario(packets=2, packet_bytes=None, snr_db=30, n_taps=4, offset_spread=spread)
    assert failures((seed, shaped(**settings), scenario) for seed in seeds) == []


@pytest.mark.parametrize("prefix", [90, 110, 128, 150])
def test_gmsk_users_whose_carriers_turn_against_each_other_are_found(prefix):
    scenario = Scenario(packets=1, packet_bytes=20, snr_db=30, modulation="pi2bpsk")
    assert link_sim.run(shaped(prefix=prefix, pulse="gmsk"), scenario).loss == 0


@pytest.mark.parametrize(
    ("scheme", "fft_len", "users", "peak_limit"),
    [("sc-fdma", 1024, 8, 5), ("p-ofdma-dft", 256, 64, 0)],
)
def test_what_leaks_past_a_short_prefix_is_no_user(scheme, fft_len, users, peak_limit):
    link = shaped(scheme, fft_len, users, prefix=4)
    scenario = Scenario(
        users=[1], packets=6, packet_bytes=100, snr_db=200, n_taps=1, peak_limit=peak_limit
    )
    packets, receiver = decode(link, link_sim.transmit(link, scenario, 0).samples)
    assert (len(packets), receiver.status()["bad_headers"]) == (6, 0)


def test_pilots_that_a_peak_limit_spares_are_no_bursts():
    scenario = Scenario(packets=1, packet_bytes=100, snr_db=30, n_taps=1, peak_limit=1)
    assert link_sim.run(shaped("ofdma"), scenario).loss == 0
