# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver gives the same with any number of threads."""

import os
import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, link_sim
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


def heard(link, samples, threads):
    """All that it tells, and how many threads it has started."""
    before = set(os.listdir("/proc/self/task"))
    receiver = dsp.link_receiver(link, antennas=len(samples), threads=threads)
    receiver.keep_slots(True)
    packets = [(p.user, p.seq, p.data, p.snr_db) for p in receiver.push(samples) + receiver.flush()]
    slots = [{key: np.asarray(x).tobytes() for key, x in s.items()} for s in receiver.take_slots()]
    return (packets, slots, receiver.status()), len(set(os.listdir("/proc/self/task")) - before)


FADING = {"channel": "tdl-c300", "doppler": 10, "rate": 7.68e6, "rx_antennas": 2}


@pytest.mark.parametrize(
    ("settings", "scenario"),
    [
        ({}, {"snr_db": 1, "packets": 8, "packet_bytes": None, "modulation": "16qam"}),
        ({}, {"snr_db": 1, "packets": 4, "packet_bytes": 250, "fec": "conv"}),
        ({"layers": 3}, {"snr_db": 3, "packets": 3, "packet_bytes": 200}),
        ({"access": "random"}, {"snr_db": 12, "load": 1.5, "packets": 5}),
    ],
    ids=["weak", "version 1", "layers", "random access"],
)
def test_the_loop_is_shared_with_the_same_results(settings, scenario):
    link = pofdma.link(pofdma.waveform(n_users=16), **settings)
    samples = link_sim.transmit(link, link_sim.Scenario(**FADING, **scenario), 3).samples
    alone, started = heard(link, samples, 1)
    assert len(alone[0]) > 3 and started == 0
    for threads in 2, 5:
        shared, started = heard(link, samples, threads)
        assert shared == alone
        assert started < threads and (started > 0 or not settings)


def test_too_many_threads_are_refused():
    with pytest.raises(ValueError, match=r"threads is 65.*0 to 64"):
        pofdma.receiver(LINK, threads=65)
