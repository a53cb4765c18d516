# SPDX-License-Identifier: GPL-3.0-or-later
"""Each estimator at the edges of the range that its header states, and just beyond.

The signals come from the reference transmitter and NumPy, never from the product.
"""

import functools

import frame_reference as reference
import numpy as np
import pytest
from gnuradio.pofdma import dsp
from helpers import complex_noise
from link_helpers import decode, make_link
from scipy import fft, signal

N, K, M, PREFIX = 256, 16, 16, 32
BLOCK = N + PREFIX
SLOT = 89 * BLOCK
START = 5 * BLOCK
LINK = make_link(K, 1)
EVERYONE = range(K)


@functools.cache
def sent(user, slots=1, scheme="p-ofdma-dft", oversample=1):
    """Slots full of data, which begin at START."""
    sender, rng = reference.Transmitter(scheme, N, K, PREFIX, user), np.random.default_rng(user)
    samples = np.concatenate([sender.packet(rng.bytes(125)) for _ in range(slots)])
    return np.pad(sender.shape(samples, oversample, 0.5), START * oversample)


def shifted(samples, offset, oversample=1):
    """The offset, in subcarriers, may differ from sample to sample."""
    turns = np.cumsum(np.broadcast_to(offset, len(samples))) / (N * oversample)
    return samples * np.exp(2j * np.pi * turns)


def delayed(samples, delay):
    return fft.ifft(fft.fft(samples) * np.exp(-2j * np.pi * delay * fft.fftfreq(len(samples))))


def noisy(rng, samples, snr_db):
    return samples + 10 ** (-snr_db / 20) * complex_noise(rng, *samples.shape)


def slowed(samples, ppm):
    """As sent by a clock that is that slow, and the error after rounding to whole samples."""
    length = round(len(samples) * (1 + ppm * 1e-6))
    return signal.resample(samples, length), (length / len(samples) - 1) * 1e6


def starts(slots, oversample=1):
    return [(START + slot * SLOT) * oversample for slot in range(slots)]


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "ofdma"])
@pytest.mark.parametrize("offset", [0, 0.5, -100.25])
def test_the_preamble_of_one_weak_user_is_found_at_any_offset_timing_and_level(scheme, offset, rng):
    for early, level in (0, 1), (BLOCK // 8, 1e-12), (BLOCK // 2, 1e12):
        samples = noisy(rng, shifted(sent(5, 1, scheme), offset)[early:], 3) * level
        strengths = dsp.detect_preamble(make_link(K, 1, scheme), samples)
        assert np.argmax(strengths) / 4 == pytest.approx((START - early) / BLOCK + 7, abs=0.5)


def test_noise_data_and_tones_are_no_preamble(rng):
    data = sum(sent(user) for user in EVERYONE)[START + 8 * BLOCK : START + SLOT]
    for samples in complex_noise(rng, 20 * SLOT), np.tile(data, 2), shifted(np.ones(SLOT), 3.3):
        assert not dsp.detect_preamble(LINK, samples).any()


@pytest.mark.parametrize("offset", [0, 31.5])
def test_prefixes_are_found_up_to_a_quarter_window_away(offset, rng):
    samples = noisy(rng, shifted(sum(sent(user) for user in EVERYONE), offset), 0)
    for error in -N // 4 + 1, 0, N // 4:
        assert dsp.locate_prefix(LINK, samples, START + error) == pytest.approx(START, abs=2)
    assert abs(dsp.locate_prefix(LINK, samples, START + N // 4 + 8) - START) >= 8
    assert dsp.locate_prefix(LINK, complex_noise(rng, 2 * SLOT), 1234) == 1234


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "ofdma"])
@pytest.mark.parametrize("offset", [-N / 4, 0.5, 1, N / 4 - 0.125, N / 4])
def test_the_offset_search_reaches_a_quarter_of_the_band(scheme, offset, rng):
    link, samples = make_link(K, 1, scheme), noisy(rng, shifted(sent(5, 1, scheme), offset), 3)
    for error in -BLOCK // 4, 0, BLOCK // 4:
        assert dsp.search_offset(link, samples, START + error) == pytest.approx(offset, abs=0.3)


def test_beyond_that_no_packet_comes_of_what_the_search_finds(rng):
    samples = noisy(rng, shifted(sent(5), N / 4 + 3), 20)
    assert abs(dsp.search_offset(LINK, samples, START) or 0) < N / 4 + 1
    assert decode(LINK, samples)[0] == []
    assert dsp.search_offset(LINK, complex_noise(rng, SLOT), 0) is None


@pytest.mark.parametrize("dc_db", [-30, 30])
def test_dc_is_measured_under_and_over_a_full_band(dc_db, rng):
    dc = 10 ** (dc_db / 20) * (0.6 + 0.8j)
    samples = noisy(rng, sum(sent(user, 4) for user in EVERYONE), 20)
    assert [slot["dc"] for slot in dsp.track_dc(LINK, samples, starts(4))] == [0] * 4

    samples += np.where(np.arange(len(samples)) < START + 3 * SLOT, dc, -dc)
    slots = dsp.track_dc(LINK, samples, starts(4))
    # Three standard deviations of the mean of one slot's 67 blocks of data.
    error = 3 / np.sqrt(67 * N)
    assert [slot["dc"] for slot in slots] == pytest.approx([dc, dc, dc, -dc], abs=error)
    assert slots[0]["level"] == pytest.approx(np.sqrt(1.01 + abs(dc) ** 2), rel=0.01)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_pilot_fit_is_unambiguous_up_to_half_a_turn_a_block(sign, rng):
    edge = sign * N / (2 * BLOCK)
    for offset, found in (0.97 * edge, 0.97 * edge), (1.03 * edge, -0.97 * edge):
        fit = dsp.fit_pilots(LINK, noisy(rng, shifted(sent(5), 20 + offset), 20), START, 20)
        assert fit["active"][5]
        assert fit["cfo"][5] == pytest.approx(20 + found, abs=0.001)


def test_the_pilot_fit_finds_users_at_0_db_and_no_others(rng):
    users = [0, 5, 6, 15]
    for _ in range(5):
        fit = dsp.fit_pilots(LINK, noisy(rng, sum(map(sent, users)), 0), START)
        assert list(np.flatnonzero(fit["active"])) == users
        assert fit["snr"][users] == pytest.approx(1, rel=0.5)


@pytest.mark.parametrize("ppm", [-200, 50, 200])
def test_the_pilot_fit_measures_clock_errors(ppm, rng):
    samples, ppm = slowed(sent(5, 1, oversample=2), ppm)
    fit = dsp.fit_pilots(make_link(K, 2), noisy(rng, samples, 20), 2 * START)
    assert fit["drift_ppm"][5] == pytest.approx(ppm, rel=0.05)


@pytest.mark.parametrize("step", [-0.3, 0.3])
def test_the_offset_tracker_follows_a_common_offset_without_limit(step, rng):
    samples = sum(sent(user, 6) for user in EVERYONE)
    slot = np.clip((np.arange(len(samples)) - START) // SLOT, 0, 5)
    slots = dsp.track_users(LINK, noisy(rng, shifted(samples, step * slot), 25), starts(6))
    for index, each in enumerate(slots):
        assert each["cfo"] == pytest.approx(step * index, abs=0.002)
        assert 10 * np.log10(each["snr"]) == pytest.approx(25, abs=1.5)


def test_the_offset_tracker_separates_users_at_both_ends_of_its_range(rng):
    offsets = 7 + np.linspace(-0.3, 0.3, K)
    samples = noisy(rng, sum(shifted(sent(user), offsets[user]) for user in EVERYONE), 25)
    (slot,) = dsp.track_users(LINK, samples, [START], 7)
    assert slot["cfo"] == pytest.approx(offsets, abs=0.002)
    assert min(slot["snr"]) > 10**2.2
    assert min(dsp.fit_pilots(LINK, samples, START, 7)["snr"]) < 10


@pytest.mark.parametrize("side", [-0.3, 0.3])
def test_a_newcomer_at_the_other_end_of_the_range_is_not_taken_for_its_alias(side, rng):
    late = np.arange(len(sent(9, 2))) >= START + SLOT
    samples = shifted(sent(2, 2), side) + shifted(sent(9, 2), -side) * late
    _, slot = dsp.track_users(LINK, noisy(rng, samples, 30), starts(2), side)
    assert slot["cfo"][[2, 9]] == pytest.approx([side, -side], abs=0.002)
    assert min(slot["snr"][[2, 9]]) > 10**2.8


@pytest.mark.parametrize("jump", [-0.6, 0.9])
def test_a_strong_user_whose_offset_jumps_is_not_left_on_an_alias(jump, rng):
    offset = jump * (np.arange(len(sent(5, 6))) >= START + 3 * SLOT)
    packets, _ = decode(LINK, noisy(rng, shifted(sent(5, 6), offset), 45))
    assert [packet.cfo for packet in packets] == pytest.approx([0] * 3 + [jump] * 3, abs=0.002)


@pytest.mark.parametrize(("n", "users"), [(60, 15), (512, 128), (297, 99)])
def test_any_number_of_combs_is_separated(n, users, instruction_set, rng):
    link, offsets = make_link(users, 1, fft_len=n, cp_len=8), rng.uniform(-0.15, 0.15, users)
    samples = sum(
        shifted(reference.Transmitter("p-ofdma-dft", n, users, 8, user).idle(), own * N / n)
        for user, own in enumerate(offsets)
    )
    still = sum(
        reference.Transmitter("p-ofdma-dft", n, users, 8, user).idle() for user in range(users)
    )
    found, truth = (dsp.track_users(link, each, [0])[0] for each in (samples, still))
    assert found["cfo"] == pytest.approx(offsets, abs=1e-3)
    assert abs(found["tones"]) == pytest.approx(abs(truth["tones"]), abs=0.03)


@pytest.mark.parametrize("delay", [-PREFIX / 2, -7.25, 0, M - 0.5, PREFIX / 2, PREFIX / 2 + 6])
def test_the_delay_meter_reads_up_to_half_the_prefix(delay, rng):
    samples = noisy(rng, delayed(sent(5, 1, oversample=2), 2 * delay), 20)
    read = {k: v[5] for k, v in dsp.measure_delays(make_link(K, 2), samples, 2 * START).items()}
    assert read["coarse"] == pytest.approx(min(delay, PREFIX / 2), abs=1)
    assert read["period"] == M
    assert (read["fine"] - delay + M / 2) % M == pytest.approx(M / 2, abs=0.05)


def test_the_delay_meter_gives_no_fine_reading_in_strong_multipath(rng):
    samples = noisy(rng, sent(5) + np.roll(sent(5), M // 4) + np.roll(sent(5), M // 2 + 1), 20)
    read = dsp.measure_delays(LINK, samples, START)
    assert list(np.flatnonzero(np.isfinite(read["coarse_variance"]))) == [5]
    assert np.isinf(read["fine_variance"]).all()


def test_the_delay_tracker_tells_delays_a_period_apart_and_follows_a_jump(rng):
    before, after = {2: -15, 7: 1, 11: 15}, {2: -15, 7: 1, 11: -1}
    samples = [sum(np.roll(sent(u, 4), d) for u, d in each.items()) for each in (before, after)]
    samples = np.where(np.arange(len(samples[0])) < START + 3 * SLOT, *samples)
    slots = dsp.track_users(LINK, noisy(rng, samples, 25), starts(4))
    for slot, delays in zip(slots, [before, before, before, after], strict=True):
        truth = list(delays.values())
        assert slot["delay"][list(delays)] == pytest.approx(truth, abs=0.05)
        assert slot["centre"] == pytest.approx((min(truth) + max(truth)) / 2, abs=0.5)


def test_the_delay_tracker_follows_a_small_jump_of_all_users_and_a_move_of_the_grid(rng):
    samples = noisy(rng, sum(sent(user, 4) for user in EVERYONE), 20)
    cut = START + 2 * SLOT
    samples = np.delete(samples, range(cut, cut + 3))
    slots = dsp.track_users(LINK, samples, np.add(starts(4), [0, 0, 0, -3]))
    for slot, delay in zip(slots, [0, 0, -3, 0], strict=True):
        assert slot["delay"] == pytest.approx(delay, abs=0.05)


def slot_of_tones():
    """What a unit channel gives: a row for each block, user by user."""
    blocks = sum(sent(user) for user in EVERYONE)[START : START + SLOT].reshape(-1, BLOCK)
    bins = (K * np.arange(M) - np.arange(K)[:, None]).ravel()
    return fft.fft(blocks[:, PREFIX:], norm="ortho")[:, bins]


def test_a_steady_channel_is_averaged_over_all_known_blocks(instruction_set, rng):
    gains = np.exp(2j * np.pi * rng.random(N))
    found = dsp.estimate_slot(LINK, noisy(rng, gains * slot_of_tones(), 10))
    assert np.mean(abs(found["channel"] - gains) ** 2) == pytest.approx(0.1 / 17, rel=0.2)
    assert np.mean(found["snr_db"]) == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize(("turns", "low_db", "high_db"), [(0.5, -60, -30), (2, -15, 0)])
def test_the_channel_estimate_follows_half_a_turn_in_a_slot(turns, low_db, high_db, rng):
    def gain(block):
        return np.exp(2j * np.pi * turns * block[:, None] / 89)

    found = dsp.estimate_slot(LINK, noisy(rng, gain(np.arange(89)) * slot_of_tones(), 45))
    noise = abs(found["channel"]) / np.sqrt(found["tone_snr"])
    error = found["whitened"] * noise - gain(11.5 + 9 * np.arange(9))
    assert low_db < 10 * np.log10(np.mean(abs(error) ** 2)) < high_db


def test_an_interferer_on_one_subcarrier_costs_only_that_one(rng):
    tones = noisy(rng, slot_of_tones(), 20)
    tones[:, 3] = noisy(rng, tones[:, 3], 0)
    snr_db = 10 * np.log10(dsp.estimate_slot(LINK, tones)["tone_snr"][:M])
    assert snr_db[3] < 6
    assert np.delete(snr_db, 3) == pytest.approx(20, abs=1.5)


@pytest.mark.parametrize(("ppm", "offset"), [(-200, N / 4), (200, -N / 4)])
def test_the_synchronizer_holds_one_grid_at_the_edges_of_clock_and_offset(ppm, offset, rng):
    samples, ppm = slowed(sent(5, 10, oversample=2), ppm)
    packets, receiver = decode(make_link(K, 2), noisy(rng, shifted(samples, offset, 2), 15))
    assert (len(packets), receiver.status()["acquisitions"]) == (10, 1)
    middles = (np.array(starts(10)) + SLOT / 2) * (1 + ppm * 1e-6) - SLOT / 2
    assert [p.sample / 2 + p.delay for p in packets] == pytest.approx(middles, abs=0.2)


@pytest.mark.parametrize(("silent_slots", "acquisitions"), [(8, 1), (9, 2)])
def test_the_synchronizer_keeps_its_grid_for_eight_silent_slots(silent_slots, acquisitions, rng):
    gap = np.zeros(silent_slots * SLOT - 2 * START)
    packets, receiver = decode(LINK, noisy(rng, np.concatenate([sent(5), gap, sent(6)]), 20))
    assert (len(packets), receiver.status()["acquisitions"]) == (2, acquisitions)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: dsp.detect_preamble(LINK, x[:100]), "the number of samples is 100"),
        (lambda x: dsp.locate_prefix(LINK, x, -1), "start is -1; it must be from 0 to 5"),
        (lambda x: dsp.track_users(LINK, x, [0, SLOT]), f"start is {SLOT}"),
        (lambda x: dsp.fit_pilots(LINK, x, 0, np.nan), "offset is nan"),
        (lambda x: dsp.estimate_slot(LINK, x), "the number of tones is"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.zeros(SLOT + 5))


def test_silence_holds_nobody():
    for samples in np.zeros(SLOT), np.full(SLOT, np.nan):
        assert dsp.search_offset(LINK, samples, 0) is None
        assert not dsp.fit_pilots(LINK, samples, 0)["active"].any()
        assert dsp.track_users(LINK, samples, [0]) == [None]
