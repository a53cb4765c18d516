# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's blocks with random access."""

import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.sim import Scenario

LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 4, 16), access="random")


def collected(top, block, port):
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return lambda: [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]


def test_every_port_names_devices_and_none_claims_a_loss():
    top, rx = gr.top_block(), pofdma.receiver(LINK)
    devices = pofdma.population(LINK, Scenario(users=[5, 70_000, 2**24 - 1], load=0.1, slots=40))
    rx.set_watched_user([70_000])
    top.connect(devices, rx)
    sent = collected(top, devices, "sent")
    pdus, slots, symbols = (collected(top, rx, port) for port in ("pdus", "slots", "symbols"))
    stream, data = pofdma.user_bytes(5), blocks.vector_sink_b()
    top.msg_connect(rx, "pdus", stream, "pdus")
    top.connect(stream, data)
    top.run()

    truth = sorted(pair for slot in sent() for pair in zip(slot["user"], slot["comb"], strict=True))
    assert sorted((about["user"], about["comb"]) for about, _ in pdus()) == truth
    assert {user for user, _ in truth} == {5, 70_000, 2**24 - 1}
    assert [about["user"] for about, _ in symbols()] == [u for u, _ in truth if u == 70_000]
    assert slots()[-1]["messages"] == [len(truth)] and "lost" not in slots()[-1]
    assert not data.data() and not stream.complete()


def test_a_transmitter_is_one_device():
    top, rx, tx = gr.top_block(), pofdma.receiver(LINK), pofdma.transmitter(LINK, 654_321)
    top.connect(tx, pofdma.multiuser_channel(LINK, [654_321]), rx)
    pdus = collected(top, rx, "pdus")
    tx.send(b"21.5 C")
    tx.close()
    top.run()
    assert [(about["user"], bytes(data)) for about, data in pdus()] == [(654_321, b"21.5 C")]


def test_what_needs_the_other_access_is_refused():
    with pytest.raises(ValueError, match="a population needs 'random'"):
        pofdma.population(pofdma.link())
    with pytest.raises(ValueError, match="with ranging it must be 'assigned'"):
        dsp.cell(LINK, 2.5e6, 915e6)
