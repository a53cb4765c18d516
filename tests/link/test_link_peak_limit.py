# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak limit, on all that a transmitter sends."""

import numpy as np
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, link_sim
from link_helpers import block_peaks_db, contents, decode, emission_db, make_link


def limited(link, user, modulation="qpsk", fec="conv", slots=3, **options):
    coding = {"modulation": modulation, "fec": fec}
    size = link.packet_bytes(1, **coding, width=link.width(user))
    payloads = [np.random.default_rng([user, n]).bytes(size) for n in range(slots)]
    return link_sim.send(link, user, payloads, **coding, **options)


def evm_db(link, user, samples):
    receiver = dsp.link_receiver(link)
    receiver.keep_symbols([user])
    packets = receiver.push(samples) + receiver.flush()
    return 10 * np.log10(np.mean([packet.kept["evm"] ** 2 for packet in packets if packet.kept]))


@pytest.mark.parametrize(
    ("users", "fec", "user", "width"),
    [
        (16, "conv", 0, 1),
        (16, "conv", 15, 1),
        (16, "ldpc", 8, 1),
        (16, "ldpc", 3, 4),
        (64, "conv", 0, 1),
        (64, "ldpc", 63, 1),
    ],
)
def test_qpsk_at_2_db_keeps_its_evm_and_emission(users, fec, user, width):
    link = make_link(users, 2).with_widths({user: width})
    samples = limited(link, user, fec=fec, peak_limit=2, gain=0.3)
    assert 1.9 < block_peaks_db(link, samples).max() <= 2.2
    assert evm_db(link, user, samples) < -22
    assert emission_db(link, samples) < -40


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
def test_a_limited_user_stays_70_db_clear_of_its_neighbour(scheme):
    link = make_link(16, 2, scheme)
    strong = limited(link, 5, "16qam", peak_limit=3, gain=100)
    assert evm_db(link, 4, limited(link, 4) + strong) < -30


def test_the_limit_and_the_width_change_between_slots_without_loss():
    link = make_link(16, 2)
    sender, slots, payloads = dsp.link_transmitter(link, 2, fec="ldpc"), [], []
    slots.append(sender.next_slot(True))
    for limit, width in (0, 1), (2, 1), (2, 4), (2.5, 2), (0, 2):
        sender.set_peak_limit(limit)
        sender.set_width(width)
        sender.set_gain(width**-0.5)
        payloads.append(bytes([len(slots)]) * 100)
        sender.send(payloads[-1])
        slots.append(sender.next_slot())
    samples = np.concatenate([*slots, sender.tail()])
    peaks = block_peaks_db(link, samples).reshape(6, -1)[1:, 1:].max(axis=1)
    np.testing.assert_allclose(peaks, [3.2, 2.05, 2.05, 2.55, 3.2], atol=0.2)
    assert contents(decode(link, samples)[0]) == [(2, *each) for each in enumerate(payloads)]


@pytest.mark.parametrize(
    ("pulse", "options", "limit"), [("rrc", {}, 2), ("gmsk", {"modulation": "pi2bpsk"}, 0)]
)
def test_the_blocks_send_what_the_kernel_does(pulse, options, limit):
    link = pofdma.link(pofdma.waveform(n_users=16), pulse=pulse)
    wf, options = link.wf, options | {"fec": "ldpc"}
    whole = pofdma.transmitter(link, 11, gain=0.5, peak_limit=limit, **options)
    parts = (
        pofdma.framer(link, 11, **options),
        pofdma.mapper(wf),
        pofdma.phase_rotator(wf, 11),
        pofdma.cp_add(wf),
        pofdma.pulse_shaper(link, 11, 0.5, limit),
    )
    expected = link_sim.send(link, 11, [b"peaks"], gain=0.5, peak_limit=limit, **options)
    for chain in (whole,), parts:
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(*chain, sink)
        chain[0].send(b"peaks")
        chain[0].close()
        top.run()
        np.testing.assert_allclose(sink.data(), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("oversample", "limit", "reason"),
    [(2, -1, "peak_limit is -1"), (2, 21, "peak_limit is 21"), (1, 2, "oversample of 2")],
)
def test_a_limit_that_cannot_be_kept_is_refused(oversample, limit, reason):
    link = make_link(16, oversample)
    for make in pofdma.transmitter, pofdma.pulse_shaper:
        with pytest.raises(ValueError, match=reason):
            make(link, 0, peak_limit=limit)
