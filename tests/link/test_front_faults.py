# SPDX-License-Identifier: GPL-3.0-or-later
"""Steps of the receiver's gain, antennas with their own oscillators, and leaked carriers."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.sim import Bursts, Tone
from gnuradio.pofdma.sim.radios import Radio
from link_helpers import contents, make_link
from real_air import RATE

LINK = make_link(16, 2)
Scenario = functools.partial(link_sim.Scenario, n_taps=1, packet_bytes=None)
Dense = functools.partial(Scenario, modulation="64qam", code_rate="3/4", snr_db=30)


def with_gain_steps(uplink, step_db, period=60_013):
    """Up and down, at another place in each slot and at each antenna."""
    rows = np.atleast_2d(uplink.samples)
    times = np.arange(rows.shape[1]) + 21_000 * np.arange(len(rows))[:, None]
    gains = 10 ** (step_db / 20 * (times // period % 2))
    return replace(uplink, samples=(rows * gains).astype(np.complex64))


def with_oscillators(uplink, *offsets_hz):
    turns = np.outer(offsets_hz, np.arange(uplink.samples.shape[1]) / RATE)
    samples = uplink.samples * np.exp(2j * np.pi * turns)
    return replace(uplink, samples=samples.astype(np.complex64))


def worst_evm_db(uplink):
    """From the decoded symbols, so that it shows what the pilots cannot."""
    rows = np.atleast_2d(uplink.samples)
    receiver = dsp.link_receiver(LINK, antennas=len(rows))
    receiver.keep_symbols(list(uplink.payloads))
    errors = {user: [] for user in uplink.payloads}
    for packet in receiver.push(rows) + receiver.flush():
        errors[packet.user].append(packet.kept["evm"] ** 2)
    return 10 * np.log10(np.max([np.mean(own) for own in errors.values()]))


@pytest.mark.parametrize(("fec", "step_db"), [("conv", 3), ("ldpc", 6)])
@pytest.mark.parametrize(
    "more", [{}, {"users": [3], "n_taps": 4, "common_offset": 3.4}, {"rx_antennas": 2}]
)
def test_steps_of_the_gain_cost_no_packet(fec, step_db, more):
    uplink = link_sim.transmit(LINK, Dense(fec=fec, packets=12, **more))
    result = link_sim.receive(LINK, with_gain_steps(uplink, step_db))
    assert (result.loss, result.wrong) == (0, 0)


def test_a_burst_on_the_known_blocks_is_not_taken_for_a_step():
    bursts = Bursts(5e-4, 0.0211, 3)
    scenario = Scenario(modulation="16qam", snr_db=25, packets=12, interference=[bursts])
    assert link_sim.run(LINK, scenario).loss == 0


# The pilots come 482 times a second, the blocks 4,340 times, and 16 subcarriers are 78,125 Hz.
@pytest.mark.parametrize("apart_hz", [100, 482, 1000, -2200, 4883, -30_000, 78_125])
def test_antennas_add_up_whatever_their_oscillators(apart_hz):
    uplink = link_sim.transmit(LINK, Scenario(snr_db=0.5, packets=2, rx_antennas=2))
    assert link_sim.receive(LINK, replace(uplink, samples=uplink.samples[0])).loss > 0.3
    assert link_sim.receive(LINK, with_oscillators(uplink, 0, apart_hz)).loss == 0


@pytest.mark.parametrize(("doppler", "apart_hz"), [(10, 100), (10, 1000), (100, 1000)])
def test_a_fading_user_is_followed_at_antennas_that_are_apart(doppler, apart_hz):
    scenario = link_sim.Scenario(
        users=[3], snr_db=9, channel="tdl-c300", doppler=doppler, rx_antennas=2, packet_bytes=None
    )
    uplink = with_oscillators(link_sim.transmit(LINK, scenario), 0, apart_hz)
    assert link_sim.receive(LINK, uplink).loss == 0


@pytest.mark.parametrize(
    "fault",
    [
        {"interference": [Tone(1800, -30)]},
        {"interference": [Tone(0, -30)]},
        {"interference": [Tone(313e3, -40), Tone(-2440, -30)], "rx_antennas": 2},
        {"radio": Radio(leak_db=-30), "offset_spread": 0.05},
        {"radio": Radio(leak_db=-20), "offset_spread": 0.2, "users": [0, 5, 9]},
    ],
)
def test_a_weak_carrier_costs_no_user_much(fault):
    scenario = Dense(snr_db=40, packets=3, **fault)
    clean = replace(scenario, interference=(), radio="ideal")
    with_it, without = (worst_evm_db(link_sim.transmit(LINK, each)) for each in (scenario, clean))
    assert with_it < without + 1.5


def test_all_three_at_once_however_the_stream_is_split():
    scenario = Scenario(
        modulation="16qam", packets=5, rx_antennas=3, offset_spread=0.1, radio=Radio(leak_db=-20)
    )
    uplink = with_gain_steps(with_oscillators(link_sim.transmit(LINK, scenario), 0, 900, -7e3), 4)
    results = []
    for parts in 1, 37:
        receiver = dsp.link_receiver(LINK, antennas=3)
        pieces = np.array_split(uplink.samples, parts, axis=1)
        packets = [p for piece in pieces for p in receiver.push(piece)] + receiver.flush()
        results.append((contents(packets), [packet.snr_db for packet in packets]))
    assert results[0] == results[1]
    assert len(results[0][0]) == 16 * 5
