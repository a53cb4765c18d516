# SPDX-License-Identifier: GPL-3.0-or-later
"""A link flowgraph started, stopped and rewired a hundred times neither hangs nor leaks."""

import ctypes
import gc
import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, pdu, pofdma
from helpers import running, wait_until
from link_helpers import make_link

CYCLES = 100
WARM_UP = 10
# Bytes for each cycle. A single block takes several kilobytes.
ALLOWED_GROWTH = 500


class MallocInfo(ctypes.Structure):
    _fields_ = (("fields", ctypes.c_size_t * 10),)


def heap_bytes():
    libc = ctypes.CDLL(None)
    if sanitizer_count := getattr(libc, "__sanitizer_get_current_allocated_bytes", None):
        sanitizer_count.restype = ctypes.c_size_t
        return sanitizer_count()
    libc.mallinfo2.restype = MallocInfo
    fields = libc.mallinfo2().fields
    mapped, in_arenas = fields[4], fields[7]
    return mapped + in_arenas


def handles():
    """Threads, open files, and the shared mappings that are GNU Radio's stream buffers."""
    maps = Path("/proc/self/maps").read_text()
    return len(os.listdir("/proc/self/task")), len(os.listdir("/proc/self/fd")), maps.count("rw-s")


def assert_no_growth(cycle):
    readings = []
    for index in range(WARM_UP + CYCLES):
        cycle(index)
        if index % WARM_UP == WARM_UP - 1:
            gc.collect()
        readings.append(heap_bytes())
        if index == WARM_UP - 1:
            before = handles()
    wait_until(lambda: all(np.less_equal(handles(), before)), deadline=20)
    # A running flowgraph holds more at some moments, so a stretch counts by its least.
    heap = np.reshape(readings, (-1, WARM_UP)).min(axis=1)
    # A leak grows in every stretch; a table that doubles once does not move the median.
    assert np.median(np.diff(heap)) < ALLOWED_GROWTH * WARM_UP, heap


def small_link(index=0):
    return make_link(2, 1 + index % 2, pofdma.SCHEMES[index % 5], fft_len=32, cp_len=8)


def wait_for_packet(sender, user, receiver):
    """Keeps sending, since samples in flight are lost when a flowgraph stops."""

    def received():
        return sum(entry["packets"] for entry in receiver.stats() if entry["user"] == user)

    def arrived():
        sender.send(b"again", timeout=0)
        return received() > before

    before = received()
    wait_until(arrived)


def make_sender(link, user):
    sender = pofdma.transmitter(link, user, idle="beacon", queue_limit=4)
    sender.set_max_output_buffer(0, 8192)
    return sender


def test_the_measure_sees_a_leak():
    kept = []
    with pytest.raises(AssertionError):
        assert_no_growth(lambda _: kept.append(pofdma.cp_add(pofdma.waveform())))


def test_one_flowgraph_restarted():
    link = small_link()
    top, sender, receiver = gr.top_block(), make_sender(link, 1), pofdma.receiver(link)
    top.connect(sender, receiver)
    top.msg_connect(receiver, "pdus", pdu.pdu_split(), "pdu")

    def cycle(index):
        with running(top):
            sender.set_modulation(pofdma.MODULATIONS[index % 4])
            sender.set_code_rate(pofdma.CODE_RATES[index % 3])
            wait_for_packet(sender, 1, receiver)

    # Each coding has tables and buffers, which are made when a packet first happens to need them.
    for index in range(2 * CYCLES):
        cycle(index)
    assert_no_growth(cycle)


def test_a_new_flowgraph_from_parts_each_time():
    def cycle(index):
        link, user = small_link(index), index % 2
        wf, top = link.wf, gr.top_block()
        sender = pofdma.framer(link, user, idle="beacon", queue_limit=4)
        estimator, equalizer = pofdma.slot_estimator(link), pofdma.equalizer(wf, "mmse", 1)
        receiver = pofdma.deframer(link)
        top.connect(
            sender,
            pofdma.mapper(wf),
            pofdma.phase_rotator(wf, user),
            pofdma.cp_add(wf),
            pofdma.pulse_shaper(link, user),
            pofdma.synchronizer(link),
            estimator,
            equalizer,
            receiver,
        )
        top.connect((estimator, 1), (equalizer, 1))
        top.connect((equalizer, 1), (receiver, 1))
        sender.send(b"first")
        with running(top):
            wait_until(lambda: any(entry["packets"] for entry in receiver.stats()))

    assert_no_growth(cycle)


def test_senders_and_receivers_swapped_while_running():
    link, top = small_link(), gr.top_block()
    ends = [make_sender(link, 0), pofdma.receiver(link)]
    top.connect(*ends)
    user = 0

    def cycle(index):
        nonlocal user
        top.lock()
        top.disconnect(*ends)
        if index % 2:
            user = 1 - user
            ends[0] = make_sender(link, user)
        else:
            ends[1] = pofdma.receiver(link)
        top.connect(*ends)
        top.unlock()
        wait_for_packet(ends[0], user, ends[1])

    with running(top):
        assert_no_growth(cycle)
