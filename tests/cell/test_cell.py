# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station and the uplink as a script uses them, on loopback."""

import numpy as np
import pytest
from command_helpers import SMALL_LINK
from gnuradio import blocks, gr
from gnuradio.pofdma.cell import BaseStation, Uplink
from gnuradio.pofdma.errors import RunError
from helpers import running, wait_until

RATE, FREQ = 4e5, 9e8
SILENCE = np.zeros(1000, np.complex64)


@pytest.mark.parametrize(
    ("frequency", "timeout", "text"),
    [
        (2 * FREQ, 100, "--freq is 1800M at the user and 900M at the base station"),
        (FREQ, 0.3, "not aligned for 0.3 s"),
    ],
)
def test_an_uplink_says_why_it_cannot_join(frequency, timeout, text):
    top = gr.top_block()
    with (
        BaseStation(SMALL_LINK, RATE, FREQ, "0") as base,
        Uplink(SMALL_LINK, RATE, frequency, base.address, join_timeout=timeout) as uplink,
    ):
        top.connect(uplink.transmitter(top, 1), blocks.throttle(8, RATE), blocks.null_sink(8))
        with pytest.raises(ValueError, match="user 1 already has a transmitter"):
            uplink.transmitter(top, 1)
        with running(top), pytest.raises(RunError, match=text):
            wait_until(lambda: base.push(SILENCE) or uplink.check())


def test_a_closed_base_station_frees_its_port_and_says_so():
    with BaseStation(SMALL_LINK, RATE, FREQ, "0") as base:
        assert base.push(SILENCE) == base.members() == base.warnings() == []
    BaseStation(SMALL_LINK, RATE, FREQ, base.address).close()
    with pytest.raises(ValueError, match="closed"):
        base.push(SILENCE)
