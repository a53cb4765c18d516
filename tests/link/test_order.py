# SPDX-License-Identifier: GPL-3.0-or-later
"""Losses, repeats and restarts, as the receiver, its blocks and `rx` count them."""

import random
import time

import numpy as np
import pmt
import pytest
from command_helpers import SMALL, SMALL_LINK
from gnuradio import blocks, gr, pdu, pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.link_sim import send
from helpers import pofdma_json, post, run_flowgraph, running, source, wait_until
from link_helpers import decode

SIZE = SMALL_LINK.packet_bytes(1)
WRAP = 2**31


def payload(seq):
    return random.Random(seq).randbytes(SIZE)


def as_in_a_cell(order, rv=0):
    """Slots with these packets. One that is not new is sent again, and a skipped one is lost."""
    sender, sent = dsp.link_transmitter(SMALL_LINK, 1), []
    sender.on_block(sent.append)
    slots = [sender.next_slot(beacon=True)]
    for seq in order:
        if seq < len(sent):
            sender.resend(sent[seq], rv)
            slots.append(sender.next_slot())
        while seq >= len(sent):
            sender.send(payload(len(sent)), last=len(sent) == max(order))
            slots.append(sender.next_slot() * (len(sent) == seq + 1))
    return np.concatenate([*slots, sender.tail()])


def through_user_bytes(samples):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    receiver, stream = pofdma.receiver(SMALL_LINK), pofdma.user_bytes(1)
    top.connect(source(samples), receiver)
    top.msg_connect(receiver, "pdus", stream, "pdus")
    top.connect(stream, sink)
    run_flowgraph(top)
    return bytes(sink.data()), stream


@pytest.mark.parametrize(
    ("order", "rv", "repeats", "missing"),
    [
        ([0, 1, *range(3, 10), 2, 10, 11], 0, 0, []),
        ([0, 1, *range(3, 10), 2, 10, 11], 3, 0, []),
        ([1, 2, 4, 0, 3], 0, 0, []),
        ([0, 1, 0, 2, 1, 3, 3], 0, 3, []),
        ([0, 4, 2, 5], 0, 0, [1, 3]),
    ],
)
def test_every_reader_counts_alike(tmp_path, order, rv, repeats, missing):
    samples, count = as_in_a_cell(order, rv), max(order) + 1
    expected = b"".join(bytes(SIZE) if seq in missing else payload(seq) for seq in range(count))
    counts = {"packets": count - len(missing), "lost": len(missing), "repeats": repeats}
    counts |= {"restarts": 0, "missing": [[seq, seq] for seq in missing], "complete": not missing}
    samples.tofile(tmp_path / "x")
    flags = "--in", tmp_path / "x", "--format", "cf32", "--out-dir", tmp_path
    report = pofdma_json("rx", *SMALL, *flags, status=int(bool(missing)))
    for (user,) in report["users"], decode(SMALL_LINK, samples)[1].stats():
        assert {key: user[key] for key in counts} == counts
    data, stream = through_user_bytes(samples)
    assert data == (tmp_path / "user-1.bin").read_bytes() == expected
    assert (stream.lost(), stream.complete()) == (len(missing), not missing)


def test_a_gap_is_final_once_every_id_has_moved_on():
    packets, _ = decode(SMALL_LINK, as_in_a_cell([0, 1, *range(3, 40)]))
    assert [p.seq for p in packets if p.awaited < p.seq] == list(range(3, 34))


@pytest.mark.parametrize("fec", ["conv", "ldpc"])
@pytest.mark.parametrize("start_is_lost", [False, True])
def test_the_same_file_again_is_a_restart_and_no_repeat(fec, start_is_lost):
    once = send(SMALL_LINK, 1, [payload(seq)[:-4] for seq in range(4)], fec=fec)
    again = once.copy()
    again[SMALL_LINK.slot_len : (1 + start_is_lost) * SMALL_LINK.slot_len] = 0
    (user,) = decode(SMALL_LINK, np.concatenate([once, again]))[1].stats()
    assert (user["restarts"], user["repeats"], user["lost"]) == (1, 0, start_is_lost)


@pytest.mark.parametrize("seed", range(30))
def test_any_arrival_leaves_in_order_with_the_right_count(seed):
    rng = random.Random(seed)
    first = rng.choice([0, WRAP - 50])
    arrived = [n for n in range(200) if rng.random() < 0.8]
    copies = [n for n in arrived for _ in range(rng.choice([1, 1, 2]))]
    order = dsp.packet_order(first)
    for n in sorted(copies, key=lambda n: n + rng.uniform(0, 30)):
        order.add(n, (first + n) % WRAP, False, 1, restarts=0)
    order.skip_all()
    gaps = np.diff([-1, *arrived]) - 1
    assert order.take() == list(zip(arrived, gaps, strict=True))
    stats = order.stats()
    assert (stats["lost"], stats["repeats"]) == (gaps.sum(), len(copies) - len(arrived))
    assert len(stats["missing"]) == np.count_nonzero(gaps)


def test_a_packet_that_was_given_up_on_stays_lost():
    order = dsp.packet_order()
    order.add("b", 1, True, 1, 0)
    order.skip_to(1)
    order.add("a", 0, False, 1, 0)
    assert (order.take(), order.too_late, order.stats()["complete"]) == ([("b", 1)], 1, False)


def test_a_gap_holds_up_a_stream_of_bytes_only_for_a_while():
    top, stream, sink = gr.top_block(), pofdma.user_bytes(1, "skip"), blocks.vector_sink_b()
    top.connect(stream, sink)
    top.msg_connect(pdu.pdu_set(pmt.PMT_T, pmt.PMT_T), "pdus", stream, "pdus")
    label = pmt.to_pmt({"user": 1, "seq": 1, "restarts": 0, "awaited": 0})
    with running(top):
        began = time.monotonic()
        post(stream, "pdus", pmt.cons(label, pmt.make_u8vector(1, 7)))
        wait_until(sink.data)
    assert time.monotonic() - began > 2


@pytest.mark.parametrize("fec", ["conv", "ldpc"])
def test_an_empty_stream_says_so_and_an_idle_one_does_not(fec):
    for empty in False, True:
        sender = dsp.link_transmitter(SMALL_LINK, 1, fec=fec)
        if empty:
            sender.send(b"", last=True)
        samples = np.concatenate([sender.next_slot(beacon=True) for _ in range(3)])
        packets, receiver = decode(SMALL_LINK, samples)
        assert (packets, receiver.stats()[0]["complete"]) == ([], empty)
    sender.send(b"data")
    with pytest.raises(ValueError, match="length is 0"):
        sender.send(b"", last=True)


@pytest.mark.parametrize("between", [False, True])
def test_a_restart_loses_no_bytes_in_silence(between):
    data = random.Random(1).randbytes(200_000)
    top, sender = gr.top_block(), pofdma.transmitter(SMALL_LINK, 1, "64qam", "5/6")
    receiver, stream, sink = (
        pofdma.receiver(SMALL_LINK),
        pofdma.user_bytes(1),
        blocks.vector_sink_b(),
    )
    gate = blocks.throttle(gr.sizeof_gr_complex, 1e6)
    copy = [blocks.copy(1)] * between
    top.connect(blocks.vector_source_b(list(data)), *copy, sender, gate, receiver)
    top.msg_connect(receiver, "pdus", stream, "pdus")
    top.connect(stream, sink)
    top.start()
    wait_until(stream.packets)
    top.lock()
    top.unlock()
    gate.set_sample_rate(1e9)
    top.wait()
    got = np.array(sink.data(), np.uint8)
    if between:
        assert len(got) < len(data) and not stream.complete()
    else:
        # Only the samples in the buffers are lost, and zeros keep their packets' place.
        assert len(got) == len(data) and not got[got != np.frombuffer(data, np.uint8)].any()
        assert stream.complete() == (bytes(got) == data)


@pytest.mark.parametrize("wired", [False, True])
def test_random_packets_stay_out_of_a_wired_input(wired):
    top, sender = gr.top_block(), pofdma.multiuser_transmitter(SMALL_LINK, output="sum")
    receiver = pofdma.receiver(SMALL_LINK)
    top.connect(sender, blocks.head(8, 4 * SMALL_LINK.slot_len), receiver)
    if wired:
        top.msg_connect(pdu.pdu_set(pmt.PMT_T, pmt.PMT_T), "pdus", sender, "pdus")
    with running(top):
        wait_until(lambda: receiver.nitems_read(0) == 4 * SMALL_LINK.slot_len)
    assert (sender.sent() == 0) == wired
