# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends take every length from the link's one layout, so another slot is another value."""

import frame_reference as reference
import numpy as np
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma.link_sim import send
from helpers import complex_noise, run_flowgraph, source
from link_helpers import contents, decode, make_link

# Preamble blocks, pilots, and payload blocks before each pilot.
SHAPES = [(4, 3, 4), (6, 5, 2), (8, 4, 8), (11, 20, 16)]


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "ofdma"])
@pytest.mark.parametrize("shape", SHAPES)
def test_other_slots_are_sent_and_received(scheme, shape, rng):
    link = make_link(16, 2, scheme)._with_slots(*shape)
    assert (link.slot_len // link.block_len) == shape[0] + shape[1] * (shape[2] + 1)
    assert link != make_link(16, 2, scheme)

    sent, signals = [], []
    for user, offset in (2, 7.1), (9, 7.3):
        payloads = [rng.bytes(60), rng.bytes(60)]
        sender = reference.Transmitter(scheme, 256, 16, 32, user, shape=shape)
        slots = np.concatenate([sender.idle(), *map(sender.packet, payloads)])
        signal = sender.shape(slots, 2, 0.5)
        np.testing.assert_allclose(
            send(link, user, payloads, fec="conv")[: len(signal)], signal, atol=1e-5
        )
        signals.append(signal * np.exp(2j * np.pi * offset / 512 * np.arange(len(signal))))
        sent += [(user, seq, payload) for seq, payload in enumerate(payloads)]

    samples = np.pad(sum(signals), 777)
    packets, _ = decode(link, samples + 0.2 * complex_noise(rng, len(samples)))
    assert sorted(contents(packets)) == sent


def test_the_separate_blocks_follow_the_layout(rng):
    link, payload = make_link()._with_slots(*SHAPES[0]), rng.bytes(50)
    top, pdus = gr.top_block(), blocks.message_debug()
    estimator, deframer = pofdma.slot_estimator(link), pofdma.deframer(link)
    equalizer = pofdma.equalizer(link.wf, "mmse", 1)
    top.connect(source(send(link, 3, [payload])), pofdma.synchronizer(link), estimator)
    for port in 0, 1:
        top.connect((estimator, port), (equalizer, port), (deframer, port))
    top.msg_connect(deframer, "pdus", pdus, "store")
    run_flowgraph(top)
    assert [(each["user"], each["packets"], each["bytes"]) for each in deframer.stats()] == [
        (3, 1, 50)
    ]


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((65, 9, 8), "preamble_blocks is 65"),
        ((8, 2, 8), "groups is 2"),
        ((8, 9, 1), "group_payload is 1"),
        ((8, 3, 2), "payload blocks is 6; it must be from 7"),
    ],
)
def test_a_slot_that_cannot_work_is_refused(shape, message):
    with pytest.raises(ValueError, match=message):
        make_link()._with_slots(*shape)
