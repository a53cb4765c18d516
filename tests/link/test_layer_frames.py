# SPDX-License-Identifier: GPL-3.0-or-later
"""Layers and cell IDs against their specification."""

import frame_reference_2
import gmsk_reference
import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp

SHAPES = [
    (256, 16, 32, 7 * 16 + 5, 1, "normal", 1, 8, 0),
    (256, 64, 32, 29, 4, "normal", 2, 1, 1007),
    (72, 12, 13, 2 * 12 + 7, 2, "short", 3, 3, 301),
    (64, 4, 16, 3, 1, "normal", 2, 2, 0),  # as on a link without layers
]


@pytest.mark.parametrize("scheme", [*pofdma.SCHEMES, "gmsk"])
@pytest.mark.parametrize(
    ("n", "k", "prefix", "user", "width", "slot", "oversample", "layers", "cell_id"), SHAPES
)
def test_samples_are_those_of_the_specification(
    scheme, n, k, prefix, user, width, slot, oversample, layers, cell_id, rng
):
    shape = n, k, prefix, user, width, slot
    if scheme == "gmsk":
        theirs = gmsk_reference.Transmitter(*shape, cell_id=cell_id)
        scheme, pulse, modulation, shaping = "p-ofdma-dft", "gmsk", "pi2bpsk", [max(oversample, 2)]
    else:
        theirs = frame_reference_2.Transmitter(scheme, *shape, cell_id=cell_id)
        pulse, modulation, shaping = "rrc", "16qam", [oversample, 0.5]
    link = pofdma.link(
        pofdma.waveform(scheme, n, k, prefix),
        *shaping,
        slot=slot,
        widths={user % k: width},
        pulse=pulse,
        layers=layers,
        cell_id=cell_id,
        cancel_cells=[5] * (layers < 3),
    )
    ours = dsp.link_transmitter(link, user, modulation)
    sent, expected = [ours.next_slot(beacon=True)], [theirs.idle()]
    for payload in rng.bytes(90), rng.bytes(3):
        ours.send(payload)
        expected += theirs.block([payload], modulation)
        sent += [ours.next_slot() for _ in expected[len(sent) :]]
    assert not ours.busy

    sent = np.concatenate([*sent, ours.tail()])
    expected = theirs.shape(np.concatenate(expected), *shaping)
    np.testing.assert_allclose(sent, np.pad(expected, (0, len(sent) - len(expected))), atol=2e-5)
