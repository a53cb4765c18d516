# SPDX-License-Identifier: GPL-3.0-or-later
"""A new scheme or new widths, passed from GRC's variables to the senders."""

import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import live_link
from helpers import run_flowgraph


def flowgraph(*fecs):
    """Two equal waveforms, each with a link. Users 0, 1, ... send on the first."""
    top = gr.top_block()
    top.wf, top.other_wf = (pofdma.waveform(fft_len=64, n_users=4, cp_len=16) for _ in range(2))
    top.link, top.other_link = pofdma.link(top.wf), pofdma.link(top.other_wf)
    live_link.add_link(top, top.link, top.wf)
    live_link.add_link(top, top.other_link, top.other_wf)
    top.senders = [pofdma.transmitter(top.link, user, fec=fec) for user, fec in enumerate(fecs)]
    for user, sender in enumerate(top.senders):
        live_link.add_sender(top, sender, top.link, [user])
    return top


def heard(top):
    """The scheme and width of one packet from each sender."""
    total, receiver, store = pofdma.combiner(), pofdma.receiver(top.link), blocks.message_debug()
    for port, sender in enumerate(top.senders):
        sender.send(b"hello")
        sender.close()
        top.connect(sender, (total, port))
    top.connect(total, receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    run_flowgraph(top)
    packets = (pmt.to_python(store.get_message(i))[0] for i in range(store.num_messages()))
    return sorted((meta["user"], meta["scheme"], meta["width"]) for meta in packets)


def test_every_sender_of_the_variable_follows_and_no_other(capfd):
    top = flowgraph("ldpc", "ldpc")
    live_link.set_scheme(top, "wf", top.wf, lambda: "P-OFDMA-DCT")
    live_link.set_widths(top, "link", top.link, lambda: {1: 2})
    assert "cannot change" not in "".join(capfd.readouterr())
    live_link.set_scheme(top, "other_wf", top.other_wf, lambda: "p-ofdma")
    assert "Scheme of other_wf cannot change" in "".join(capfd.readouterr())
    assert heard(top) == [(0, "p-ofdma-dct", 1), (1, "p-ofdma-dct", 2)]


@pytest.mark.parametrize(
    ("setting", "value", "reason"),
    [
        ("scheme", "p-ofdma", "fec is 'conv'; it must be ldpc"),
        ("scheme", "ofdma", "ofdma has other subcarriers than p-ofdma-dft"),
        ("widths", {0: 4}, "user 1 and user 0 of width 4 overlap"),
        ("widths", {0: 2, 1: 2}, "it must be ldpc for user 1"),
        ("widths", 4, "the wrong type"),
    ],
)
def test_what_one_sender_cannot_do_changes_none(capfd, setting, value, reason):
    top, name = flowgraph("ldpc", "conv"), {"scheme": "wf", "widths": "link"}[setting]
    getattr(live_link, f"set_{setting}")(top, name, getattr(top, name), lambda: value)
    assert reason in "".join(capfd.readouterr())
    assert heard(top) == [(0, "p-ofdma-dft", 1), (1, "p-ofdma-dft", 1)]
