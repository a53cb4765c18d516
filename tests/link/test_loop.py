# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's loop: what going round gains, and what it measures on the data."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import gr, pofdma
from gnuradio.pofdma import dsp, link_sim
from helpers import complex_noise, run_flowgraph, source
from link_chains import receiver_from_parts

LINK = pofdma.link(pofdma.waveform(n_users=16))
# Two rays that leave a deep notch in every comb.
NOTCH = [0.75, 0, 0, 0, 0, 0, -0.66j]


def sent(rng, link=LINK, user=3, slots=1, packets=8, **coding):
    coding = {"modulation": "qpsk", "code_rate": "1/2", "fec": "ldpc"} | coding
    size = link.packet_bytes(slots, **coding, width=link.width(user))
    payloads = [rng.bytes(size) for _ in range(packets)]
    return payloads, np.pad(link_sim.send(link, user, payloads, **coding), 1000)


def noisy(rng, samples, snr_db):
    return (samples + 10 ** (-snr_db / 20) * complex_noise(rng, len(samples))).astype(np.complex64)


def received(link, samples):
    receiver = dsp.link_receiver(link)
    receiver.keep_slots(True)
    return receiver.push(samples) + receiver.flush(), receiver


def through_parts(samples, any_user):
    top = gr.top_block()
    deframer = receiver_from_parts(top, LINK, source(samples), any_user=any_user)
    run_flowgraph(top)
    return deframer.stats()[0]["packets"]


def linear_sinr_db(link, user, taps, snr_db):
    """Of an MMSE equaliser that knows the channel, without oversampling."""
    gains = np.concatenate([link.wf.bins(comb) for comb in link.combs(user)])
    snrs = abs(np.fft.fft(taps, link.wf.fft_len)[gains]) ** 2 * 10 ** (snr_db / 10)
    return 10 * np.log10(1 / np.mean(1 / (1 + snrs)) - 1)


@pytest.mark.parametrize(
    ("scheme", "widths", "slots", "fec", "modulation", "code_rate", "snr_db"),
    [
        ("p-ofdma-dft", {}, 1, "ldpc", "16qam", "3/4", 16),
        ("p-ofdma-dft", {}, 3, "ldpc", "64qam", "3/4", 22.5),
        ("p-ofdma-dft", {3: 8}, 1, "ldpc", "16qam", "3/4", 16),
        ("p-ofdma-dct", {}, 4, "ldpc", "16qam", "3/4", 16),
        ("p-ofdma-dft", {}, 2, "conv", "16qam", "3/4", 18.8),
    ],
)
def test_it_decodes_what_no_linear_receiver_can(
    instruction_set, rng, scheme, widths, slots, fec, modulation, code_rate, snr_db
):
    link = pofdma.link(pofdma.waveform(scheme, n_users=16), 1, widths=widths)
    taps = [0.72, 0, 0, -0.69j]
    payloads, samples = sent(
        rng, link, slots=slots, packets=3, fec=fec, modulation=modulation, code_rate=code_rate
    )
    # The SINR at which these constellations have that capacity, and 2 dB more for the old code.
    least_db = {"16qam": 9.4, "64qam": 14.4}[modulation] + 2 * (fec == "conv")
    assert linear_sinr_db(link, 3, taps, snr_db) < least_db
    packets, _ = received(link, noisy(rng, np.convolve(samples, taps), snr_db))
    assert [packet.data for packet in packets] == payloads


@pytest.mark.parametrize("faded", [0, 1])
def test_it_does_not_judge_seven_subcarriers_by_one(rng, faded):
    link = pofdma.link(pofdma.waveform(fft_len=112, n_users=16), 1)
    taps = [0.72, -0.69 * np.exp(2j * np.pi * link.wf.bins(3)[faded] / 112)]
    payloads, samples = sent(rng, link, packets=3, modulation="16qam", code_rate="3/4")
    packets, _ = received(link, noisy(rng, np.convolve(samples, taps), 18))
    assert [packet.data for packet in packets] == payloads


def test_the_chain_of_blocks_goes_round_only_with_the_tones_and_our_equalizer(rng):
    _, samples = sent(rng, modulation="16qam", code_rate="3/4")
    samples = noisy(rng, np.convolve(samples, NOTCH), 15)
    assert (through_parts(samples, False), through_parts(samples, True)) == (0, 8)

    top, estimator, deframer = gr.top_block(), pofdma.slot_estimator(LINK), pofdma.deframer(LINK)
    top.connect(source(samples), pofdma.synchronizer(LINK), estimator)
    own = pofdma.equalizer(LINK.wf, "mmse", 2.0)
    for port in 0, 1:
        top.connect((estimator, port), (own, port), (deframer, port))
        top.connect((estimator, port), (deframer, port + 2))
    run_flowgraph(top)
    assert deframer.stats()[0]["packets"] == 0


def test_no_wrong_packet_comes_of_the_further_tries():
    link = pofdma.link(pofdma.waveform(n_users=16), 1)
    scenario = link_sim.Scenario(packets=6, packet_bytes=None, n_taps=4, snr_db=1.5)
    for fec in "ldpc", "conv":
        result = link_sim.run(link, replace(scenario, fec=fec))
        assert result.wrong == 0 < result.received < 0.8 * result.sent


@pytest.mark.parametrize("fec", ["ldpc", "conv"])
@pytest.mark.parametrize(
    ("modulation", "slots", "below_db"),
    [("qpsk", 1, 6), ("qpsk", 3, 6), ("16qam", 1, 6), ("qpsk", 1, 20), ("64qam", 1, 18)],
)
def test_a_second_sender_on_the_comb_counts_in_the_snr(rng, fec, modulation, slots, below_db):
    (_, first), (_, second) = (sent(rng, slots=slots, modulation=modulation, fec=fec) for _ in "ab")
    _, receiver = received(LINK, noisy(rng, first + 1j * 10 ** (-below_db / 20) * second, 34))
    (stats,) = receiver.stats()
    true_db = -10 * np.log10(10 ** (-below_db / 10) + 10**-3.4)
    assert stats["snr_db"] == pytest.approx(true_db, abs=1) and stats["pilot_snr_db"] > 33
    if fec == "ldpc":
        slots = receiver.take_slots()[1:]
        assert np.median([slot["sinr_db"] for slot in slots]) == pytest.approx(true_db, abs=1)


def test_harm_ends_with_its_stream(rng):
    (_, first), (_, second) = sent(rng, packets=2), sent(rng, packets=2)
    _, receiver = received(LINK, noisy(rng, first + 0.3j * second, 30))
    assert receiver.take_slots()[-1]["snr_db"] < 12
    receiver.push(noisy(rng, first, 30))
    receiver.flush()
    assert np.min([slot["snr_db"] for slot in receiver.take_slots()]) > 28


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "p-ofdma", "sc-fdma"])
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_a_clipping_amplifier_counts_in_the_snr(rng, scheme, modulation):
    link = pofdma.link(pofdma.waveform(scheme, n_users=16))
    _, samples = sent(rng, link, modulation=modulation)
    clipped = samples / np.maximum(abs(samples) / np.sqrt(np.mean(abs(samples) ** 2)), 1)
    receiver = dsp.link_receiver(link)
    receiver.keep_symbols([3])
    packets = receiver.push(noisy(rng, clipped, 45)) + receiver.flush()
    assert len(packets) == 8
    for packet in packets:
        symbols, truth = packet.kept["symbols"], packet.kept["sent"]
        signal = truth * np.vdot(truth, symbols) / np.vdot(truth, truth)
        true_db = 20 * np.log10(np.linalg.norm(signal) / np.linalg.norm(symbols - signal))
        assert packet.snr_db == pytest.approx(true_db, abs=1)


@pytest.mark.parametrize("n_users", [4, 16, 64])
@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 4), ("64qam", 16), ("qpsk", 30)])
def test_noise_alone_is_no_harm(n_users, modulation, snr_db):
    link = pofdma.link(pofdma.waveform(n_users=n_users))
    scenario = link_sim.Scenario(packets=6, packet_bytes=None, n_taps=3, modulation=modulation)
    _, receiver = received(link, link_sim.transmit(link, replace(scenario, snr_db=snr_db)).samples)
    assert np.mean([user["pilot_snr_db"] - user["snr_db"] for user in receiver.stats()]) < 0.25


@pytest.mark.parametrize("snr_db", [5, 10, 15, 20, 25])
def test_narrow_bursts_cost_only_their_own_tones_and_blocks(rng, snr_db):
    """A meter's FSK, 23 dB over the noise of the whole band, for a third of every other slot."""
    scenario = link_sim.Scenario(packets=4, packet_bytes=100, n_taps=1, snr_db=snr_db)
    capture = link_sim.transmit(LINK, scenario)
    time = np.arange(len(capture.samples))
    frequency = 0.12 + 0.02 * np.repeat(rng.choice([-1, 1], len(time)), 24)[: len(time)]
    on = time % (2.2 * LINK.slot_len) > 1.87 * LINK.slot_len
    burst = on * np.exp(2j * np.pi * np.cumsum(frequency)) * 10 ** ((23 - snr_db) / 20)
    samples = (capture.samples + burst).astype(np.complex64)
    assert link_sim.receive(LINK, replace(capture, samples=samples)).loss == 0


def test_a_strong_user_at_walking_speed_keeps_its_snr():
    scenario = link_sim.Scenario(packets=4, snr_db=35, channel="tdl-c300", doppler=10)
    _, receiver = received(LINK, link_sim.transmit(LINK, scenario).samples)
    assert np.mean([user["pilot_snr_db"] - user["snr_db"] for user in receiver.stats()]) < 1
