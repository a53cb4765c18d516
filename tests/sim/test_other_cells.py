# SPDX-License-Identifier: GPL-3.0-or-later
"""A neighbouring cell in the simulator, and what a receiver makes of it."""

from dataclasses import replace

import numpy as np
import pytest
from command_helpers import SMALL, SMALL_LINK
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, link_sim, transfer
from gnuradio.pofdma.sim import OtherCell, Scenario
from helpers import pofdma_json, run_flowgraph, source

WF = SMALL_LINK.wf
OWN, NEIGHBOUR = pofdma.link(WF, cell_id=1), pofdma.link(WF, cell_id=2)
CANCELLING = pofdma.link(WF, cell_id=1, cancel_cells=[2])
SCENARIO = Scenario(packets=4, packet_bytes=None, snr_db=20)


def beside(*cell, **more):
    return replace(SCENARIO, other_cells=[OtherCell(*cell)], **more)


def decoded(link, samples):
    receiver = dsp.link_receiver(link)
    receiver.keep_slots(True)
    return receiver.push(samples) + receiver.flush(), receiver


@pytest.mark.parametrize("delay", [0, 1000, -1000])
def test_a_stronger_cells_packets_reach_only_its_own_receiver(delay):
    uplink = link_sim.transmit(OWN, beside(2, 12, delay, start=3000))
    assert link_sim.receive(OWN, uplink).wrong == 0
    theirs, _ = decoded(NEIGHBOUR, uplink.samples)
    assert {packet.user for packet in theirs} == {0, 1, 2, 3}
    late = (theirs[0].sample - 3000 - 2 * delay + 50) % OWN.slot_len - 50
    assert abs(late) < 2 * WF.cp_len


@pytest.mark.parametrize("delay", [0, 1000])
def test_its_power_counts_in_the_snr(delay):
    result = link_sim.run(OWN, beside(2, -10, delay, n_taps=1, snr_db=30))
    # Out of step, part of it falls between the images of a subcarrier.
    assert np.mean([*result.snr_db.values()]) == pytest.approx(10, abs=1 if delay == 0 else 2)


def test_a_named_cell_is_cancelled():
    uplink = link_sim.transmit(OWN, beside(2, 6))
    deaf, told = (link_sim.receive(link, uplink) for link in (OWN, CANCELLING))
    assert (deaf.received, deaf.wrong, told.loss, told.wrong) == (0, 0, 0, 0)
    assert sorted(told.snr_db) == [0, 1, 2, 3]


def test_loopback_has_it_too():
    flags = *SMALL, "--cell-id", 1, "--other-cell", "2:6", "--snr", 20
    report = pofdma_json("loopback", *flags, "--cancel-cells", 2)
    assert report["intact"] and report["channel"]["other_cells"][0]["level_db"] == 6
    assert not transfer.loopback(transfer.Loopback(OWN, beside(2, 6))).ok


def test_the_channel_block_ends_it_with_the_longest_input():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    cells = [OtherCell(2, -6, 100)]
    channel = pofdma.multiuser_channel(OWN, [1, 2], np.inf, signal_gain=1, other_cells=cells)
    for port, slots in enumerate((1, 4)):
        top.connect(source(np.zeros(slots * OWN.slot_len)), (channel, port))
    top.connect(channel, sink)
    run_flowgraph(top)
    samples = np.array(sink.data(), np.complex64)
    assert 0 <= len(samples) - 4 * OWN.slot_len < 200 and not samples[:150].any()
    packets, _ = decoded(NEIGHBOUR, samples)
    assert {packet.user for packet in packets} == {1, 2}
    # Two of four combs, at two samples for each.
    assert 10 * np.log10(np.mean(abs(samples) ** 2) * 4) == pytest.approx(-6, abs=1.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: OtherCell(1008), "ID is 1008"),
        (lambda: Scenario(other_cells=[2]), "must list OtherCell"),
        (lambda: link_sim.transmit(OWN, beside(1)), "which is the link's own"),
        (lambda: pofdma.multiuser_channel(WF, other_cells=[OtherCell(2)]), "needs a link"),
    ],
)
def test_what_cannot_be_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
