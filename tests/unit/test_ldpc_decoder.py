# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC decoder on noise, wrong scales, erasures and retransmissions."""

import numpy as np
import pytest
from gnuradio.pofdma import dsp


def ratios_of(bits, snr_db, rng):
    """True log-likelihood ratios of QPSK at that Es/N0."""
    snr = 10 ** (snr_db / 10)
    return 2 * snr * (1 - 2.0 * bits + rng.standard_normal(len(bits)) / np.sqrt(snr))


def send(n_bytes, rate, snr_db, rng):
    data = rng.bytes(n_bytes)
    return data, ratios_of(dsp.ldpc_encode(data, rate, round(8 * n_bytes / rate)), snr_db, rng)


def loss(blocks, n_bytes, rate, snr_db, rng, damage=lambda ratios: ratios):
    lost = 0
    for _ in range(blocks):
        data, ratios = send(n_bytes, rate, snr_db, rng)
        lost += dsp.ldpc_decode(n_bytes, rate, [(0, 0, damage(ratios))])["data"] != data
    return lost / blocks


# Belief propagation loses 2% of such blocks at these SNRs. 5% is about 0.15 dB worse.
@pytest.mark.parametrize("rate, snr_db", [(1 / 5, -3.9), (1 / 2, 1.2), (5 / 6, 5.6)])
@pytest.mark.parametrize("scale", [0.5, 1, 2])
def test_it_is_close_to_belief_propagation_at_any_scale(rate, snr_db, scale, rng):
    assert 0.002 < loss(1000, 125, rate, snr_db, rng, lambda ratios: scale * ratios) < 0.05


@pytest.mark.parametrize("rate", [1 / 5, 1 / 2, 5 / 6])
def test_clean_and_noisy_blocks_of_every_size(rate, instruction_set, rng):
    for n_bytes in [*range(1, 90), *range(90, 1200, 23), 2107, 23000, 65536]:
        for snr_db in (40, 10) if n_bytes > 20 else (40,):
            data, ratios = send(n_bytes, rate, snr_db, rng)
            result = dsp.ldpc_decode(n_bytes, rate, [(0, 0, ratios)])
            assert (result["data"], result["converged"]) == (data, True), (n_bytes, snr_db)
            if snr_db == 40 and rate <= 1 / 2 and n_bytes >= 8:
                assert result["iterations"] == 0, n_bytes


def test_every_instruction_set_gives_the_same_result(instruction_set, rng):
    for n_bytes in (3, 20, 61, 125, 700, 1100):
        for snr_db in (-2, 0.8, 1.3, 3):
            pieces = [(0, 0, send(n_bytes, 0.5, snr_db, rng)[1])]
            results = []
            for name in ("baseline", instruction_set):
                dsp.use_instruction_set(name)
                results.append(dsp.ldpc_decode(n_bytes, 0.5, pieces))
            assert results[0] == results[1]


@pytest.mark.parametrize("rate, wrong", [(1 / 5, 300), (1 / 2, 50), (5 / 6, 3)])
def test_bits_that_are_sure_and_wrong_leave_no_error_floor(rate, wrong, rng):
    def damage(ratios):
        ratios[rng.integers(len(ratios), size=wrong)] *= -np.inf
        return ratios

    assert loss(1000, 125, rate, 40, rng, damage) == 0


@pytest.mark.parametrize("erased", [0, np.nan])
def test_an_erased_run_is_filled_in(erased, rng):
    def damage(ratios):
        start = rng.integers(len(ratios) - 200)
        ratios[start : start + 200] = erased
        return ratios

    assert loss(200, 125, 0.5, 40, rng, damage) == 0
    assert loss(200, 125, 0.5, 6, rng, damage) == 0


def test_64_qam_works_within_2_db_of_its_capacity(rng):
    """Its bits carry 3 bits a symbol at 9.4 dB, and differ widely in strength."""
    labels = np.arange(8) >> np.arange(3)[:, None] & 1
    a, b, c = 1 - 2 * labels
    levels, snr = a * (4 - b * (2 - c)) / np.sqrt(21), 10**1.1
    for _ in range(50):
        data = rng.bytes(375)
        sent = levels[[1, 2, 4] @ dsp.ldpc_encode(data, 0.5, 6000).reshape(3, -1)]
        heard = sent + rng.standard_normal(2000) / np.sqrt(snr)
        likelihoods = np.exp(-snr / 2 * (heard - levels[:, None]) ** 2)
        ratios = np.log((1 - labels) @ likelihoods / (labels @ likelihoods)).ravel()
        assert dsp.ldpc_decode(375, 0.5, [(0, 0, ratios)])["data"] == data


@pytest.mark.parametrize("n_bytes", [125, 2500])
@pytest.mark.parametrize("rv", range(4))
def test_a_retransmission_saves_a_lost_block(n_bytes, rv, rng):
    data, first = send(n_bytes, 3 / 4, 2.5, rng)
    again = ratios_of(dsp.ldpc_encode(data, 3 / 4, len(first), rv), 2.5, rng)
    assert not dsp.ldpc_decode(n_bytes, 3 / 4, [(0, 0, first)])["converged"]
    pieces = [(rv, 101, again[101:]), (0, 0, first), (rv, 0, again[:101])]
    assert dsp.ldpc_decode(n_bytes, 3 / 4, pieces)["data"] == data


def test_repeats_add_up_far_under_the_noise(rng):
    data = rng.bytes(40)
    ratios = ratios_of(dsp.ldpc_encode(data, 0.2, 100_000), -20, rng)
    assert dsp.ldpc_decode(40, 0.2, [(0, 0, ratios)])["data"] == data


def test_many_sure_repeats_do_not_overflow(rng):
    data = rng.bytes(20)
    ratios = ratios_of(dsp.ldpc_encode(data, 0.5, 100_000), 60, rng)
    assert dsp.ldpc_decode(20, 0.5, [(0, 0, ratios)])["data"] == data


@pytest.mark.parametrize("n_bytes", [20, 125, 2500])
def test_it_soon_gives_up_on_nothing_and_on_noise(n_bytes, instruction_set, rng):
    count = 16 * n_bytes
    for ratios in ([], np.zeros(count), np.full(count, np.nan), [9], rng.standard_normal(count)):
        result = dsp.ldpc_decode(n_bytes, 0.5, [(0, 0, np.float32(ratios))])
        assert not result["converged"] and len(result["data"]) == n_bytes
        assert result["iterations"] < 40 * -(-n_bytes // 1056)
