# SPDX-License-Identifier: GPL-3.0-or-later
"""Neighbours, bursts, motion and several antennas. tests/bench has the long versions."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.sim import Bursts, Neighbour, Tone
from helpers import complex_noise, run_flowgraph, source
from link_helpers import contents, decode, make_link
from real_air import CASES, RATE, SUBCARRIER_HZ, c300, through_stock_fading
from scenarios import FlatScenario as Scenario

LINK = make_link(16, 2)


def check_loss(result, limit):
    assert result.wrong == 0
    assert result.loss <= limit


def slots_of(link, samples):
    receiver = dsp.link_receiver(link, antennas=len(np.atleast_2d(samples)))
    receiver.keep_slots(True)
    receiver.push(samples)
    return receiver.take_slots()


@pytest.mark.parametrize(
    ("name", "fec"),
    sorted({(name, fec) for name in CASES for fec in (CASES[name].scenario.fec, "ldpc")}),
)
def test_each_case_keeps_its_limit(name, fec):
    case = CASES[name]
    scenario = replace(case.scenario, packets=128 // case.users, fec=fec)
    result = link_sim.run(make_link(case.users, 2), scenario)
    check_loss(result, case.most_lost(result.sent, fec))


@pytest.mark.parametrize(
    ("scheme", "users", "oversample", "fft_len"),
    [
        ("p-ofdma", 64, 2, 256),
        ("p-ofdma-dct", 4, 4, 64),
        ("ofdma", 16, 2, 256),
        ("sc-fdma", 8, 2, 512),
    ],
)
@pytest.mark.parametrize(
    "foreign",
    [
        [Neighbour(-0.49 * RATE, -0.41 * RATE, 50)],
        [Tone(-0.0713 * RATE, 40), Tone(0.031 * RATE, 0)],
        [Bursts(5e-5, 1e-2, 50), Tone(0.45 * RATE, 20)],
    ],
    ids=["neighbour", "tones", "bursts"],
)
def test_any_scheme_and_size_withstands_far_more(scheme, users, oversample, fft_len, foreign):
    link = make_link(users, oversample, scheme, fft_len, fft_len // 8)
    scenario = Scenario(users=[0, 2, 3], packets=4, snr_db=20, interference=foreign)
    check_loss(link_sim.run(link, scenario), 0)


def test_a_neighbour_may_appear_while_users_send():
    case = replace(CASES["neighbour at +30 dB"].scenario, packets=6, start=0)
    uplink = link_sim.transmit(LINK, case)
    quiet = link_sim.transmit(LINK, replace(case, interference=()))
    uplink.samples[: 3 * LINK.slot_len] = quiet.samples[: 3 * LINK.slot_len]
    check_loss(link_sim.receive(LINK, uplink), 0)


def test_the_snr_in_fading_is_the_mean_energy_of_a_symbol_over_the_noise():
    clean, noisy = (
        link_sim.transmit(LINK, c300(400, db, 2, start=0)).samples for db in (np.inf, 7)
    )
    symbols = 11 * (LINK.slot_len // LINK.block_len) * LINK.wf.block_len
    snrs = np.sum(abs(clean) ** 2, axis=1) / symbols / np.mean(abs(noisy - clean) ** 2, axis=1)
    # Three standard deviations of the mean of these fades.
    assert 10 * np.log10(snrs) == pytest.approx([7, 7], abs=0.25)


def test_fading_by_gnu_radios_own_model_is_followed():
    link = make_link(16, 1)
    scenario = c300(100, 15, users=[2, 3], packets=5, rate=RATE / 2)
    check_loss(link_sim.receive(link, through_stock_fading(link, scenario, 1)), 0)


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("kind", ["zeros", "nan", "noise", "tone", "bursts", "copy"])
def test_an_antenna_without_users_costs_nothing(kind, place, rng):
    uplink = link_sim.transmit(LINK, Scenario(packets=3, snr_db=5.5, start=3000))
    time = np.arange(len(uplink.samples))
    other = {
        "zeros": lambda: 0 * time,
        "nan": lambda: np.nan * time,
        "noise": lambda: 1e3 * complex_noise(rng, len(time)),
        "tone": lambda: np.exp(0.7j * time) + 0.01 * complex_noise(rng, len(time)),
        "bursts": lambda: complex_noise(rng, len(time)) * np.where(time % 7000 < 900, 10, 0.01),
        "copy": lambda: uplink.samples,
    }[kind]()
    rows = np.roll([other, uplink.samples], place, axis=0)
    check_loss(link_sim.receive(LINK, replace(uplink, samples=rows)), 0)


@pytest.mark.parametrize("antennas", [2, 3, 8])
def test_antennas_add_their_snrs(antennas):
    link = make_link(4, 2, fft_len=64, cp_len=16)
    uplink = link_sim.transmit(link, Scenario(packets=3, snr_db=6, rx_antennas=antennas))
    slots = slots_of(link, uplink.samples * np.logspace(-3, 3, antennas)[:, None])
    assert np.mean([s["antenna_snr_db"] for s in slots], 0) == pytest.approx(6, abs=0.6)
    combined = np.mean([slot["snr_db"] for slot in slots])
    assert combined == pytest.approx(6 + 10 * np.log10(antennas), abs=0.5)


@pytest.mark.parametrize(
    ("foreign", "antennas", "level_db"),
    [
        ([], 1, -100),
        ([Tone(1e5, 3)], 1, 3),
        ([Neighbour(0.42 * RATE, 0.48 * RATE, 30)], 1, 30),
        ([Bursts(2e-4, 2e-3, 20)], 1, 10),
        ([Neighbour(-RATE / 2, RATE / 2, 10)], 3, 10),
    ],
)
def test_interference_is_reported_at_its_level(foreign, antennas, level_db):
    scenario = Scenario(packets=2, interference=foreign, rx_antennas=antennas)
    slots = slots_of(LINK, link_sim.transmit(LINK, scenario).samples)
    assert np.median([slot["interference_db"] for slot in slots]) == pytest.approx(level_db, abs=1)


@pytest.mark.parametrize(("doppler", "error"), [(0, 0.2), (10, 4), (100, 8)])
def test_the_doppler_shift_is_reported(doppler, error):
    slots = slots_of(LINK, link_sim.transmit(LINK, c300(doppler, 30, packets=4)).samples)
    found = np.median([slot["doppler"] for slot in slots]) * SUBCARRIER_HZ
    assert found == pytest.approx(doppler, abs=error)


@pytest.mark.parametrize("parts", [False, True])
def test_the_blocks_take_an_input_for_each_antenna(parts):
    link = make_link(4, 2, fft_len=64, cp_len=16)
    rows = link_sim.transmit(link, c300(300, 12, 3, packets=4)).samples
    top, slots = gr.top_block(), blocks.message_debug()
    first = last = pofdma.receiver(link, antennas=3)
    if parts:
        first, last = pofdma.synchronizer(link, antennas=3), pofdma.deframer(link)
        estimator, equalizer = pofdma.slot_estimator(link), pofdma.equalizer(link.wf, "mmse", 1)
        top.connect(first, estimator)
        for port in 0, 1:
            top.connect((estimator, port), (equalizer, port), (last, port))
    for port, row in enumerate(rows):
        top.connect(source(np.pad(row, (0, 999 * (port != 1)))), (first, port))
    top.msg_connect(last, "slots", slots, "store")
    run_flowgraph(top)
    assert last.stats() == decode(link, rows, antennas=3)[1].stats()
    assert [user["packets"] for user in last.stats()] == [4] * 4
    report = pmt.to_python(slots.get_message(0))
    assert report["antenna_snr_db"] == pytest.approx([12] * 3, abs=4)


def test_chunking_changes_nothing_beside_other_signals(rng):
    foreign = [Neighbour(0.42 * RATE, 0.48 * RATE, 20), Tone(1e5, 0), Bursts(2e-4, 1e-2, 40)]
    rows = link_sim.transmit(LINK, c300(50, 10, 2, packets=3, interference=foreign)).samples
    whole, reference = decode(LINK, rows, antennas=2)
    receiver = dsp.link_receiver(LINK, antennas=2)
    chunks = np.split(rows, np.sort(rng.integers(0, rows.shape[1], 300)), axis=1)
    packets = [packet for chunk in chunks for packet in receiver.push(chunk)] + receiver.flush()
    assert len(whole) >= 47
    assert (contents(packets), receiver.stats()) == (contents(whole), reference.stats())


def test_a_wrong_number_of_antennas_is_named():
    with pytest.raises(ValueError, match="antennas is 9; it must be from 1 to 8"):
        pofdma.receiver(LINK, antennas=9)
    with pytest.raises(ValueError, match="the number of rows of samples is 1"):
        dsp.link_receiver(LINK, antennas=2).push(np.zeros(10))


@pytest.mark.parametrize(("scheme", "jump"), [("p-ofdma-dft", 16), ("ofdma", -1)])
def test_a_jump_by_a_users_spacing_does_not_pass_for_fading(scheme, jump):
    link = make_link(16, 2, scheme)
    samples = link_sim.transmit(link, Scenario(users=[5], packets=6, start=0)).samples
    later = samples[3 * link.slot_len :]
    later *= np.exp(2j * np.pi * jump / 512 * np.arange(len(later)))
    assert [packet.seq for packet in decode(link, samples)[0]] == list(range(6))
