# SPDX-License-Identifier: GPL-3.0-or-later
"""Several users on one comb, as the receiver's kernels separate them."""

import random

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from helpers import complex_noise
from link_helpers import with_clock_error

WF = pofdma.waveform(n_users=16)
LINK = pofdma.link(WF, layers=2)
FADING = {"channel": "tdl-c300", "doppler": 10, "rate": 7.68e6, "offset_spread": 0.02}


def mixed(rng, link, senders, snr_db, antennas=1):
    """`senders` are (samples, taps for each antenna, offset); the taps are two samples apart."""
    length = max(len(samples) for samples, *_ in senders) + 200
    heard = 10 ** (-snr_db / 20) * complex_noise(rng, antennas, length)
    for samples, taps, offset in senders:
        turned = samples * np.exp(1j * np.pi * offset * np.arange(len(samples)) / link.wf.fft_len)
        for row, own in zip(heard, np.atleast_2d(taps), strict=True):
            through = np.convolve(turned, np.kron(own, [1, 0]))
            row[: len(through)] += through
    return heard.astype(np.complex64)


def received(link, rows, **options):
    receiver = dsp.link_receiver(link, antennas=len(rows), **options)
    return receiver.push(rows) + receiver.flush(), receiver


def by_user(packets):
    found = {}
    for packet in sorted(packets, key=lambda packet: packet.seq):
        found.setdefault(packet.user, []).append(packet.data)
    return found


@pytest.mark.parametrize(
    ("layers", "antennas", "modulation", "code_rate", "snr_db"),
    [
        (2, 1, "qpsk", "1/3", 8),
        (2, 2, "qpsk", "1/2", 4),
        (4, 2, "qpsk", "1/2", 7),
        (4, 4, "16qam", "1/2", 5.5),
        (8, 4, "qpsk", "1/2", 3),
    ],
)
def test_full_combs_come_within_2_db_of_a_known_channel(
    layers, antennas, modulation, code_rate, snr_db
):
    scenario = link_sim.Scenario(
        **FADING,
        packets=2,
        packet_bytes=None,
        modulation=modulation,
        code_rate=code_rate,
        snr_db=snr_db,
        rx_antennas=antennas,
    )
    result = link_sim.run(pofdma.link(WF, layers=layers), scenario, seed=11)
    assert result.wrong == 0
    assert result.loss <= 0.1


def drawn(rng):
    scheme = rng.choice(pofdma.SCHEMES)
    gmsk = scheme == "p-ofdma-dft" and rng.random() < 0.5
    combs, layers = rng.choice([4, 4, 6, 8]), rng.choice([2, 3, 4])
    link = pofdma.link(
        pofdma.waveform(scheme, combs * rng.choice([4, 8, 16, 32]), combs, 8),
        oversample=rng.choice([2, 4] if gmsk else [1, 2, 3]),
        slot=rng.choice(["normal", "normal", "short"]) if layers == 2 else "normal",
        widths=rng.choice([{}, {0: 2}]),
        pulse="gmsk" if gmsk else "rrc",
        layers=layers,
        cell_id=rng.choice([0, 1007]),
    )
    return link, link_sim.Scenario(
        users=rng.sample(link.users, rng.randint(1, len(link.users))),
        packets=2,
        packet_bytes=rng.choice([20, 300]),
        modulation="pi2bpsk" if gmsk else rng.choice(["qpsk", "16qam"]),
        snr_db=25,
        n_taps=rng.choice([1, 2]),
        common_offset=rng.uniform(-0.2, 0.2) * link.wf.fft_len,
        offset_spread=rng.choice([0, 0.02]),
        timing_spread=rng.uniform(0, 2),
        power_spread_db=rng.choice([0, 3]),
        rx_antennas=rng.choice([layers + 1, 8]),
    )


@pytest.mark.parametrize("seed", range(24))
def test_any_link_with_antennas_to_spare_delivers_everything(seed):
    result = link_sim.run(*drawn(random.Random(seed)), seed=seed)
    assert (result.received, result.wrong) == (result.sent, 0)


def test_users_20_db_apart_are_each_measured_and_may_differ_in_coding():
    rng = np.random.default_rng(1)
    sent = {5: [rng.bytes(400) for _ in range(3)], 21: [rng.bytes(60) for _ in range(3)]}
    strong = link_sim.send(LINK, 5, sent[5], modulation="16qam", code_rate="1/2")
    weak = link_sim.send(LINK, 21, sent[21], modulation="qpsk", code_rate="1/3")
    senders = [(strong, [10j], 0.02), (weak, [0, 0, 0, 0, 0, 1], -0.02)]
    packets, _ = received(LINK, mixed(rng, LINK, senders, 12), grid="fixed")
    assert by_user(packets) == sent
    for user, (snr_db, cfo, delay, gain) in {5: (32, 0.02, 0, 10), 21: (12, -0.02, 5, 1)}.items():
        packet = next(packet for packet in packets if packet.user == user)
        assert (packet.comb, packet.port) == (5, user // 16)
        assert packet.snr_db == pytest.approx(snr_db, abs=1.5)
        assert packet.cfo == pytest.approx(cfo, abs=0.001)
        assert packet.delay == pytest.approx(delay, abs=0.2)
        assert np.abs(packet.channel).mean() == pytest.approx(gain, rel=0.05)


def test_a_block_that_fails_is_delivered_once_its_longer_neighbour_is_decoded():
    rng = np.random.default_rng(2)
    sent = {
        0: [rng.bytes(LINK.packet_bytes(3, "qpsk", "1/3")) for _ in range(2)],
        16: [rng.bytes(LINK.packet_bytes(1, "qpsk", "2/3")) for _ in range(6)],
    }
    long = link_sim.send(LINK, 0, sent[0], code_rate="1/3")
    short = link_sim.send(LINK, 16, sent[16], code_rate="2/3")
    rows = mixed(rng, LINK, [(long, [1.1], 0.01), (short, [1], -0.01)], 9)
    packets, receiver = received(LINK, rows)
    assert by_user(packets) == sent
    assert len({packet.sample for packet in packets if packet.user == 16}) < 6
    assert [(user["lost"], user["restarts"]) for user in receiver.stats()] == [(0, 0)] * 2


def test_a_packet_longer_than_the_loop_keeps_is_still_decoded():
    scenario = link_sim.Scenario(range(0, 32, 4), 1, 4095, "qpsk", "1/5", snr_db=30, rx_antennas=8)
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 4, 8), oversample=1, layers=8)
    assert link.packet_slots(4095, "qpsk", "1/5") > 57
    assert link_sim.run(link, scenario).loss == 0


def test_an_idle_user_is_cancelled_too():
    rng = np.random.default_rng(3)
    sent = [rng.bytes(LINK.packet_bytes(1, "16qam", "1/2")) for _ in range(3)]
    idler = dsp.link_transmitter(LINK, 16)
    idle = np.concatenate([idler.next_slot(beacon=True) for _ in range(30)][-5:])
    busy = link_sim.send(LINK, 0, sent, modulation="16qam")
    packets, _ = received(LINK, mixed(rng, LINK, [(busy, [1], 0.01), (idle, [1j], -0.01)], 12))
    assert by_user(packets) == {0: sent}


def test_a_lone_user_loses_under_half_a_db_to_the_layers():
    def lost(link, user, snr_db):
        scenario = link_sim.Scenario([user], 30, None, snr_db=snr_db, n_taps=1, common_offset=7.3)
        return sum(link_sim.run(link, scenario, seed=seed).lost[user] for seed in range(2))

    assert lost(pofdma.link(WF, layers=8), 83, 1.5) < lost(pofdma.link(WF), 3, 1)


@pytest.mark.parametrize("seed", [4, 6])
def test_one_crowded_comb_is_acquired_in_its_first_slot(seed):
    scenario = link_sim.Scenario(
        range(3, 128, 16), 2, None, snr_db=6, common_offset=3.3, rx_antennas=4, **FADING
    )
    assert link_sim.run(pofdma.link(WF, layers=8), scenario, seed=seed).loss == 0


def test_a_receiver_s_clock_error_and_the_split_of_the_stream_change_nothing():
    scenario = link_sim.Scenario(range(0, 32, 4), 4, None, "16qam", snr_db=20, rx_antennas=2)
    capture = link_sim.transmit(LINK, scenario)
    rows = np.array([with_clock_error(row, 40) for row in capture.samples])
    whole, _ = received(LINK, rows)
    assert by_user(whole) == capture.payloads
    receiver = dsp.link_receiver(LINK, antennas=2)
    parts = [p for part in np.array_split(rows, 37, axis=1) for p in receiver.push(part)]
    figures = [
        [(p.user, p.seq, p.snr_db) for p in run] for run in (whole, parts + receiver.flush())
    ]
    assert figures[0] == figures[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"layers": 9}, "layers is 9; it must be from 1 to 8"),
        ({"layers": 4, "slot": "short"}, "a slot with 3 pilots tells at most 3"),
        ({"layers": 8, "cancel_cells": [1]}, "in each of 2 cells"),
        ({"cell_id": 1008}, "cell_id is 1008"),
        ({"cell_id": 5, "cancel_cells": [5]}, "not be cell_id"),
    ],
)
def test_what_cannot_be_told_apart_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        pofdma.link(WF, **settings)
