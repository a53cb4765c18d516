# SPDX-License-Identifier: GPL-3.0-or-later
"""The devices of random access in the simulator."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import link_sim
from gnuradio.pofdma.sim import Radio, Scenario, crowd, population
from scipy import stats

WF = pofdma.waveform("p-ofdma-dft", 32, 4, 8)
LINK = pofdma.link(WF, access="random")
REPEATING = pofdma.link(WF, access="random", repeats=3)
CABLE = Scenario(snr_db=math.inf, n_taps=1, timing_spread=0, offset_spread=0, start=0)


def messages(link, scenario, slots):
    traffic = population.Traffic(link, population.settled(link, scenario), 3)
    return [traffic.next_slot() for _ in range(slots)]


def test_a_million_devices_every_two_hours_are_139_messages_a_second():
    link = pofdma.link(access="random")
    slots = messages(link, Scenario(devices=1_000_000, interval_s=7200), 2000)
    counts, mean = [len(slot) for slot in slots], 1e6 / 7200 * 178 * 576 / 2.5e6
    assert np.mean(counts) == pytest.approx(mean, rel=0.03)
    assert np.var(counts) == pytest.approx(mean, rel=0.1)
    sent = [message for slot in slots for message in slot]
    assert stats.kstest([each.device / 1e6 for each in sent], "uniform").pvalue > 0.01
    assert stats.kstest([each.slot - each.born for each in sent], "uniform").pvalue > 0.01
    assert {len(each.data) for each in sent} == {32}


def test_a_device_sends_one_burst_at_a_time_and_counts_them():
    slots = messages(REPEATING, Scenario(users=[7, 2**24 - 1], load=0.08), 3000)
    for device in 7, 2**24 - 1:
        own = [each for slot in slots for each in slot if each.device == device]
        assert [each.counter for each in own] == list(range(len(own)))
        assert np.diff([each.slot for each in own]).min() == 3
        # Pollaczek and Khinchine's wait for a duty of 0.48, and half a slot until one begins.
        wait = np.mean([each.slot - each.born for each in own])
        assert wait == pytest.approx(0.5 + 3 * 0.48 / (2 * 0.52), rel=0.25)


def test_spreads_that_are_left_out_are_those_of_gps():
    usual = population.settled(LINK, pickle.loads(pickle.dumps(replace(Scenario(), snr_db=3))))
    assert (usual.timing_spread, usual.offset_spread) == (4, 0.02)
    assert population.settled(LINK, usual) == usual
    stated = population.settled(LINK, CABLE)
    assert (stated.timing_spread, stated.offset_spread) == (0, 0)


@pytest.mark.parametrize("link", [LINK, REPEATING])
def test_a_capture_is_the_sum_of_its_bursts(link):
    capture = link_sim.transmit(link, replace(CABLE, load=0.5, slots=5, power_spread_db=6))
    columns = np.zeros((len(capture.messages), len(capture.samples)), complex)
    for column, message in zip(columns, capture.messages, strict=True):
        assert message.counter == 0
        burst = link_sim.send(link, message.device, [message.data])
        column[message.slot * link.slot_len :][: len(burst)] = burst
    gains = np.linalg.lstsq(columns.T, capture.samples, rcond=None)[0]
    np.testing.assert_allclose(gains @ columns, capture.samples, atol=1e-4)
    levels = 20 * np.log10(abs(gains))
    assert len(levels) > 5 and abs(levels).max() <= 6.01 and np.ptp(levels) > 6


def test_the_samples_do_not_depend_on_the_pieces():
    scenario = Scenario(load=0.3, slots=4, channel="tdl-a30", doppler=50, rx_antennas=2)
    whole, pieces = (crowd.Crowd(REPEATING, scenario, 5, start=77) for _ in range(2))
    parts = [pieces.read(size) for size in (1, 76, 5000, 333, 10**6)]
    np.testing.assert_allclose(np.hstack(parts), whole.read(10**6), atol=1e-4)
    assert pieces.read(10).shape == (2, 0)


def test_a_light_load_arrives_one_and_a_half_slots_after_its_birth():
    result = link_sim.run(LINK, Scenario(devices=2**24, load=0.1))
    assert (result.wrong, len(result.delay_slots)) == (0, result.received)
    assert result.sent > 70 and result.loss < 0.03
    assert 1 <= min(result.delay_slots) <= max(result.delay_slots) <= 2
    assert np.mean(result.delay_slots) == pytest.approx(1.5, abs=0.1)


def test_a_saturated_class_b_amplifier_draws_four_over_pi_of_its_output():
    link = pofdma.link(WF, access="random", pulse="gmsk", repeats=2)
    saturated = Scenario(radio=Radio(backoff_db=-20))
    joules = 0.2 * 4 / math.pi * 2 * link.slot_len / 2.5e6
    assert crowd.burst_energy_j(link, saturated) == pytest.approx(joules, rel=0.01)
    backed_off = Scenario(radio=Radio(backoff_db=20))
    assert crowd.burst_energy_j(link, backed_off) == pytest.approx(joules / 10, rel=0.01)


@pytest.mark.parametrize(
    ("link", "settings", "text"),
    [
        (pofdma.link(WF), {"load": 0.1}, "needs random access"),
        (LINK, {"load": 1, "interval_s": 1}, "give one"),
        (LINK, {"devices": 2**24 + 1}, "from 1 to 16777216"),
        (LINK, {"interval_s": 1e-3}, "interval_s is so short"),
        (LINK, {"devices": 4, "load": 1}, "100% of the time"),
        (LINK, {"packet_bytes": 4000}, "a message has 4000 bytes"),
        (LINK, {"code_rate": "1/3"}, "lowest that fits"),
        (LINK, {"slots": 10**9}, "the limit is"),
    ],
)
def test_what_cannot_be_is_refused(link, settings, text):
    with pytest.raises(ValueError, match=text):
        link_sim.transmit(link, Scenario(**settings))
