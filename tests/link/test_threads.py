# SPDX-License-Identifier: GPL-3.0-or-later
"""The Receiver block gives the same with one thread as with two."""

import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import link_sim
from helpers import run_flowgraph, source
from link_helpers import HARD, make_link

LINK = make_link(8, fft_len=64, cp_len=16)
PORTS = "pdus", "failed", "slots"


def messages(samples, threads, meddle=False):
    top, receiver = gr.top_block(), pofdma.receiver(LINK, threads=threads)
    receiver.set_deliver_failed(True)
    top.connect(source(samples), receiver)
    stores = [blocks.message_debug() for _ in PORTS]
    for port, store in zip(PORTS, stores, strict=True):
        top.msg_connect(receiver, port, store, "store")
    done = threading.Event()

    def poll():
        while meddle and not done.wait(0.001):
            receiver.stats(), receiver.status(), receiver.set_deliver_failed(True)

    poller = threading.Thread(target=poll)
    poller.start()
    try:
        run_flowgraph(top)
    finally:
        done.set()
        poller.join()
    kept = [[pmt.serialize_str(s.get_message(i)) for i in range(s.num_messages())] for s in stores]
    return kept, receiver.stats(), receiver.status()


@pytest.mark.parametrize(("fec", "widths"), [("conv", {}), ("ldpc", {1: 4})])
def test_every_message_is_the_same_bit_for_bit(fec, widths):
    near = replace(HARD, common_offset=3.3, timing_spread=4, n_taps=3, snr_db=9, doppler=200)
    scenario = replace(near, fec=fec, packets=60, packet_bytes=200)
    samples = link_sim.transmit(LINK.with_widths(widths), scenario).samples
    samples = np.concatenate([samples, np.zeros(20 * LINK.slot_len, "F"), samples])
    alone = messages(samples, 1)
    assert all(len(kept) > 20 for kept in alone[0])
    assert messages(samples, 2) == alone
    assert messages(samples, 2, meddle=True) == alone


def test_another_number_of_threads_is_refused():
    with pytest.raises(ValueError, match=r"threads is 3.*0 to 2"):
        pofdma.receiver(LINK, threads=3)
