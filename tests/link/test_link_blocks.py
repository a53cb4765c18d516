# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link's blocks in flowgraphs: ports, tags, queues and endings."""

import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio import pdu as pdu_blocks
from gnuradio.pofdma import link_sim
from gnuradio.pofdma.link_sim import send
from helpers import DEADLINE, post, run_flowgraph, running, source, wait_for_end, wait_until
from link_chains import receiver_from_parts, transmitter_from_parts
from link_helpers import HARD, contents, decode, make_link
from scenarios import FlatScenario

SMALL = make_link(4, 2, fft_len=64, cp_len=16)
UPLINK = link_sim.transmit(SMALL, replace(HARD, packets=5, common_offset=3.3, timing_spread=4))


def pdu(data, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def listen(top, block, port):
    """Returns a function that gives the messages so far, as Python values."""
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")

    def convert(message):
        if pmt.is_uniform_vector(pmt.cdr(message)):
            return pmt.to_python(pmt.car(message)), pmt.to_python(pmt.cdr(message))
        return pmt.to_python(message)

    return lambda: [convert(store.get_message(i)) for i in range(store.num_messages())]


def packaged_receiver(top, link, samples):
    receiver = pofdma.receiver(link)
    top.connect(samples, receiver)
    return receiver


def packaged_transmitter(link, user, **options):
    return [pofdma.transmitter(link, user, gain=1, **options)]


both_receivers = pytest.mark.parametrize("make", [packaged_receiver, receiver_from_parts])
both_transmitters = pytest.mark.parametrize("make", [packaged_transmitter, transmitter_from_parts])


def record(*chain):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(*chain, sink)
    return top, sink


@both_transmitters
@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "sc-fdma"])
def test_transmitters_send_the_kernels_samples_and_tag_each_slot(make, scheme, rng):
    link = make_link(4, 2, scheme, 64, 16)
    payloads = [rng.bytes(n) for n in (1, 1500, 40)]
    chain = make(link, 3, modulation="16qam", code_rate="3/4")
    for payload in payloads:
        chain[0].send(payload)
    chain[0].close()
    top, sink = record(*chain)
    run_flowgraph(top, max_items=1000)

    expected = send(link, 3, payloads, modulation="16qam", code_rate="3/4")
    np.testing.assert_allclose(sink.data(), expected, atol=1e-6)
    tags = [(str(tag.key), pmt.to_python(tag.value), tag.offset) for tag in sink.tags()]
    tags.remove(("signal_gain", 1, 0))
    assert tags == [("slot", i, i * link.slot_len) for i in range(len(expected) // link.slot_len)]
    assert (chain[0].sent(), chain[0].queued(), chain[0].dropped()) == (3, 0, 0)


@both_receivers
@pytest.mark.parametrize("max_items", [997, 10_000_000])
def test_receivers_give_the_kernels_packets_and_measurements(make, max_items):
    top = gr.top_block()
    receiver = make(top, SMALL, source(UPLINK.samples))
    receiver.set_watched_user(2)
    pdus, slots, symbols = (listen(top, receiver, port) for port in ("pdus", "slots", "symbols"))
    run_flowgraph(top, max_items=max_items)

    packets, kernel = decode(SMALL, UPLINK.samples)
    assert link_sim.score(UPLINK, packets, []).received == 20
    assert [(meta["user"], meta["seq"], bytes(data)) for meta, data in pdus()] == contents(packets)
    for (meta, _), packet in zip(pdus(), packets, strict=True):
        for key in (
            "last",
            "snr_db",
            "cfo",
            "delay",
            "channel",
            "modulation",
            "code_rate",
            "sample",
        ):
            np.testing.assert_array_equal(meta[key], getattr(packet, key))
    assert receiver.stats() == kernel.stats()
    assert [list(slot["packets"]) for slot in slots()] == [[n] * 4 for n in (0, 2, 4, 5)]

    meta, points = symbols()[-1]
    nearest = pofdma.dsp.modulate("16qam", pofdma.dsp.demodulate("16qam", points))
    assert meta == {"user": 2}
    assert 0 < np.mean(abs(points - nearest) ** 2) < 0.03


@both_receivers
@pytest.mark.parametrize("watched", ["default", None, [3, 1], []])
def test_symbols_come_for_any_set_of_users(make, watched):
    top = gr.top_block()
    receiver = make(top, SMALL, source(UPLINK.samples))
    if watched != "default":
        receiver.set_watched_user(2)
        receiver.set_watched_user(watched)
    symbols = listen(top, receiver, "symbols")
    run_flowgraph(top)
    users = sorted(watched if isinstance(watched, list) else UPLINK.payloads)
    assert [meta["user"] for meta, _ in symbols()] == 4 * users


@both_receivers
def test_a_stream_that_ends_inside_a_packet_counts_it_as_lost(make, rng):
    samples = send(SMALL, 1, [b"whole", rng.bytes(1000)])[: 4 * SMALL.slot_len - 700]
    top = gr.top_block()
    receiver = make(top, SMALL, source(samples))
    run_flowgraph(top)
    assert [(s["user"], s["packets"], s["lost"]) for s in receiver.stats()] == [(1, 1, 1)]


@both_receivers
@pytest.mark.parametrize("length", [0, 1, 2])
def test_receivers_end_on_next_to_no_input(make, length):
    top = gr.top_block()
    receiver = make(top, SMALL, source(np.ones(length)))
    run_flowgraph(top)
    assert receiver.stats() == []


@both_receivers
def test_failed_packets_have_a_port_of_their_own(make):
    scenario = FlatScenario(users=[1], packets=4, modulation="64qam", code_rate="1", snr_db=12)
    top = gr.top_block()
    receiver = make(top, SMALL, source(link_sim.transmit(SMALL, scenario).samples))
    receiver.set_deliver_failed(True)
    good, failed = listen(top, receiver, "pdus"), listen(top, receiver, "failed")
    run_flowgraph(top)
    assert good() == []
    assert [(meta["user"], len(data)) for meta, data in failed()] == [(1, 100)] * 4


def test_a_finite_pdu_flowgraph_ends_by_itself_and_loses_nothing(rng):
    data = rng.integers(0, 256, 50 * 60, dtype=np.uint8)
    top, transmitter, receiver = (
        gr.top_block(),
        pofdma.transmitter(SMALL, 0, idle="wait"),
        pofdma.receiver(SMALL),
    )
    packetiser = pdu_blocks.tagged_stream_to_pdu(gr.types.byte_t, "length")
    top.connect(source(data), blocks.stream_to_tagged_stream(1, 1, 60, "length"), packetiser)
    top.msg_connect(packetiser, "pdus", transmitter, "pdus")
    top.connect(transmitter, receiver)
    pdus = listen(top, receiver, "pdus")
    run_flowgraph(top)
    assert b"".join(bytes(payload) for _, payload in pdus()) == data.tobytes()


def test_a_full_queue_drops_pdus_and_both_ends_count_them():
    transmitter = pofdma.transmitter(SMALL, 2, idle="wait", queue_limit=3)
    for i in range(10):
        post(transmitter, "pdus", pdu([i]))
    top, sink = record(transmitter)
    top.start()
    wait_until(lambda: transmitter.sent() == 3)
    post(transmitter, "pdus", pdu([10], last=True))
    wait_until(lambda: transmitter.sent() == 4)
    transmitter.close()
    wait_for_end(top)

    packets, receiver = decode(SMALL, np.array(sink.data()))
    assert [(p.seq, p.data[0], p.last) for p in packets] == [
        (0, 0, False),
        (1, 1, False),
        (2, 2, False),
        (10, 10, True),
    ]
    assert transmitter.dropped() == receiver.stats()[0]["lost"] == 7


def test_send_waits_for_room_and_drops_nothing():
    transmitter = pofdma.transmitter(SMALL, 2, idle="wait", queue_limit=2)
    assert [transmitter.send(bytes([i]), timeout=0) for i in range(3)] == [True, True, False]

    def feed():
        for i in range(2, 30):
            transmitter.send(bytes([i]))
        transmitter.close()

    top, sink = record(transmitter)
    threading.Thread(target=feed, daemon=True).start()
    run_flowgraph(top)
    assert contents(decode(SMALL, np.array(sink.data()))[0]) == [
        (2, i, bytes([i])) for i in range(30)
    ]
    assert transmitter.dropped() == 0


def test_malformed_pdus_are_counted_and_the_rest_go_out():
    transmitter = pofdma.transmitter(SMALL, 0, idle="wait")
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1]))
    odd_metadata = pmt.cons(pmt.list2(pmt.PMT_T, pmt.PMT_T), pmt.init_u8vector(1, [7]))
    for message in (pmt.intern("text"), floats, pdu(b""), pdu(bytes(4096)), odd_metadata):
        post(transmitter, "pdus", message)
    transmitter.close()
    top, sink = record(transmitter)
    run_flowgraph(top)
    assert contents(decode(SMALL, np.array(sink.data()))[0]) == [(0, 4, b"\7")]
    assert transmitter.dropped() == 4


def test_only_a_true_last_marks_the_end():
    transmitter = pofdma.transmitter(SMALL, 0, idle="wait")
    marks = {True: True, 2: True, 0.0: False, None: False, "no": False}
    for mark in marks:
        post(transmitter, "pdus", pdu(b"x", last=mark))
    transmitter.close()
    top, sink = record(transmitter)
    run_flowgraph(top)
    assert [p.last for p in decode(SMALL, np.array(sink.data()))[0]] == list(marks.values())


def test_send_does_not_wait_for_a_flowgraph_that_has_ended():
    transmitter = pofdma.transmitter(SMALL, 0, queue_limit=1)
    run_flowgraph(record(transmitter, blocks.head(8, 100))[0])
    assert [transmitter.send(b"x", timeout=0) for _ in range(2)] == [True, False]
    with pytest.raises(RuntimeError, match="the stream has ended"):
        transmitter.send(b"x", timeout=DEADLINE)


@pytest.mark.parametrize(("idle", "slots_heard"), [("silence", []), ("beacon", [3])])
def test_an_idle_transmitter_keeps_the_grid(idle, slots_heard):
    top, sink = record(pofdma.transmitter(SMALL, 1, idle=idle), blocks.head(8, 3 * SMALL.slot_len))
    run_flowgraph(top)
    packets, receiver = decode(SMALL, np.array(sink.data()))
    assert (len(sink.data()), packets) == (3 * SMALL.slot_len, [])
    assert [user["slots"] for user in receiver.stats()] == slots_heard


def test_a_user_with_nothing_to_send_is_heard():
    top, transmitter = gr.top_block(), pofdma.transmitter(SMALL, 3, idle="wait")
    receiver = packaged_receiver(top, SMALL, transmitter)
    transmitter.close()
    run_flowgraph(top)
    assert [(s["user"], s["packets"], s["lost"]) for s in receiver.stats()] == [(3, 0, 0)]


def test_setters_take_effect_while_running():
    top, transmitter = gr.top_block(), pofdma.transmitter(SMALL, 0, gain=1, idle="wait")
    pdus = listen(top, packaged_receiver(top, SMALL, transmitter), "pdus")
    with running(top):
        transmitter.send(b"first")
        wait_until(lambda: len(pdus()) == 1)
        transmitter.set_modulation("64qam")
        transmitter.set_code_rate("3/4")
        transmitter.set_gain(0.25)
        transmitter.send(b"second")
        wait_until(lambda: len(pdus()) == 2)
    seen = [
        (m["modulation"], m["code_rate"], round(np.mean(abs(m["channel"])), 2)) for m, _ in pdus()
    ]
    assert seen == [("qpsk", "1/2", 1), ("64qam", "3/4", pytest.approx(0.25))]


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: pofdma.transmitter(SMALL, 4), "user is 4"),
        (lambda: pofdma.transmitter(SMALL, 0, modulation="8psk"), "8psk.*64qam"),
        (lambda: pofdma.framer(SMALL, 0, code_rate="2/3", fec="conv"), "2/3.*3/4"),
        (lambda: pofdma.framer(SMALL, 0, idle="sleep"), "sleep.*beacon"),
        (lambda: pofdma.framer(SMALL, 0, queue_limit=0), "queue_limit is 0"),
        (lambda: pofdma.pulse_shaper(SMALL, 0, gain=float("nan")), "gain is nan"),
        (lambda: pofdma.transmitter(SMALL, 0).send(bytes(4096)), "4096.*4095"),
        (lambda: pofdma.receiver(SMALL, separation="zf"), "zf.*joint"),
        (lambda: pofdma.synchronizer(SMALL, grid="free"), "free.*fixed"),
        (lambda: pofdma.deframer(SMALL).set_watched_user(-1), "user is -1"),
        (lambda: make_link(oversample=9), "oversample is 9"),
        (lambda: make_link(rolloff=1.5), "rolloff is 1.5"),
        (lambda: make_link(cp_len=0), "cp_len is 0"),
        (lambda: make_link(fft_len=32768), "fft_len is 32768"),
    ],
)
def test_bad_settings_are_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()
