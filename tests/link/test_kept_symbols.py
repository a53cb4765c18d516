# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbols that come with a packet, against those of the reference transmitter."""

import frame_reference
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from helpers import complex_noise, run_flowgraph, source

SHAPE = ("p-ofdma-dft", 64, 4, 16)
LINK = pofdma.link(pofdma.waveform(*SHAPE), 1)
GAIN, DELAY = 0.3 - 0.4j, 700


class Sender(frame_reference.Transmitter):
    """Remembers the data symbols of each slot."""

    def __init__(self, user):
        super().__init__(*SHAPE, user)
        self.rows = []

    def _interleave(self, coded, bits):
        planes = super()._interleave(coded, bits)
        self.rows.append(frame_reference.modulate(planes))
        return planes


def uplink(sizes, snr_db, modulation="qpsk", code_rate="1/2"):
    """The samples of users 1 and 2, and what user 2 sent in each slot after its first."""
    rng, total = np.random.default_rng(5), 0
    for sender in (Sender(1), Sender(2)):
        slots = [sender.idle()]
        slots += [sender.packet(rng.bytes(n), modulation, code_rate) for n in sizes]
        total = total + np.concatenate([np.zeros(DELAY), *slots, np.zeros(DELAY)])
    noise = complex_noise(rng, len(total)) * 10 ** (-snr_db / 20)
    return (GAIN * (total + noise)).astype(np.complex64), np.concatenate(sender.rows[1:])


def receive(samples, users):
    receiver = pofdma.dsp.link_receiver(LINK)
    receiver.set_deliver_failed(True)
    receiver.keep_symbols(users)
    return receiver.push(samples) + receiver.flush()


@pytest.mark.parametrize(
    ("modulation", "code_rate", "snr_db"),
    [("pi2bpsk", "1/2", 5), ("qpsk", "1/2", 7), ("16qam", "3/4", 16), ("64qam", "1/2", 19)],
)
def test_what_was_sent_is_rebuilt_with_its_padding(modulation, code_rate, snr_db):
    samples, truth = uplink([1, 900, 40], snr_db, modulation, code_rate)
    packets = receive(samples, [2])
    assert [p.kept for p in packets if p.user == 1] == [None] * 3
    kept = [p.kept for p in packets if p.user == 2 and p.ok]
    assert np.allclose(np.concatenate([k["sent"] for k in kept]), truth, atol=1e-5)

    slots = [LINK.packet_slots(n, modulation, code_rate, "conv") for n in (1, 900, 40)]
    assert [k["slots"] for k in kept] == slots and slots[1] > 1
    starts = DELAY + LINK.slot_len * np.cumsum([1, *slots[:-1]])
    assert np.allclose([k["start"] for k in kept], starts, atol=2)
    for k in kept:
        error = np.linalg.norm(k["symbols"] - k["sent"]) / np.linalg.norm(k["sent"])
        assert k["evm"] == pytest.approx(error, rel=1e-4)
        assert -20 * np.log10(k["evm"]) == pytest.approx(snr_db, abs=1)
        assert len(k["channel"]) == 16 * k["slots"]
        assert abs(k["channel"]).mean() == pytest.approx(abs(GAIN), rel=0.1)


def test_a_failed_packet_has_the_nearest_points_and_no_evm():
    samples, _ = uplink([300], 7, code_rate="1")
    (packet,) = (p for p in receive(samples, [2]) if p.user == 2)
    symbols = packet.kept["symbols"]
    assert not packet.ok and np.isnan(packet.kept["evm"])
    nearest = (np.sign(symbols.real) + 1j * np.sign(symbols.imag)) / np.sqrt(2)
    assert np.allclose(packet.kept["sent"], nearest)


def test_a_packet_that_began_before_it_was_asked_for_has_none():
    samples, _ = uplink([900, 40], 20)
    receiver = pofdma.dsp.link_receiver(LINK)
    assert receiver.push(samples[: 5 * LINK.slot_len]) == []
    receiver.keep_symbols([2])
    packets = receiver.push(samples[5 * LINK.slot_len :]) + receiver.flush()
    assert [p.kept is None for p in packets if p.user == 2] == [True, False]
    with pytest.raises(ValueError, match="user is 4"):
        receiver.keep_symbols([4])


def test_the_block_puts_them_in_the_metadata():
    samples, truth = uplink([200], 20)
    top, receiver, store = gr.top_block(), pofdma.receiver(LINK), blocks.message_debug()
    receiver.keep_symbols([2])
    top.connect(source(samples), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    run_flowgraph(top)
    other, kept = (pmt.to_python(pmt.car(store.get_message(i))) for i in range(2))
    assert "symbols" not in other and kept["user"] == 2
    assert np.allclose(kept["sent"], truth, atol=1e-5)
    assert kept["evm"] == pytest.approx(np.std(kept["symbols"] - truth), rel=0.01)
    assert kept["sample"] - kept["start"] == LINK.slot_len and len(kept["channels"]) == 32
