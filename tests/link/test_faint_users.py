# SPDX-License-Identifier: GPL-3.0-or-later
"""Users at the SNRs that LDPC reaches. tests/bench has the long versions."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.sim import Neighbour, Radio
from helpers import complex_noise
from link_helpers import decode, make_link
from real_air import RATE, YARDSTICK, filling, with_noise
from scenarios import FlatScenario as Scenario
from test_estimators import EVERYONE, LINK, SLOT, noisy, sent, shifted, starts

SHAPED = make_link(16, 2)
FAINT = Scenario(code_rate="1/5", fec="ldpc", common_offset=20.3, offset_spread=0.15, packets=4)


def share_lost(link, scenario, seeds=(1,)):
    results = [link_sim.run(link, filling(link, scenario), seed=seed) for seed in seeds]
    assert not any(result.wrong for result in results)
    return np.mean([result.loss for result in results])


def test_qpsk_at_half_rate_needs_little_more_than_the_code():
    assert share_lost(SHAPED, replace(FAINT, code_rate="1/2", snr_db=2.25, packets=8)) <= 0.01


@pytest.mark.parametrize("sending", [None, [5], range(0, 16, 2)], ids=["all", "one", "half"])
@pytest.mark.parametrize(
    ("scheme", "users", "oversample", "snr_db"),
    [
        ("p-ofdma-dft", 16, 2, -2.5),
        ("p-ofdma", 16, 1, -2.5),
        ("sc-fdma", 16, 2, -2.5),
        ("p-ofdma-dft", 64, 2, -1),
    ],
)
def test_the_lowest_rate_is_decoded_from_the_first_packet(
    scheme, users, oversample, snr_db, sending
):
    scenario = replace(FAINT, users=sending, snr_db=snr_db, packets=2)
    assert share_lost(make_link(users, oversample, scheme), scenario) <= 0.01


def test_a_faint_user_is_held_with_its_offset_and_its_true_snr(rng):
    slots = dsp.track_users(LINK, noisy(rng, shifted(sent(5, 12), 7.2), -5), starts(12), 7)
    # With nothing to go by, one first slot in a hundred is missed.
    slots = slots[1:]
    assert [list(np.flatnonzero(slot["active"])) for slot in slots] == [[5]] * 11
    assert [slot["cfo"][5] for slot in slots] == pytest.approx([7.2] * 11, abs=0.003)
    assert 10 * np.log10(np.mean([slot["snr"][5] for slot in slots])) == pytest.approx(-5, abs=1)


@pytest.mark.parametrize("snr_db", [-5, 0])
def test_the_gains_do_not_promise_more_than_the_tones_hold(snr_db, rng):
    clean, payload = sum(sent(user, 6) for user in EVERYONE), [8 + j + j // 8 for j in range(72)]
    truth, slots = (dsp.track_users(LINK, noisy(rng, clean, db), starts(6)) for db in (60, snr_db))
    symbols, tones = (
        np.array([slot["tones"][payload] for slot in each]) for each in (truth, slots)
    )
    signal = np.mean((tones * symbols.conj()).real) ** 2
    found_db = 10 * np.log10(signal / (np.mean(abs(tones) ** 2) - signal))
    assert snr_db - 0.35 < found_db < snr_db
    promised_db = 10 * np.log10(np.mean([slot["gains"] ** 2 for slot in slots]))
    assert promised_db == pytest.approx(found_db, abs=0.2)


def test_a_faint_user_may_have_a_clock_of_its_own_and_strong_neighbours():
    scenario = replace(FAINT, snr_db=-2, users=[5], packets=8, radio=Radio(clock_spread_ppm=100))
    assert share_lost(SHAPED, scenario) == 0
    assert share_lost(SHAPED, replace(FAINT, snr_db=-2, near_far_db=25)) == 0


def test_a_weak_user_is_found_at_once_beside_a_jammer():
    jammer = [Neighbour(-RATE / 2, RATE / 2, 30)]
    assert (
        share_lost(SHAPED, replace(FAINT, users=[5], snr_db=4, rx_antennas=4, interference=jammer))
        == 0
    )


@pytest.mark.parametrize("antennas", [2, 8])
@pytest.mark.parametrize("name", YARDSTICK)
def test_what_5g_asks_of_a_base_station_is_met_on_one_grid(name, antennas, rng):
    scenario, asked_db = YARDSTICK[name]
    clean = link_sim.transmit(
        SHAPED, filling(SHAPED, replace(scenario, packets=3, rx_antennas=antennas))
    )
    packets, receiver = decode(
        SHAPED, with_noise(clean, asked_db[antennas], rng).samples, antennas=antennas
    )
    assert link_sim.score(clean, packets, []).loss <= 0.3
    assert receiver.status()["acquisitions"] == 1


@pytest.mark.parametrize("sending", [None, [5]])
def test_short_slots_are_acquired_and_held(sending):
    link = pofdma.link(SHAPED.wf, slot="short")
    assert (
        share_lost(link, replace(FAINT, code_rate="1/2", users=sending, snr_db=4, packets=12))
        <= 0.01
    )


@pytest.mark.parametrize("slot", ["normal", "short"])
@pytest.mark.parametrize(("users", "antennas"), [(16, 1), (64, 1), (16, 4)])
def test_noise_makes_no_slot_even_on_a_fixed_grid(users, antennas, slot, rng):
    link = pofdma.link(pofdma.waveform(n_users=users), 1, slot=slot)
    noise = complex_noise(rng, antennas, 40 * SLOT // antennas)
    for grid in "acquire", "fixed":
        assert decode(link, noise, grid=grid, antennas=antennas)[1].status()["slots"] == 0
