# SPDX-License-Identifier: GPL-3.0-or-later
"""The bursts of random access against their specification."""

import burst_reference
import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp

# N, K, prefix, oversampling, cell ID, repeats, device, counter, bytes, modulation
BURSTS = [
    (256, 64, 32, 2, 0, 1, 2**24 - 1, 0, 32, "qpsk"),  # rate 1/2
    (256, 64, 32, 2, 0, 1, 123_456, 33, 20, "qpsk"),  # rate 1/3, whose 1.5 copies round up
    (256, 16, 32, 2, 1007, 2, 77, 65_535, 3, "pi2bpsk"),
    (72, 12, 13, 3, 5, 3, 0, 7, 50, "pi2bpsk"),  # rate 3/4, whose copies round down
    (64, 4, 16, 2, 0, 1, 9, 1, 301, "16qam"),  # with zeros behind the payload
]


@pytest.mark.parametrize("scheme", [*pofdma.SCHEMES, "gmsk"])
@pytest.mark.parametrize("burst", BURSTS)
def test_samples_are_those_of_the_specification(scheme, burst, rng):
    n, k, prefix, oversample, cell_id, repeats, device, counter, size, modulation = burst
    if scheme == "gmsk":
        theirs = burst_reference.GmskTransmitter(n, k, prefix, 0)
        scheme, pulse, shaping = "p-ofdma-dft", "gmsk", [oversample]
        modulation, size = "pi2bpsk", min(size, 91)
    else:
        theirs = burst_reference.Transmitter(scheme, n, k, prefix, 0)
        pulse, shaping = "rrc", [oversample, 0.5]
    wf, payload = pofdma.waveform(scheme, n, k, prefix), rng.bytes(size)
    link = pofdma.link(wf, *shaping, pulse=pulse, cell_id=cell_id, access="random", repeats=repeats)
    assert link.place(device, counter) == burst_reference.place(device, counter, k)
    ours = dsp.link_transmitter(link, 0, modulation)
    ours.set_device(device, counter)
    ours.send(payload)
    sent = np.concatenate([*(ours.next_slot() for _ in range(repeats)), ours.tail()])
    assert not ours.busy

    expected = theirs.burst(device, counter, payload, modulation, repeats, cell_id)
    expected = theirs.shape(expected, *shaping)
    np.testing.assert_allclose(sent, np.pad(expected, (0, len(sent) - len(expected))), atol=2e-5)
