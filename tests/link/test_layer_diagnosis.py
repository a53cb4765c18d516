# SPDX-License-Identifier: GPL-3.0-or-later
"""The diagnosis names a wrong cell ID, and too few layers."""

import numpy as np
import pytest
from command_helpers import SMALL, SMALL_LINK
from gnuradio.pofdma import dsp, link_sim, transfer
from gnuradio.pofdma.link_settings import build_link, settings_of
from gnuradio.pofdma.sim import Scenario
from helpers import complex_noise, run_pofdma


def small(**settings):
    return build_link(settings_of(SMALL_LINK) | settings)


def heard(link, **more):
    return link_sim.transmit(link, Scenario(packets=3, packet_bytes=None, **more)).samples


@pytest.mark.parametrize(
    ("shape", "sender", "receiver", "channel"),
    [
        ({}, {"cell_id": 1007}, {}, {"users": [2], "snr_db": 5, "common_offset": 9.3}),
        ({}, {}, {"cell_id": 9}, {"offset_spread": 0.2}),
        ({}, {"layers": 4, "cell_id": 3}, {"layers": 2, "cell_id": 3}, {}),
        ({}, {"layers": 7, "cell_id": 44}, {}, {"users": [25]}),
        ({"slot": "short"}, {"cell_id": 300}, {}, {"users": [1], "common_offset": -3.5}),
        ({"pulse": "gmsk"}, {"cell_id": 300}, {}, {"users": [3], "modulation": "pi2bpsk"}),
        ({"scheme": "sc-fdma", "widths": {2: 2}}, {"cell_id": 61}, {}, {"users": [2]}),
    ],
)
def test_the_senders_settings_are_found(shape, sender, receiver, channel):
    link = small(**shape, **sender)
    samples = heard(link, **channel)
    assert dsp.diagnose(small(**shape, **receiver), samples)["better"] == link
    assert dsp.better_sharing(link, samples) is None


def test_noise_has_no_cell(rng):
    assert dsp.better_sharing(SMALL_LINK, complex_noise(rng, 50_000).astype(np.complex64)) is None
    assert dsp.better_sharing(SMALL_LINK, np.zeros(0, np.complex64)) is None


def test_other_settings_are_still_found_in_a_cell():
    link = small(cell_id=5, layers=2, n_users=2)
    assert dsp.diagnose(small(cell_id=5, layers=2), heard(link, users=[3]))["better"] == link


def test_rx_names_the_cell(tmp_path):
    heard(small(cell_id=412), users=[1]).tofile(raw := tmp_path / "x.cf32")
    assert "heard with --cell-id 412\n" in run_pofdma("rx", *SMALL, "--in", raw, status=2).stderr


def test_rx_names_the_layers_though_some_packets_come(tmp_path):
    heard(small(layers=2), users=[0, 1, 2, 3, 5, 6, 7], code_rate="3/4").tofile(tmp_path / "x.cf32")
    result = transfer.receive(transfer.Receiving(tmp_path / "x.cf32", SMALL_LINK))
    assert result.users[0]["packets"] == 3
    assert "more users share the combs: they are heard with --layers 2" in result.warnings
