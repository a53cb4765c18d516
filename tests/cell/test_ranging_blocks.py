# SPDX-License-Identifier: GPL-3.0-or-later
"""The ranging blocks in one flowgraph, with GNU Radio's own channel model as the oscillator."""

import os
import threading

import pmt
import pytest
import ranging_reference as ref
from gnuradio import blocks, channels, gr, pofdma
from helpers import DEADLINE, post, run_flowgraph, running, wait_for_end, wait_until

# Low, so that a busy machine can keep up with the control messages.
RATE, FREQ, PPM = 4e5, 9e8, 40
LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 4, 16))


def stored(debug):
    return [debug.get_message(i) for i in range(debug.num_messages())]


class Cell(gr.top_block):
    def __init__(self, noise=1e-3, scheduler="proportional-fair", **traffic):
        super().__init__()
        self.user = pofdma.ranging_transmitter(LINK, 2, RATE, FREQ, **traffic)
        self.base = pofdma.ranging_controller(LINK, RATE, FREQ, scheduler=scheduler)
        self.receiver = pofdma.receiver(LINK, grid="fixed")
        self.packets, self.states = blocks.message_debug(), blocks.message_debug()
        channel = channels.channel_model(noise, PPM * 1e-6 * FREQ / RATE, 1 + PPM * 1e-6, [0.5], 1)
        self.connect(self.user, blocks.delay(8, 1234), channel, self.receiver)
        self.connect(channel, self.base)
        self.msg_connect(self.user, "control", self.base, "control")
        self.msg_connect(self.base, "control", self.user, "control")
        self.msg_connect(self.receiver, "slots", self.base, "slots")
        self.msg_connect(self.receiver, "pdus", self.packets, "store")
        self.msg_connect(self.base, "states", self.states, "store")


def test_queued_packets_wait_for_alignment_and_all_arrive():
    cell = Cell()
    sent = [bytes([n]) * (1 + 13 * n) for n in range(30)]
    for data in sent:
        cell.user.send(data)
    cell.user.close()
    run_flowgraph(cell)
    assert [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in stored(cell.packets)] == sent
    assert cell.user.status()["ppm"] == pytest.approx(-PPM, abs=0.05)
    states = [pmt.to_python(message) for message in stored(cell.states)]
    assert {tuple(change["user"]) for change in states} == {(2,)}
    assert [change["state"][0] for change in states if "ing" in change["state"][0]][-2:] == [
        "ranging",
        "aligning",
    ]


def ordered(cell):
    """Returns a store of the packets that the base station passes on."""
    store = blocks.message_debug()
    cell.msg_connect(cell.receiver, "pdus", cell.base, "pdus")
    cell.msg_connect(cell.base, "pdus", store, "store")
    return store


def test_a_reliable_stream_of_bytes_arrives_whole_through_a_stock_channel(rng):
    asked = []

    def widest(users, combs):
        asked.extend(users)
        return [max(user.rates) for user in users]

    # Too much noise for any block to decode at once.
    cell = Cell(0.06, widest, modulation="64qam", code_rate="5/6", reliable=True)
    sent, store = rng.bytes(60_000), ordered(cell)
    cell.connect(blocks.vector_source_b(list(sent)), cell.user)
    run_flowgraph(cell)
    assert b"".join(bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in stored(store)) == sent
    assert cell.user.status()["resent"] > 0 and cell.user.sent() == 500
    assert {user.width for user in asked} >= {1, 4}
    assert max(pmt.to_python(m).get("goodput_bps", [0])[0] for m in stored(cell.states)) > 0


def test_a_failing_scheduler_and_a_missing_wire_are_logged(capfd):
    cell, log = Cell(scheduler=lambda users, combs: 1 / 0, reliable=True), []
    cell.user.send(b"never acknowledged")
    with running(cell):
        for text in "ZeroDivisionError", "no acknowledgements until":
            wait_until(lambda text=text: log.extend(capfd.readouterr()) or text in "".join(log))
    assert cell.user.sent() == 0


def test_an_underrun_message_makes_it_join_again_and_junk_does_nothing():
    cell = Cell()
    junk = [
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(3, [1, 2, 3])),
        pmt.list2(pmt.PMT_T, pmt.PMT_F),
        pmt.to_pmt({"sample": 0, "user": "all"}),
    ]
    with running(cell):
        wait_until(lambda: any(member["joins"] for member in cell.base.members()))
        for message in junk:
            for block, port in (
                (cell.user, "control"),
                (cell.base, "control"),
                (cell.base, "slots"),
            ):
                post(block, port, message)
        post(cell.user, "underrun", pmt.PMT_T)
        wait_until(lambda: cell.base.members()[0]["joins"] >= 2)
        cell.user.send(b"after")
        wait_until(lambda: cell.packets.num_messages() == 1)


def test_a_restarted_flowgraph_aligns_again():
    cell = Cell()
    for run in range(1, 4):
        with running(cell):
            cell.user.send(b"once in each run")
            wait_until(lambda run=run: cell.packets.num_messages() == run)


def test_a_rewired_flowgraph_aligns_again_and_keeps_its_counts():
    cell = Cell()
    with running(cell):
        for run in range(1, 4):
            cell.user.send(b"once after each unlock")
            wait_until(lambda run=run: cell.packets.num_messages() == run)
            wait_until(lambda run=run: cell.base.members()[0]["joins"] >= run)
            cell.lock()
            cell.unlock()


def test_users_elsewhere_follow_a_base_station_that_was_rewired():
    far, near, total = gr.top_block(), gr.top_block(), pofdma.combiner()
    users = [pofdma.ranging_transmitter(LINK, user, RATE, FREQ) for user in range(2)]
    base, server = pofdma.ranging_controller(LINK, RATE, FREQ), pofdma.control_server("0")
    client, receiver = pofdma.control_client(server.address()), pofdma.receiver(LINK, grid="fixed")
    reading, writing = os.pipe()
    for port, user in enumerate(users):
        far.connect(user, (total, port))
        far.msg_connect(user, "control", client, "control")
        far.msg_connect(client, "control", user, "control")
    far.connect(total, blocks.throttle(8, 5 * RATE), blocks.file_descriptor_sink(8, writing))
    antenna = channels.channel_model(1e-3)
    near.connect(blocks.file_descriptor_source(8, reading), antenna, receiver)
    near.connect(antenna, base)
    near.msg_connect(receiver, "slots", base, "slots")
    near.msg_connect(server, "control", base, "control")
    near.msg_connect(base, "control", server, "control")

    near.start()
    far.start()
    for run in 1, 2:
        wait_until(lambda run=run: all(user.status()["joins"] >= run for user in users))
        for user in users:
            user.send(b"once on each grid")
        wait_until(lambda run=run: [s["packets"] for s in receiver.stats()] == [run, run])
        if run == 1:
            near.lock()
            near.unlock()
    for user in users:
        user.leave()
    wait_for_end(far)
    near.stop()
    os.write(writing, bytes(64))  # the source may be waiting in read()
    wait_for_end(near)
    client.close()
    server.close()


def test_send_raises_the_refusal_in_a_thread_that_waits_for_room():
    top = gr.top_block()
    user = pofdma.ranging_transmitter(LINK, 0, RATE, FREQ, queue_limit=1)
    base = pofdma.ranging_controller(LINK, RATE, 2 * FREQ)
    top.connect(user, base)
    top.msg_connect(user, "control", base, "control")
    top.msg_connect(base, "control", user, "control")
    user.send(b"fills the queue")
    threading.Timer(0.2, top.start).start()
    with pytest.raises(RuntimeError, match="refused user 0: --freq is 900M at the user"):
        user.send(b"waits", timeout=DEADLINE)
    wait_for_end(top)


def test_send_after_leaving_queues_for_the_next_run_but_waits_for_none():
    top, user = gr.top_block(), pofdma.ranging_transmitter(LINK, 0, RATE, FREQ, queue_limit=1)
    top.connect(user, blocks.null_sink(8))
    user.leave()
    with pytest.raises(RuntimeError, match="has left"):
        user.send(b"too late")
    run_flowgraph(top)
    assert user.send(b"for the next run")
    with pytest.raises(RuntimeError, match="the stream has ended"):
        user.send(b"no room", timeout=DEADLINE)


def test_a_client_serves_its_other_transmitters_after_one_has_ended():
    top, total = gr.top_block(), pofdma.combiner()
    users = [pofdma.ranging_transmitter(LINK, user, RATE, FREQ) for user in range(2)]
    base, server = pofdma.ranging_controller(LINK, RATE, FREQ), pofdma.control_server("0")
    client = pofdma.control_client(server.address())
    for port, user in enumerate(users):
        top.connect(user, (total, port))
    top.connect(total, blocks.throttle(8, 5 * RATE), base)
    for one, other in ((users[0], client), (users[1], client), (server, base)):
        top.msg_connect(one, "control", other, "control")
        top.msg_connect(other, "control", one, "control")

    top.start()
    wait_until(lambda: len(base.members()) == 2)
    users[0].leave()
    wait_until(lambda: base.members()[0]["state"] == "left")
    answers = users[1].status()["answers"]
    wait_until(lambda: users[1].status()["answers"] > answers + 10)
    users[1].leave()
    wait_for_end(top)
    client.close()
    server.close()


def test_a_refused_transmitter_ends_its_stream_without_a_sound():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    user = pofdma.ranging_transmitter(LINK, 0, RATE, FREQ)
    server = pofdma.control_server("0")
    client = pofdma.control_client(server.address())
    base = pofdma.ranging_controller(LINK, RATE, 2 * FREQ)
    throttle = blocks.throttle(8, RATE)
    top.connect(user, throttle, base)
    top.connect(throttle, sink)
    for one, other in ((user, client), (server, base)):
        top.msg_connect(one, "control", other, "control")
        top.msg_connect(other, "control", one, "control")
    post(client, "control", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [0, 0])))
    run_flowgraph(top)
    client.close()
    server.close()
    assert "--freq is" in user.status()["error"]
    assert sink.data() and not any(sink.data())


def test_each_transmitter_draws_its_own_identity():
    top, debug = gr.top_block(), blocks.message_debug()
    for _ in range(2):
        user = pofdma.ranging_transmitter(LINK, 0, RATE, FREQ)
        top.connect(user, blocks.throttle(8, RATE), blocks.null_sink(8))
        top.msg_connect(user, "control", debug, "store")

    def senders():
        messages = [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in stored(debug)]
        return {ref.unpack(ref.Request, data).sender for data in messages}

    with running(top):
        wait_until(lambda: len(senders()) == 2)
